"""Chooses which waveforms a page keeps when all of them would make it too large."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ventsync.report.episode_spans import merged
from ventsync.report.findings import Findings
from ventsync.report.overview import worst_episode
from ventsync.report.track import WINDOW_S, covering

# One window in this many is kept whatever it holds, so that missed events can be looked for.
SAMPLE_EVERY = 15


def by_interest(findings: Findings, windows: Sequence[int]) -> list[int]:
    """The windows, those that a reader would miss most first.

    The worst episode leads. Then come, in turn, the run-up to an alarm, one of an even sample,
    and one of the windows with the most events.
    """
    lead_s = findings.settings["alarm.window_s"] + findings.settings["alarm.delay_s"]
    worst = worst_episode(findings)
    first = list(covering(worst.busiest_s - lead_s, worst.busiest_s + 60)) if worst else []
    first.sort(key=lambda window: abs((window + 0.5) * WINDOW_S - worst.busiest_s) if worst else 0)
    onsets = [
        window
        for alarm in findings.alarms
        if not alarm.technical
        for window in covering(alarm.start_s - lead_s, alarm.start_s)
    ]
    events = findings.main_events
    counts = Counter((events["time_s"][events["counted"] > 0] // WINDOW_S).astype(int).tolist())
    queues = (onsets, _spread(windows[::SAMPLE_EVERY]), [w for w, _ in counts.most_common()])
    turns = sorted((turn, window) for queue in queues for turn, window in enumerate(queue))
    held = set(windows)
    order = dict.fromkeys([*first, *(window for _, window in turns), *_spread(windows)])
    return [window for window in order if window in held]


def _spread(windows: Sequence[int]) -> list[int]:
    """Reordered so that any number taken from the front lie evenly over the whole."""
    golden_turns = np.arange(len(windows)) * 0.6180339887498949 % 1
    return [windows[at] for at in np.argsort(golden_turns)]


def stretches(windows: Iterable[int], findings: Findings) -> list[tuple[float, float]]:
    """Neighbouring windows joined, as (start_s, end_s) within the period."""
    joined = merged((window * WINDOW_S, (window + 1) * WINDOW_S) for window in windows)
    return [(max(a, findings.start_s), min(b, findings.end_s)) for a, b in joined]
