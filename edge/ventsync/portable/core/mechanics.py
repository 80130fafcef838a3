"""Resistance by the integral method, and the two terms of AUC Edrs."""

from ventsync.portable.core.units import NAN, TICK_S, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Signal

MIN_TICKS = 5
MIN_VOLUME_L = 0.005
MIN_VOLUME_FRACTION = 0.1  # Edrs divides by volume, so it is wild before this


def fit_mechanics(
    flow: "Signal", pressure: "Signal", peep_cmh2o: float
) -> "tuple[float, float, float]":
    """Resistance, a pressure term and a flow term, from one inspiration.

    For the patient's resistance R, AUC Edrs is the pressure term less R times the flow term.
    """
    n = len(flow)
    tidal_l = total(flow, 0, n) * (TICK_S / 60.0)
    if n < MIN_TICKS or tidal_l < MIN_VOLUME_L:
        return NAN, NAN, NAN
    # Least squares of: integral of pressure = R * volume + E * integral of volume.
    v = w = p = vv = vw = ww = vp = wp = pressure_sum = flow_sum = 0.0
    count = 0
    for i in range(n):
        flow_l_s, lift = flow[i] * (1.0 / 60.0), pressure[i] - peep_cmh2o
        midway_l = v + 0.5 * TICK_S * flow_l_s
        v += TICK_S * flow_l_s
        w += TICK_S * midway_l
        p += TICK_S * lift
        vv += v * v
        vw += v * w
        ww += w * w
        vp += v * p
        wp += w * p
        if midway_l >= MIN_VOLUME_FRACTION * tidal_l:
            pressure_sum += lift / midway_l
            flow_sum += flow_l_s / midway_l
            count += 1
    determinant = vv * ww - vw * vw
    if count > 0 and determinant > 1e-5 * vv * ww:
        return (vp * ww - wp * vw) / determinant, pressure_sum / count, flow_sum / count
    return NAN, NAN, NAN
