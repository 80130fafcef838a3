import random
import subprocess
import sys

import pytest

from tests.portable.ventilators.wire import Bench, Wire, breathing
from ventsync.portable.errors import SettingError
from ventsync.portable.ventilators import auto, registry
from ventsync.portable.ventilators.registry import new_driver
from ventsync.simulate import emulators


def plugged_in(name, probe, seconds=60, emulator=None, **line):
    """With the wrong baud or parity, each side hears noise."""
    wire = Wire(name, [breathing(seconds)], new_driver("auto", probe), emulator, step_s=0.1)
    vars(wire.emulator).update(line)
    noise = random.Random(1)

    def through(data):
        same = (wire.driver.baud, wire.driver.parity) == (wire.emulator.baud, wire.emulator.parity)
        return data if same else noise.randbytes(len(data))

    wire.to_host = wire.to_ventilator = through
    return wire


@pytest.mark.parametrize("probe", [False, True])
def test_a_puritan_bennett_is_found_in_silence_and_nothing_is_lost(probe):
    wire = plugged_in("pb840", probe, 20)
    assert len(wire.finish().flow) == 1000
    assert (wire.driver.name, wire.sent + wire.driver.farewell()) == ("pb840", b"")


def test_a_980_set_to_even_parity_is_found():
    wire = plugged_in("pb980", False, parity="E")
    assert wire.finish().flow and wire.driver.parity == "E"


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("medibus", {}),
        ("medibus", {"baud": 9600, "parity": "N"}),
        ("medibus", {"parity": "O"}),
        ("medibus-x", {"baud": 38400, "parity": "N"}),
        ("servo-i", {}),
        ("servo-s", {}),
        ("servo-u", {}),
        ("servo-air", {"baud": 19200}),
    ],
)
def test_probing_finds_each_protocol_on_its_line(name, line):
    wire = plugged_in(name, True, 40, **line)
    got = wire.finish()
    assert wire.driver.name == registry.PROTOCOLS[name]
    assert got.time_s[-1] > 10 and got.time_error_s() < 0.25


def test_probing_goes_on_past_a_line_on_which_a_draeger_does_not_hear_us():
    wire = plugged_in("medibus", True, 70, parity="O")
    # As with an adapter that reports no parity errors.
    wire.to_host = lambda data: data if wire.driver.baud == 19200 else b"\xf0" * len(data)
    got = wire.run(65).received
    assert (wire.driver.parity, wire.driver.status) == ("O", "") and got.time_s[-1] > 10


def test_a_broken_transmit_wire_is_named_for_as_long_as_it_lasts():
    wire = plugged_in("medibus", True, 220)
    mended, wire.to_ventilator = wire.to_ventilator, lambda data: b""
    wire.run(45)
    seen = {(wire.run(0.5).driver.status, wire.driver.baud) for _ in range(200)}
    assert all("does not hear us" in status for status, _ in seen) and len(seen) == 3
    wire.to_ventilator = mended
    assert wire.run(50).driver.status == "" and wire.received.flow


def test_listening_leaves_a_line_on_which_the_port_drops_every_byte():
    wire = plugged_in("pb840", False, 200)
    wire.give(b"\xf0")  # the plug going in
    wire.wait(4)
    assert wire.driver.parity == "E"
    wire.to_host = lambda data: data * ((wire.driver.baud, wire.driver.parity) == (38400, "N"))
    assert wire.finish().flow


def test_it_listens_before_it_probes():
    bench = Bench(new_driver("auto", probe=True))
    assert bench.wait(10) == b""
    assert bench.wait(0.5) == auto.ICC
    assert bench.driver.farewell() == auto.STOP


@pytest.mark.parametrize(
    ("name", "streaming", "words"),
    [
        ("medibus", False, "choose medibus"),
        ("servo-u", False, "nothing heard"),
        ("servo-u", True, "choose servo-u"),
        ("servo-i", True, "choose servo-i"),
    ],
)
def test_without_probing_it_only_says_what_it_heard(name, streaming, words):
    emulator = Wire(name, []).connect().emulator if streaming else None
    wire = plugged_in(name, False, emulator=emulator).run(55)
    assert words in wire.driver.status
    assert wire.sent + wire.driver.farewell() == b"" and wire.items == []


def test_probing_takes_over_a_stream_that_was_left_running():
    wire = plugged_in("servo-i", True, emulator=Wire("servo-i", []).connect().emulator)
    assert wire.finish().flow and wire.driver.name == "servo-i"


def test_line_settings_that_the_user_gave_are_kept():
    bench = Bench(new_driver("auto", True, 4800, "O"))
    for _ in range(30):
        bench.give(b"\xf0\x0f", after_s=1)
        assert (bench.driver.baud, bench.driver.parity) == (4800, "O")
    assert auto.ICC in bench.sent and auto.RCTY in bench.sent


def test_noise_and_other_devices_are_not_taken_for_a_ventilator():
    hamilton = bytes.fromhex("02 31 30 50 32 30 30 30 70 33 30 30 30 03 31 42 0D")
    for data in (random.Random(0).randbytes(100_000), hamilton * 50, b"1,2\n" * 50):
        assert auto.recognise(data) == ""


def test_real_captures_are_recognised(data):
    assert auto.recognise((data / "wire" / "servo-i_radc_flow_breath.bin").read_bytes()) == "servo"
    assert auto.recognise((data / "pb840" / "nine-breaths.csv").read_bytes()[:512]) == "pb840"
    assert auto.recognise((data / "wire" / "pb980_miscf.bin").read_bytes()) == ""


def test_every_ventilator_has_a_driver_and_an_emulator():
    assert set(registry.NAMES) == {"auto", *emulators.NAMES}


@pytest.mark.parametrize(("name", "words"), [("Hamilton-G5", "not published"), ("x", "pb840")])
def test_other_names_are_refused(name, words):
    with pytest.raises(SettingError, match=words):
        new_driver(name)


def test_only_the_driver_asked_for_is_loaded():
    code = "import sys; from ventsync.portable.ventilators.registry import new_driver as n"
    code += "; n('servo-u')"
    loaded = subprocess.check_output([sys.executable, "-c", code + "; print(*sys.modules)"])
    assert b"servo_blocks" in loaded
    assert not any(word in loaded for word in (b"medibus", b"pb840", b"numpy"))


@pytest.mark.parametrize("probe", [False, True])
def test_a_puritan_bennett_that_starts_long_after_the_search(probe):
    wire = plugged_in("pb840", probe, 30)
    wire.wait(100)
    assert wire.finish().flow and wire.driver.name == "pb840"


def test_the_search_goes_on_when_a_ventilator_that_was_only_heard_is_unplugged():
    first = plugged_in("medibus", False).run(20)
    assert first.driver.understood and first.driver.baud == 19200
    wire = plugged_in("pb840", False, 90)
    wire.driver, wire.now_s = first.driver, first.now_s
    assert wire.finish().flow and wire.driver.name == "pb840"
