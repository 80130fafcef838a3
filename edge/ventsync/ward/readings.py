"""What the bed view says of the ventilation: medians of recent breaths, and the settings."""

import math
from collections import Counter
from collections.abc import Callable
from statistics import fmean, median
from typing import Any

from ventsync.report.wording import mode_name, setting_words

RECENT_S = 60.0
MIN_BREATHS = 3
_MEASURES = ("tvi_ml", "pip_cmh2o", "peep_cmh2o", "effort_cmh2o")

Row = dict[str, str]


def _number(row: Row, column: str) -> float:
    try:
        return float(row.get(column, ""))
    except ValueError:
        return math.nan


def _typical(values: list[float], average: Callable[[list[float]], float] = median) -> float | None:
    """None unless most breaths have the value: the few that do may not be typical."""
    known = [value for value in values if abs(value) < 1e6]
    return average(known) if len(known) >= max(MIN_BREATHS, len(values) / 2) else None


def _mode_words(mode: str) -> str:
    return mode_name(mode.replace("_", " ").capitalize())


def readings(breaths: list[Row], vent_settings: list[Row]) -> dict[str, Any]:
    """Both in order of time. Any column may be missing, as beds differ in their release."""
    usable = [row for row in breaths if row.get("usable") != "0"]
    in_force = {row.get("name", ""): row.get("value", "") for row in vent_settings}
    set_mode = in_force.pop("mode", "")
    modes = Counter(row["mode"] for row in reversed(usable) if row.get("mode"))
    # The mean, as a ventilator counts. A median would overlook the pauses of missed efforts.
    cycle_s = _typical([_number(row, "ti_s") + _number(row, "te_s") for row in usable], fmean)
    settings = [setting_words(name, value) for name, value in in_force.items() if value]
    return {
        "breaths": len(usable),
        "mode": _mode_words(modes.most_common(1)[0][0]) if modes else mode_name(set_mode),
        "rate_per_min": 60 / cycle_s if cycle_s and cycle_s > 0.01 else None,
        **{name: _typical([_number(row, name) for row in usable]) for name in _MEASURES},
        "settings": [mode_name(set_mode)] * bool(set_mode) + settings,
    }
