"""The real panel's code, on a fake GPIO chip and a fake I2C bus."""

import dataclasses
import gc
import time
import tracemalloc

import pytest

pytest.importorskip("gpiod")

from tests.bedside.fake_pi import FakeChip
from tests.bedside.rig import Cable, pb_text, settings
from tests.waiting import wait_for
from ventsync.bedside import selftest
from ventsync.bedside.panel import oled, sounders
from ventsync.bedside.panel.pi import PiBoard
from ventsync.bedside.port import Port
from ventsync.bedside.state import State
from ventsync.cli.main import main
from ventsync.portable.alarm.annunciator import Output

CALM = State(link="ok", index_state="ok", ai_percent=3.0)


@pytest.fixture
def chip(monkeypatch):
    return FakeChip().install(monkeypatch.setattr)


class FakeBus:
    def __init__(self):
        self.broken = False
        self.commands, self.data_bytes = [], 0

    def command(self, *values):
        if self.broken:
            raise OSError(121, "Remote I/O error")
        self.commands.append(values)

    def data(self, values):
        self.data_bytes += len(values)

    def cleanup(self):
        pass


@pytest.fixture
def bus(monkeypatch):
    bus = FakeBus()
    monkeypatch.setattr("luma.core.interface.serial.i2c", lambda port, address: bus)
    monkeypatch.setattr(oled, "RETRY_S", 0.0)
    return bus


def opened(**panel):
    board = PiBoard(settings(**panel))
    board.poll(0.0)
    return board


def high(chip):
    return {pin for pin, level in chip.levels.items() if level}


def test_lamps_and_an_active_buzzer(chip):
    board = opened(panel__sounder="active")
    assert high(chip) == set() and board.failure == ""
    board.show(Output(yellow=True, blue=True, tone_hz=440))
    assert high(chip) == {27, 23, 18}
    board.close()
    assert high(chip) == set() and chip.config is None


def test_parts_that_are_on_when_low_start_and_end_off(chip):
    board = opened(panel__sounder="active", panel__sounder_active_low=True, panel__blue_pin=-1)
    assert high(chip) == {18}
    board.show(Output(red=True, blue=True, tone_hz=440))
    assert high(chip) == {22}
    board.close()
    assert high(chip) == {18}


def test_the_button(chip):
    board = opened(panel__sounder="none")
    found = []
    for step in range(1, 200):
        chip.button_down = 10 < step < 15 or 50 < step < 150
        found.append(board.poll(step * board.poll_s))
    assert list(filter(None, found)) == ["press", "long_press"]


def test_a_chip_that_fails_is_reported_and_taken_up_again(chip):
    board = opened(panel__sounder="active")
    chip.broken = True
    board.show(Output(red=True))
    assert board.poll(1.0) == "" and board.failure == "GPIO: No such device"
    chip.broken = False
    board.poll(10.0)
    board.show(Output(red=True))
    assert board.failure == "" and high(chip) == {22}


def test_a_missing_sounder_leaves_the_lamps_working(chip, tmp_path):
    board = opened(panel__sounder="pwm", panel__pwm=str(tmp_path / "pwmchip0" / "pwm0"))
    board.show(Output(red=True, tone_hz=440))
    assert board.failure.startswith("sounder") and high(chip) == {22}


def test_a_pin_given_twice_is_named(chip):
    assert "panel.red_pin: GPIO 17" in opened(panel__red_pin=17).failure


def test_the_pwm_channel_gets_the_pitch(chip, tmp_path):
    (tmp_path / "period").write_text("0\n")
    board = opened(panel__sounder="pwm", panel__pwm=str(tmp_path))

    def channel():
        return [int((tmp_path / name).read_text()) for name in ("period", "duty_cycle", "enable")]

    board.show(Output(tone_hz=440))
    assert channel() == [2272727, 568182, 1]
    board.close()
    assert channel()[1:] == [0, 0]


