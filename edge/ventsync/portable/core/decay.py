"""ALIEN's exponential fit of expiratory flow (equations 5 and 6)."""

from math import exp

from ventsync.portable.core.units import ML_PER_LPM_TICK, NAN, TICK_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Signal

MIN_TICKS = 5


def fit_decay(flow: "Signal") -> "tuple[float, float]":
    """tau_s and a_diff_ml, from the peak of expiratory flow on. NaN if flow does not decay."""
    n = len(flow)
    if n < MIN_TICKS:
        return NAN, NAN
    # Equation 5 makes flow a straight line in volume. Unlike a fit of its logarithm, that holds
    # where flow reaches zero or turns.
    volume = sv = svv = svq = 0.0
    sq = flow[0]
    for i in range(1, n):
        volume += 0.5 * (flow[i - 1] + flow[i])
        sv += volume
        sq += flow[i]
        svv += volume * volume
        svq += volume * flow[i]
    spread = svv - sv * sv / n
    if spread < 1e-6:
        return NAN, NAN
    slope = (svq - sv * sq / n) / spread
    if slope > -1e-4:
        return NAN, NAN
    model, ratio, area = (sq - slope * sv) / n, exp(slope), 0.0
    for value in flow:
        area += abs(value - model)
        model *= ratio
    return -TICK_S / slope, area * ML_PER_LPM_TICK
