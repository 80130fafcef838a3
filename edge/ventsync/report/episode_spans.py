"""Episodes: the stretches in which an alarm about the patient was on. Needs no numpy."""

from collections.abc import Iterable

PATIENT_CONDITIONS = ("asynchrony", "effort_cluster")


def merged(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """Spans that touch or overlap become one, so two conditions at once are one episode."""
    joined: list[tuple[float, float]] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end_s, joined[-1][1]))
        else:
            joined.append((start_s, end_s))
    return joined
