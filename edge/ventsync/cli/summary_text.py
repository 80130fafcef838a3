"""A recording's summary, as a few lines for the terminal."""

from collections.abc import Mapping
from typing import Any


def printable(line: str) -> str:
    """File names and file contents must not drive the terminal."""
    return "".join(char if char.isprintable() else "?" for char in line)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    return f"{minutes} min {seconds:02d} s" if minutes else f"{seconds} s"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}%"


def summary_line(name: str, summary: Mapping[str, Any]) -> str:
    """For one recording among several."""
    ai = _percent(summary["methods"][summary["alarm_method"]]["ai_percent"])
    return (
        f"{name}: {counted(summary['breaths'], 'breath')} in {_duration(summary['duration_s'])}, "
        f"{_duration(summary['usable_s'])} usable, asynchrony index {ai}, "
        f"{counted(sum(summary['alarms'].values()), 'alarm')}"
    )


def summary_lines(name: str, summary: Mapping[str, Any]) -> list[str]:
    engine = {"c": "C", "python": "Python"}[summary["engine"]]
    gaps = counted(summary["gaps"], "gap")
    gaps += f" ({_duration(summary['gap_s'])})" if summary["gap_s"] else ""
    lines = [
        f"{name}: {counted(summary['breaths'], 'breath')} in {_duration(summary['duration_s'])}",
        f"  {summary['input_format']} at {summary['sample_rate_hz']:.4g} Hz, {gaps}, "
        f"{counted(summary['rejected_lines'], 'rejected line')}, {engine} engine",
        f"  {'method':<14}{'AI':>7}  events",
    ]
    for method, totals in summary["methods"].items():
        found = [f"{count:,} {kind}" for kind, count in totals["events"].items() if count]
        if found and "phases" in totals:
            found[0] += " ({inspiration:,} insp., {expiration:,} exp.)".format_map(totals["phases"])
        head = f"  {method:<14}{_percent(totals['ai_percent']):>7}"
        for at in range(0, max(1, len(found)), 2):
            lines.append(f"{head}  {', '.join(found[at : at + 2]) or 'none'}")
            head = " " * len(head)
    alarms = [f"{count} {condition}" for condition, count in summary["alarms"].items() if count]
    lines.append(f"  alarms by {summary['alarm_method']}: {', '.join(alarms) or 'none'}")
    if summary["alarm_method"] == "ventilateview":
        percent = _percent(summary["methods"]["ventilateview"]["usable_ai_percent"])
        lines.append(f"  the alarm leaves out artefacts; without them, that index is {percent}")
    return [*lines, f"  weights: {summary['weights']}"]
