"""boards/pico/main.py on a real MicroPython, with a fake `machine` and a capped heap."""

import itertools
import random

import pytest

from tests.boards.fake_pico import Pico
from ventsync.native.engine import new_pipeline
from ventsync.portable.alarm.patterns import A4, C4, F4, G4
from ventsync.portable.core.weights import Weights
from ventsync.portable.stream import Samples, floats
from ventsync.portable.ventilators.pb840 import Pb840Driver
from ventsync.simulate import chunks, demo_scenario
from ventsync.simulate.emulators.models import new_emulator
from ventsync.simulate.emulators.player import Player

pytestmark = pytest.mark.micropython

WARM_S = 75
ALARMING_S = 420  # the demo patient is calm for 180 s, and has set off an alarm by now


class Ventilator:
    def __init__(self, name="pb840", items=None):
        if items is None:
            items = (item for chunk in chunks(demo_scenario(minutes=70)) for item in chunk.items())
        self.emulator = new_emulator(name)
        self.player = Player(items, self.emulator)
        self.sent = bytearray()
        self.start_s = None

    def __call__(self, now_s, heard):
        self.start_s = now_s if self.start_s is None else self.start_s
        self.emulator.receive(heard, now_s)
        self.player.play_until(now_s - self.start_s)
        data = self.emulator.take_output()
        self.sent += data
        return data


@pytest.fixture
def pico(micropython, bundle, heap_kb, tmp_path):
    board = Pico(micropython, bundle, tmp_path / "flash", heap_kb)
    yield board
    board.cut_power()


def patient_flashes(pico, after_s=0.0):
    return sorted(pico.flashes("yellow", after_s) + pico.flashes("red", after_s))


def assert_the_log_has_the_hosts_index(pico, ventilator, minutes):
    pipeline = new_pipeline(keep_index=True)
    items = Pb840Driver().feed(bytes(ventilator.sent), 0.0)
    index = {point.time_s: point for item in items for point in pipeline.feed(item).index}
    rows = [row for row in pico.logs()[0] if row["state"] == "ok"]
    assert len(rows) >= minutes - 3
    for row in rows:
        # A row is written at a moment within its second.
        near = [index.get(int(row["time_s"]) + step) for step in (0, 1)]
        values = [point.ai_percent for point in near if point and point.state == "ok"]
        assert min(values) - 1.5 <= float(row["ai_percent"]) <= max(values) + 1.5, row


@pytest.mark.parametrize("minutes", [10, pytest.param(60, marks=pytest.mark.slow)])
def test_it_goes_from_green_to_an_alarm_and_logs_the_index(pico, minutes):
    ventilator = Ventilator()
    pico.power_on()
    pico.run(180, ventilator)
    assert len(pico.flashes("green")) > 50 and pico.flashes("green")[0] > 60
    assert not patient_flashes(pico) and not pico.tones()

    pico.run(60 * minutes - 180, ventilator)
    assert 180 < patient_flashes(pico)[0] < ALARMING_S
    assert [hz for _, hz in pico.tones()[:3]] == [C4, A4, F4]
    assert not pico.flashes("blue", WARM_S)
    assert not pico.seen["sent"]
    assert "asynchrony" in pico.logs()[0][-1]["alarms"]
    assert_the_log_has_the_hosts_index(pico, ventilator, minutes)


@pytest.mark.slow
def test_a_real_hour_fits_the_heap(pico, data):
    text = (data / "pb-day" / "hour-02.txt").read_bytes()
    ventilator = Ventilator(items=Pb840Driver().feed(text, 0.0))
    pico.power_on()
    pico.run(3540, ventilator)
    assert_the_log_has_the_hosts_index(pico, ventilator, 59)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("medibus", ("19200", "E")),
        ("servo-i", ("9600", "E")),
        ("servo-u", ("38400", "E")),
    ],
)
def test_each_protocol_raises_the_alarm(pico, name, line):
    pico.configure(VENTILATOR=name)
    pico.power_on()
    pico.run(ALARMING_S, Ventilator(name))
    assert pico.seen["line"][-1][1:] == line
    assert patient_flashes(pico)[0] > 180
    assert not pico.flashes("blue", WARM_S)


def test_a_press_pauses_the_sound_and_a_long_press_starts_a_new_patient(pico):
    ventilator = Ventilator()
    pico.configure(ANALYSIS={"alarm.cluster_efforts": 500})  # a new alarm would end the pause
    pico.power_on()
    pico.run(ALARMING_S, ventilator)
    pico.run(0.3, ventilator, button_down=True)
    pressed_s = pico.now_s
    pico.run(130, ventilator)
    assert pico.tones(pressed_s + 0.3)[0][0] == pytest.approx(pressed_s + 120, abs=0.5)
    assert patient_flashes(pico, pressed_s + 1)[0] < pressed_s + 3

    pico.run(4, ventilator, button_down=True)
    released_s = pico.now_s
    pico.run(40, ventilator)
    assert pico.flashes("blue", released_s) and not patient_flashes(pico, released_s)
    first, second = pico.logs()
    assert [row["note"] for row in first if row["note"]] == ["power_on", "sound_paused", "end"]
    assert second[0]["note"] == "new_patient"


