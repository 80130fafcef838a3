"""Turns the contents of a report into its page."""

import math
import re
from collections import Counter
from collections.abc import Collection
from functools import cache
from itertools import groupby
from pathlib import Path

import jinja2
import numpy as np

from ventsync.portable.errors import InputError
from ventsync.portable.results import METHOD_TYPES
from ventsync.portable.version import VERSION
from ventsync.report import bundle, drawings, papers, wording
from ventsync.report.breakdown import groups
from ventsync.report.changes import Change, changes
from ventsync.report.contents import Contents
from ventsync.report.excerpt import by_interest, stretches
from ventsync.report.findings import Findings
from ventsync.report.headline import headline
from ventsync.report.overview import episode, overview, tally
from ventsync.report.payload import payload
from ventsync.report.stops import windows_of
from ventsync.report.stretch import around, hours, stretch
from ventsync.report.times import Clock, duration
from ventsync.report.track import WINDOW_S, in_windows
from ventsync.report.trust import EFFORT_ERROR_PERCENT, trust_line

MAX_BYTES = 24_000_000
# The longest that the lists of alarms, gaps and settings get. The trends show every one.
MAX_ROWS = 100
# A file name may hold bytes that are not UTF-8, and HTML has no place for control characters.
_NOT_TEXT = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_DATA_PLACE = "<!-- data -->"  # which escaped text cannot hold


def render(contents: Contents, max_bytes: int = MAX_BYTES, episode_s: float | None = None) -> str:
    """The page, with waveforms left out until it fits.

    With `episode_s`, it is the short report of the alarm episode that began then.
    """
    findings = contents.findings()
    clock = Clock(contents.start_clock, findings.start_s, findings.end_s)
    changed = changes(findings)
    figures = _figures(contents, findings, changed, clock, episode_s)

    def parts_without(left_out: Collection[int]) -> list[str]:
        """The data stays apart, since the template would copy it twice."""
        frame = (
            _environment()
            .get_template("page.html")
            .render(
                figures,
                payload=_DATA_PLACE,
                left_out=stretches(left_out, findings),
                max_mb=f"{max_bytes / 1e6:g}",
            )
        )
        head, _, tail = frame.partition(_DATA_PLACE)
        return [head, payload(contents, findings, changed, clock, left_out), tail]

    costs = _window_bytes(contents, findings)
    dullest_last = by_interest(findings, sorted(costs.keys() - contents.dropped_windows))
    visited = windows_of(contents.stops)
    dullest_last.sort(key=lambda window: window not in visited)
    left_out = set(contents.dropped_windows)
    excess = sum(costs[window] for window in dullest_last) - max_bytes
    while True:
        while excess > 0 and dullest_last:
            left_out.add(window := dullest_last.pop())
            excess -= costs[window]
        parts = parts_without(left_out)
        size = sum(len(part.encode()) for part in parts)
        if size <= max_bytes:
            figures.clear()  # a month's are large
            return "".join(parts)
        del parts  # or they would be held while the next are made
        if not dullest_last:
            raise InputError(f"even without waveforms the report takes {size / 1e6:.1f} MB")
        # A little more, since each stretch left out is itself listed.
        excess = size - max_bytes + max_bytes // 200


