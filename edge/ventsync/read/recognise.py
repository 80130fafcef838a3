"""Tells a file's format from its first bytes. Readers that need numpy are imported on demand."""

import re

from ventsync.portable.errors import InputError
from ventsync.read.byte_stream import ByteStream
from ventsync.read.options import InputOptions
from ventsync.read.pb840_file import Pb840Reader, is_pb840
from ventsync.read.reader import Reader
from ventsync.read.text import Text, line_blocks

_EDF = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\n]{160}..\D..\D....\D..\D[^\n]{2}", re.DOTALL)
_SERVO = re.compile(rb'^\W{0,3}\[REC\]|^"?\[DATA\][^\n]*\n[^\n]*\n"?\d\d:\d\d:\d\d:', re.MULTILINE)
_LABCHART = re.compile(rb'^"?Interval=[^\n]*\n(?:[^\n]*\n){0,12}?"?ChannelTitle=', re.MULTILINE)
_FOREIGN = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"%PDF": "a PDF document, not a recording",
    b"MATLAB ": "a MATLAB file; save time, flow and pressure as CSV",
    b"\x89HDF": "an HDF5 file; save time, flow and pressure as CSV",
    b"PAR1": "a Parquet file; save time, flow and pressure as CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it first",
}


def _text_format(head: bytes) -> str:
    start = head[:16384]
    if _SERVO.search(start):
        return "servo-u"
    if _LABCHART.search(start):
        return "labchart"
    return "pb840" if is_pb840(head) else "csv"


def choose_reader(stream: ByteStream, options: InputOptions) -> Reader:
    start = stream.peek(256)
    if not start:
        raise InputError("is empty")
    name = options.input_format
    if name == "edf" or (name is None and _EDF.match(start)):
        from ventsync.read.edf_file import EdfReader

        return EdfReader(stream, options)
    for magic, what in _FOREIGN.items():
        if name is None and start.startswith(magic):
            raise InputError(f"is {what}")
    text = Text(line_blocks(stream, options.encoding))
    name = name or _text_format(text.head())
    if name == "pb840":
        return Pb840Reader(text, options)
    if name == "servo-u":
        from ventsync.read.servo_file import ServoReader

        return ServoReader(text, options)
    if name == "labchart":
        from ventsync.read.labchart_file import LabChartReader

        return LabChartReader(text, options)
    from ventsync.read.table_file import CsvReader

    return CsvReader(text, options)
