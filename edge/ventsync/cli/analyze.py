"""ventsync analyze: breaths, events and the asynchrony index of recorded files."""

import argparse
import gc
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ventsync.analysis import FileRun
from ventsync.cli.batch import add_jobs_flag, run_tasks
from ventsync.cli.input_flags import add_input_flags, input_options
from ventsync.cli.settings_flags import add_settings_flags, settings_from
from ventsync.cli.summary_text import printable, summary_lines
from ventsync.log import tables
from ventsync.native.engine import resolve_engine
from ventsync.portable.errors import InputError, VentsyncError
from ventsync.read.joined import size_of
from ventsync.read.options import InputOptions
from ventsync.write.results_folder import results_folder

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a recorded file, a bedside recording's folder, or - for standard input",
    )
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="write breaths.csv, events.csv, summary.json and the other tables here; each of "
        "several recordings gets a folder of its own",
    )
    add("--join", action="store_true", help="read the files, in this order, as one recording")
    add("--index", action="store_true", help="with --out, also write the AI of every second")
    add("--json", action="store_true", help="print each summary as one line of JSON")
    add_jobs_flag(parser)
    add_settings_flags(parser)
    add_input_flags(parser)


def folder_names(paths: Sequence[Path]) -> list[str]:
    """Each file's stem, with a number after it where a file system could confuse two."""
    names, taken = [], set()
    for path in paths:
        stem = path.resolve().name if path.is_dir() else path.stem
        if path.suffix in (".gz", ".xz", ".bz2"):
            stem = Path(stem).stem
        name = stem = stem.strip(".-") or "input"
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _analyze(
    paths: Sequence[Path],
    folder: Path | None,
    settings: "Settings",
    options: InputOptions,
    with_index: bool,
    report: Callable[[float], None],
) -> dict[str, Any] | str:
    """The recording's summary, or what went wrong: one bad file must not stop the others."""
    try:
        run = FileRun(paths, settings, options, with_index)
        clock = tables.clock_from(run.source.start_clock)
        with results_folder(folder, with_index) if folder else nullcontext() as append:
            for update in run.updates():
                report(run.source.fraction_read)
                if append:
                    for name, text in tables.update_rows(update, clock):
                        append(name, text)
            summary = run.summary()
            if append:
                append(tables.SUMMARY, tables.summary_text(summary))
        return summary
    except VentsyncError as error:
        return str(error)
    except OSError as error:
        return f"{error.filename or folder}: {error.strerror or error}"


def run(args: argparse.Namespace) -> int:
    settings, options = settings_from(args), input_options(args)
    resolve_engine(args.engine)
    if args.index and not args.out:
        raise VentsyncError("--index needs --out, the folder for index.csv")
    piped = args.files.count(Path("-"))
    if piped > 1:
        raise InputError("standard input can be read only once")
    groups = [args.files] if args.join else [[path] for path in args.files]
    folders = [args.out] * len(groups)
    if args.out and len(groups) > 1:
        folders = [args.out / name for name in folder_names(args.files)]
    tasks = [
        partial(_analyze, paths, folder, settings, options, args.index)
        for paths, folder in zip(groups, folders)
    ]
    gc.set_threshold(100_000)  # results hold no cycles, so frequent collections find nothing
    weights = [sum(map(size_of, paths)) for paths in groups]
    outcomes = run_tasks(tasks, 1 if piped else args.jobs, "analysing", weights)

    blocks = []
    for paths, folder, outcome in zip(groups, folders, outcomes):
        name = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        if isinstance(outcome, str):
            print(printable(f"ventsync: {outcome}"), file=sys.stderr)
            continue
        for note in outcome["notes"]:
            print(printable(f"ventsync: note: {name}: {note}"), file=sys.stderr)
        if args.json:
            print(tables.summary_text(outcome, indent=None), end="")
        else:
            lines = summary_lines(name, outcome) + [f"  results in {folder}"] * bool(folder)
            blocks.append("\n".join(map(printable, lines)))
    if blocks:
        print("\n\n".join(blocks))
    return int(any(isinstance(outcome, str) for outcome in outcomes))
