"""Workbooks, MATLAB, Parquet and WFDB, as their own libraries write them; and other known files."""

import gzip
import io
import sqlite3
import sys
from datetime import timedelta

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
import wfdb
import xlwt

from tests.read.examples import START, breathing
from tests.read.streams import flat

WAVE = breathing(7, 50)
EXPECTED = flat([WAVE.samples(marked=False)])
FLOW, PRESSURE = np.array(WAVE.flow), np.array(WAVE.pressure)
TIMES_S = np.arange(len(FLOW)) / 50
CLOCKS = [START + timedelta(seconds=each) for each in TIMES_S]
BOTH = np.column_stack((FLOW / 60, PRESSURE))


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def xlsx():
    book = openpyxl.Workbook()
    book.active.append(["Flow trigger", "Pressure limit"])
    sheet = book.create_sheet()
    for row in [["Bed 4\nnight"], [], ["Time", "Flow", "Paw"], *zip(CLOCKS, FLOW, PRESSURE)]:
        sheet.append(row)
    return written(book.save)


def xls():
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("a"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss.000")
    for n, row in enumerate([("Time", "Flow", "Paw"), *zip(TIMES_S, FLOW, PRESSURE)]):
        sheet.write(n, 0, 46108 + (86390 + row[0]) / 86400 if n else row[0], dated)
        sheet.write(n, 1, row[1]), sheet.write(n, 2, row[2])
    return written(book.save)


def matlab(**variables):
    return written(lambda file: scipy.io.savemat(file, variables, do_compression=True))


def matlab_73():
    def write(file):
        with h5py.File(file, "w", userblock_size=512) as root:
            root["rec/flow"], root["rec/paw"], root["Fs"] = [FLOW], [PRESSURE], [[50.0]]

    return b"MATLAB 7.3 MAT-file".ljust(512) + written(write)[512:]


def parquet(times):
    columns = {"time": times, "flow": FLOW, "paw": PRESSURE, "tags": [["a"]] * len(FLOW)}
    columns["note"] = pa.array(['a\t"b"\n'] * len(FLOW)).dictionary_encode()
    return written(lambda file: pyarrow.parquet.write_table(pa.table(columns), file))


FILES = {
    "xlsx": xlsx,
    "xls": xls,
    "vectors": lambda: matlab(t=TIMES_S, flow=FLOW[:, None], Paw=PRESSURE, gains=[1, 2]),
    "struct": lambda: matlab(rec={"flow": {"values": FLOW}, "paw": PRESSURE, "fs": 50}),
    "acqknowledge": lambda: matlab(
        data=BOTH, labels=["Flow", "Paw"], units=["L/sec", "cmH2O"], isi=20, isi_units="ms"
    ),
    "labchart": lambda: matlab(
        data=BOTH.T.ravel(),
        titles=["Flow", "Paw"],
        datastart=[1, 351],
        dataend=[350, 700],
        samplerate=[50, 50],
        unittext=["cmH2O", "L/s"],
        unittextmap=[2, 1],
    ),
    "matlab 7.3": matlab_73,
    "parquet": lambda: parquet(CLOCKS),
    "parquet with durations": lambda: parquet([each - START for each in CLOCKS]),
    "packed parquet": lambda: gzip.compress(parquet(TIMES_S)),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_gives_the_same_samples(read, refusal, kind):
    content = FILES[kind]()
    result = read(content)
    assert (result.entries, result.rate_hz, result.source.notes) == (EXPECTED, 50, [])
    assert result.source.start_clock == (START if kind in ("xlsx", "xls", "parquet") else None)
    assert refusal(content[: len(content) // 2])


def test_wfdb(read, refusal, tmp_path):
    signals = {"sig_name": ["Flow", "Paw"], "units": ["lpm", "cmH2O"], "fmt": ["16"] * 2}
    signals |= {"adc_gain": [100] * 2, "baseline": [0] * 2, "write_dir": str(tmp_path)}
    wfdb.wrsamp("a", 50, p_signal=np.column_stack((FLOW, PRESSURE)), **signals)
    assert read(tmp_path / "a.hea").entries == EXPECTED
    assert ".hea" in refusal(tmp_path / "a.dat")
    (tmp_path / "a.dat").unlink()
    assert "'a.dat' is missing" in refusal(tmp_path / "a.hea")


def test_a_matrix_without_names_needs_the_numbers_of_its_columns(read, refusal):
    content = matlab(x=np.column_stack((FLOW, PRESSURE)), fs=50)
    assert "--flow-column" in refusal(content)
    assert read(content, flow_column=1, pressure_column=2).entries == EXPECTED


def test_limits(refusal, monkeypatch):
    monkeypatch.setattr("ventsync.read.converted.matlab_file.MAX_VALUES", 500)
    monkeypatch.setattr("ventsync.read.converted.workbook_file.MAX_UNPACKED_BYTES", 500)
    monkeypatch.setattr("ventsync.read.converted.parquet_file.MAX_GROUP_BYTES", 500)
    for kind, cause in {
        "vectors": "values",
        "matlab 7.3": "values",
        "xlsx": "too large",
        "parquet": "row group",
    }.items():
        assert cause in refusal(FILES[kind]())


def test_a_missing_library_gets_the_line_that_installs_it(refusal, monkeypatch):
    content = xlsx()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert refusal(content).endswith('pip install "ventsync[formats]"')


def test_other_known_files_are_named(refusal):
    database = sqlite3.connect(":memory:")
    database.execute("create table samples (flow, pressure)")
    for content, name in (
        (database.serialize(), "SQLite"),
        (written(lambda file: np.savez(file, flow=FLOW)), "NumPy archive"),
        ("ADInstruments Compound File".encode("utf-16-le"), "LabChart document"),
        (gzip.compress(b"VITA\3\0\0\0"), "VitalDB"),
        (b"POLY SAMPLE FILEversion 2.03", "Poly5"),
    ):
        assert name in (message := refusal(content)) and " --" not in message
    database.close()