def test_silence_and_noise_are_technical_alarms_and_data_ends_them(pico):
    pico.power_on()
    pico.run(30)
    assert pico.flashes("blue") and not pico.flashes("green")
    assert [hz for _, hz in pico.tones()] == [G4] * 3
    noise = random.Random(1)
    pico.run(10, lambda now_s, heard: noise.randbytes(300))
    pico.run(WARM_S + 10, Ventilator())
    assert pico.flashes("green", 40 + WARM_S) and not pico.flashes("blue", 40 + WARM_S)
    alarms = [key for key, _ in itertools.groupby(row["alarms"] for row in pico.logs()[0])]
    assert alarms == ["", "no_data", "unreadable_data", ""]


def test_two_presses_acknowledge_and_junk_or_a_new_counter_leaves_no_stale_alarm(pico):
    ventilator = Ventilator()
    pico.configure(ANALYSIS={"alarm.cluster_efforts": 500})
    pico.power_on()
    pico.run(ALARMING_S, ventilator)
    for button_down in (True, False, True, False):
        pico.run(0.3, ventilator, button_down=button_down)
    pressed_s = pico.now_s
    pico.run(55, ventilator)
    assert not pico.tones(pressed_s) and patient_flashes(pico, pressed_s + 50)

    pico.run(1, lambda now_s, heard: b"1.00, 5.00\n")
    pico.run(45, lambda now_s, heard: b"junk\n" * 5)
    assert not patient_flashes(pico, pico.now_s - 25) and not pico.flashes("green", pressed_s)
    pico.run(15, Ventilator())
    first, second = pico.logs()
    assert "acknowledged" in [row["note"] for row in first]
    assert first[-1]["alarms"] == "unreadable_data" and second[0]["note"] == "another_counter"


def test_a_dead_channel_is_named_and_ends_green(pico):
    def items():
        for chunk in chunks(demo_scenario(minutes=4)):
            for item in chunk.items():
                if isinstance(item, Samples):
                    item.pressure_cmh2o = floats([8.0] * len(item.flow_lpm))
                yield item

    pico.power_on()
    pico.run(90, Ventilator(items=items()))
    assert not pico.flashes("green") and "bad_pressure" in pico.logs()[0][-1]["alarms"]


def test_a_long_loss_of_data_and_a_power_cut_each_start_a_new_file(pico):
    pico.configure(NEW_RECORDING_AFTER_S=60)
    pico.power_on()
    pico.run(70, Ventilator())
    pico.run(200)
    before = pico.logs()
    pico.power_on()
    pico.run(5)
    assert pico.logs()[:2] == before
    assert [log[0]["note"] for log in pico.logs()] == ["power_on", "long_loss_of_data", "power_on"]


def test_version_1_of_the_log(pico):
    pico.power_on()
    pico.run(25)
    checksum = Weights().name.split()[1]
    assert (pico.flash / "log" / "000001.v1.csv").read_text() == (
        "time_s,state,ai_percent,breaths,events,ineffective_efforts,dominant_type,alarms,note,"
        "weights\n"
        f"0,waiting,,0,0,0,,,power_on,{checksum}\n"
        f"0,no_data,,0,0,0,,no_data,,{checksum}\n"
    )


def test_a_failing_flash_is_shown_and_its_rows_are_saved_later(pico):
    ventilator = Ventilator()
    (pico.flash / "log").write_text("in the folder's way")
    pico.power_on()
    pico.run(ALARMING_S, ventilator)
    assert pico.flashes("blue") and patient_flashes(pico)
    (pico.flash / "log").unlink()
    pico.run(65, ventilator)
    mended_s = pico.now_s
    pico.run(5, ventilator)
    assert not pico.flashes("blue", mended_s)
    assert [row["alarms"] for row in pico.logs()[0][:2]] == ["", "log_failing"]


@pytest.mark.parametrize(
    ("mistake", "named"),
    [
        ({"ANALYSIS": {"alarm.ai_percent": 0}}, "alarm.ai_percent"),
        ({"VENTILATOR": "bellows"}, "bellows"),
        ({"PARITY": "even"}, "PARITY"),
    ],
)
def test_a_bad_setting_falls_back_to_the_defaults_visibly(pico, mistake, named):
    pico.configure(**mistake)
    pico.power_on()
    pico.run(WARM_S, Ventilator())
    assert named in "".join(pico.printed)
    assert pico.flashes("blue") and pico.flashes("green")
    assert pico.logs()[0][-1]["alarms"] == "bad_settings"


def test_a_crash_sounds_and_then_the_watchdog_resets_the_board(pico):
    pico.configure(LOG_EVERY_S=0)
    pico.power_on()
    pico.run(20, may_fail=True)
    assert "ZeroDivisionError" in "".join(pico.printed)
    assert pico.flashes("blue") and pico.tones() and pico.seen["reset"]


def test_the_button_held_at_power_on_leaves_the_board_free_for_copying(pico):
    pico.power_on()
    pico.run(2, button_down=True)
    pico.run(20)
    assert pico.flashes("blue") and not pico.seen["line"]
