"""Runs the C core over a simulated patient, and pairs the network's inputs with the truth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ventsync.native._native import ffi, lib

from tools.training.sensors import garble, sense
from ventsync.native.core import new_config
from ventsync.portable import results
from ventsync.portable.core import fields, layout
from ventsync.portable.core.units import RATE_HZ
from ventsync.portable.settings import resolve
from ventsync.simulate import Chunk
from ventsync.simulate.equipment import Dice
from ventsync.simulate.truth import TrueBreath

Array = NDArray[Any]

BREATHS = 48  # of each patient
OUT = {name: at for at, (name, _) in enumerate(layout.READINGS)}
UNITS = dict(layout.READINGS)
FLAGS = results.INDEX_TYPES[1:] + results.TIMING_TYPES
GARBLED_SHARE = 0.03
CPAP_CMH2O, SUPPORT_CMH2O = 2.0, 4.0  # between these, support could be called either
_MODES = {"volume": "volume_control", "pressure": "pressure_control", "support": "pressure_support"}
MATCH_S = 0.25
_CAPACITY = 600


@dataclass
class Examples:
    """NaN targets are not learned from."""

    breath_inputs: Array
    breath_targets: Array
    lung_target: Array
    bump_inputs: Array
    bump_breaths: Array
    bump_targets: Array
    missed_efforts: int  # ineffective ones with no bump


class Describer:
    def __init__(self, weights: bytes) -> None:
        self._weights = ffi.from_buffer("uint8_t[]", weights)
        self._config = new_config(resolve(), self._weights)
        self._core = ffi.new("vs_core *")
        self._breaths = ffi.new("vs_breath[]", _CAPACITY)
        self._findings = ffi.new("vs_finding[]", _CAPACITY * 2 * lib.VS_MAX_FINDINGS)
        self._descriptions = ffi.new("vs_description[]", _CAPACITY)

    def describe(self, flow: Array, pressure: Array, rate_hz: float, starts: Array | None) -> Any:
        """The core's rows and descriptions. `starts` are the samples at which marks stand."""
        lib.vs_init(self._core, self._config)
        lib.vs_restart(self._core, rate_hz)
        marks = np.ones((0 if starts is None else len(starts), 3), np.int32)
        if starts is not None:
            marks[:, 0] = starts
        signals = [ffi.from_buffer("double[]", x.astype(float)) for x in (flow, pressure)]
        triples = ffi.from_buffer("int[]", marks.tobytes())
        source = ffi.new("vs_input *", (*signals, len(flow), triples, len(marks), len(marks) > 0))
        output = ffi.new("vs_output *", (self._breaths, self._findings, _CAPACITY))
        output.descriptions = self._descriptions
        lib.vs_feed(self._core, source, output)
        count = output.breath_count
        rows = np.frombuffer(ffi.buffer(self._breaths)).reshape(_CAPACITY, -1)
        described = np.frombuffer(ffi.buffer(self._descriptions), np.int16).reshape(_CAPACITY, -1)
        return rows[:count], described[:count]

    def examples(self, chunk: Chunk, seed: int) -> Examples:
        d = Dice(f"sensors {seed}")
        garbled = d.chance(GARBLED_SHARE)
        sensed = garble(d, chunk) if garbled else sense(d, chunk)
        starts = None
        if d.chance(0.5):  # real marks stand a little before or after the valve opens
            shift = round(d.uniform(-0.05, 0.05) * chunk.rate_hz)
            starts = np.array([max(index + shift, 0) for index, _ in chunk.breath_starts])
        rows, described = self.describe(
            sensed.flow_lpm, sensed.pressure_cmh2o, chunk.rate_hz, starts
        )
        rows, described = rows[:BREATHS], described[:BREATHS]
        start_s = rows[:, fields.START_TICK] / RATE_HZ
        end_s = start_s + rows[:, fields.TICKS] / RATE_HZ
        targets = _breath_targets(chunk, start_s, end_s, sensed.pressure_scale)

        inputs, slots = lib.VS_SHAPE_INPUTS, lib.VS_MAX_FINDINGS
        present = np.arange(slots) < described[:, inputs, None]
        owners = np.nonzero(present)[0]
        bump_s = start_s[owners] + described[:, inputs + 1 : inputs + 1 + slots][present] / RATE_HZ
        bumps = described[:, inputs + 1 + slots :].reshape(-1, slots, lib.VS_BUMP_INPUTS)[present]
        bump_targets, missed = _bump_targets(chunk, bump_s, end_s[-1] if len(rows) else 0.0)
        bump_targets[:, 1] *= sensed.pressure_scale
        lung = _lung(chunk) + np.float32(np.log(sensed.pressure_scale / sensed.flow_scale))
        if garbled:
            targets[:] = bump_targets[:] = lung[:] = np.nan
            targets[:, OUT["unfamiliar"]], missed = 1, 0
        breath_inputs = described[:, :inputs].copy()
        return Examples(breath_inputs, targets, lung, bumps, owners, bump_targets, missed)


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
