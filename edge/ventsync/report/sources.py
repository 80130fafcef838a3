"""Fills a report's contents from recorded files, or from what the bedside monitor logged."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import tzinfo
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from ventsync.analysis import changed_settings, settings_for, watched
from ventsync.log.recording import Recording
from ventsync.native.engine import new_pipeline
from ventsync.portable.core.weights import SETTING
from ventsync.portable.detect import scope
from ventsync.portable.stream import Gap, Samples
from ventsync.read.joined import open_joined
from ventsync.read.options import InputOptions
from ventsync.report.columns import Row, number
from ventsync.report.contents import Contents
from ventsync.report.period import Edge, in_zone, signal_times

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings
    from ventsync.portable.stream import Item

Progress = Callable[[float], None]

# A breath and its events are final, and reach the log, within this long.
_LATE_S = 180.0
# The estimate of effort needs this much waveform beforehand to learn the patient's mechanics.
_LEARNING_S = 300.0


def from_files(
    paths: Sequence[Path],
    settings: "Settings",
    options: InputOptions,
    start: Edge = 0.0,
    end: Edge = math.inf,
    progress: Progress = lambda fraction: None,
    zone: tzinfo | None = None,
) -> Contents:
    """Analyses the files as one recording, from its start, as `ventsync analyze --join` does."""
    source = open_joined(paths, options)
    zero = in_zone(source.start_clock, zone)
    start_s, end_s = signal_times(start, end, zero)
    settings = settings_for(source.settings, settings)
    pipeline = new_pipeline(settings, options.engine, keep_index=True, keep_effort=True)
    # Only the names: folders often name patients.
    name = "standard input" if str(paths[0]) == "-" else paths[0].resolve().name
    name += f" and {len(paths) - 1} more" if len(paths) > 1 else ""
    contents = Contents("", zero, start_s, end_s, settings, name)
    contents.guessed_reasons = ("breaths_skipped",) + ("between_files",) * (zero is None)
    reached_s = 0.0
    for item, update in watched(pipeline, source):
        if isinstance(item, Samples):
            contents.add_waveform(reached_s, item.rate_hz, item.flow_lpm, item.pressure_cmh2o)
        contents.add_update(update)
        reached_s += _duration_s(item) if item else 0.0
        progress(source.fraction_read)
        if reached_s > end_s + _LATE_S:
            contents.add_update(pipeline.finish())
            break
    contents.end_s = min(end_s, reached_s)
    contents.remarks += [
        "The recording was analysed for this report. Its alarms are those that a bedside monitor "
        "would have raised.",
        f"The network's weights: {pipeline.weights}.",
        *_settings_remark(settings),
    ]
    contents.warnings += _rejected_warning(source.rejected_lines) + source.notes
    contents.warnings += scope.notes(pipeline.summary()["unjudged"])
    return contents


def from_recording(
    recording: Recording,
    start: Edge = 0.0,
    end: Edge = math.inf,
    engine: str | None = None,
    progress: Progress = lambda fraction: None,
    zone: tzinfo | None = None,
) -> Contents:
    """What the monitor logged. Only the effort curve, which it does not log, is worked out anew."""
    settings = recording.settings
    zero = in_zone(recording.start_clock, zone)
    start_s, end_s = signal_times(start, end, zero)
    contents = Contents("", zero, start_s, end_s, settings, recording.name)
    for table in ("alarms", "gaps", "vent_settings"):
        contents.add_rows(table, recording.rows(f"{table}.csv"))
    for table, column in (("breaths", "start_s"), ("events", "time_s"), ("index", "time_s")):
        contents.add_rows(table, _until(recording.rows(f"{table}.csv", start_s), column, end_s))

    # Fine-tuning leaves the effort curve as it is, so a site's weights need not be at hand.
    pipeline = new_pipeline(settings | {SETTING: ""}, engine, keep_effort=True)
    learn_from_s = max(0.0, start_s - _LEARNING_S)
    fed_s = 0.0
    for time_s, samples in recording.waveform(learn_from_s, end_s + 30):
        if time_s - fed_s > 0.5 / samples.rate_hz:
            contents.add_effort(pipeline.feed(Gap(time_s - fed_s, "no_waveform")))
            fed_s = time_s
        contents.add_waveform(time_s, samples.rate_hz, samples.flow_lpm, samples.pressure_cmh2o)
        contents.add_effort(pipeline.feed(samples))
        fed_s += _duration_s(samples)
        progress(recording.fraction_read)
    contents.add_effort(pipeline.finish())

    contents.end_s = min(end_s, contents.reached_s())
    contents.remarks += [
        "Breaths, events, the index and the alarms are as the bedside monitor logged them. The "
        "effort curve was estimated again from the logged waveform.",
        *_settings_remark(settings),
    ]
    if weights := recording.info.get("weights"):
        contents.remarks.append(f"The network's weights: {weights}.")
    if recording.info.get("source") == "simulation":
        contents.warnings.append("this recording is of a simulated patient")
    elif ventilator := recording.info.get("ventilator"):
        contents.remarks.append(f"Ventilator: {ventilator}.")
    contents.warnings += _rejected_warning(recording.rejected_lines)
    return contents


def _duration_s(item: "Item") -> float:
    if isinstance(item, Samples):
        return len(item.flow_lpm) / item.rate_hz
    return item.duration_s if isinstance(item, Gap) else 0.0


def _until(rows: Iterable[Row], column: str, end_s: float) -> Iterable[Row]:
    if end_s == math.inf:
        return rows
    return takewhile(lambda row: number(row.get(column), 0.0) <= end_s + _LATE_S, rows)


def _settings_remark(settings: "Settings") -> list[str]:
    changed = ", ".join(f"{key} = {value}" for key, value in changed_settings(settings).items())
    return [f"Settings that differ from the defaults: {changed}."] if changed else []


def _rejected_warning(lines: int) -> list[str]:
    return [f"{lines:,} damaged {'line was' if lines == 1 else 'lines were'} skipped"] * (lines > 0)
