"""ALIEN's gradient-sign segments (equations 1 to 3)."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Signal


def count_segments(signal: "Signal", threshold: float, smoothing_ticks: int) -> int:
    """How often the gradient keeps one sign for a net change of `threshold` or more."""
    n = len(signal)
    count = kept_sign = sign = 0
    change = 0.0
    for i in range(smoothing_ticks, n + 1):
        # The step of a moving average is the difference of its two ends.
        step = (signal[i] - signal[i - smoothing_ticks]) / smoothing_ticks if i < n else 0.0
        step_sign = (step > 0.0) - (step < 0.0)
        if i == n or step_sign * sign < 0:
            # Neighbours of one sign are one segment once the noise between them is dropped.
            if sign != kept_sign and abs(change) >= threshold:
                count += 1
                kept_sign = sign
            change = 0.0
        change += step
        if step_sign:
            sign = step_sign
    return count
