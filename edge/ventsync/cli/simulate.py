"""ventsync simulate: writes a simulated patient to files, or plays one into a serial port."""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from ventsync.native.engine import ENGINES
from ventsync.portable.errors import SettingError
from ventsync.portable.results import EVENT_TYPES
from ventsync.simulate import edits, emulators, writers
from ventsync.simulate.chunk import Chunk
from ventsync.simulate.cohorts import calm_scenario, random_scenario
from ventsync.simulate.patients import PATIENTS, SEVERITIES, demo_scenario, patient_scenario
from ventsync.simulate.run import chunks
from ventsync.simulate.scenario import INCIDENTS, MODES, Incident, Scenario, check_range, check_run

DEFAULT_MINUTES = 10.0
MAX_COUNT = 100_000
_COHORTS: dict[str, Callable[[int, float], Scenario]] = {
    "random": random_scenario,
    "calm": calm_scenario,
}

EPILOG = """\
examples:
  ventsync simulate --patient copd --seed 7 --out copd
  ventsync simulate --patient ards --mode vcv --at 120:peep_cmh2o=14 --out ards
  ventsync simulate --patient random --count 100 --out cohort
  ventsync simulate --patient copd --demo --ventilator medibus --port pty

A new run replaces an earlier one in the same folder. A file that the simulator did not write is
never overwritten.

With --port pty, the simulation starts when a monitor has opened the port. A Draeger or a Servo also
waits until the monitor has asked for the curves.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the patient").add_argument
    add(
        "--patient",
        choices=(*PATIENTS, *_COHORTS),
        help="the kind of patient; random and calm choose a patient by --seed, and calm chooses "
        "one with almost no asynchrony (default: normal)",
    )
    add("--severity", choices=SEVERITIES, help="how ill the patient is (default: moderate)")
    add(
        "--mode",
        choices=MODES,
        help="the ventilator's mode (default: psv); CPAP is psv with --set support_cmh2o=0",
    )
    add(
        "--minutes",
        type=float,
        help=f"the length of the run, up to 30 days (default: {DEFAULT_MINUTES:g})",
    )
    add(
        "--seed", type=int, help="the random seed; the same seed gives the same output (default: 0)"
    )
    add("--demo", action="store_true", help="play three calm minutes, and then asynchrony")
    add(
        "--scenario",
        type=Path,
        metavar="FILE",
        help="start from a scenario.json; fields that it leaves out take their defaults",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change one of the settings that --list-settings shows; may be repeated",
    )
    add(
        "--at",
        action="append",
        default=[],
        metavar="SECONDS:WHAT",
        help="at that time, change a setting or start an incident; may be repeated. A change "
        "(120:peep_cmh2o=10) waits for the end of inspiration. An incident lasts 3 s, or the "
        "seconds that you give (60:suction=15). The incidents are: " + ", ".join(INCIDENTS),
    )
    add(
        "--engine",
        choices=ENGINES,
        help="simulate with the C code or the slower Python code; both give the same output "
        "(default: c, if it was built)",
    )

    output = parser.add_argument_group("the output")
    where = output.add_mutually_exclusive_group(required=True).add_argument
    where(
        "--out",
        metavar="DIR",
        help="write the waveform and the true labels into this folder; - prints only the waveform",
    )
    where(
        "--port",
        metavar="DEV",
        help="act as a ventilator on this serial port; pty makes a virtual port and prints its "
        "name",
    )
    where(
        "--list-settings",
        action="store_true",
        help="print each setting with its value and its allowed range",
    )
    add = output.add_argument
    add(
        "--format",
        choices=tuple(writers.WAVEFORMS),
        default="csv",
        help="the waveform's format; pb840 is Puritan Bennett text at 50 Hz (default: csv)",
    )
    add(
        "--count",
        type=int,
        default=1,
        help="simulate this many patients with consecutive seeds, into DIR/seed-00000 and so on",
    )
    add(
        "--ventilator",
        choices=emulators.NAMES,
        default="pb840",
        help="the ventilator to act as on --port (default: pb840)",
    )
    add(
        "--speed",
        type=float,
        default=1.0,
        help="play into the port this many times faster than real time",
    )
    add(
        "--settings-port",
        metavar="DEV",
        help="also act as a Puritan Bennett's second port, which gives its mode and settings; DEV "
        "may be pty",
    )


def _refuse_with(flag: str, args: argparse.Namespace, *others: str) -> None:
    for other in others:
        if getattr(args, other):
            raise SettingError(f"--{other.replace('_', '-')} does not go with {flag}")


def _base(args: argparse.Namespace, offset: int) -> Scenario:
    if args.scenario:
        _refuse_with("--scenario", args, "patient", "severity", "mode", "demo")
        stored = edits.read_scenario(args.scenario)
        if args.minutes is not None:
            check_run(stored.seed, args.minutes)
            stored = replace(stored, duration_s=60 * args.minutes)
        return replace(stored, seed=(stored.seed if args.seed is None else args.seed) + offset)
    patient, seed = args.patient or "normal", (args.seed or 0) + offset
    minutes = DEFAULT_MINUTES if args.minutes is None else args.minutes
    if patient in _COHORTS:
        _refuse_with(f"--patient {patient}", args, "severity", "mode", "demo")
        return _COHORTS[patient](seed, minutes)
    if args.demo:
        _refuse_with("--demo", args, "severity", "mode")
        return demo_scenario(patient, seed, minutes)
    return patient_scenario(patient, args.mode or "psv", minutes, seed, args.severity or "moderate")


def _seconds(text: str, whole: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise SettingError(f"--at {whole!r}: {text!r} is not a number of seconds") from None


def _scenario(args: argparse.Namespace, offset: int = 0) -> Scenario:
    settings = {name: value for name, _, value in (text.partition("=") for text in args.set)}
    scenario = edits.with_settings(_base(args, offset), settings)
    changes: dict[float, dict[str, str]] = {}
    for text in args.at:
        when, _, what = text.partition(":")
        name, _, value = what.partition("=")
        time_s = _seconds(when, text)
        check_range("the time of --at", time_s, 0, scenario.duration_s)
        if not name:
            raise SettingError(f"--at needs SECONDS:WHAT, such as 60:cough, not {text!r}")
        if name in INCIDENTS:
            incident = Incident(kind=name, time_s=time_s, duration_s=_seconds(value or "3", text))
            scenario = replace(scenario, incidents=(*scenario.incidents, incident))
        else:
            changes.setdefault(time_s, {})[name] = value
    for time_s in sorted(changes):
        scenario = edits.with_settings(scenario, changes[time_s], time_s)
    if args.format == "pb840" and args.out:
        if args.patient in _COHORTS and "sample_rate_hz" not in settings:
            scenario = edits.with_settings(scenario, {"sample_rate_hz": str(writers.PB840_RATE_HZ)})
        writers.check_pb840_rate(scenario.sensors.sample_rate_hz)
    return scenario


def _counting(run: Iterable[Chunk], counts: Counter[str]) -> Iterator[Chunk]:
    for chunk in run:
        counts["breaths"] += len(chunk.breaths)
        counts.update(label.type for label in chunk.labels)
        yield chunk


def _write(args: argparse.Namespace) -> None:
    counts: Counter[str] = Counter()
    for offset in range(args.count):
        scenario, folder = _scenario(args, offset), Path(args.out)
        if args.count > 1:
            folder /= f"seed-{scenario.seed:05d}"
        run = _counting(chunks(scenario, engine=args.engine), counts)
        writers.write_folder(folder, scenario, run, args.format)
    who = f"{args.count} patients" if args.count > 1 else scenario.name or "scenario"
    print(f"{who}: {counts['breaths']} breaths, written to {args.out}")
    for kind in EVENT_TYPES:
        if counts[kind]:
            print(f"  {kind:<20}{counts[kind]:>7}")


def run(args: argparse.Namespace) -> int:
    check_range("count", args.count, 1, MAX_COUNT)
    if args.count > 1 and args.out in (None, "-"):
        raise SettingError("--count needs a folder: give --out DIR")
    if args.settings_port and args.port is None:
        raise SettingError("--settings-port needs --port")
    if args.list_settings:
        for part, name, value, span in edits.describe(_scenario(args)):
            print(f"{part:<11}{name:<29}{value:<12}{span}")
    elif args.port is not None:
        pieces = chunks(_scenario(args), 1, args.engine)
        items = (item for chunk in pieces for item in chunk.items(settings=True))
        emulators.serve(
            items,
            args.ventilator,
            args.port,
            args.speed,
            args.settings_port,
            lambda line: print(line, flush=True),
        )
    elif args.out == "-":
        for text in writers.waveform_text(chunks(_scenario(args), engine=args.engine), args.format):
            sys.stdout.buffer.write(text.encode())
    else:
        _write(args)
    return 0
