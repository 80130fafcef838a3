"""Fits the patient's resistance and elastance, although the muscles' pressure is not known.

The equation of motion gives, for any lung, the effort that would explain the curves:

    effort = resistance * flow + elastance * volume + inertance * acceleration - pressure

The right lung gives an effort such as muscles make. It is smooth where the ventilator steps the
pressure, level in late expiration, and absent from a passive breath. Each of these is a linear
equation in the lung's terms, and they are solved together by least squares, over recent breaths.
An equation that the last fit cannot satisfy shows real effort, and gets little weight.

Where the curves say little, as on CPAP, the network's estimate stands. The fit fails where a lung
is far from one compartment, as with flow limitation, or where the patient pushes all through
expiration. An effort that relaxes as fast as the valve opens makes compliance read high.
"""

from ventsync.portable.core.units import HISTORY, TICK_S, buffer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.patient import Patient
    from ventsync.portable.core.units import Signal

# The terms of a part. Inertance also takes up what is left of the sensors' skew.
INSP_FLOW, EXP_FLOW, VOLUME, ACCELERATION, PRESSURE = range(5)
TERMS = 5
PART_TICKS = 4  # means over 80 ms are blind to the ringing of valves
EARLY_PARTS = 10  # before the breath's start
MAX_PARTS = 100
RELAXING_TICKS = 15  # from cycling until most efforts are over
LEVEL_PARTS = 4  # how far apart two parts of expiration are compared
NOISE_CMH2O = 0.2  # an equation that is off by this much has half its weight
# Against 1 for a level expiration, which patients break more often than smoothness.
SMOOTH_WEIGHT, PASSIVE_WEIGHT = 3.0, 200.0
NETWORK_WEIGHT = 60.0  # as for an estimate that is good to 1 / sqrt(60), or 13%
RATIO_WEIGHT = 200.0  # it knows the ratio of the two resistances better than either
INERTANCE_WEIGHT = 100.0  # towards none, give or take 0.1 cmH2O s2/L
MEMORY_BREATHS = 10