def test_the_software_tone_keeps_its_pitch_and_stops_by_itself(chip, monkeypatch):
    class LateClock:
        now_s = 0.0

        def monotonic(self):
            return self.now_s

        def sleep(self, duration_s):
            self.now_s += duration_s + 0.0002

    clock = LateClock()
    monkeypatch.setattr(sounders, "time", clock)
    board = opened()
    board.show(Output(tone_hz=440))
    wait_for(lambda: clock.now_s >= sounders.MAX_TONE_S)
    time.sleep(0.05)
    assert len(chip.changes) / 2 == pytest.approx(440 * sounders.MAX_TONE_S, abs=1.5)
    board.close()
    assert high(chip) == set()


@pytest.mark.parametrize("kind", ["ssd1306", "sh1106"])
def test_the_display_is_drawn_only_when_it_changes_and_dims_when_calm(bus, kind, monkeypatch):
    monkeypatch.setattr(oled, "DIM_AFTER_S", 1000.0)
    display = oled.Oled(settings(display__type=kind))
    display.on_state(CALM)
    drawn = bus.data_bytes
    display.on_state(CALM)
    assert display.failure == "" and bus.data_bytes == drawn == 1024
    monkeypatch.setattr(oled, "DIM_AFTER_S", 0.0)
    display.on_state(dataclasses.replace(CALM, presses=1))
    assert (0x81, oled.DIM) in bus.commands
    display.close()
    assert (0xAE,) in bus.commands[-20:]


def test_a_display_is_missed_only_if_it_was_asked_for_or_seen(bus):
    optional, wanted = oled.Oled(settings()), oled.Oled(settings(display__type="ssd1306"))
    failures = []
    for bus.broken in (True, False, True, False):
        for display in (optional, wanted):
            display.on_state(dataclasses.replace(CALM, ai_percent=len(failures)))
            failures.append(bool(display.failure))
    assert failures[::2] == [False, False, True, False]
    assert failures[1::2] == [True, False, True, False]


def test_trying_a_missing_display_for_ever_takes_no_memory(bus):
    display, bus.broken = oled.Oled(settings()), True
    display.on_state(CALM)
    tracemalloc.start()
    for _ in range(100):
        display.on_state(CALM)
    gc.collect()
    grown_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown_bytes < 50_000
    bus.broken = False
    display.on_state(CALM)
    assert (0xAF,) in bus.commands and bus.data_bytes == 1024


@pytest.fixture
def run_selftest(monkeypatch, tmp_path, capsys):
    def run(*args, each_wait=lambda: None):
        waits = type("Time", (), {"monotonic": time.monotonic, "time": time.time})
        waits.sleep = lambda duration_s: each_wait() or time.sleep(0.001)
        monkeypatch.setattr(selftest, "time", waits)
        status = main(["selftest", "--log-dir", str(tmp_path / "log"), *args])
        lines = capsys.readouterr().out.splitlines()[:-1]
        return status, {line[6:].split()[0]: line[:5].strip() for line in lines}

    return run


def test_selftest_walks_through_every_part(chip, bus, run_selftest, tmp_path):
    cable = Cable(tmp_path / "adapter")

    def press_now_and_then():
        chip.button_down = bool(chip.config) and time.monotonic() % 0.4 < 0.2

    with pytest.MonkeyPatch.context() as patch:
        exchange, release = Port.exchange, chip.release
        patch.setattr(Port, "exchange", lambda *args: cable.send(pb_text(1)) or exchange(*args))
        patch.setattr(chip, "release", lambda: release() or setattr(chip, "button_down", False))
        port = ("--port", str(cable.link), "--ventilator", "pb840")
        status, verdicts = run_selftest(*port, each_wait=press_now_and_then)
    cable.unplug()
    del verdicts["clock"]
    assert status == 0 and set(verdicts.values()) == {"ok"} and len(verdicts) == 7
    assert {pin for _, pin, _ in chip.changes} >= {17, 27, 22, 23} and high(chip) == set()
    assert list((tmp_path / "log").iterdir()) == []


def test_selftest_goes_on_after_a_failure(chip, bus, run_selftest, tmp_path):
    chip.button_down = bus.broken = True
    status, verdicts = run_selftest("--port", str(tmp_path / "none"), "--no-wait")
    assert status == 1 and (verdicts["display"], verdicts["card"]) == ("skip", "ok")
    assert [part for part in verdicts if verdicts[part] == "FAIL"] == ["button", "port"]
