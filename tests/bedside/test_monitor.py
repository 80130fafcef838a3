"""The loop on a pseudo-terminal, with a clock that can skip ahead."""

import json
import random
import threading
from datetime import datetime

import pytest

from tests.bedside.rig import Cable, alarms, notes, pb_text
from tests.waiting import wait_for
from ventsync.bedside import port_names
from ventsync.bedside.monitor import ANALYSIS_RETRY_S
from ventsync.bedside.observer import Observer, Observers
from ventsync.bedside.serial_feed import SerialFeed
from ventsync.log import clock as clock_module
from ventsync.log.recording import Recording, list_recordings
from ventsync.portable.pipeline import Pipeline
from ventsync.portable.stream import VentSetting


def breaths(recording):
    return list(recording.rows("breaths.csv"))


def test_calm_to_alarm_to_pause_to_calm(start):
    rig = start()
    assert (rig.state.link, rig.board.output.green) == ("waiting", False)
    rig.breathe(40)
    rig.until(lambda: rig.board.output.green)
    assert (rig.state.ai_percent, rig.state.conditions) == (0.0, ())
    rig.breathe(25, missed_efforts=True)
    assert rig.state.conditions == ("asynchrony",)
    assert rig.state.dominant_type == "ineffective_effort"
    rig.until(lambda: rig.board.output.yellow)
    rig.press()
    assert rig.state.paused_s > 0
    rig.breathe(15, missed_efforts=True)
    assert (rig.state.priority, rig.state.paused_s) == ("high", 0)
    rig.until(lambda: rig.board.output.red)
    rig.breathe(70)
    assert rig.state.conditions == () and len(rig.state.trend) in (9, 10)
    assert alarms(rig.recordings()[0]) == [
        ("asynchrony", "start"),
        ("asynchrony", "pause"),
        ("effort_cluster", "start"),
        ("effort_cluster", "end"),
        ("asynchrony", "end"),
    ]


def test_silence_replaces_the_index_and_its_alarm_with_no_data(start):
    rig = start()
    rig.breathe(30, missed_efforts=True)
    assert rig.state.conditions == ("asynchrony",)
    rig.skip(60)
    assert (rig.state.conditions, rig.state.ai_percent) == (("no_data",), None)
    assert rig.board.output.blue and rig.board.output.tone_hz and not rig.board.output.green
    rig.breathe(3)
    assert "no_data" not in rig.state.conditions
    (recording,) = rig.recordings()
    (gap,) = recording.rows("gaps.csv")
    assert (gap["start_s"], gap["reason"]) == ("120.000", "no_data")
    assert float(gap["duration_s"]) > 45
    rows = [row for row in recording.rows("alarms.csv") if row["condition"] == "no_data"]
    assert [row["state"] for row in rows] == ["start", "end"]
    assert 120 < float(rows[0]["time_s"]) <= float(rows[1]["time_s"])


def test_an_unplugged_adapter_is_found_again_under_another_name(start, cable, monkeypatch):
    monkeypatch.setattr(port_names, "BY_ID", str(cable.link.parent))
    first_device = cable.device
    rig = start({"ventilator.port": first_device})
    assert rig.state.port == str(cable.link)
    rig.breathe(5)
    cable.unplug()
    rig.monitor.turn()
    rig.skip(30)
    rig.until(lambda: rig.state.link == "no_port")
    assert rig.state.conditions == ("no_data",)
    other = Cable(cable.link.parent / ".other")  # takes the old number
    cable.plug()
    assert cable.device != first_device
    rig.skip(2)
    rig.breathe(5)
    other.unplug()
    assert rig.state.link == "ok"
    (recording,) = rig.recordings()
    assert len(breaths(recording)) == 10
    assert [row["reason"] for row in recording.rows("gaps.csv")] == ["port_lost"]
    assert float(breaths(recording)[5]["start_s"]) > 20 + 15
    assert "unplugged" in notes(recording)


def test_a_port_that_is_missing_at_the_start_is_waited_for(start, cable):
    cable.unplug()
    rig = start()
    rig.skip(25)
    assert "no port at" in rig.state.details["no_data"]
    cable.plug()
    rig.skip(2)
    rig.breathe(4)
    (recording,) = rig.recordings()
    assert breaths(recording)[0]["start_s"] == "0.000"
    assert alarms(recording) == [("no_data", "start"), ("no_data", "end")]


