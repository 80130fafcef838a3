"""ventsync analyze: breaths, events and the asynchrony index of recorded files."""

import argparse
import gc
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ventsync.analysis import FileRun
from ventsync.cli.batch import add_jobs_flag, folder_names, run_tasks
from ventsync.cli.input_flags import add_input_flags, input_options
from ventsync.cli.settings_flags import add_settings_flags, settings_from
from ventsync.cli.summary_text import printable, summary_line, summary_lines
from ventsync.log import tables
from ventsync.native.engine import resolve_engine
from ventsync.portable.errors import InputError, VentsyncError
from ventsync.portable.results import METHODS
from ventsync.read.joined import size_of
from ventsync.read.options import InputOptions
from ventsync.write.cohort_table import COHORT, Medians, check_cohort, figures, write_cohort
from ventsync.write.results_folder import results_folder

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings

EPILOG = """\
examples:
  ventsync analyze night.txt
  ventsync analyze beds/*.txt --out results
  ventsync analyze hour-*.txt --join --out results

Results are put in place only when a whole recording has been analysed, so an error, a full disk or
Ctrl-C leaves the folder as it was. An earlier result is replaced. The command stops rather than
overwrite any other file, a table whose header you changed, or a bedside recording.

A bad input does not stop the others. The exit status is 0 if every input was analysed, 1 if any
failed, and 2 for a bad flag.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="a recorded file, a bedside or simulated recording's folder, or - for standard input",
    )
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="write breaths.csv, events.csv, summary.json and the other tables into this folder. "
        "With several recordings, each gets a row in cohort.csv and a folder with its name; a "
        "name that is taken becomes NAME-2",
    )
    add("--join", action="store_true", help="read the files, in this order, as one recording")
    add(
        "--index",
        action="store_true",
        help="with --out, also write index.csv, the asynchrony index of every second",
    )
    add("--json", action="store_true", help="print each summary as one line of JSON")
    add(
        "--method",
        action="append",
        choices=METHODS,
        help="run this detection method and leave out the others, which is faster; may be "
        "repeated. The method ventsync and the alarm's method always run (default: all)",
    )
    add_jobs_flag(parser)
    add_settings_flags(parser)
    add_input_flags(parser)


class _Analysed(NamedTuple):
    summary: dict[str, Any]
    medians: dict[str, float | None]


def _analyze(
    paths: Sequence[Path],
    folder: Path | None,
    settings: "Settings",
    options: InputOptions,
    methods: Sequence[str],
    with_index: bool,
    in_cohort: bool,
    report: Callable[[float], None],
) -> _Analysed | str:
    """The recording's summary, or what went wrong: one bad file must not stop the others."""
    try:
        run = FileRun(paths, settings, options, with_index, methods, compiled=True)
        clock = tables.clock_from(run.source.start_clock)
        medians = Medians()
        with results_folder(folder, with_index) if folder else nullcontext() as append:
            for update in run.updates():
                report(run.source.fraction_read)
                if append:
                    for name, text in tables.update_rows(update, clock, run.methods):
                        append(name, text)
                        if in_cohort and name == tables.BREATHS:
                            medians.add(text)
            summary = run.summary()
            if append:
                append(tables.SUMMARY, tables.summary_text(summary))
        return _Analysed(summary, medians.result())
    except VentsyncError as error:
        return str(error)
    except OSError as error:
        return f"{error.filename or folder}: {error.strerror or error}"


def _cohort_row(typed: str, folder: Path, outcome: _Analysed | str) -> dict[str, Any]:
    if isinstance(outcome, str):
        return {"input": typed, "error": outcome}
    return {"input": typed, "folder": folder.name, **figures(*outcome)}


def run(args: argparse.Namespace) -> int:
    settings, options = settings_from(args), input_options(args)
    resolve_engine(args.engine)
    if args.index and not args.out:
        raise VentsyncError("--index needs --out, the folder for index.csv")
    files = [Path(typed) for typed in args.files]
    piped = files.count(Path("-"))
    if piped > 1:
        raise InputError("standard input can be read only once")
    groups = [files] if args.join else [[path] for path in files]
    folders = [args.out] * len(groups)
    if in_cohort := bool(args.out and len(groups) > 1):
        check_cohort(args.out)
        folders = [args.out / name for name in folder_names(files, COHORT)]
    tasks = [
        partial(
            _analyze,
            paths,
            folder,
            settings,
            options,
            args.method or METHODS,
            args.index,
            in_cohort,
        )
        for paths, folder in zip(groups, folders)
    ]
    gc.set_threshold(100_000)  # results hold no cycles, so frequent collections find nothing
    bytes(1 << 22)  # once it has freed so much, glibc stops returning its heap after every chunk
    weights = [sum(map(size_of, paths)) for paths in groups]
    outcomes = run_tasks(tasks, 1 if piped else args.jobs, "analysing", weights)
    if in_cohort:  # before any printing, which `| head` may cut short
        write_cohort(args.out, map(_cohort_row, args.files, folders, outcomes))

    for typed, paths, folder, outcome in zip(args.files, groups, folders, outcomes):
        name = typed + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        if isinstance(outcome, str):
            print(printable(f"ventsync: {outcome}"), file=sys.stderr)
            continue
        for note in outcome.summary["notes"]:
            print(printable(f"ventsync: note: {name}: {note}"), file=sys.stderr)
        if args.json:
            print(tables.summary_text(outcome.summary, indent=None), end="")
        elif len(groups) > 1:
            print(printable(summary_line(name, outcome.summary) + f"; in {folder}" * bool(folder)))
        else:
            lines = summary_lines(name, outcome.summary) + [f"  results in {folder}"] * bool(folder)
            print("\n".join(map(printable, lines)))
    return int(any(isinstance(outcome, str) for outcome in outcomes))
