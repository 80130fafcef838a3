import gzip
import io
import os
import subprocess
from array import array
from datetime import timedelta
from pathlib import Path

import numpy as np
import pyedflib.highlevel
import pytest

from tests.read import examples
from tests.read.examples import START, breathing
from tests.read.streams import LOST, flat, only
from ventsync import analyze_file
from ventsync.cli.main import main
from ventsync.native.engine import new_pipeline
from ventsync.portable.stream import BREATH_END, Gap, Samples, VentSetting, floats
from ventsync.read.source import open_source
from ventsync.write.export_csv import write_csv
from ventsync.write.export_edf import write_edf

STORED = Path(__file__).parent / "stored"
WAVE = breathing(30, 50)
PB840 = examples.pb840(WAVE, stamps=True)
FIRST = START + timedelta(seconds=0.2)


@pytest.fixture
def export(tmp_path):
    def run(content, name, *flags, status=0):
        source, out = tmp_path / "Bed 4.log", tmp_path / name
        source.write_text(content)
        assert main(["export", str(source), "--out", str(out), *flags]) == status
        return out

    return run


def awkward_stream(rate_hz=50):
    first, second = (breathing(4.5, rate_hz).samples() for _ in range(2))
    for index in (0, 49, 50, 51, 120, 160):
        second.flow_lpm[index] = second.pressure_cmh2o[index] = float("nan")
    for samples in (first, second):
        samples.marks.extend((len(samples.flow_lpm), BREATH_END, -1))
    return [VentSetting("mode", "A/C VC"), first, Gap(3.0, "standby"), second]


@pytest.mark.parametrize("rate_hz", [50, 62.5, 1000 / 3])
@pytest.mark.parametrize("block_bytes", [1, 2**18])
def test_edf_gives_back_the_stream(read, monkeypatch, rate_hz, block_bytes):
    monkeypatch.setattr("ventsync.read.edf_file.BLOCK_BYTES", block_bytes)
    items, file = awkward_stream(rate_hz), io.BytesIO()
    items[2].duration_s = 6.0
    write_edf(file, items, START, new_pipeline(), ())
    result = read(file.getvalue())
    assert [x for x in result.entries if x[0] != "gap"] == [x for x in flat(items) if x[0] != "gap"]
    assert result.gaps == [(pytest.approx(6), "standby")]
    assert (result.source.start_clock, result.rate_hz) == (START, pytest.approx(rate_hz))


def test_edf_opens_in_a_second_library_with_its_events(export):
    wave = breathing(60, 50)
    for values in (wave.flow, wave.phase):  # a breath stacked on the one before
        values[1552:1612] = values[1510:1570]
    wave.flow[1550:1552] = [-20.0, -20.0]
    path = export(examples.pb840(wave, stamps=True), "out.edf", "--events", "ventilateview")
    with pyedflib.EdfReader(str(path)) as edf:
        assert edf.filetype == pyedflib.FILETYPE_EDFPLUS
        assert [edf.getPhysicalDimension(n) for n in (0, 1)] == ["L/min", "cmH2O"]
        assert np.allclose(edf.readSignal(0)[:2990], wave.flow[10:], atol=1e-9)
        assert np.allclose(edf.readSignal(1)[:2990], wave.pressure[10:], atol=1e-9)
        assert edf.getStartdatetime().replace(microsecond=0) == START
        assert edf.getPatientCode() in ("Bed 4", "Bed_4")
        onsets, _, texts = edf.readAnnotations()
    found = dict(zip(texts, onsets))
    assert found["double_trigger (ventilateview)"] == pytest.approx(30.84, abs=0.001)
    assert found["breath start 101"] == pytest.approx(3, abs=0.001)


@pytest.mark.parametrize("kept", [slice(0), slice(60), slice(None, None, 3), slice(None)])
def test_marks_that_another_program_lost_are_not_trusted(export, tmp_path, kept):
    path = export(examples.pb840(breathing(300, 50)), "out.edf", "--events", "none")
    signals, headers, header = pyedflib.highlevel.read_edf(str(path))
    header["annotations"] = header["annotations"][kept]
    pyedflib.highlevel.write_edf(str(tmp_path / "again.edf"), signals, headers, header)
    analysis = analyze_file(tmp_path / "again.edf")
    assert len(analysis.breaths) == 100
    assert ("stop fitting" in "".join(analysis.summary["notes"])) == (kept != slice(None))


def test_a_long_edf_keeps_each_annotation_in_its_record(read):
    piece, file = breathing(30, 25).samples(), io.BytesIO()
    items = [piece] * 20 + [Gap(500.0, "standby")] + [piece] * 20
    write_edf(file, items, None, new_pipeline(), ())
    assert read(file.getvalue()).entries == flat(items)
    assert len(file.getvalue()) < 1700 * 160