def test_auto_moves_on_from_a_silent_adapter(start, cable):
    silent = Cable(cable.link.parent / "adapte-")
    rig = start({"ventilator.port": f"{cable.link.parent}/adapte?"})
    assert rig.state.port == str(silent.link)
    rig.skip(100)
    rig.until(lambda: rig.state.port == str(cable.link))
    rig.breathe(2)
    silent.unplug()
    assert rig.state.link == "ok"


def test_samples_from_another_adapter_start_a_new_recording(start, cable):
    other = Cable(cable.link.parent / "adaptez")
    rig = start({"ventilator.port": f"{cable.link.parent}/adapte?"})
    rig.breathe(5)
    rig.skip(200)
    assert rig.state.port == str(cable.link)  # one that has spoken is waited for
    cable.unplug()
    rig.cable = other
    rig.until(lambda: rig.state.port == str(other.link))
    rig.breathe(3)
    old, new = rig.recordings()
    other.unplug()
    assert (len(breaths(old)), len(breaths(new)), new.info["started_by"]) == (5, 3, "another_port")


def test_a_wrong_baud_rate_is_unreadable_data(start):
    rig = start()
    for _ in range(6):
        rig.send(random.Random(1).randbytes(2000))
        rig.skip(5)
    assert rig.state.conditions == ("unreadable_data",)
    assert "38400 baud" in rig.state.details["unreadable_data"]
    rig.send(b"\n")
    rig.breathe(3)
    assert rig.state.conditions == ()


def test_line_noise_costs_lines_and_not_the_recording(start):
    rng = random.Random(2)
    text = bytearray(pb_text(60))
    for _ in range(12):
        at = rng.randrange(len(text))
        text[at:at] = bytes(rng.randrange(128, 256) for _ in range(rng.randrange(1, 9)))
    rig = start()
    rig.send(text)
    rig.skip(0)
    assert rig.state.conditions == ()
    (recording,) = rig.recordings()
    assert len(breaths(recording)) >= 58
    assert 9 <= json.loads((recording.folder / "summary.json").read_text())["rejected_lines"] <= 12


def test_a_long_press_starts_a_new_patient(start):
    rig = start()
    rig.breathe(30, missed_efforts=True)
    rig.press("long_press")
    state = rig.state
    assert (state.conditions, state.index_state, state.trend) == ((), "warming_up", ())
    assert state.new_patient
    rig.breathe(4)
    old, new = rig.recordings()
    assert (len(breaths(old)), len(breaths(new))) == (30, 4)
    assert (breaths(new)[0]["breath"], breaths(new)[0]["start_s"]) == ("1", "0.000")
    assert new.info["started_by"] == "new_patient"
    assert json.loads((old.folder / "summary.json").read_text())["ended_by"] == "new_patient"


def test_a_long_loss_of_data_starts_a_new_recording(start):
    rig = start()
    rig.breathe(5)
    rig.skip(700)
    rig.breathe(3)
    assert rig.state.conditions == ()
    old, new = rig.recordings()
    assert (len(breaths(old)), len(breaths(new))) == (5, 3)
    assert alarms(old) == [("no_data", "start"), ("no_data", "end")]
    assert alarms(new) == [] and list(new.rows("gaps.csv")) == []


def test_the_next_patients_settings_stay_out_of_the_last_ones_recording(start, monkeypatch):
    rig = start()

    def hears(setting):
        with monkeypatch.context() as patch:
            patch.setattr(SerialFeed, "read", lambda *_: [setting])
            rig.monitor.turn()

    hears(VentSetting("mode", "psv"))
    hears(VentSetting("peep_cmh2o", "5"))
    rig.breathe(5)
    rig.skip(700)
    hears(VentSetting("mode", "vcv"))
    rig.breathe(3)
    old, new = (
        [row["value"] for row in recording.rows("vent_settings.csv")]
        for recording in rig.recordings()
    )
    assert (old, new) == (["psv", "5"], ["vcv", "5"])


def test_an_analysis_that_fails_alarms_keeps_the_waveform_and_is_tried_again(start, monkeypatch):
    rig = start()
    rig.breathe(3)
    with monkeypatch.context() as patch:
        patch.setattr(Pipeline, "feed", lambda *_: 1 / 0)
        rig.breathe(4)
        assert (rig.state.conditions, rig.state.ai_percent) == (("unreadable_data",), None)
        rig.until(lambda: rig.board.output.blue and not rig.board.output.green)
        rig.skip(ANALYSIS_RETRY_S)
        rig.breathe(2)
        assert rig.state.conditions == ("unreadable_data",)
    rig.skip(ANALYSIS_RETRY_S)
    rig.breathe(5)
    assert (rig.state.conditions, rig.state.index_state) == ((), "warming_up")
    recordings = rig.recordings()
    counts = [sum(len(samples.flow_lpm) for _, samples in each.waveform()) for each in recordings]
    assert counts == [7 * 200, 2 * 200, 5 * 200] and len(breaths(recordings[-1])) == 5
    assert "the analysis failed: ZeroDivisionError" in notes(recordings[0])
    assert recordings[-1].info["started_by"] == "error"