class Lung:
    def __init__(self) -> None:
        self.breaths = 0  # learned from, up to MEMORY_BREATHS
        self.fit = [0.0] * PRESSURE  # for flow in L/s and volume in L
        self._products = [0.0] * (PRESSURE * TERMS)  # the upper half of the normal equations
        self._parts = buffer(MAX_PARTS * TERMS)
        self._count = 0

    def follow(
        self, p: "Patient", flow: "Signal", pressure: "Signal", sound: bool, passive: bool
    ) -> None:
        """Takes the breath that `p` last remembered, and learns from it if it is `sound`."""
        self._cut(p, flow, pressure)
        if not self.breaths:
            self._solve(p)
        if sound:
            self._learn(p.last_ti, passive)
        self._solve(p)

    def pressure_time_product(self, first_tick: int, ti: int) -> float:
        """The effort's area in cmH2O s, from a tick before the breath to the end of inspiration."""
        first, last = _first_relaxed(ti), self._count - 3  # the next effort may begin in those
        if last - first < 2:
            first, last = 0, 4
        rest = 0.0
        for k in range(first, last):
            rest += self._effort(self._part(k)) / (last - first)
        area = 0.0
        stop = min(EARLY_PARTS + ti // PART_TICKS, self._count)
        for k in range((EARLY_PARTS * PART_TICKS + first_tick) // PART_TICKS, stop):
            area += max(self._effort(self._part(k)) - rest, 0.0)
        return area * (PART_TICKS * TICK_S)

    def _part(self, k: int) -> "Signal":
        return self._parts[k * TERMS : (k + 1) * TERMS]

    def _effort(self, terms: "Signal") -> float:
        effort = -terms[PRESSURE]
        for j in range(PRESSURE):
            effort += self.fit[j] * terms[j]
        return effort

    def _cut(self, p: "Patient", flow: "Signal", pressure: "Signal") -> None:
        self._count = min(EARLY_PARTS + p.intervals[0] // PART_TICKS, MAX_PARTS)
        parts, volume, last = self._parts, 0.0, len(flow) - 1
        for k in range(self._count):
            start = HISTORY + (k - EARLY_PARTS) * PART_TICKS
            stop = start + PART_TICKS
            inward = outward = volumes = pressures = 0.0
            for i in range(start, stop):
                flow_l_s = (flow[i] - p.leak_lpm) / 60.0
                inward += max(flow_l_s, 0.0)
                outward += min(flow_l_s, 0.0)
                volumes += volume + 0.5 * TICK_S * flow_l_s
                volume += TICK_S * flow_l_s
                pressures += pressure[i]
            rise_lpm = 0.5 * (
                flow[stop - 1] + flow[min(stop, last)] - flow[start - 1] - flow[start]
            )
            sums = (inward, outward, volumes, rise_lpm / (60.0 * TICK_S), pressures)
            for j in range(TERMS):
                parts[k * TERMS + j] = sums[j] / PART_TICKS

    def _learn(self, ti: int, passive: bool) -> None:
        self.breaths = min(self.breaths + 1, MEMORY_BREATHS)
        gain, count, each = 1.0 / self.breaths, self._count, range(TERMS)
        self._products = [(1.0 - gain) * product for product in self._products]
        for k in range(count - 3):  # smooth: the third difference is small
            a, b, c, d = [self._part(k + i) for i in range(4)]
            third = [d[j] - a[j] - 3.0 * (c[j] - b[j]) for j in each]
            self._add(third, SMOOTH_WEIGHT * gain, NOISE_CMH2O)
        for k in range(_first_relaxed(ti), count - LEVEL_PARTS):
            a, b = self._part(k), self._part(k + LEVEL_PARTS)
            self._add([b[j] - a[j] for j in each], gain, NOISE_CMH2O)
        if passive:
            means = [0.0] * TERMS
            for k in range(EARLY_PARTS, count):
                for j in each:
                    means[j] += self._parts[k * TERMS + j] / (count - EARLY_PARTS)
            for k in range(EARLY_PARTS, count):
                a = self._part(k)
                self._add([a[j] - means[j] for j in each], PASSIVE_WEIGHT * gain, 1.0)

    def _add(self, terms: "list[float]", weight: float, noise_cmh2o: float) -> None:
        """The equation that these terms give no effort."""
        effort = self._effort(terms)
        weight /= noise_cmh2o * noise_cmh2o + effort * effort
        for i in range(PRESSURE):
            for j in range(i, TERMS):
                self._products[i * TERMS + j] += weight * terms[i] * terms[j]

    def _solve(self, p: "Patient") -> None:
        """Gaussian elimination. The network's share keeps every pivot above zero."""
        rows = self._products[:]
        guesses = (60.0 * p.r_insp, 60.0 * p.r_exp, 60.0 / TICK_S * p.elastance)
        for i in range(ACCELERATION):
            rows[i * TERMS + i] += NETWORK_WEIGHT / (guesses[i] * guesses[i])
            rows[i * TERMS + PRESSURE] += NETWORK_WEIGHT / guesses[i]
        rows[INSP_FLOW] += RATIO_WEIGHT / (guesses[0] * guesses[0])
        rows[EXP_FLOW] -= RATIO_WEIGHT / (guesses[0] * guesses[1])
        rows[TERMS + EXP_FLOW] += RATIO_WEIGHT / (guesses[1] * guesses[1])
        rows[ACCELERATION * TERMS + ACCELERATION] += INERTANCE_WEIGHT
        for i in range(PRESSURE):
            # Rounding could still take it to zero, on signals that no patient gives.
            rows[i * TERMS + i] = max(rows[i * TERMS + i], 1e-9)
            for below in range(i + 1, PRESSURE):
                share = rows[i * TERMS + below] / rows[i * TERMS + i]
                for j in range(below, TERMS):
                    rows[below * TERMS + j] -= share * rows[i * TERMS + j]
        for i in range(PRESSURE - 1, -1, -1):
            value = rows[i * TERMS + PRESSURE]
            for j in range(i + 1, PRESSURE):
                value -= rows[i * TERMS + j] * self.fit[j]
            self.fit[i] = value / rows[i * TERMS + i]


def _first_relaxed(ti: int) -> int:
    return EARLY_PARTS + (ti + RELAXING_TICKS + PART_TICKS - 1) // PART_TICKS
