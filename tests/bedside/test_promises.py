"""What scripts and settings files may rely on. Names may be added here, and none taken away."""

import argparse
import json
from importlib import resources

import pytest

from tests.released import surface
from ventsync import config
from ventsync.bedside.state import State
from ventsync.bedside.status_file import StatusFile
from ventsync.cli.input_flags import add_input_flags
from ventsync.config.ward import SERVER, WARD
from ventsync.portable.alarm import catalog

LOG = "--log-dir --config"
VENTILATOR = "--port --ventilator --baud --parity --probe --settings-port"
ANALYSIS = "--engine --ignore-markers"
PLAYBACK = "--replay --simulate --seed --minutes --speed"
WARD_ACTIONS = "set-up add-bed remove-bed add-reader add-user remove-user renew demo"

SETTINGS = {
    "ventilator": "name port baud parity probe settings_port settings_baud",
    "log": "dir min_free_mb new_recording_after_s episode_reports capture",
    "panel": "sounder pause_s gpio_chip green_pin yellow_pin red_pin blue_pin sounder_pin "
    "button_pin lamps_active_low sounder_active_low pwm",
    "display": "type i2c_bus i2c_address upside_down",
    "ward": "host port tls ca_file unit bed password waveforms",
}
SERVER_SETTINGS = {
    "broker": "host port tls ca_file unit username password",
    "store": "file retention_days waveform_hours min_free_mb",
    "page": "listen port stale_s behind_https trusted_proxy time_zone",
}
STATUS_FIELDS = (
    "version monitor running pid log_dir recording folder time_s synced_s uptime_s clock clock_set "
    "ventilator port engine address link data_age_s index_state ai_percent timing_percent "
    "threshold_percent dominant_type trend breaths rejected conditions priority paused_s details "
    "log free_mb acknowledged_s alarm_s"
)
CONDITIONS = (
    "effort_cluster asynchrony no_data unreadable_data log_failing cannot_judge card_nearly_full "
    "bad_settings panel_failing bad_flow bad_pressure no_breaths no_vent_settings"
)


def keys(sections):
    return {f"{section}.{name}" for section, names in sections.items() for name in names.split()}


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("monitor", f"--board --capture {ANALYSIS} {LOG} {VENTILATOR} {PLAYBACK}"),
        ("status", f"--json {LOG}"),
        ("selftest", f"--board --only --no-wait {LOG} {VENTILATOR}"),
        ("ward", "--config --listen --port --host --unit --broker-port --ca-path --beds --finish "
                 + WARD_ACTIONS),
    ],
    ids=["monitor", "status", "selftest", "ward"],
)  # fmt: skip
def test_flags(command, names):
    reading = argparse.ArgumentParser()
    add_input_flags(reading)
    shared = {flag for action in reading._actions for flag in action.option_strings}
    lines = [line.partition(" argument ")[0].split() for line in surface.flags()]
    offered = {word for first, *words in lines if first == command for word in words}
    assert offered - shared == set(names.split())


def test_settings():
    assert {*config.BEDSIDE, *WARD} == keys(SETTINGS)
    assert set(SERVER) == keys(SERVER_SETTINGS)
    template = (resources.files("ventsync.ward.broker") / "ward.toml").read_text("utf-8")
    assert [key for key in SERVER if f"\n{key.partition('.')[2]} = " not in template] == []


def test_conditions(manual):
    assert set(catalog.BY_NAME) == set(CONDITIONS.split()) <= manual("monitor")


def test_status_fields(cli, tmp_path, manual):
    StatusFile(tmp_path).on_state(State(log_dir=str(tmp_path)))
    status = json.loads(cli("status", "--json", "--log-dir", tmp_path).stdout)
    assert set(status) == set(STATUS_FIELDS.split()) <= manual("monitor")
    assert status["version"] == 1
