import pytest

from ventsync.portable.errors import SettingError
from ventsync.portable.settings import resolve


def test_an_override_replaces_only_its_own_default():
    settings = resolve({"chen.fdef_lpm": 7})
    assert settings["chen.fdef_lpm"] == 7.0
    assert settings["chen.pdef_cmh2o"] == 0.45


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("alarm.window_s", 10, "alarm.window_s must be a whole number from 180 to 360"),
        ("alarm.window_s", True, "whole number"),
        ("chen.fdef_lpm", float("nan"), "from 0 to 300"),
        ("chen.rule", "volume", "one of either, both, flow, pressure"),
        ("breaths.use_marks", "yes", "true or false"),
        ("chen.fdef", 1, "unknown setting chen.fdef"),
    ],
)
def test_a_bad_setting_is_named_with_its_range(key, value, message):
    with pytest.raises(SettingError, match=message):
        resolve({key: value})
