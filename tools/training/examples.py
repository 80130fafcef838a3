"""Runs the C core over a simulated patient, and pairs the network's inputs with the truth."""

import tempfile
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tools.training.sensors import garble, sense
from ventsync.finetune.examples import Array, Run
from ventsync.native.describing import DescribingCore, stacked
from ventsync.portable import results
from ventsync.portable.core import fields, layout
from ventsync.portable.core.units import RATE_HZ
from ventsync.portable.core.weights import SETTING, file_bytes
from ventsync.portable.settings import resolve
from ventsync.portable.stream import BREATH_START, NO_NUMBER
from ventsync.simulate import Chunk
from ventsync.simulate.equipment import Dice
from ventsync.simulate.truth import TrueBreath

BREATHS = 48  # of each patient
OUT = {name: at for at, (name, _) in enumerate(layout.READINGS)}
UNITS = dict(layout.READINGS)
FLAGS = results.INDEX_TYPES[1:] + results.TIMING_TYPES
GARBLED_SHARE = 0.03
CPAP_CMH2O, SUPPORT_CMH2O = 2.0, 4.0  # between these, support could be called either
_MODES = {"volume": "volume_control", "pressure": "pressure_control", "support": "pressure_support"}
MATCH_S = 0.25


@dataclass
class Examples(Run):
    lung_target: Array
    missed_efforts: int  # ineffective ones with no bump


class Describer:
    def __init__(self, weights: bytes) -> None:
        # Not the shipped file, which fits no network whose layout has just been changed.
        self._folder = tempfile.TemporaryDirectory()
        path = Path(self._folder.name, "weights")
        path.write_bytes(file_bytes(weights))
        self._settings = resolve({SETTING: str(path)})

    def examples(self, chunk: Chunk, seed: int) -> Examples:
        d = Dice(f"sensors {seed}")
        garbled = d.chance(GARBLED_SHARE)
        sensed = garble(d, chunk) if garbled else sense(d, chunk)
        marks = array("i")
        if d.chance(0.5):  # real marks stand a little before or after the valve opens
            shift = round(d.uniform(-0.05, 0.05) * chunk.rate_hz)
            for index, _ in chunk.breath_starts:
                marks.extend((max(index + shift, 0), BREATH_START, NO_NUMBER))
        core = DescribingCore(self._settings)
        core.restart(chunk.rate_hz)
        flow, pressure = (array("d", x.tobytes()) for x in (sensed.flow_lpm, sensed.pressure_cmh2o))
        rows = [row for row, _, _ in core.feed(flow, pressure, marks or None)][:BREATHS]
        start_s = np.array([row[fields.START_TICK] for row in rows]) / RATE_HZ
        end_s = start_s + np.array([row[fields.TICKS] for row in rows]) / RATE_HZ
        targets = _breath_targets(chunk, start_s, end_s, sensed.pressure_scale)

        (inputs, bump_ticks, bumps), owners = stacked(list(core.described)[:BREATHS])
        bump_s = start_s[owners] + bump_ticks / RATE_HZ
        bump_targets, missed = _bump_targets(chunk, bump_s, end_s[-1] if len(rows) else 0.0)
        bump_targets[:, 1] *= sensed.pressure_scale
        lung = _lung(chunk) + np.float32(np.log(sensed.pressure_scale / sensed.flow_scale))
        if garbled:
            targets[:] = bump_targets[:] = lung[:] = np.nan
            targets[:, OUT["unfamiliar"]], missed = 1, 0
        return Examples(inputs, targets, 0, bumps, owners, bump_targets, lung, missed)


def _breath_targets(chunk: Chunk, start_s: Array, end_s: Array, pressure_scale: float) -> Array:
    targets = np.full((len(start_s), len(OUT)), np.nan, np.float32)
    true_start_s = np.array([breath.start_s for breath in chunk.breaths])
    for target, start, end in zip(targets, start_s, end_s):
        disturbed = any(a.start_s < end - 0.1 and start < a.end_s - 0.3 for a in chunk.artefacts)
        known: dict[str, float] = dict.fromkeys(FLAGS, 0) | {"artefact": disturbed, "unfamiliar": 0}
        if len(true_start_s) and not disturbed:
            breath = chunk.breaths[int(np.abs(true_start_s - start).argmin())]
            if abs(breath.start_s - start) < MATCH_S:
                known |= _effort(chunk, breath, pressure_scale) | _mode(
                    chunk, breath, pressure_scale
                )
        for name, value in known.items():
            target[OUT[name]] = value / (UNITS[name] or 1)
    return targets


