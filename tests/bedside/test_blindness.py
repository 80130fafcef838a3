"""A monitor on a pseudo-terminal, in step with a clock that skips: never green while blind."""

import random
import shutil
import threading

import pytest

from tests.bedside.rig import BREATH_S, Cable, alarms, breath, notes
from ventsync import config
from ventsync.bedside import selftest
from ventsync.bedside.recorder import Recorder
from ventsync.cli.main import main
from ventsync.log import unfinished
from ventsync.log.recording import Recording
from ventsync.portable.alarm import annunciator, patterns
from ventsync.portable.settings import resolve
from ventsync.portable.stream import Gap, VentSetting
from ventsync.portable.ventilators import pb_settings

JUNK = b"?? 1x.2\n"
CHANNEL_FAULTS = {
    "dead pressure": lambda flow, pressure, chance: (flow, 8.0),
    "dead flow": lambda flow, pressure, chance: (0.0, pressure),
    "tiny flow": lambda flow, pressure, chance: (0.02 * flow, pressure),
    "inverted flow": lambda flow, pressure, chance: (-flow, pressure),
    "pressure in kPa": lambda flow, pressure, chance: (flow, pressure / 10),
    "noise": lambda flow, pressure, chance: (chance.gauss(0, 20), chance.gauss(10, 4)),
    "apnoea": lambda flow, pressure, chance: (0.0, 5.0),
}


@pytest.fixture(autouse=True)
def steady_heartbeat(monkeypatch):
    monkeypatch.setattr(annunciator, "HEARTBEAT", patterns.STEADY)


class Bed:
    """A Puritan Bennett that sends each breath as it ends."""

    def __init__(self, rig):
        self.rig, self.number, self.chance = rig, 5000, random.Random(0)

    def text(self, missed=False, fault=None):
        self.number = (self.number + 1) % 65536
        rows = breath(missed)
        if fault:
            rows = [CHANNEL_FAULTS[fault](*row, self.chance) for row in rows]
        lines = "".join("%.2f, %.2f\n" % row for row in rows)
        return f"BS, S:{self.number},\n{lines}BE\n".encode()

    def play(self, data, duration_s=BREATH_S):
        self.rig.clock.skipped_s += duration_s
        self.rig.send(data)
        self.rig.skip(0)

    def breathe(self, count, missed_every=0, fault=None):
        for _ in range(count):
            self.play(self.text(missed_every and self.number % missed_every == 0, fault))

    @property
    def green(self):
        return self.rig.board.output.green


@pytest.fixture
def bed(start):
    return Bed(start())


@pytest.fixture
def alarming(bed):
    bed.breathe(45, missed_every=3)
    assert bed.rig.state.conditions == ("asynchrony",)
    return bed


def gaps(recording):
    return [(row["reason"], float(row["duration_s"])) for row in recording.rows("gaps.csv")]


def test_junk_after_a_broken_breath_is_unreadable_data(alarming):
    rig = alarming.rig
    alarming.play(alarming.text()[:700])
    before_s = rig.state.time_s
    for _ in range(5):
        alarming.play(JUNK * 200)
    state = rig.state
    assert (state.conditions, state.ai_percent) == (("unreadable_data",), None)
    assert state.time_s <= before_s + 2.01 and state.data_age_s >= 20


@pytest.mark.parametrize("good_lines", [1, 50])
def test_the_selftest_fails_a_port_that_breaks_off_into_junk(cable, monkeypatch, good_lines):
    monkeypatch.setattr(selftest.link, "START_GRACE_S", 1.0)
    monkeypatch.setattr("ventsync.portable.ventilators.pb840.Pb840Driver.max_silence_s", 1.0)
    given = {"ventilator.name": "pb840", "ventilator.port": str(cable.link)}
    later = threading.Timer(0.3, cable.send, [JUNK * 200])

    def say(text):
        cable.send(b"BS, S:1,\n" + b"10.00, 5.00\n" * good_lines)
        later.start()

    with pytest.raises(selftest.VentsyncError, match=r"not pb840|damaged|nothing arrives"):
        selftest.check_port(resolve(given, config.TABLE), say)
    later.join()


