"""Finds the I2C bus and the PWM channel behind a Raspberry Pi's 40-pin header.

Their numbers differ between models and kernels, and the wrong one fails without an error: a Pi 4's
HDMI bus acknowledges a display that is not there, and its first PWM chip plays to the audio jack.
The kernel names each controller after its address, and that does not change.
"""

from pathlib import Path
from typing import Any

from ventsync.portable.errors import VentsyncError

SYS = Path("/sys")

# The Pi 3 and Zero 2 W, the Pi 4, and the Pi 5. The device tree of the first two calls the
# addresses 7e804000 and 7e20c000.
_I2C = ("3f804000.i2c", "fe804000.i2c", "1f00074000.i2c")
_BCM_CHANNELS = {12: 0, 13: 1, 18: 0, 19: 1}
_PWM_CHANNELS_BY_PIN = {
    "3f20c000.pwm": _BCM_CHANNELS,
    "fe20c000.pwm": _BCM_CHANNELS,
    "1f00098000.pwm": {12: 0, 13: 1, 18: 2, 19: 3},
}
_PWM_ELSEWHERE = {"fe20c800.pwm": "the audio jack", "1f0009c000.pwm": "the fan"}
_USUAL_PIN = 18


def i2c_bus(settings: dict[str, Any]) -> int:
    wanted: int = settings["display.i2c_bus"]
    if wanted >= 0:
        return wanted
    for adapter in SYS.glob("bus/i2c/devices/i2c-*"):
        if adapter.resolve().parent.name in _I2C or "7e804000" in _text(adapter / "name"):
            return int(adapter.name.removeprefix("i2c-"))
    if _is_pi():
        raise VentsyncError("the header's I2C bus is switched off")
    return 1


def choose_sounder(settings: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """Settings with the PWM channel filled in, or else with the software tone and the reason."""
    if settings["panel.sounder"] != "pwm":
        return settings, ""
    pin = settings["panel.sounder_pin"]
    if wanted := settings["panel.pwm"]:
        elsewhere = _PWM_ELSEWHERE.get(_controller(Path(wanted).parent))
        if not elsewhere:
            return settings, ""
        reason = f"panel.pwm drives {elsewhere}, not the header"
    elif channel := _pwm_channel(pin):
        return settings | {"panel.pwm": str(channel)}, ""
    else:
        reason = "the header's PWM controller is switched off"
    fallback = {"panel.sounder": "passive", "panel.sounder_pin": pin if pin >= 0 else _USUAL_PIN}
    return settings | fallback, f"{reason}, so software makes the tone"


def _pwm_channel(pin: int) -> Path | None:
    for chip in SYS.glob("class/pwm/pwmchip*"):
        if channels := _PWM_CHANNELS_BY_PIN.get(_controller(chip)):
            return chip / f"pwm{channels.get(pin, channels[_USUAL_PIN])}"
    return None if _is_pi() else SYS / "class/pwm/pwmchip0/pwm0"


def _controller(chip: Path) -> str:
    return (chip / "device").resolve().name


def _is_pi() -> bool:
    return _text(SYS / "firmware/devicetree/base/model").startswith("Raspberry Pi")


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
