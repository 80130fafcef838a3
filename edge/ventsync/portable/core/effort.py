"""Runs the network on one breath, after lining its flow up with its pressure.

breath -> lung -> mechanics -> the effort curve, and its comparison with recent breaths
all of those -> shape; with the last and the usual shape -> context -> breath -> reading
each bump of the effort curve -> bump; with the breath's units -> verdict -> effort
"""

from math import exp

from ventsync.portable.core.bumps import find_bumps
from ventsync.portable.core.describe import describe_bump, describe_effort, describe_plain
from ventsync.portable.core.layout import BUMP_READINGS, OUTLINE_PARTS, READINGS
from ventsync.portable.core.measure import measure
from ventsync.portable.core.network import CONSTANT, LINEAR, ONE, layer
from ventsync.portable.core.outlines import Outlines
from ventsync.portable.core.patient import Patient
from ventsync.portable.core.skew import Skew
from ventsync.portable.core.units import EFFORT, HISTORY, MAX_BREATH, buffer, mean
from ventsync.portable.core.weights import open_weights

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ventsync.portable.core.measure import Shape
    from ventsync.portable.core.units import Finding, Signal

MIN_PROBABILITY = 0.05  # a less likely effort is no finding


def _decode(outputs: "list[int]", table: "Sequence[tuple[str, float]]") -> "list[float]":
    return [
        unit * out / ONE if unit else 1.0 / (1.0 + exp(-2.0 * out / ONE))
        for out, (_, unit) in zip(outputs, table)
    ]


class EffortReader:
    def __init__(self, weights_path: str = "") -> None:
        self.patient = Patient()
        self._skew = Skew()
        self._outlines = Outlines()
        self.aligned = buffer(HISTORY + MAX_BREATH)
        weights = open_weights(weights_path)
        self.weights_name, self._weights = weights.name, weights.layers
        self._last_shape: list[int] = []
        self._usual_shape: list[int] = []

    def _hidden(self, name: str, inputs: "list[int]") -> "list[int]":
        """A hidden layer's last unit is the next one's constant."""
        units = layer(self._weights[name], inputs, 0)
        units[-1] = CONSTANT
        return units

    def read(
        self, raw_flow: "Signal", pressure: "Signal", raw_shape: "Shape"
    ) -> "tuple[tuple[float, ...], list[Finding]]":
        """The view and reading of vs_breath, and its findings. Signals include the history."""
        p, weights, n = self.patient, self._weights, len(pressure) - HISTORY
        self._skew.follow(raw_flow, pressure, raw_shape)
        flow = self.aligned[: HISTORY + n]
        self._skew.align(raw_flow, flow)
        shape = measure(flow[HISTORY:], pressure[HISTORY:])
        ti = shape[0]
        p.follow_scales(flow, pressure, n, shape)

        inputs = describe_plain(p, flow, raw_flow, pressure, shape)
        estimate = layer(weights["mechanics"], self._hidden("lung", inputs), LINEAR)
        p.follow_lung(flow, pressure, estimate)
        self._outlines.compare(p, n, ti)
        view = self._view(n, shape)
        units = self._breath_units(inputs + describe_effort(p, self._outlines, n, shape))
        reading = _decode(layer(weights["reading"], units, LINEAR), READINGS)
        findings = self._read_bumps(n, ti, units)
        p.remember(n, shape)
        return view + tuple(reading), findings

    def _view(self, n: int, shape: "Shape") -> "tuple[float, ...]":
        """The fields of vs_view: plain measurements that check the network's verdicts."""
        effort, over = self.patient.sums[2], self._outlines.over_quietest
        waiting = mean(effort, -7, -2, n) - min(
            mean(effort, -40, -28, n), mean(effort, -28, -16, n)
        )
        # An effort lasts through three windows, which a valve's jolt does not.
        excess = max(
            [min(over[k - 1 : k + 2]) for k in range(OUTLINE_PARTS // 2, OUTLINE_PARTS + 4)]
        )
        measured = (shape[0], shape[5], shape[6], self.patient.support_cmh2o)
        return (self._skew.ticks,) + measured + (waiting, max(excess, 0.0))

    def _read_bumps(self, n: int, ti: int, units: "list[int]") -> "list[Finding]":
        p = self.patient
        findings: list[Finding] = []
        ticks, heights = find_bumps(p.sums[2], n, ti)
        for k in range(len(ticks)):
            bump = self._hidden("bump", describe_bump(p, self._outlines, n, ti, k, ticks, heights))
            out = layer(self._weights["effort"], self._hidden("verdict", bump + units), LINEAR)
            likely, size_cmh2o = _decode(out, BUMP_READINGS)
            if likely >= MIN_PROBABILITY:
                findings.append((EFFORT, ticks[k], likely, max(size_cmh2o, 0.0)))
            p.typical_bump += 0.1 * (heights[k] - p.typical_bump)
        return findings

    def _breath_units(self, inputs: "list[int]") -> "list[int]":
        shape = self._hidden("shape", inputs)
        share = min(self.patient.breaths + 1, 8)
        self._usual_shape = [
            (usual * (share - 1) + unit + share // 2) // share
            for usual, unit in zip(self._usual_shape or shape, shape)
        ]
        last, self._last_shape = self._last_shape or shape, shape
        return self._hidden("breath", self._hidden("context", shape + last + self._usual_shape))