@pytest.mark.parametrize(
    ("fault", "condition", "words"),
    [
        ("dead pressure", "bad_pressure", "pressure is flat"),
        ("inverted flow", "bad_flow", "flow is inverted"),
        ("apnoea", "no_breaths", "no breath for 30 s"),
    ],
)
def test_a_fault_of_the_signal_takes_the_alarms_place_and_gives_it_back(
    alarming, fault, condition, words
):
    rig = alarming.rig
    alarming.breathe(8, fault=fault)
    assert (rig.state.conditions, rig.state.ai_percent) == ((condition,), None)
    assert words in rig.state.details[condition]
    alarming.breathe(20, missed_every=3)
    assert rig.state.conditions == ("asynchrony",)
    (recording,) = rig.recordings()
    assert alarms(recording).count(("asynchrony", "start")) == 1 and words in notes(recording)


@pytest.mark.parametrize("cut_at", [0, 1300])
def test_a_cable_that_is_out_makes_one_gap_and_ends_no_alarm(alarming, cut_at):
    rig = alarming.rig
    rig.skip(64)
    alarming.number += 16
    alarming.play(alarming.text()[cut_at:])
    for _ in range(20):
        assert "asynchrony" in rig.state.conditions
        alarming.breathe(1, missed_every=3)
    (recording,) = rig.recordings()
    assert gaps(recording) == [("no_data", pytest.approx(65, abs=3))]


def test_a_wrong_digit_in_a_breath_number_takes_no_time(alarming):
    alarming.play(alarming.text().replace(b"S:5", b"S:7"))
    alarming.breathe(2)
    assert alarming.rig.state.conditions == ("asynchrony",)
    assert gaps(alarming.rig.recordings()[0]) == [("breaths_skipped", 0.0)]


def test_after_an_outage_green_returns_sooner_than_after_a_start(bed):
    def breaths_until_green():
        return next(n for n in range(1, 99) if bed.breathe(1) or bed.green)

    at_the_start = breaths_until_green()
    bed.breathe(40)
    bed.rig.skip(120)
    bed.number += 30
    assert 5 < breaths_until_green() < at_the_start == 15


def test_a_start_in_asynchrony_is_never_green(bed):
    for _ in range(60):
        if bed.rig.state.conditions:
            break
        assert bed.rig.board.output.blue and not bed.green
        bed.breathe(1, missed_every=3)
    assert bed.rig.state.conditions == ("asynchrony",)


def test_the_next_start_ends_the_alarm_of_a_monitor_that_was_killed(alarming, start, tmp_path):
    rig = alarming.rig
    rig.sync()
    folder = rig.monitor.recorder.folder.path
    left = shutil.copytree(folder, tmp_path / "left", ignore=shutil.ignore_patterns(".*"))
    rig.close()
    shutil.rmtree(folder)
    left.rename(folder)
    with (folder / "alarms.csv").open("a") as file:
        file.write("179.000,no_data,start,,20")
    for _ in range(2):
        old = start().recordings()[0]
        assert alarms(old) == [("asynchrony", "start"), ("asynchrony", "end")]
        assert [*old.rows("alarms.csv")][-1]["time_s"] == "180.000"
        assert notes(old).count(unfinished.NOTE) == 1


@pytest.mark.parametrize("number", [0, 30000])
def test_a_break_and_another_breath_counter_is_another_patient(alarming, number):
    rig = alarming.rig
    rig.skip(45)
    alarming.number = number
    alarming.breathe(1)
    assert (rig.state.conditions, rig.state.index_state) == ((), "warming_up")
    old, new = rig.recordings()
    assert ("asynchrony", "end") in alarms(old) and new.info["started_by"] == "another_counter"


def test_a_dead_settings_port_is_said_and_leaves_the_next_patient_nothing(
    start, tmp_path, monkeypatch
):
    monkeypatch.setattr(pb_settings, "read_reply", lambda reply: {"mode": "SPONT"})
    second = Cable(tmp_path / "second")
    rig = start({"ventilator.settings_port": str(second.link)})
    bed = Bed(rig)

    def answer():
        bed.breathe(1)
        second.send(b"MISCF\x03")
        rig.until(lambda: not second.has_unread())
        bed.breathe(1)

    answer()
    assert rig.state.conditions == ()
    bed.breathe(4)
    assert rig.state.conditions == ("no_vent_settings",)
    rig.press("long_press")
    bed.breathe(3)
    rig.press("long_press")
    answer()
    assert rig.state.conditions == ()
    found = [[row["value"] for row in each.rows("vent_settings.csv")] for each in rig.recordings()]
    second.unplug()
    assert found == [["SPONT"], [], ["SPONT"]]


