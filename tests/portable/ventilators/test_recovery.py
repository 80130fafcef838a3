"""Each driver against its emulator, on a clean cable and on a bad one."""

import random

import pytest

from tests.portable.ventilators.wire import TALKERS, Wire, breathing, flow_at
from ventsync.portable.stream import Gap, Samples, VentSetting
from ventsync.simulate.emulators import NAMES

# One step of the coarsest pressure scale, 0.1 cmH2O, tells the time to within 0.2 s.
TOLD_TIME_S = 0.25


def recovered(got, end_s, error_s=TOLD_TIME_S):
    assert got.told_times_s()[-1] == pytest.approx(end_s, abs=0.3)
    assert got.time_error_s() < error_s


@pytest.mark.parametrize("name", NAMES)
def test_the_waveform_arrives_within_the_protocols_resolution(name):
    wire = Wire(name, [breathing(20)]).connect()
    got = wire.finish()
    assert (got.gaps, wire.driver.rejected) == ([], 0)
    recovered(got, 20)
    for time_s, flow in zip(got.time_s, got.flow):
        if 0.05 < time_s % 4 < 0.95 or 1.05 < time_s % 4 < 3.95:
            assert flow == pytest.approx(flow_at(time_s), abs=0.07)
    starts_s = [got.time_s[index] for index in got.starts if index]
    assert starts_s == pytest.approx([4, 8, 12, 16], abs=0.021)


@pytest.mark.parametrize(
    ("name", "modes", "peeps"),
    [
        ("medibus", ["IPPV/ASSIST", "CPAP/ASB"], ["5", "8"]),
        ("medibus-x", ["VC-AC", "SPN-CPAP/PS"], ["5", "8"]),
        ("servo-i", ["VC", "PS/CPAP"], ["5", "8"]),
        ("servo-u", ["VC", "PS/CPAP"], ["5", "8"]),
    ],
)
def test_mode_and_settings_and_each_change(name, modes, peeps):
    items = [VentSetting("mode", "vcv"), VentSetting("peep_cmh2o", "5"), breathing(10)]
    items += [VentSetting("mode", "psv"), VentSetting("peep_cmh2o", "8"), breathing(10, 10)]
    got = Wire(name, items).connect().finish()
    assert [value for key, value in got.changes if key == "mode"][:2] == modes
    assert [value for key, value in got.changes if key == "peep_cmh2o"] == peeps
    assert got.gaps == []


@pytest.mark.parametrize("name", ["servo-i", "servo-u"])
def test_every_setting_of_a_servo(name):
    settings = {"peep_cmh2o": "5", "rate_per_min": "8", "fio2_percent": "40", "ti_s": "0.95"}
    settings |= {"pressure_support_cmh2o": "12", "inspiratory_pressure_cmh2o": "16"}
    settings |= {"tidal_volume_ml": "450", "cycle_percent": "30", "pressure_trigger_cmh2o": "2"}
    items = [VentSetting(*each) for each in ({"mode": "simv"} | settings).items()]
    got = Wire(name, [*items, breathing(1)]).connect().finish()
    assert got.settings.items() >= (settings | {"mode": "SIMV(VC)"}).items()


@pytest.mark.parametrize("name", ["servo-i", "servo-u"])
def test_a_servo_at_a_constant_rate_still_checks_each_breath(name):
    wire = Wire(name, [breathing(40)]).connect()
    for end_s in range(4, 40, 4):
        wire.run(4.2 if end_s == 4 else 4)
        assert wire.received.time_s[-1] == pytest.approx(end_s, abs=0.1)


@pytest.mark.parametrize("name", TALKERS)
@pytest.mark.parametrize("at_s", [8.0, 8.5, 9.1, 11.5])
def test_a_dropped_byte(name, at_s):
    wire = Wire(name, [breathing(24)]).connect().run(at_s)
    wire.damage_once(lambda data: data[:-1])
    got = wire.finish()
    assert len(got.gaps) == 1 and wire.driver.rejected >= 1
    assert got.gaps[0].duration_s < (0.05 if "medibus" in name else 8.1)
    recovered(got, 24)


