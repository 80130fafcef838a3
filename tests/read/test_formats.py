"""Puritan Bennett, Servo-u, LabChart and EDF files, pipes, and the limits on all of them."""

import gzip
import subprocess
import sys
from datetime import datetime

import numpy as np
import pyedflib.highlevel
import pytest

from tests.read import examples
from tests.read.examples import START, breathing
from tests.read.streams import LOST, flat, only
from ventsync import analyze_file
from ventsync.native.engine import new_pipeline
from ventsync.read.source import open_source

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WAVE = breathing(12, 50)
SAMPLES = flat([WAVE.samples(marked=False)])
PB840 = examples.pb840(WAVE, stamps=True)


def count_breaths(path):
    pipeline = new_pipeline()
    for item in open_source(path).items():
        pipeline.feed(item)
    pipeline.finish()
    return pipeline.summary()["breaths"]


def cells_of_pb840(change, delimiter):
    rows = ([*line.split(","), "", ""][:3] for line in PB840.splitlines())
    return "".join(delimiter.join(map(change, row)) + "\r\n" for row in rows)


RESAVED = {
    "utf-16": PB840.encode("utf-16"),
    "gzip": gzip.compress(PB840.encode("utf-8-sig")),
    "no last line end": PB840.rstrip(),
    "title": "Bed 4, night\n\n" + PB840,
    "padded by a spreadsheet": cells_of_pb840(str.strip, ","),
    "tabs": cells_of_pb840(str, "\t"),
    "decimal commas": cells_of_pb840(lambda cell: cell.replace(".", ","), ";"),
    "quoted decimal commas": cells_of_pb840(lambda cell: f'"{cell}"'.replace(".", ","), ","),
    "typographic minus": PB840.replace("\n-", "\n\N{MINUS SIGN}"),
    "a long run of NULs": bytes(700_000) + PB840.encode() + bytes(700_000),
}


@pytest.mark.parametrize("form", RESAVED)
def test_a_resaved_pb840_file(read, form):
    result = read(RESAVED[form])
    assert result.entries == read(PB840).entries
    assert result.samples == SAMPLES[10:]
    assert result.source.start_clock == START.replace(microsecond=200000)


def test_stamps_that_a_spreadsheet_respelled_are_passed_over(read):
    lines = examples.pb840(WAVE).splitlines(keepends=True)
    result = read("".join(f"27/08/2015 16:15,{line}" for line in lines))
    assert (result.entries, result.source.rejected_lines) == (read(PB840).entries, 0)
    assert "stamps" in result.source.notes[0]


def test_a_cut_last_line_is_not_believed(read):
    assert read("BS, S:1,\n1.00, 2.00\n9.50, 1").samples[-1] == LOST


def test_pb840_numbers_in_another_spelling_are_refused(refusal):
    assert "'(72.00, 5.48'" in refusal(PB840.replace("\n-", "\n("))


def test_pb840_has_its_own_units_and_rate(refusal):
    assert "--flow-unit" in refusal(PB840, flow_unit="L/s")


def test_pb840_columns_cannot_be_swapped(refusal):
    assert "--flow-column" in refusal(examples.pb840(WAVE), flow_column=2, pressure_column=1)


def test_joining_two_formats_is_remarked_on(tmp_path):
    (tmp_path / "a").write_text(examples.pb840(WAVE))
    (tmp_path / "b").write_text(examples.table(WAVE))
    notes = analyze_file([tmp_path / "a", tmp_path / "b"]).summary["notes"]
    assert notes == ["b: is csv, unlike the first file"]


def test_every_real_pb840_file(data, refusal):
    paths = [*data.glob("pb840/**/*.csv"), *data.glob("pb-day/*.txt")]
    paths = [path for path in paths if "ventmap" not in path.name and path.name != "index.csv"]
    assert len(paths) > 20
    for path in paths:
        marks = path.read_bytes().count(b"BS")
        assert abs(count_breaths(path) - marks) <= max(1, 0.005 * marks), path
    assert "no recording" in refusal(data / "pb840/dirty/no-data.txt")


def test_both_engines_read_real_damage_alike(data, read):
    paths = sorted(data.glob("pb840/dirty/*.csv"))
    assert paths
    for path in paths:
        content = path.read_bytes()[:60_000]
        assert read(content, engine="c").entries == read(content, engine="python").entries


@pytest.mark.parametrize(
    "language",
    [
        {},
        {"names": ("Zeit", "Atemphase", "Paw", "FLOW"), "decimal": ","},
        {"names": ("Ώρα", "Φάση", "Πίεση", "Ροή"), "phases": ("εισπ.", "παύση εισπ.", "εκπ.")},
    ],
)
def test_servo_in_any_language(read, language):
    wave = breathing(12)
    result = read(examples.servo(wave, **language))
    expected = [("start", -1) if x[0] == "start" else x for x in flat([wave.samples()])]
    assert result.entries[4:] == expected
    assert result.entries[:4] == [
        ("setting", "mode", "Volume Control"),
        ("setting", "peep_cmh2o", "5.0"),
        ("setting", "tidal_volume_ml", "480"),
        ("setting", "fio2_percent", "40"),
    ]
    assert (result.source.format, result.rate_hz) == ("servo-u", 100)
    assert (result.source.start_clock, result.source.notes) == (START, [])


