"""Runs the network on one breath.

breath -> lung -> mechanics -> the effort curve
breath and effort curve -> shape; with the last and the usual shape -> breath -> reading
each bump of the effort curve -> bump; with the breath's units -> verdict -> effort
"""

from math import exp

from ventsync.portable.core.bumps import find_bumps
from ventsync.portable.core.describe import describe_bump, describe_effort, describe_plain
from ventsync.portable.core.network import CONSTANT, LINEAR, ONE, layer, load_weights
from ventsync.portable.core.patient import Patient
from ventsync.portable.core.units import EFFORT, HISTORY, mean

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.measure import Shape
    from ventsync.portable.core.units import Finding, Signal

MIN_PROBABILITY = 0.05  # a less likely effort is no finding


def _probability(logit: int) -> float:
    return 1.0 / (1.0 + exp(-2.0 * logit / ONE))


def _effort_cmh2o(value: int) -> float:
    return max(0.0, 5.0 * value / ONE)


def _pressure_is_held(p: Patient, n: int, ticks: int) -> bool:
    """Level pressure under a falling flow is pressure control, whatever the network says."""
    flow, pressure = p.sums[0], p.sums[1]
    a, b, c = ticks // 4, ticks // 2, 3 * ticks // 4
    middle = mean(pressure, b, c, n)
    slack = 0.01 * (middle - p.base_cmh2o)
    return (
        abs(mean(pressure, a, b, n) - middle) < slack
        and abs(mean(pressure, c, ticks, n) - middle) < slack
        and mean(flow, c, ticks, n) < 0.8 * mean(flow, a, b, n)
    )


class EffortReader:
    def __init__(self) -> None:
        self.patient = Patient()
        self._weights = load_weights()
        self._last_shape: list[int] = []
        self._usual_shape: list[int] = []

    def _hidden(self, name: str, inputs: "list[int]") -> "list[int]":
        """A hidden layer's last unit is the next one's constant."""
        units = layer(self._weights[name], inputs, 0)
        units[-1] = CONSTANT
        return units

    def read(
        self, flow: "Signal", pressure: "Signal", shape: "Shape"
    ) -> "tuple[tuple[float, ...], list[Finding]]":
        """The fields of vs_reading, and the efforts in expiration. Signals include the history."""
        p, weights, n = self.patient, self._weights, len(flow) - HISTORY
        p.follow_scales(flow, pressure, n, shape)
        inputs = describe_plain(p, flow, pressure, n, shape)
        estimate = layer(weights["mechanics"], self._hidden("lung", inputs), LINEAR)
        p.follow_lung(flow, pressure, estimate)
        units = self._breath_units(inputs + describe_effort(p, n, shape))
        out = layer(weights["reading"], units, LINEAR)
        reading = tuple([_probability(logit) for logit in out[:9]])
        reading += (0.0 if _pressure_is_held(p, n, shape[1]) else _probability(out[9]),)
        reading += (0.1 * out[10] / ONE, 0.2 * out[11] / ONE, _effort_cmh2o(out[12]))

        findings: list[Finding] = []
        ticks, heights = find_bumps(p.sums[2], n, shape[0])
        for k in range(len(ticks)):
            bump = self._hidden("bump", describe_bump(p, n, shape[0], k, ticks, heights))
            out = layer(weights["effort"], self._hidden("verdict", bump + units), LINEAR)
            likely = _probability(out[0])
            if likely >= MIN_PROBABILITY:
                findings.append((EFFORT, ticks[k], likely, _effort_cmh2o(out[1])))
            p.typical_bump += 0.1 * (heights[k] - p.typical_bump)
        p.remember(n, shape)
        return reading, findings

    def _breath_units(self, inputs: "list[int]") -> "list[int]":
        shape = self._hidden("shape", inputs)
        share = min(self.patient.breaths + 1, 8)
        self._usual_shape = [
            (usual * (share - 1) + unit + share // 2) // share
            for usual, unit in zip(self._usual_shape or shape, shape)
        ]
        last, self._last_shape = self._last_shape or shape, shape
        return self._hidden("breath", shape + last + self._usual_shape)
