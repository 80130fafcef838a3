"""Times, volumes and pressures of one breath."""

from ventsync.portable.core.units import ML_PER_LPM_TICK, total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Signal

    Shape = tuple[int, int, int, float, float, float, float, float, float]

PEEP_TICKS = 5


def measure(flow: "Signal", pressure: "Signal") -> "Shape":
    """The fields of vs_shape, for a breath of one tick or more."""
    n = len(flow)
    # Flow may still be expiratory at the start, so the search begins where it has turned.
    first = 0
    while first < n - 1 and first < 15 and flow[first] <= 0.0:
        first += 1
    peak_exp, peak_insp = first, 0
    for i in range(first + 1, n):
        if peak_exp == first or flow[i] < flow[peak_exp]:
            peak_exp = i
    for i in range(1, n if flow[peak_exp] > -1.0 else peak_exp):
        if flow[i] > flow[peak_insp]:
            peak_insp = i
    ti = flow_ticks = _inspiration_ticks(flow, peak_insp, peak_exp)
    while flow_ticks > 1 and flow[flow_ticks - 1] < 0.12 * flow[peak_insp]:
        flow_ticks -= 1
    tail = min(n, PEEP_TICKS)
    return (
        ti,
        flow_ticks,
        max(peak_exp, ti),
        max(0.0, flow[peak_insp]),
        max(0.0, -flow[peak_exp]),
        total(flow, 0, ti) * ML_PER_LPM_TICK,
        (0.0 - total(flow, ti, n)) * ML_PER_LPM_TICK,
        max(pressure[:ti]),
        total(pressure, n - tail, n) / tail,
    )


def _inspiration_ticks(flow: "Signal", peak_insp: int, peak_exp: int) -> int:
    """The first expiratory flow after the volume's peak. A pause belongs to inspiration."""
    if flow[peak_exp] > -1.0:  # nothing was exhaled, as when the next breath is stacked on it
        end = peak_insp + 1
        while end < len(flow) and flow[end] > 0.5 * (flow[peak_exp] + 0.1 * flow[peak_insp]):
            end += 1
        return end
    volume = largest = 0.0
    end = 1
    for i in range(peak_exp):
        volume += flow[i]
        if volume > largest:
            largest = volume
            end = i + 1
    fullest = end
    while end < peak_exp and flow[end] > 0.2 * flow[peak_exp]:
        end += 1
    while end > fullest and flow[end - 1] < 0.0 and flow[end - 1] < flow[end - 2] - 0.5:
        end -= 1
    return end
