from ventsync.ward.readings import readings
from ventsync.ward.zone import find_zone

SETTINGS = [
    {"name": name, "value": value}
    for name, value in [("mode", "SIMV(VC)"), ("ti_s", "1"), ("peep_cmh2o", "5"), ("ti_s", "")]
]


def test_the_beds_mode_outranks_the_setting_and_a_setting_that_ended_is_not_shown():
    assert readings([{"tvi_ml": "1"}, {"mode": ""}], SETTINGS)["mode"] == "SIMV(VC)"
    found = readings([{"mode": each} for each in ["pressure_support"] * 2 + ["cpap"]], SETTINGS)
    assert found["mode"] == "Pressure support"
    assert found["settings"] == ["SIMV(VC)", "PEEP 5\xa0cmH₂O"]


def test_artefacts_and_values_that_few_breaths_have_are_left_out():
    breaths = [{"tvi_ml": "400", "pip_cmh2o": "inf"}] * 5 + [{"tvi_ml": "9", "usable": "0"}] * 9
    found = readings(breaths + [{"tvi_ml": "400", "effort_cmh2o": "20"}] * 3, [])
    assert (found["breaths"], found["tvi_ml"]) == (8, 400)
    assert found["effort_cmh2o"] is found["pip_cmh2o"] is found["rate_per_min"] is None


def test_without_a_setting_the_zone_is_this_machines(monkeypatch):
    for local, name in [(":Asia/Tokyo", "Asia/Tokyo"), ("no zone", "UTC")]:
        monkeypatch.setenv("TZ", local)
        assert str(find_zone("")) == name