@pytest.mark.parametrize("deleted", ["", "alarms.csv"])
def test_a_deleted_log_is_an_alarm_and_is_made_anew(alarming, deleted, tmp_path):
    rig = alarming.rig
    rig.monitor._take([VentSetting("mode", "psv")], rig.clock.monotonic())
    alarming.breathe(1, missed_every=3)
    rig.sync()
    (rig.monitor.recorder.folder.path / deleted).rename(tmp_path / "bin")
    rig.until(lambda: rig.state.conditions == ("asynchrony", "log_failing"))
    alarming.breathe(3, missed_every=3)
    rig.close()
    recording = Recording(rig.monitor.recorder.folder.path)
    assert ("asynchrony", "start") in alarms(recording) and "was deleted" in notes(recording)
    assert [row["value"] for row in recording.rows("vent_settings.csv")] == ["psv"]
    assert [reason for reason, _ in gaps(recording)] == ([] if deleted else ["log_deleted"])
    assert main(["report", str(recording.folder), "--out", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text()
    assert "raised no alarm" not in page and "none for asynchrony" not in page


def test_an_acknowledgement_is_shown_and_logged_and_ends_when_things_get_worse(start):
    rig = start({"alarm.cluster_efforts": 500})
    bed = Bed(rig)
    assert rig.state.shows_address
    bed.breathe(70, missed_every=4)
    assert not rig.state.shows_address
    rig.board.requests.append("press")
    rig.press()
    rig.monitor.turn()
    assert rig.state.shows_address
    bed.breathe(40, missed_every=4)
    state = rig.state
    assert (state.conditions, state.paused_s) == (("asynchrony",), 0)
    assert 3400 < state.acknowledged_s < 3600 and 300 < state.alarm_s < 360
    bed.breathe(45, missed_every=1)
    assert rig.state.acknowledged_s == 0
    (recording,) = rig.recordings()
    states = [state for _, state in alarms(recording)]
    assert states == ["start", "pause", "acknowledge", "resume", "end"]
    assert "clearly worse" in notes(recording)


@pytest.mark.parametrize("seed", range(6))
def test_under_random_faults_green_is_earned_and_gaps_fit_the_clock(
    start, clock, monkeypatch, seed
):
    chance, bed = random.Random(seed), Bed(start())
    began_s = sound_s = clock.monotonic()
    told, log_item = [], Recorder.log_item
    real_s = 0.0

    def count(recorder, item):
        """Keeps the gaps so far, beside the time that real samples have not filled."""
        nonlocal real_s
        if isinstance(item, Gap):
            gaps_s = item.duration_s + (told[-1][0] if told else 0.0)
            told.append((gaps_s, clock.monotonic() - began_s - real_s))
        else:
            real_s += sum(flow == flow for flow in item.flow_lpm) / item.rate_hz
        log_item(recorder, item)

    monkeypatch.setattr(Recorder, "log_item", count)
    troubles = [*CHANNEL_FAULTS, "junk", "silence", "trickle", "counter", "restart", "unplug"]
    greens = 0
    for trouble in chance.sample(troubles, 8):
        for _ in range(chance.choice((3, 12, 20))):
            bed.breathe(1)
            sound_s = clock.monotonic()
            greens += bed.green
        if trouble == "restart":
            bed.rig.close()
            bed.rig = start()
        elif trouble == "unplug":
            bed.rig.cable.unplug()
            bed.rig.monitor.turn()
            bed.rig.cable.plug()
            bed.rig.skip(2)
        bed.play(bed.text()[: chance.choice((0, 900))], 2.0)
        for _ in range(chance.choice((2, 10, 16))):
            if trouble in CHANNEL_FAULTS:
                bed.breathe(1, fault=trouble)
            elif trouble == "counter":
                bed.number = chance.choice((0, bed.number + 3, chance.randrange(65536)))
                bed.breathe(1)
                sound_s = clock.monotonic()
            else:
                sent = {"junk": JUNK * 200 + b"1.00, 5.00\n", "trickle": b"1.00, 5.00\n" * 40}
                bed.number += 1
                bed.play(sent.get(trouble, b""))
            # A breath is judged once the next has ended, so the last good one may wait that long.
            assert not bed.green or clock.monotonic() - sound_s <= 30 + BREATH_S, trouble
            assert bed.green <= (bed.rig.state.ai_percent is not None)
    assert greens
    bed.rig.close()
    assert told and all(gap_s <= passed_s for gap_s, passed_s in told)