def _mode(chunk: Chunk, breath: TrueBreath, pressure_scale: float) -> dict[str, float]:
    mode = _MODES.get(breath.control, breath.control)
    known: dict[str, float] = {name: name == mode for name in layout.MODES}
    support_cmh2o = np.inf
    for at, name, value in chunk.vent_settings:
        if name == "pressure_support_cmh2o" and at <= breath.start_s * chunk.rate_hz:
            support_cmh2o = float(value) * pressure_scale
    if mode == "pressure_support" and support_cmh2o < SUPPORT_CMH2O:
        sure = support_cmh2o <= CPAP_CMH2O
        known |= {"cpap": 1 if sure else np.nan, mode: 0 if sure else np.nan}
    return known


def _effort(chunk: Chunk, breath: TrueBreath, pressure_scale: float) -> dict[str, float]:
    known: dict[str, float] = {flag: flag in breath.types for flag in FLAGS}
    known |= {"patient_triggered": breath.trigger == "patient", "effort_cmh2o": 0}
    for effort in chunk.efforts:
        reverse = effort.fate == "reverse" and breath.start_s <= effort.onset_s <= breath.cycle_s
        if reverse or effort.number == breath.effort:
            known[results.REVERSE_TRIGGER] = reverse and not effort.in_artefact
            if results.DOUBLE_TRIGGER not in breath.types:
                known["lead_s"] = breath.start_s - effort.onset_s
                known["overrun_s"] = breath.cycle_s - effort.peak_s
            known["effort_cmh2o"] = effort.size_cmh2o * pressure_scale
    return known


def _bump_targets(chunk: Chunk, bump_s: Array, end_s: float) -> tuple[Array, int]:
    """The bump nearest to a missed effort's peak is that effort."""
    targets = np.tile(np.float32([0, np.nan]), (len(bump_s), 1))  # type: ignore[arg-type, unused-ignore]
    missed = 0
    for effort in chunk.efforts:
        if effort.fate != "ineffective" or effort.in_artefact or effort.peak_s > end_s:
            continue
        inside = (bump_s > effort.onset_s) & (bump_s < effort.end_s)
        if not inside.any():
            missed += 1
            continue
        best = np.where(inside, np.abs(bump_s - effort.peak_s), np.inf).argmin()
        targets[inside & (np.abs(bump_s - bump_s[best]) < 0.7), 0] = np.nan  # these are merged
        targets[best] = 1, effort.size_cmh2o / layout.BUMP_READINGS[1][1]
    return targets, missed


def _lung(chunk: Chunk) -> Array:
    """The one-compartment lung that best explains the pressure, given the true effort."""
    flow = (chunk.flow_lpm - chunk.flow_lpm.mean()).astype(float) / 60
    columns = np.stack(
        [
            np.maximum(flow, 0),
            np.minimum(flow, 0),
            (np.cumsum(flow) - flow / 2) / chunk.rate_hz,
            chunk.pressure_cmh2o - chunk.pmus_cmh2o,
        ],
        axis=1,
    )
    # Each breath gets its own offset, since volume drifts.
    edges = np.unique([0] + [index for index, _ in chunk.breath_starts if index < len(flow)])
    lengths = np.diff(edges, append=len(flow))
    columns -= np.repeat(np.add.reduceat(columns, edges) / lengths[:, None], lengths, axis=0)
    for a in chunk.artefacts:
        first, last = max(a.start_s - 6, 0) * chunk.rate_hz, (a.end_s + 6) * chunk.rate_hz
        columns[int(first) : int(last)] = 0
    products = columns.T @ columns
    fit = np.linalg.solve(products[:3, :3] + 1e-9 * np.eye(3), products[:3, 3])
    return np.log(np.clip(fit, 2, 150) / layout.USUAL_LUNG).astype(np.float32)  # type: ignore[no-any-return, unused-ignore]
