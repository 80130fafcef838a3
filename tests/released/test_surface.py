"""Flags, settings and Python names may be added and ranges widened. Nothing else may change."""

from tests.released.stored import RELEASE, document
from tests.released.surface import surface

RELEASED = document(RELEASE / "surface.json")
# Defaults that gave wrong results, with their values now. A corrected result is no break.
CORRECTED_DEFAULTS = {
    # On a Pi 4, bus 1 is an HDMI port's and pwmchip0 is the audio jack's.
    "display.i2c_bus": -1,
    "panel.pwm": "",
}


def is_kept(aspect, old, new):
    if aspect == "choices" and old and new:
        return set(old) <= set(new)
    if aspect == "range" and old and new:
        return new[0] <= old[0] and old[1] <= new[1]
    if aspect == "required":
        return old or not new
    return old == new


def test_nothing_is_removed_or_changed():
    today = surface()
    assert [name for name in RELEASED if name not in today] == []
    promised = RELEASED | {
        name: RELEASED[name] | {"default": value} for name, value in CORRECTED_DEFAULTS.items()
    }
    assert [
        f"{name}: {aspect} was {old}, and is {today[name][aspect]}"
        for name, about in promised.items()
        for aspect, old in about.items()
        if not is_kept(aspect, old, today[name][aspect])
    ] == []


def test_no_released_command_or_function_needs_a_new_argument():
    def owner(name):
        return name.partition("(")[0].partition(" -")[0].partition(" argument ")[0]

    owners = set(map(owner, RELEASED))
    added = {name: about for name, about in surface().items() if name not in RELEASED}
    assert [name for name in added if added[name].get("required") and owner(name) in owners] == []
