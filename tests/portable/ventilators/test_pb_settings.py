import pytest

from tests.portable.ventilators.wire import Bench
from ventsync.portable.errors import SettingError
from ventsync.portable.ventilators.pb_settings import read_reply
from ventsync.portable.ventilators.registry import new_settings_driver
from ventsync.simulate.emulators.puritan_bennett import SettingsPort


def talk(bench, port, seconds):
    for _ in range(4 * seconds):
        port.receive(bench.give(port.take_output(), after_s=0.25), bench.now_s)


def ventilator(**options):
    port = SettingsPort(**options)
    port.settings = {"mode": "vcv", "peep_cmh2o": "5", "tidal_volume_ml": "450"}
    return port


def test_a_real_980_reply(data):
    bench = Bench(new_settings_driver("pb980"))
    assert bench.give() == bytes.fromhex("53 4E 44 46 0D")
    for byte in (data / "wire" / "pb980_miscf.bin").read_bytes():
        bench.give([byte])
    assert bench.received.settings == {
        "model": "PB 980",
        "mode": "SIMV VC PS",
        "airway": "INVASIVE",
        "trigger": "V-Trig",
        "rate_per_min": "15",
        "tidal_volume_ml": "245",
        "peak_flow_lpm": "27",
        "fio2_percent": "40",
        "peep_cmh2o": "5",
        "plateau_s": "0",
        "pressure_support_cmh2o": "10",
        "flow_pattern": "SQUARE",
        "flow_trigger_lpm": "2",
        "rise_time_percent": "70",
        "expiratory_sensitivity": "25",
    }


def test_a_real_840_reply(data):
    bench = Bench(new_settings_driver("pb840"))
    bench.give(b"\xff noise" + (data / "wire" / "pb840_misca.bin").read_bytes())
    wanted = {"mode": "A/C", "rate_per_min": "14", "tidal_volume_ml": "360", "peep_cmh2o": "5"}
    assert wanted.items() <= bench.received.settings.items()
    assert bench.received.settings["flow_pattern"] == "RAMP"


def test_no_lost_byte_gives_a_wrong_setting():
    port = ventilator()
    port.receive(b"SNDF\r", 0)
    reply = port.take_output()[:-2]
    right = read_reply(reply)
    assert right["tidal_volume_ml"] == "450"
    for at in range(len(reply)):
        assert read_reply(reply[:at] + reply[at + 1 :]) in (None, right), at


def test_only_changes_are_told():
    bench, port = Bench(new_settings_driver("pb840")), ventilator()
    talk(bench, port, 10)
    assert bench.received.settings["mode"] == "A/C VC"
    del bench.items[:]
    port.settings = {"mode": "psv", "peep_cmh2o": "5", "pressure_support_cmh2o": "12"}
    talk(bench, port, 10)
    assert bench.received.changes == [
        ("mode", "SPONT PS"),
        ("pressure_support_cmh2o", "12"),
        ("tidal_volume_ml", ""),
    ]
    assert b"SNDA" not in bench.sent and bench.driver.status == ""
    assert b"SNDA" not in bench.wait(15) and "no answer" in bench.driver.status


def test_old_software_is_asked_with_snda():
    bench = Bench(new_settings_driver("pb840"))
    talk(bench, ventilator(old=True), 30)
    assert bench.received.changes == [
        ("mode", "A/C"),
        ("model", "PB 840"),
        ("peep_cmh2o", "5"),
        ("tidal_volume_ml", "450"),
    ]


def test_a_reply_cut_short_by_a_reconnection_is_dropped():
    bench, port = Bench(new_settings_driver("pb840")), ventilator()
    port.receive(b"SNDF\r", 0)
    bench.give(port.take_output()[:90])
    port.change("mode", "psv")
    talk(bench, port, 4)
    assert [value for name, value in bench.received.changes if name == "mode"] == ["SPONT PS"]


def test_other_ventilators_have_no_second_port():
    with pytest.raises(SettingError, match="waveform port"):
        new_settings_driver("servo-u")
