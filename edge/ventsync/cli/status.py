"""`ventsync status`: exits with 0 while the monitor runs, and with 3 when it does not."""

import argparse
import dataclasses
import json
from pathlib import Path
from typing import Any

from ventsync.bedside import status_file
from ventsync.bedside.panel import words
from ventsync.bedside.state import State
from ventsync.cli.bedside_flags import add_log_flags, load_settings
from ventsync.log.clock import iso
from ventsync.portable.alarm import catalog

NOT_RUNNING = 3

EPILOG = """\
examples:
  ventsync status
  ventsync status --json --log-dir build/demo

Give the monitor's --log-dir or --config, if those are not the defaults. The exit status is 0 while
the monitor runs, and 3 otherwise.

The monitor renews its state at least every 5 s. As a service with RuntimeDirectory=ventsync, it
keeps the state in /run/ventsync. Otherwise it uses the log's folder, so a failing disk also stops
the status.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the status as one JSON object")
    add_log_flags(parser)


def run(args: argparse.Namespace) -> int:
    log_dir = load_settings(args, forgiving=True)[0]["log.dir"]
    service = status_file.read_status(status_file.SERVICE_DIR)
    if service and args.log_dir and Path(service["log_dir"]).resolve() != Path(log_dir).resolve():
        service = None
    found = [each for each in (service, status_file.read_status(Path(log_dir))) if each]
    nothing = {"version": status_file.VERSION, "monitor": "stopped", "running": False}
    status: dict[str, Any] = min(
        found, key=lambda each: each["monitor"] == "stopped", default=nothing | {"log_dir": log_dir}
    )
    if args.json:
        print(json.dumps(status, indent=2))
    else:
        for label, text in _lines(status):
            print(words.printable(f"{label:<10} {text}"))
    return 0 if status["running"] else NOT_RUNNING


def _lines(status: dict[str, Any]) -> list[tuple[str, str]]:
    names = {field.name for field in dataclasses.fields(State)}
    state = State(**{name: value for name, value in status.items() if name in names})
    if not state.running:
        stuck = f"NOT RESPONDING (process {status.get('pid')} hangs, or cannot write its status)"
        lines = [("Monitor", "NOT RUNNING" if status["monitor"] == "stopped" else stuck)]
        return [*lines, ("Last log", state.folder) if state.folder else ("Log", state.log_dir)]
    uptime = words.hours_minutes_seconds(state.uptime_s)
    index = "" if state.ai_percent is None else f"{state.ai_percent:.1f}%  "
    lines = [
        ("Monitor", f"running for {uptime}, {state.engine} engine"),
        ("Index", index + words.finding(state)),
    ]
    for name in state.conditions:
        known = catalog.BY_NAME.get(name)
        advice = state.details.get(name) or (known.advice if known else "")
        lines.append(("Alarm", f"{name}: {advice}"))
    if not state.conditions:
        lines.append(("Alarm", "none"))
    else:
        lines.append(("On for", words.hours_minutes_seconds(state.alarm_s)))
    if state.acknowledged_s:
        left = words.minutes_and_seconds(state.acknowledged_s)
        lines.append(("Sound", f"acknowledged, and off for at most {left} more"))
    if state.paused_s:
        lines.append(("Sound", f"paused for {words.minutes_and_seconds(state.paused_s)} more"))
    age = "no data yet" if state.data_age_s is None else f"data {state.data_age_s:.0f} s old"
    source = " on ".join(filter(None, (state.ventilator, state.port)))
    free = "" if state.free_mb is None else f", {state.free_mb:.0f} MB free"
    length = words.hours_minutes_seconds(state.time_s)
    lines += [
        ("Link", f"{state.link}: {source}, {age}, {state.rejected} rejected"),
        ("Recording", f"{state.folder}, {length}, {state.breaths} breaths"),
        ("Log", state.log + free),
        ("Clock", iso(state.clock)[:19] + (" UTC" if state.clock_set else " NOT SET")),
        ("Address", state.address or "no network"),
    ]
    return lines + [
        ("Note", state.details[key]) for key in ("link", "other") if key in state.details
    ]