def test_any_other_error_is_in_the_log_before_the_monitor_ends(start, monkeypatch):
    rig = start()
    rig.breathe(3)
    monkeypatch.setattr(SerialFeed, "read", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        rig.monitor.run()
    (recording,) = map(Recording, list_recordings(rig.log_dir))
    assert "stopped by an error: ZeroDivisionError" in notes(recording)
    assert json.loads((recording.folder / "summary.json").read_text())["ended_by"] == "error"
    assert len(breaths(recording)) == 3


@pytest.mark.parametrize("step_s", [86400 * 400, -3600])
def test_a_clock_step_is_logged_and_moves_nothing_else(start, clock, step_s):
    rig = start()
    rig.breathe(30, missed_efforts=True)
    rig.press()
    clock.stepped_s = step_s
    rig.skip(1)
    assert rig.state.conditions == ("asynchrony",) and 0 < rig.state.paused_s < 120
    rig.breathe(2)
    rig.press("long_press")
    old, new = rig.recordings()
    assert new.info["started_by"] == "new_patient"  # later in the list, even if earlier in time
    assert [float(row["start_s"]) for row in breaths(old)] == [4.0 * n for n in range(32)]
    _, first, step = old.rows("clock.csv")
    assert step["event"] == "step" and float(step["step_s"]) == pytest.approx(step_s, abs=0.1)
    moved = old.start_clock - datetime.fromisoformat(first["start_clock"])
    assert moved.total_seconds() == pytest.approx(step_s, abs=0.1)


def test_without_a_clock_it_records_at_once_and_dates_the_recording_later(
    start, clock, monkeypatch
):
    monkeypatch.setattr(clock_module, "system_clock_is_kept", lambda: False)
    rig = start()
    rig.breathe(6)
    assert not rig.state.clock_set and rig.state.recording.startswith("000001-noclock-")
    clock.stepped_s = 86400
    rig.skip(1)
    rig.breathe(6)
    (recording,) = rig.recordings()
    assert recording.info["clock_set"] is False
    assert breaths(recording)[0]["clock"] == "" and breaths(recording)[-1]["clock"]
    assert recording.start_clock.timestamp() == pytest.approx(clock.time(), abs=200)


def test_clock_times_follow_a_ventilator_whose_samples_run_slow(clock):
    live = clock_module.LiveClock(clock_module.WallClock())
    drifts = [live.arrived(n * 4 * 0.999, 1000 + n * 4 + n % 3) for n in range(5400)]
    assert sum(drifts) == pytest.approx(21.6, abs=2.1) and sum(map(bool, drifts)) <= 11


def test_a_stuck_or_failing_observer_delays_nothing(start):
    release = threading.Event()

    class Stuck(Observer):
        def on_state(self, state):
            release.wait()

    class Broken(Observer):
        problem = "the broker refused the login"

        def on_update(self, recording_name, update):
            raise ValueError("no")

    class Listener(Observer):
        def __init__(self):
            self.heard, self.closed = [], []

        def on_note(self, text):
            self.heard.append(text)

        def on_recording_closed(self, folder):
            self.closed.append(folder)

    listener = Listener()
    rig = start(observers=[Stuck(), Broken(), listener])
    rig.breathe(20)
    assert rig.state.details == {"other": Broken.problem} and rig.state.conditions == ()
    (recording,) = rig.recordings()
    release.set()
    assert len(breaths(recording)) == 20
    wait_for(lambda: "Broken failed" in "".join(listener.heard))
    rig.observers.close(60)
    assert wait_for(lambda: listener.closed) == [recording.folder]
    assert sum("Broken failed" in text for text in listener.heard) == 1


def test_a_slow_display_skips_to_the_newest_state():
    release, seen = threading.Event(), []

    class Slow(Observer):
        def on_state(self, state):
            seen.append(state)
            release.wait()

    observers = Observers([Slow()])
    for number in range(50):
        observers.call("on_state", number)
        wait_for(lambda: seen)
    release.set()
    observers.close(60)
    assert seen == [0, 49]