@pytest.mark.parametrize("name", TALKERS)
@pytest.mark.parametrize("seconds", [0.8, 2.5, 30])
def test_a_pulled_cable(name, seconds):
    wire = Wire(name, [breathing(60)]).connect().run(9)
    wire.to_host = wire.to_ventilator = lambda data: b""
    wire.run(seconds)
    assert seconds < 10 or "no answer" in wire.driver.status
    assert seconds < 10 or not wire.driver.understood
    wire.to_host = wire.to_ventilator = bytes
    got = wire.finish()
    assert seconds - 0.1 < sum(gap.duration_s for gap in got.gaps) < seconds + 7
    recovered(got, 60)


@pytest.mark.parametrize("name", TALKERS)
def test_a_restart_of_the_ventilator(name):
    wire = Wire(name, [breathing(30)]).connect().run(9)
    wire.emulator.restart()
    got = wire.finish()
    assert len(got.gaps) == 1 and 0.2 < got.gaps[0].duration_s < 6
    recovered(got, 30)


@pytest.mark.parametrize("name", TALKERS)
def test_standby(name):
    wire = Wire(name, [breathing(8), Gap(40, "standby"), breathing(12, 48)]).connect().run(30)
    assert "standby" in wire.driver.status and wire.driver.understood
    got = wire.finish()
    assert len(got.gaps) == 1 and 39.9 < got.gaps[0].duration_s < 41.5
    recovered(got, 60)


@pytest.mark.parametrize("name", TALKERS)
def test_a_stream_left_running_by_an_earlier_program(name):
    first = Wire(name, []).connect()
    wire = Wire(name, [breathing(20)], emulator=first.emulator)
    wire.now_s = first.now_s
    got = wire.finish()
    assert got.gaps == [] and got.time_s[-1] > 16
    recovered(got, 20)


@pytest.mark.parametrize("name", TALKERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_cable_that_loses_bytes_both_ways(name, seed):
    chance = random.Random(seed).random
    wire = Wire(name, [breathing(90)], step_s=0.1)
    wire.to_host = lambda data: bytes(byte for byte in data if chance() > 0.001)
    wire.to_ventilator = lambda data: bytes(byte for byte in data if chance() > 0.02)
    wire.run(75)
    wire.to_host = wire.to_ventilator = bytes
    got = wire.finish()
    assert got.gaps and len(got.flow) > 1500
    recovered(got, 90, error_s=0.5)


@pytest.mark.parametrize("name", ["medibus", "medibus-x"])
def test_the_draeger_link_stays_up_and_ends_without_a_link_error(name):
    wire = Wire(name, [breathing(60)], step_s=0.25).connect().run(20)
    wire.emulator.rescale(1, (-100, 100, 2000))
    wire.run(20)
    wire.emulator.receive(wire.driver.farewell(), wire.now_s)
    wire.run(10)
    assert wire.emulator.link_errors == 0 and not wire.driver.closing
    assert wire.received.reasons == ["reconfigured"]
    assert max(wire.received.flow[-500:]) == pytest.approx(40, abs=0.1)


def test_the_emulator_does_notice_a_link_that_goes_quiet():
    wire = Wire("medibus", [breathing(10)]).connect()
    wire.to_ventilator = lambda data: b""
    assert wire.run(5).emulator.link_errors == 1


def test_a_puritan_bennett_that_loses_a_breath_and_restarts():
    wire = Wire("pb840", [breathing(40)]).run(13)
    wire.damage_once(lambda data: b"")
    wire.run(12).emulator.restart()
    got = wire.finish()
    assert got.reasons == ["breaths_skipped", "counter_reset"]
    assert got.gaps[0].duration_s == pytest.approx(4)


@pytest.mark.parametrize("name", TALKERS)
@pytest.mark.parametrize("step_s", [0.02, 0.25])
def test_breaths_are_left_to_the_pipeline_while_the_ventilator_marks_none(name, step_s):
    unmarked = breathing(40, 8)
    del unmarked.marks[:]
    wire = Wire(name, [breathing(8), unmarked, breathing(12, 48)], step_s=step_s).connect()
    wire.finish()
    runs = [item for item in wire.items if isinstance(item, Samples)]
    left_s = sum(len(run.flow_lpm) / run.rate_hz for run in runs if run.marks is None)
    assert left_s == pytest.approx(48 - (4 + 20), abs=0.001)
    assert runs[-1].marks is not None