def _window_bytes(contents: Contents, findings: Findings) -> Counter[int]:
    """A low estimate of what each window adds to the page."""
    costs: Counter[int] = Counter()
    for block in contents.waveform.blocks + contents.effort.blocks:
        costs[block.window] += len(block.packed) * 4 // 3
    for times_s in (findings.breaths["start_s"], findings.events["time_s"]):
        for part in np.array_split(times_s, 16):
            windows, counts = np.unique((part // WINDOW_S).astype(int), return_counts=True)
            costs.update(dict(zip(windows.tolist(), (6 * counts).tolist())))
    return costs


def _figures(
    contents: Contents,
    findings: Findings,
    changed: list[Change],
    clock: Clock,
    episode_s: float | None,
) -> dict[str, object]:
    summary = overview(findings, episode_s)
    brief = episode_s is not None
    plots = {} if brief else _plots(contents, findings)  # first, while less memory is in use
    rows = [] if brief else groups(findings, clock)
    types = [name for name in wording.KINDS if summary.tally.types[name]]
    # Where the list must be cut short, the alarms about the patient are the last to go.
    alarms = sorted(findings.alarms, key=lambda alarm: alarm.technical)[:MAX_ROWS]
    gaps = sorted(findings.gaps, key=lambda gap: gap.start_s - gap.end_s)[: MAX_ROWS // 5]
    return {
        "contents": contents,
        "findings": findings,
        "clock": clock,
        "brief": brief,
        "overview": summary,
        "headline": headline(findings, summary, changed),
        "ending": stretch(
            findings, findings.end_s - findings.settings["alarm.window_s"], findings.end_s
        ),
        "guessed": next(
            (g for g in findings.gaps if g.guessed and g.end_s - g.start_s >= 60), None
        ),
        "changes": changed,
        "compared": [
            (each, *around(findings, changed, n)) for n, each in enumerate(changed[:MAX_ROWS])
        ],
        "hours": [] if brief else hours(findings, clock),
        "groups": rows,
        "spreads": drawings.Spreads(rows),
        "tallies": {
            method: tally(findings.breaths, findings.events_of(method), method != "ventsync")
            for method in contents.methods
        },
        "plots": plots,
        "method_types": METHOD_TYPES,
        "types": types,
        "examples": {name: drawings.example(findings, contents.waveform, name) for name in types},
        "alarms": [
            (alarm, episode(findings, alarm.start_s, alarm.end_s, True))
            for alarm in sorted(alarms, key=lambda alarm: alarm.start_s)
        ],
        "gaps": sorted(gaps),
        "unstored_s": _unstored_s(contents, findings),
        "vent_settings": _setting_changes(findings),
    }


def _plots(contents: Contents, findings: Findings) -> dict[str, papers.Plot | None]:
    elastance, chen = "elastance" in contents.methods, "chen" in contents.methods
    return {
        "auc_edrs": papers.auc_edrs_over_time(findings) if elastance else None,
        "edrs": papers.edrs_within_breaths(findings, contents.waveform) if elastance else None,
        "deflections": papers.deflections(findings) if chen else None,
    }


def _unstored_s(contents: Contents, findings: Findings) -> float:
    """Time in breaths whose waveform never came, as when a full card dropped the oldest."""
    stored = {block.window for block in contents.waveform.blocks} | contents.dropped_windows
    is_stored = in_windows(findings.breaths["start_s"], stored)
    return float(findings.breath_s[~is_stored].sum())


def _setting_changes(findings: Findings) -> list[tuple[float, list[str]]]:
    """The settings in force at the start, then each later change."""
    changes = []
    for time_s, together in groupby(
        findings.vent_settings, lambda change: max(change[0], findings.start_s)
    ):
        latest = {name: value for _, name, value in together}
        changes.append((time_s, [wording.setting_words(*each) for each in latest.items()]))
    return changes


def _figure(value: float, decimals: int = 0, unit: str = "") -> str:
    return f"{value:,.{decimals}f}{unit}" if math.isfinite(value) else "\N{EN DASH}"


def _share(part: float, whole: float) -> str:
    """A percentage that never rounds "some" to none, or "nearly all" to all."""
    if whole <= 0:
        return "\N{EN DASH}"
    percent = 100 * part / whole
    if 0 < percent < 1:
        return "<1%"
    return ">99%" if 99 < percent < 99.95 else f"{min(percent, 100):.0f}%"


def _count(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _printable(value: object) -> object:
    return _NOT_TEXT.sub("\ufffd", value) if type(value) is str else value


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        finalize=_printable,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(figure=_figure, share=_share, counted=_count, duration=duration)
    environment.globals.update(
        bundle=bundle,
        drawings=drawings,
        papers=papers,
        trust_line=trust_line,
        effort_error_percent=EFFORT_ERROR_PERCENT,
        wording=wording,
        version=VERSION,
        max_rows=MAX_ROWS,
    )
    return environment
