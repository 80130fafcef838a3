"""Tells a file's format from its first bytes. Readers that need numpy are imported on demand."""

import re
from typing import TYPE_CHECKING

from ventsync.log.layout import CAPTURE_MAGIC
from ventsync.portable.errors import InputError
from ventsync.read.byte_stream import ByteStream
from ventsync.read.options import InputOptions
from ventsync.read.pb840_file import Pb840Reader, is_pb840
from ventsync.read.reader import Reader
from ventsync.read.text import Text, line_blocks

if TYPE_CHECKING:
    from ventsync.read.columns import Role

_EDF = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\n]{160}..\D..\D....\D..\D[^\n]{2}", re.DOTALL)
_SERVO = re.compile(rb'^\W{0,3}\[REC\]|^"?\[DATA\][^\n]*\n[^\n]*\n"?\d\d:\d\d:\d\d:', re.MULTILINE)
_LABCHART = re.compile(rb'^"?Interval=[^\n]*\n(?:[^\n]*\n){0,12}?"?ChannelTitle=', re.MULTILINE)
_AS_CSV = "save time, flow and pressure as CSV"
_FOREIGN = {
    b"%PDF": "a PDF document, not a recording",
    b"\x89HDF": f"an HDF5 file; {_AS_CSV}, for example with h5py",
    b"SQLite format 3\0": "an SQLite database; export its samples with sqlite3 -header -csv",
    b"\x93NUMPY": "a NumPy array; load it and call ventsync.analyze_arrays",
    "ADInstruments".encode("utf-16-le"): "a LabChart document; export it from LabChart as text",
    b"VITA\x03\0": "a VitalDB file; export its tracks of flow and pressure as CSV, with Vital "
    "Recorder or the vitaldb package",
    b"POLY SAMPLE FILE": "a TMSi Poly5 file; convert it to EDF or CSV with TMSi's software",
    b"TDSm": f"a LabVIEW TDMS file; {_AS_CSV}, for example with npTDMS",
    b"ARROW1": "an Arrow or Feather file; save it as Parquet or CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it first",
}
# Tables that a library turns into text, by their first bytes.
_CONVERTED = {
    "workbook": re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0"),
    "matlab": re.compile(rb"MATLAB \d\.\d MAT"),
    "parquet": re.compile(rb"PAR1"),
    "wfdb": re.compile(
        rb"(#.*\n)*[-\w]+(/\d+ \d+.*\n[-\w~]+ \d+\s| \d+( .*)?\r?\n(#.*\n)*[-\w]+\.[a-zA-Z]\w* \d)"
    ),
}


def _text_format(head: bytes) -> str:
    start = head[:16384]
    if re.match(rb"(\s|#.*\n)*" + CAPTURE_MAGIC, start):
        return "capture"
    if _SERVO.search(start):
        return "servo-u"
    if _LABCHART.search(start):
        return "labchart"
    return "pb840" if is_pb840(head) else "csv"


def choose_reader(stream: ByteStream, options: InputOptions, only: "Role | None" = None) -> Reader:
    """With `only`, the file must be a table, and gives that one curve."""
    start = stream.peek(256)
    if not start:
        raise InputError("is empty")
    name = options.input_format
    if name is None:
        for magic, what in _FOREIGN.items():
            if start.startswith(magic):
                raise InputError(f"is {what}")
        kinds = {"edf": _EDF, **_CONVERTED}
        name = next((kind for kind, form in kinds.items() if form.match(stream.peek(4096))), None)
    notes: list[str] = []
    if name in _CONVERTED:
        from ventsync.read.converted import as_text

        text = Text(as_text(name, stream, notes))
    elif name != "edf":
        text = Text(line_blocks(stream, options.encoding))
        name = name or _text_format(text.head())
    if only and name != "csv" and name not in _CONVERTED:
        raise InputError(f"is in the format {name}, but --pressure-file joins two plain tables")
    if name == "edf":
        from ventsync.read.edf_file import EdfReader

        return EdfReader(stream, options)
    if name == "pb840":
        return Pb840Reader(text, options)
    if name == "capture":
        from ventsync.read.capture_file import CaptureReader

        return CaptureReader(text, options)
    if name == "servo-u":
        from ventsync.read.servo_file import ServoReader

        return ServoReader(text, options)
    if name == "labchart":
        from ventsync.read.labchart_file import LabChartReader

        return LabChartReader(text, options)
    from ventsync.read.csv_file import CsvReader

    reader = CsvReader(text, options, only)
    reader.format = str(name)
    reader.notes += notes
    return reader


def pair_reader(flow: ByteStream, pressure: ByteStream, options: InputOptions) -> Reader:
    from ventsync.read.columns import FLOW, PRESSURE
    from ventsync.read.csv_file import CsvReader

    reader = choose_reader(flow, options, FLOW)
    try:
        other = choose_reader(pressure, options, PRESSURE)
    except InputError as error:
        raise InputError(f"{pressure.path}: {error}") from None
    assert isinstance(reader, CsvReader) and isinstance(other, CsvReader)
    reader.take_pressure_from(other, pressure.path)
    reader.notes += other.notes
    return reader