def test_csv_gives_back_the_stream(read):
    items, file = awkward_stream()[1:], io.BytesIO()
    items[2].flow_lpm[0] = items[2].pressure_cmh2o[0] = 1.0  # or it would lengthen the gap
    write_csv(file, items, START)
    result = read(file.getvalue())
    expected = [entry for entry in flat(items) if entry != ("end",)]
    expected[expected.index(("gap", 3.0, "standby"))] = ("gap", 3.0, "rows_missing")
    assert (result.entries, result.source.start_clock) == (expected, START)


def test_csv_keeps_a_start_that_waited_for_its_sample():
    waiting = Samples(50.0, floats([1.5]), floats([5]), array("i", [1, 1, 7]))
    file = io.BytesIO()
    write_csv(file, [waiting, Samples(50.0, floats([2, 3]), floats([6, 7]), array("i"))], None)
    assert file.getvalue().decode().split() == [
        "time_s,flow_lpm,pressure_cmh2o,vent_start,vent_breath",
        *("0.000,1.5,5,0,", "0.020,2,6,1,7", "0.040,3,7,0,7"),
    ]


def test_ventmap_text_of_a_pb840_file_is_that_file(export):
    assert export(PB840, "out.txt").read_text() == PB840


@pytest.mark.parametrize("rate_hz", [25, 100, 128])
def test_ventmap_text_is_at_50_hz_with_found_breaths(export, read, rate_hz):
    result = read(export(examples.table(breathing(30, rate_hz)), "out.txt"))
    assert (result.source.format, result.gaps) == ("pb840", [])
    assert [number for _, number in only("start", result.entries)] == list(range(1, 11))
    assert len(result.samples) == pytest.approx(1490, abs=3)
    inspired_ml = sum(max(0, float(flow)) for _, flow, _ in result.samples) / 3
    assert inspired_ml == pytest.approx(4800, rel=0.03)


def test_ventmap_text_leaves_out_a_damaged_breath(export, read, capsys):
    result = read(export(PB840.replace("S:103,\n36.00", "S:103,\n36.?"), "out.txt"))
    assert LOST not in result.samples
    assert result.gaps == [(3.0, "breaths_skipped")]
    assert "1 of 10 breaths" in capsys.readouterr().err


@pytest.mark.skipif("VENTMAP_PYTHON" not in os.environ, reason="set VENTMAP_PYTHON to its Python")
def test_ventmap_reads_the_text(export):
    program = (
        "import sys; from ventmap.breath_meta import get_file_breath_meta as meta;"
        "rows = meta(open(sys.argv[1]), to_data_frame=True); print(len(rows), rows.tvi.median())"
    )
    path = export(examples.servo(breathing(30)), "out.txt")
    output = subprocess.check_output([os.environ["VENTMAP_PYTHON"], "-c", program, path])
    assert list(map(float, output.split())) == [10, pytest.approx(480, rel=0.03)]


@pytest.mark.parametrize("name", ["out.edf", "out.csv", "out.txt", "out.csv.gz"])
def test_dates_are_shifted_or_removed(export, name):
    def content(path):
        return gzip.decompress(path.read_bytes()) if name.endswith("gz") else path.read_bytes()

    path = export(PB840, name, "--shift-days", "-400")
    shifted = open_source(path).start_clock + timedelta(days=400)
    assert abs((shifted - FIRST).total_seconds()) < 1 / 64
    assert b"2026" not in content(path) and b"Bed" not in content(path)
    path = export(PB840, name, "--remove-dates")
    assert open_source(path).start_clock is None
    assert b"2026" not in content(path) and b"23.59" not in content(path)


def test_labels(export):
    servo = examples.servo(WAVE)
    assert b"Volume Control" in export(servo, "out.edf").read_bytes()
    assert b"Muller_7 " in export(servo, "out.edf", "--label", "Müller 7").read_bytes()
    bare = export(servo, "out.edf", "--remove-labels").read_bytes()
    assert b"Bed" not in bare and b"Volume Control" not in bare


def test_a_failed_export_harms_no_file(export, tmp_path, capsys):
    assert export(PB840, "Bed 4.log", "--format", "csv", status=1).read_text() == PB840
    (tmp_path / "out.edf").write_text("earlier")
    later = PB840.replace("2026-03-2", "2026-04-1")
    assert export(PB840 + later, "out.edf", status=1).read_text() == "earlier"
    assert not export(PB840, "out.dat", status=1).exists()
    assert not export(PB840, "out.csv", "--shift-days", "9" * 30, status=1).exists()
    errors = capsys.readouterr().err.splitlines()
    for line, cause in zip(errors, ("overwritten", "as CSV", "--format", "years"), strict=True):
        assert cause in line


def test_from_pipe_to_pipe(cli):
    done = cli("export", "-", "--out", "-", "--format", "ventmap", input=PB840)
    assert (done.stdout, done.stderr) == (PB840, "")


def test_version_1_exports_still_open(read, refusal):
    stored = (STORED / "export-1.edf").read_bytes()
    assert read(stored).entries == flat(awkward_stream())
    assert "newer ventsync" in refusal(stored.replace(b"format-1", b"format-2"))
    result = read(STORED / "export-1.csv")
    assert result.entries == flat([breathing(1, 25).samples()])
    assert result.source.start_clock == START
