"""Runs the C core over a simulated patient, and pairs the network's inputs with the truth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ventsync.native._native import ffi, lib

from ventsync.native.core import new_config
from ventsync.portable import results
from ventsync.portable.core import fields
from ventsync.portable.core.units import RATE_HZ
from ventsync.portable.settings import resolve
from ventsync.simulate import Chunk
from ventsync.simulate.truth import TrueBreath

Array = NDArray[Any]

BREATHS = 48  # of each patient
FLAGS = results.INDEX_TYPES[1:] + results.TIMING_TYPES  # in the order of vs_reading
REVERSE = 1
ARTEFACT, PATIENT, VOLUME, LEAD, OVERRUN, SIZE = range(7, 13)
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
        rng = np.random.default_rng(seed)
        starts = None
        if rng.random() < 0.5:  # real marks stand a little before or after the valve opens
            shift = round(rng.uniform(-0.04, 0.04) * chunk.rate_hz)
            starts = np.array([max(index + shift, 0) for index, _ in chunk.breath_starts])
        rows, described = self.describe(chunk.flow_lpm, chunk.pressure_cmh2o, chunk.rate_hz, starts)
        rows, described = rows[:BREATHS], described[:BREATHS]
        start_s = rows[:, fields.START_TICK] / RATE_HZ
        end_s = start_s + rows[:, fields.TICKS] / RATE_HZ
        targets = _breath_targets(chunk, start_s, end_s)

        inputs, slots = lib.VS_BREATH_INPUTS, lib.VS_MAX_FINDINGS
        present = np.arange(slots) < described[:, inputs, None]
        owners = np.nonzero(present)[0]
        bump_s = start_s[owners] + described[:, inputs + 1 : inputs + 1 + slots][present] / RATE_HZ
        bumps = described[:, inputs + 1 + slots :].reshape(-1, slots, lib.VS_BUMP_INPUTS)[present]
        bump_targets, missed = _bump_targets(chunk, bump_s, end_s[-1] if len(rows) else 0.0)
        breath_inputs = described[:, :inputs].copy()
        return Examples(breath_inputs, targets, _lung(chunk), bumps, owners, bump_targets, missed)


def _breath_targets(chunk: Chunk, start_s: Array, end_s: Array) -> Array:
    targets = np.full((len(start_s), SIZE + 1), np.nan, np.float32)
    true_start_s = np.array([breath.start_s for breath in chunk.breaths])
    for target, start, end in zip(targets, start_s, end_s):
        disturbed = any(a.start_s < end - 0.1 and start < a.end_s - 0.3 for a in chunk.artefacts)
        target[: ARTEFACT + 1] = 0
        if disturbed:
            target[ARTEFACT] = 1
            continue
        if len(true_start_s):
            breath = chunk.breaths[int(np.abs(true_start_s - start).argmin())]
            if abs(breath.start_s - start) < MATCH_S:
                _fill(target, chunk, breath)
    return targets


def _fill(target: Array, chunk: Chunk, breath: TrueBreath) -> None:
    target[: len(FLAGS)] = [flag in breath.types for flag in FLAGS]
    target[PATIENT] = breath.trigger == "patient"
    target[VOLUME] = breath.control == "volume"
    target[SIZE] = 0
    for effort in chunk.efforts:
        reverse = effort.fate == "reverse" and breath.start_s <= effort.onset_s <= breath.cycle_s
        if reverse or effort.number == breath.effort:
            target[REVERSE] = reverse and not effort.in_artefact
            if results.DOUBLE_TRIGGER not in breath.types:
                target[LEAD] = (breath.start_s - effort.onset_s) / 0.1
                target[OVERRUN] = (breath.cycle_s - effort.peak_s) / 0.2
            target[SIZE] = effort.size_cmh2o / 5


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
        targets[best] = 1, effort.size_cmh2o / 5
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
    return np.log(np.clip(fit, 2, 150) / (15, 15, 25)).astype(np.float32)  # type: ignore[no-any-return, unused-ignore]
