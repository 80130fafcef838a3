"""ventsync export: a recording as EDF+, plain CSV or ventMAP's text."""

import argparse
import gzip
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO, cast

from ventsync.analysis import settings_for
from ventsync.cli.input_flags import add_input_flags, input_options
from ventsync.cli.settings_flags import add_settings_flags, settings_from
from ventsync.cli.summary_text import counted, printable
from ventsync.native.engine import new_pipeline
from ventsync.portable.errors import VentsyncError
from ventsync.portable.results import METHODS
from ventsync.portable.stream import VentSetting
from ventsync.read.source import Source, open_source
from ventsync.write.atomic import replacing
from ventsync.write.export_csv import write_csv
from ventsync.write.export_ventmap import write_ventmap

_FORMATS = {".edf": "edf", ".csv": "csv", ".txt": "ventmap"}

EPILOG = """\
examples:
  ventsync export night.txt --out night.edf --events all
  ventsync export night.txt --out shared.csv.gz --shift-days -412
  ventsync export servo.txt --out - --format ventmap --remove-dates

The input's own patient fields and comments are never copied. Breath numbers and the waveform
remain, so an export could still be matched with its original.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        metavar="FILE_OR_RECORDING",
        help="a recorded file, a recording's folder, or - for standard input",
    )
    add(
        "--out",
        required=True,
        metavar="FILE",
        help="the file to write, which is written whole or not at all; a name that ends in .gz is "
        "compressed, and - is standard output",
    )
    add(
        "--format",
        choices=list(_FORMATS.values()),
        help="the format to write (default: chosen by the ending of --out, which is .edf, .csv, "
        "or .txt for ventmap)",
    )
    add(
        "--events",
        choices=(*METHODS, "all", "none"),
        metavar="METHOD",
        help=f"the method whose events become annotations in EDF+: {', '.join(METHODS)}, all or "
        "none (default: the alarm's method)",
    )
    label = parser.add_mutually_exclusive_group().add_argument
    label(
        "--label",
        metavar="TEXT",
        help="the patient code to write in EDF+ (default: the input's name, unless dates are "
        "moved or removed)",
    )
    label(
        "--remove-labels",
        action="store_true",
        help="leave out the input's name, and the ventilator's mode and settings",
    )
    dates = parser.add_mutually_exclusive_group().add_argument
    dates(
        "--shift-days",
        type=int,
        default=0,
        metavar="N",
        help="move dates by N days, which may be negative, and keep the time of day",
    )
    dates("--remove-dates", action="store_true", help="leave out dates and clock times")
    add_settings_flags(parser)
    add_input_flags(parser)


def _format(args: argparse.Namespace) -> str:
    name = args.format or _FORMATS.get(Path(args.out.lower().removesuffix(".gz")).suffix)
    if name is None:
        raise VentsyncError(f"say with --format whether {args.out} is to be edf, csv or ventmap")
    if name != "edf" and (args.label or args.events not in (None, "none")):
        raise VentsyncError("only EDF+ holds --label and --events; analyze writes events as CSV")
    return name


def _start_clock(source: Source, args: argparse.Namespace) -> datetime | None:
    if args.remove_dates or source.start_clock is None:
        return None
    shift = timedelta(days=max(-4_000_000, min(args.shift_days, 4_000_000)))
    day = source.start_clock.toordinal() + shift.days
    if not datetime(1000, 1, 1).toordinal() <= day < datetime(9001, 1, 1).toordinal():
        raise VentsyncError("the dates would lie outside the years 1000 to 9000; see --shift-days")
    return source.start_clock + shift


@contextmanager
def _output(name: str, input_name: str) -> Iterator[BinaryIO]:
    path, origin = Path(name), Path(input_name)
    with ExitStack() as stack:
        if name == "-":
            file = sys.stdout.buffer
        elif path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            file = stack.enter_context(open(path, "wb"))
        elif (
            path.exists()
            and origin.exists()
            and (path.samefile(origin) or path.resolve().parent.samefile(origin))
        ):
            raise VentsyncError(f"{name} belongs to the input, and would be overwritten")
        else:
            file = stack.enter_context(replacing(path))
        if name.lower().endswith(".gz"):
            # Without the name and the time that gzip would otherwise record.
            packer = gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0)
            file = cast(BinaryIO, stack.enter_context(packer))
        yield file


def _write(file: BinaryIO, name: str, source: Source, args: argparse.Namespace) -> list[str]:
    start_clock = _start_clock(source, args)
    pipeline = new_pipeline(settings_for(source.settings, settings_from(args)), args.engine)
    items = source.items()
    if name == "csv":
        write_csv(file, items, start_clock)
        return []
    if name == "ventmap":
        return write_ventmap(file, items, start_clock, pipeline)

    from ventsync.write.export_edf import write_edf

    events = args.events or pipeline.settings["alarm.method"]
    methods = {"all": METHODS, "none": ()}.get(events, (events,))
    label = args.label or ""
    if args.remove_labels:
        items = (item for item in items if not isinstance(item, VentSetting))
    elif args.label is None and args.input != "-" and not (args.shift_days or args.remove_dates):
        label = Path(args.input).resolve().stem  # which often holds the true date
    return write_edf(file, items, start_clock, pipeline, methods, label)


def run(args: argparse.Namespace) -> int:
    name = _format(args)
    with suppress(OSError, TypeError):  # either may be absent
        if Path(args.out).samefile(args.pressure_file):
            raise VentsyncError(f"{args.out} belongs to the input, and would be overwritten")
    source = open_source(args.input, input_options(args))
    with _output(args.out, args.input) as file:
        notes = _write(file, name, source, args)
    if source.rejected_lines:
        notes.append(counted(source.rejected_lines, "rejected line"))
    for note in source.notes + notes:
        print(printable(f"ventsync: note: {source.name}: {note}"), file=sys.stderr)
    if args.out != "-":
        print(printable(f"wrote {args.out}"), file=sys.stderr)
    return 0
