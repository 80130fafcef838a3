"""ventsync report: one HTML page about a recording, to read, print and label."""

import argparse
import math
import re
import sys
from collections.abc import Callable
from pathlib import Path

from ventsync.cli.batch import run_tasks
from ventsync.cli.input_flags import add_input_flags, input_options
from ventsync.cli.settings_flags import add_settings_flags, settings_from
from ventsync.cli.summary_text import printable
from ventsync.log.recording import Recording, is_recording, list_recordings
from ventsync.portable.errors import InputError, VentsyncError
from ventsync.report.contents import Contents
from ventsync.report.page import MAX_BYTES, render
from ventsync.report.sources import from_files, from_recording
from ventsync.report.times import duration
from ventsync.write.atomic import replacing

_MAX_LABEL = 200
_UNITS_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def _time_s(text: str) -> float:
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(|s|m|min|h|d)", text):
        return float(match[1]) * _UNITS_S[match[2]]
    if match := re.fullmatch(r"(\d{1,5}):([0-5]\d):([0-5]\d)", text):
        return int(match[1]) * 3600.0 + int(match[2]) * 60 + int(match[3])
    raise argparse.ArgumentTypeError(
        f"must be a time since the first sample, such as 90s, 45m, 2.5h or 2:30:00, not {text!r}"
    )


def _megabytes(text: str) -> float:
    if re.fullmatch(r"\d+(\.\d+)?", text) and 1 <= float(text) <= 60:
        return float(text)
    raise argparse.ArgumentTypeError(f"must be a number from 1 to 60, not {text!r}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a recorded file, a bedside or simulated recording's folder, or - for standard "
        "input; several are read in this order as one recording",
    )
    add("--out", type=Path, default="report.html", metavar="FILE", help="default: report.html")
    add("--label", default="", metavar="TEXT", help="the page's heading, such as a bed or study id")
    add("--join", action="store_true", help="accepted as in analyze; a report always joins")
    since = "since the first sample, such as 45m, 2.5h or 2:30:00"
    add("--from", dest="start_s", type=_time_s, default=0.0, metavar="TIME", help=f"start, {since}")
    add("--to", dest="end_s", type=_time_s, default=math.inf, metavar="TIME", help="end, likewise")
    add(
        "--max-mb",
        type=_megabytes,
        default=MAX_BYTES / 1e6,
        metavar="MB",
        help="leave out waveforms to stay under this size (default: %(default)g)",
    )
    add(
        "--reanalyze",
        action="store_true",
        help="analyse a bedside recording's waveform anew, instead of showing what was logged",
    )
    add_settings_flags(parser)
    add_input_flags(parser)


def _check(args: argparse.Namespace) -> None:
    if len(args.label) > _MAX_LABEL:
        raise VentsyncError(f"--label can be {_MAX_LABEL} characters long at most")
    if args.end_s <= args.start_s:
        raise VentsyncError("--to must come after --from")
    if args.out.is_dir():
        raise VentsyncError(f"--out needs a file's name, such as {args.out / 'report.html'}")
    for path in args.files:
        if args.out.exists() and path.exists() and args.out.samefile(path):
            raise VentsyncError(f"--out would overwrite the recording {path}")
        if path.is_dir() and not is_recording(path) and (inside := list_recordings(path)):
            raise InputError(f"{path} is a whole log; name one recording, such as {inside[-1]}")
    # As after `--out *.csv`, or with the arguments the wrong way round.
    if args.out.is_file() and args.out.stat().st_size and not _is_page(args.out):
        raise VentsyncError(f"--out would overwrite {args.out}, which is not an HTML page")


def _is_page(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() in (".html", ".htm") or file.read(14) == b"<!DOCTYPE html"


def _gather(args: argparse.Namespace, progress: Callable[[float], None]) -> Contents:
    settings = settings_from(args)
    period = (args.start_s, args.end_s)
    if not any(map(is_recording, args.files)) or args.reanalyze:
        return from_files(args.files, settings, input_options(args), *period, progress)
    if settings or len(args.files) > 1:
        raise VentsyncError(
            "a bedside recording's report shows what was logged; add --reanalyze to change the "
            "settings or to join recordings"
        )
    return from_recording(Recording(args.files[0]), *period, args.engine, progress)


def run(args: argparse.Namespace) -> int:
    _check(args)
    [contents] = run_tasks([lambda progress: _gather(args, progress)], 1, "reading")
    if args.start_s and contents.end_s <= args.start_s:
        raise InputError("--from lies past the end of the recording")
    contents.label = args.label.strip()
    page = render(contents, round(args.max_mb * 1e6)).encode()
    if args.out.exists() and not args.out.is_file():  # a pipe or a device cannot be replaced
        args.out.write_bytes(page)
        return 0
    args.out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(args.out.resolve()) as file:
        file.write(page)
    for warning in contents.warnings:
        print(printable(f"ventsync: note: {warning}"), file=sys.stderr)
    covered = duration(contents.end_s - contents.start_s).replace("\xa0", " ")
    print(printable(f"wrote {args.out}: {covered}, {len(page) / 1e6:.1f} MB"))
    return 0
