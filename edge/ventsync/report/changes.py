"""What was changed at the ventilator: as it reported, or else as the breaths show."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ventsync.report.columns import Columns, where, with_column
from ventsync.report.findings import Findings
from ventsync.report.steps import find_steps

# Settings are changed one after another. Those this close together are one change.
TOGETHER_S = 60.0
_SETTLED_TE_S = 0.5  # a shorter expiration does not end at PEEP
_MODE_LAG_S = 120.0
_NEAR_BREATHS = 30
_LASTING_BREATHS = 50
_SPAN = np.full(2 * _LASTING_BREATHS + 1, 1 / (2 * _LASTING_BREATHS + 1))
_LEAST_PEEP_CMH2O = 1.4
_LEAST_SUPPORT_CMH2O = 1.5
_LEAST_VOLUME_RATIO = 1.06
# What is inferred, and the settings by which a ventilator would have told of it.
_REPORTED_AS = {
    "mode": ("mode",),
    "peep_cmh2o": ("peep_cmh2o",),
    "support_cmh2o": (
        "pressure_support_cmh2o",
        "inspiratory_pressure_cmh2o",
        "total_inspiratory_pressure_cmh2o",
    ),
    "tidal_volume_ml": ("tidal_volume_ml",),
}

_BY_CONTROL = {"volume": "volume_control", "pressure": "pressure_control_or_support"}

Altered = tuple[float, str, str, str]  # time_s, name, value before, value after


@dataclass
class Change:
    time_s: float
    last_s: float
    inferred: bool
    steps: dict[str, tuple[str, str]]  # by name: the value before, and after


def changes(findings: Findings) -> list[Change]:
    reported = _grouped(_reported(findings), inferred=False)
    told_s = np.array([change.time_s for change in reported])
    untold = (
        each
        for each in sorted(_inferred(findings))
        if not (np.abs(told_s - each[0]) <= 2 * TOGETHER_S).any()
        and not any(map(findings.settings_at(each[0]).get, _REPORTED_AS[each[1]]))
    )
    return sorted(reported + _grouped(untold, inferred=True), key=lambda change: change.time_s)


def _grouped(altered: Iterator[Altered], inferred: bool) -> list[Change]:
    found: list[Change] = []
    for time_s, name, before, after in altered:
        if not found or time_s - found[-1].time_s > TOGETHER_S:
            found.append(Change(time_s, time_s, inferred, {}))
        change = found[-1]
        change.last_s = time_s
        change.steps[name] = (change.steps.get(name, (before,))[0], after)
    for change in found:
        change.steps = {name: pair for name, pair in change.steps.items() if pair[0] != pair[1]}
    return [change for change in found if change.steps]


def _reported(findings: Findings) -> Iterator[Altered]:
    """A setting that is first seen, or that falls out of use, has not been changed."""
    known: dict[str, str] = {}
    for time_s, name, value in findings.vent_settings:
        if value:
            if time_s > findings.start_s and known.get(name, value) != value:
                yield time_s, name, known[name], value
            known[name] = value


def _inferred(findings: Findings) -> Iterator[Altered]:
    if not len(findings.breaths["start_s"]):
        return
    breaths = findings.breaths
    known = np.isfinite(
        breaths["tvi_ml"] * 0 + breaths["pip_cmh2o"] * 0 + breaths["peep_cmh2o"] * 0
    )
    # A cough or suction is passed over. A leak can spoil every breath, and hides no setting.
    usable = findings.breaths["usable"] > 0
    lasting = np.convolve(np.pad(~usable, _LASTING_BREATHS, "reflect"), _SPAN, "valid") > 0.7
    breaths = where(breaths, known & (usable | lasting) & (breaths["tvi_ml"] > 0))
    # Kept, since it is searched often.
    breaths = with_column(breaths, "start_s", breaths["start_s"])
    settled = where(breaths, breaths["te_s"] >= _SETTLED_TE_S)
    levels = [
        *_peep_steps(settled),
        *_support_steps(where(breaths, breaths["control"] == "pressure"), settled),
        *_volume_steps(where(breaths, breaths["control"] == "volume")),
    ]
    paced_s = [breaths["start_s"][step.place] for step in find_steps(breaths["ti_s"], 0.03, 0.5)]
    for time_s, name, before, after in _mode_steps(where(breaths, modes_of(breaths) != "")):
        # A mode takes many breaths to tell, so a step just before gives its time better: of a
        # level or, failing that, of the inspiratory time.
        near = [each for each in levels if -_MODE_LAG_S <= each[0] - time_s <= TOGETHER_S]
        signs_s = [each[0] for each in near] or [
            float(each) for each in paced_s if -_MODE_LAG_S <= each - time_s <= 0
        ]
        yield min([time_s, *signs_s]), name, before, after
        if "proportional" in (before, after):  # in which no peak pressure is set
            levels = [each for each in levels if each not in near or each[1] != "support_cmh2o"]
    yield from levels


def modes_of(breaths: Columns) -> NDArray[Any]:
    """A log from before the `mode` column tells only whether volume or pressure was controlled."""
    if (breaths["mode"] != "").any():
        return breaths["mode"]
    return np.array([_BY_CONTROL.get(control, "") for control in breaths["control"]], object)


def _mode_steps(breaths: Columns) -> Iterator[Altered]:
    modes = modes_of(breaths)
    # CPAP is pressure support at a level of zero, so a step between the two is one of support.
    names, codes = np.unique(
        np.where(modes == "cpap", "pressure_support", modes), return_inverse=True
    )
    for place, before, after in find_steps(codes.astype(float), 0.2, 0.7):
        sides = modes[max(place - _NEAR_BREATHS, 0) : place], modes[place : place + _NEAR_BREATHS]
        told = [names[round(code)] for code in (before, after)]
        told = ["cpap" if (side == "cpap").mean() > 0.5 else n for n, side in zip(told, sides)]
        yield float(breaths["start_s"][place]), "mode", told[0], told[1]


def _around(breaths: Columns, name: str, time_s: float) -> tuple[float, float]:
    place = int(np.searchsorted(breaths["start_s"], time_s))
    sides = (
        where(breaths, slice(max(place - _NEAR_BREATHS, 0), place))[name],
        where(breaths, slice(place, place + _NEAR_BREATHS))[name],
    )
    before, after = (float(np.median(side)) if len(side) else np.nan for side in sides)
    return before, after


def _peep_steps(settled: Columns) -> Iterator[Altered]:
    for place, before, after in find_steps(settled["peep_cmh2o"], 0.6, 0.5):
        if abs(after - before) >= _LEAST_PEEP_CMH2O:
            yield float(settled["start_s"][place]), "peep_cmh2o", f"{before:.0f}", f"{after:.0f}"


def _support_steps(breaths: Columns, settled: Columns) -> Iterator[Altered]:
    for place, before, after in find_steps(breaths["pip_cmh2o"], 0.6, 0.4):
        time_s = float(breaths["start_s"][place])
        peep_before, peep_after = _around(settled, "peep_cmh2o", time_s)
        rise = after - before
        if min(abs(rise), abs(rise - (peep_after - peep_before))) >= _LEAST_SUPPORT_CMH2O:
            yield time_s, "support_cmh2o", f"{before:.0f}", f"{after:.0f}"


def _volume_steps(breaths: Columns) -> Iterator[Altered]:
    for place, before, after in find_steps(np.log(breaths["tvi_ml"]), 0.025, 0.5):
        if abs(after - before) >= np.log(_LEAST_VOLUME_RATIO):
            before_ml, after_ml = (f"{round(np.exp(each), -1):.0f}" for each in (before, after))
            yield float(breaths["start_s"][place]), "tidal_volume_ml", before_ml, after_ml
