"""The waveform comes back bit for bit, and damage costs only the lines that it touches."""

import json
import math
import random
import shutil
from array import array
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.bedside.rig import breath_samples, flatten
from ventsync.log import layout, lines
from ventsync.log.layout import is_recording
from ventsync.log.recording import Recording, list_recordings
from ventsync.log.waveform import WaveformEncoder
from ventsync.portable.errors import InputError
from ventsync.portable.stream import Gap, Samples, VentSetting, floats

VERSION_1 = Path(__file__).parent / "version_1" / "000001-20260101T120000Z"


def store(folder, items):
    folder.mkdir(exist_ok=True)
    (folder / layout.INFO).write_text(json.dumps({"format": layout.FORMAT, "version": 1}))
    encoder, texts = WaveformEncoder(), {}
    for item in items:
        for hour, text in encoder.encode(item):
            texts.setdefault(hour, [layout.WAVEFORM_HEADER]).append(text)
    for hour, parts in texts.items():
        (folder / layout.waveform_name(hour)).write_text("".join(parts))
    return Recording(folder)


def by_tick(recording):
    """The flow of each sample that was read, by its number at 50 Hz."""
    return {
        round(start_s * 50) + n: flow
        for start_s, samples in recording.waveform()
        for n, flow in enumerate(samples.flow_lpm)
        if not math.isnan(flow)
    }


@st.composite
def samples(draw):
    pairs = draw(st.lists(st.tuples(st.floats(), st.floats()), max_size=20))
    pairs *= draw(st.sampled_from([1, 1, 40]))
    mark = st.tuples(st.integers(0, len(pairs)), st.sampled_from([1, 2]), st.integers(-1, 99999))
    marks = draw(st.none() | st.lists(mark, max_size=4))
    if marks is not None:
        marks = array("i", [number for each in sorted(marks) for number in each])
    rate_hz = draw(st.sampled_from([25.0, 50.0, 62.5, 125.0, 1000.0]) | st.floats(25, 1000))
    return Samples(rate_hz, floats([p[0] for p in pairs]), floats([p[1] for p in pairs]), marks)


words = st.text(max_size=12)
gaps = st.builds(Gap, st.floats(0, 1e6) | st.sampled_from([0.0, 3599.9, 3600.0]), words)


@given(st.lists(samples() | gaps | st.builds(VentSetting, words, words), max_size=8))
def test_any_stream_comes_back_the_same(tmp_path_factory, items):
    recording = store(tmp_path_factory.mktemp("recording"), items)
    assert flatten(recording.items()) == flatten(items)
    assert recording.rejected_lines == 0


def test_files_change_on_the_hour_and_a_deleted_hour_is_a_gap(tmp_path):
    items = [
        breath_samples(),
        Gap(3594.0, "x"),
        breath_samples(),
        Gap(3600.0, "x"),
        breath_samples(),
    ]
    recording = store(tmp_path, items)
    assert (tmp_path / "waveform-00001.csv").read_text().splitlines()[2].startswith("3600.000,")
    whole = by_tick(recording)
    assert len(whole) == 600
    ((start_s, piece),) = recording.waveform(3600.5, 3601.5)
    assert (start_s, len(piece.flow_lpm)) == (pytest.approx(3600.5), 50)
    assert next(recording.items(7200.0)).reason == "skipped"
    (tmp_path / "waveform-00000.csv").unlink()
    first = next(recording.items())
    assert (first.duration_s, first.reason) == (3600.0, "waveform_deleted")
    assert by_tick(recording) == {n: flow for n, flow in whole.items() if n >= 180000}


@pytest.mark.parametrize("seed", range(40))
def test_a_tear_or_a_run_of_nuls_costs_only_the_lines_it_touches(tmp_path, seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(lines, "BLOCK_BYTES", rng.choice([700, 5000, 1 << 17]))
    recording = store(tmp_path, [breath_samples(n) for n in range(8)])
    whole = by_tick(recording)
    path = tmp_path / "waveform-00000.csv"
    data = bytearray(path.read_bytes())
    at, length = rng.randrange(len(data) // 2) * (seed > 3), rng.choice([1, 20, 80, 9000])
    data[at : at + length] = bytes(length)
    path.write_bytes(data[: rng.randrange(len(data) - 3000, len(data))])
    sound = [line.split(b",") for line in path.read_bytes().split(b"\n")[:-1] if b"\0" not in line]
    ticks = {round(float(cells[0]) * 50) for cells in sound if cells[3] == b""}
    assert by_tick(recording) == {n: whole[n] for n in ticks}
    assert recording.rejected_lines == 1


def test_a_garbled_time_costs_one_sample(tmp_path):
    recording = store(tmp_path, [breath_samples(n) for n in range(4)])
    whole = by_tick(recording)
    path = tmp_path / "waveform-00000.csv"
    path.write_text(path.read_text().replace("\n4.000,", "\n94.000,"))
    del whole[200]
    assert by_tick(recording) == whole


def test_damage_to_a_table_costs_only_its_lines(tmp_path):
    recording = store(tmp_path, [])
    (tmp_path / "gaps.csv").write_bytes(
        b"\0\0\0rt_s,duration_s,reason,clock\n1,2,a,\n2,\0\0\0\0,b,\n"
        b'3,2,"c, d",\n4,2,"e,\n5,2,\xff,\n6,2,f,\r\n7,2,g,2026-'
    )
    assert [row["reason"] for row in recording.rows("gaps.csv")] == ["a", "c, d", "f"]
    assert recording.rejected_lines == 4
    assert list(recording.rows("alarms.csv")) == []


def test_rows_can_start_near_a_time(tmp_path):
    recording = store(tmp_path, [])
    rows = "".join(f"{n}.000,a note to fill the row,\n" for n in range(60000))
    (tmp_path / "notes.csv").write_text(layout.HEADERS["notes.csv"] + rows)
    times = [float(row["time_s"]) for row in recording.rows("notes.csv", 50000)]
    assert 40000 < times[0] <= 50000 and times == [*range(int(times[0]), 60000)]
    assert recording.rejected_lines == 0


def test_version_1_opens():
    recording = Recording(VERSION_1)
    assert list_recordings(VERSION_1.parent) == [VERSION_1]
    assert recording.start_clock.isoformat() == "2026-01-01T12:00:00+00:00"
    assert recording.settings["alarm.window_s"] == 240
    expected = [VentSetting("mode", "A/C, PC"), breath_samples(7), Gap(2.5, "port_lost")]
    assert flatten(recording.items()) == flatten([*expected, breath_samples(9)])
    assert [row["start_s"] for row in recording.rows("breaths.csv")] == ["0.000", "6.500"]
    assert recording.rejected_lines == 0


def test_todays_files_keep_version_1s_columns_and_waveform(tmp_path):
    for name, header in layout.HEADERS.items():
        stored = (VERSION_1 / name).read_text().splitlines()[0].split(",")
        assert set(stored) <= set(header.strip().split(","))
    store(tmp_path, Recording(VERSION_1).items())
    name = layout.waveform_name(0)
    assert (tmp_path / name).read_text() == (VERSION_1 / name).read_text()


def test_a_newer_version_is_refused(tmp_path):
    (tmp_path / layout.INFO).write_text(json.dumps({"format": layout.FORMAT, "version": 2}))
    with pytest.raises(InputError, match="install a newer ventsync"):
        Recording(tmp_path)


def test_a_recording_whose_description_is_lost_still_opens(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "copy")
    (folder / layout.INFO).write_bytes(bytes(300))
    assert len(by_tick(Recording(folder))) == 400 and Recording(folder).settings == {}
    assert not is_recording(tmp_path)