def test_real_servo_exports(data):
    for path, starts in zip(sorted(data.glob("servo-u/*.txt")), (17, 9, 13), strict=True):
        assert abs(count_breaths(path) - starts) <= 1


@pytest.mark.parametrize("times", [True, False])
@pytest.mark.parametrize("decimal", ".,")
def test_labchart_blocks(read, times, decimal):
    blocks = [examples.labchart(WAVE, 46000.5 + s / 86400, times) for s in (0, 72)]
    blocks.insert(1, blocks[0].partition("UnitName")[0])  # an empty one
    result = read("".join(blocks).replace(".", decimal))
    assert result.entries == [*SAMPLES, ("gap", 60.0, "new_block"), *SAMPLES]
    assert (result.source.format, result.source.rejected_lines) == ("labchart", 0)
    assert result.source.start_clock == datetime(2025, 12, 9, 12)


@pytest.mark.parametrize("spoilt", [0, 1])
def test_a_labchart_block_without_its_clock_is_noted(read, spoilt):
    blocks = [examples.labchart(WAVE, 46000.5 + s / 86400) for s in (0, 72)]
    assert read("".join(blocks)).source.notes == []
    blocks[spoilt] = blocks[spoilt].replace("ExcelDateTime", "ExcelDate")
    (note,) = read("".join(blocks)).source.notes
    assert "ExcelDateTime=" in note


def test_labchart_in_volts_is_refused(refusal):
    assert "'V'" in refusal(examples.labchart(WAVE, units="cmH2O\t*"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_plain_edf(read, pack):
    result = read(pack(examples.edf(WAVE)))
    assert (result.entries, result.rate_hz, result.source.start_clock) == (SAMPLES, 50, START)


def test_discontinuous_edf_keeps_its_gaps(read):
    result = read(examples.edf(WAVE, onsets=(0.5, 1.5, 10, 11)))
    assert result.entries == [*SAMPLES[:100], ("gap", 7.5, "records_missing"), *SAMPLES[100:200]]
    assert result.source.start_clock == START.replace(microsecond=500000)


def test_jitter_in_the_times_of_edf_records_is_no_gap(read):
    onsets = [n + 0.016 * (n % 3) for n in range(12)]
    assert read(examples.edf(WAVE, onsets=[round(each, 3) for each in onsets])).entries == SAMPLES


def test_an_unfinished_edf(read, refusal):
    assert read(examples.edf(WAVE, records=-1)).entries == SAMPLES
    result = read(examples.edf(WAVE)[:-150])
    assert (result.entries, result.source.rejected_lines) == (SAMPLES[:-50], 1)
    assert "promises 12 records" in result.source.notes[0]
    assert "header" in refusal(examples.edf(WAVE)[:400])


@pytest.mark.parametrize("name", ["other.edf", "other.bdf"])
def test_edf_from_another_library(read, tmp_path, name):
    header = pyedflib.highlevel.make_signal_header
    signals = [np.zeros(2400), np.array(WAVE.pressure[::2]), np.array(WAVE.flow) / 60]
    headers = [header("ECG", "mV", 200), header("Paw", "mbar", 25, -50, 50)]
    headers.append(header("Resp flow", "L/s", 50, -2, 2))
    pyedflib.highlevel.write_edf(str(tmp_path / name), signals, headers, {"startdate": START})
    result = read(tmp_path / name)
    values = np.array([entry[1:] for entry in result.samples], float)
    assert np.allclose(values[:, 0], WAVE.flow, atol=0.01)
    assert np.allclose(values[::2, 1] * 0.980665, WAVE.pressure[::2], atol=0.01)
    assert (result.source.start_clock, only("gap", result.entries)) == (START, [])
    assert "interpolated" in result.source.notes[0]


READ_STDIN = """
import sys
from ventsync.portable.errors import InputError
from ventsync.read.source import open_source
try:
    print(sum(len(item.flow_lpm) for item in open_source("-").items()), "numpy" in sys.modules)
except InputError as error:
    print(error)
"""


def test_standard_input_and_no_numpy_for_pb840():
    command = [sys.executable, "-c", READ_STDIN]
    done = subprocess.run(command, input=gzip.compress(PB840.encode()), capture_output=True)
    assert done.stdout.split() == [b"590", b"False"]


@pytest.mark.parametrize("byte", [b"7", b"\0"])
def test_endless_input_without_a_line_break_is_refused(byte):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", READ_STDIN], **pipes) as reader:
        with pytest.raises(BrokenPipeError):
            for _ in range(100):
                reader.stdin.write(byte * 2**20)
        assert reader.stdout.read().startswith(b"standard input: h")


def test_a_bedside_recording_and_one_of_its_files(read, refusal, cli, tmp_path):
    expected, log = read(PB840).entries, tmp_path / "log"
    replay = ("--replay", tmp_path / "recording", "--speed", "max", "--board", "none")
    assert cli("monitor", *replay, "--log-dir", log).returncode == 0
    (waveform,) = log.glob("*/waveform-00000.csv")
    result = read(waveform.parent)
    assert (result.source.format, result.entries) == ("recording", expected)
    assert str(waveform.parent) in refusal(log)
    alone = read(waveform)
    assert alone.samples == result.samples
    assert "folder" in alone.source.notes[0]


def test_a_missing_file_and_a_plain_folder(refusal, tmp_path):
    assert "No such file" in refusal(tmp_path / "absent")
    assert "not a bedside recording" in refusal(tmp_path)
