"""ventsync report: one HTML page about a recording, to read, print and label."""

import argparse
import math
import re
import sys
from collections.abc import Callable
from pathlib import Path
from zoneinfo import ZoneInfo

from ventsync.cli.batch import run_tasks
from ventsync.cli.input_flags import add_input_flags, input_options
from ventsync.cli.labelling_flags import add_labelling_flags, check_labelling_flags, for_labelling
from ventsync.cli.settings_flags import add_settings_flags, settings_from
from ventsync.cli.summary_text import printable
from ventsync.log.layout import is_recording
from ventsync.log.recording import Recording, list_recordings
from ventsync.native.heap import keep_heap_small
from ventsync.portable.errors import InputError, VentsyncError
from ventsync.report.contents import Contents
from ventsync.report.page import MAX_BYTES, render
from ventsync.report.period import Edge, parse_edge
from ventsync.report.sources import from_files, from_recording
from ventsync.report.times import duration
from ventsync.write.atomic import replacing

_MAX_LABEL = 200
# Predicted body weight, as the ARDS Network defines it: this at 152.4 cm, and 0.91 kg for each cm.
_BASE_KG = {"female": 45.5, "male": 50.0}

EPILOG = """\
examples:
  ventsync report night.txt --label "Bed 4" --out bed4.html
  ventsync report hour-*.txt --from 07:00 --to 19:00
  ventsync report night.txt --blind --sample 5

The page contains the waveforms, the clock times and the file's name, but not its folder. Protect it
as you protect the recording.
"""


def _edge(text: str) -> Edge:
    try:
        return parse_edge(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            "must be a time since the first sample, such as 90s, 45m, 2.5h or 2:30:00, or a clock "
            f"time, such as 07:00 or 2026-03-02T07:00, not {text!r}"
        ) from None


def _zone(text: str) -> ZoneInfo:
    try:
        return ZoneInfo(text)
    except (ValueError, KeyError, OSError):
        raise argparse.ArgumentTypeError(
            f"must be a time zone, such as Europe/Warsaw, not {text!r}"
        ) from None


def _number_from(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if re.fullmatch(r"\d+(\.\d+)?", text) and low <= float(text) <= high:
            return float(text)
        raise argparse.ArgumentTypeError(f"must be a number from {low} to {high}, not {text!r}")

    return number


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
    add(
        "--out",
        type=Path,
        default="report.html",
        metavar="FILE",
        help="the page to write; an existing file is replaced only if it is an HTML page "
        "(default: report.html)",
    )
    add(
        "--label",
        default="",
        metavar="TEXT",
        help=f"the heading, such as a bed or study id, up to {_MAX_LABEL} characters; it is also "
        "on each printed sheet and in saved labels",
    )
    add(
        "--join", action="store_true", help="has no effect, because a report always joins its files"
    )
    start = (
        "where the period starts: as a time since the first sample (90s, 45m, 2.5h, 3d, 2:30:00), "
        "or by the clock (2026-03-02T07:00, or 07:00 for the first such time in the recording)"
    )
    add("--from", dest="start", type=_edge, default=0.0, metavar="TIME", help=start)
    add(
        "--to",
        dest="end",
        type=_edge,
        default=math.inf,
        metavar="TIME",
        help="where the period ends, in the same forms as --from; it may last a year at most",
    )
    add(
        "--time-zone",
        type=_zone,
        metavar="ZONE",
        help="show clock times in this time zone, such as Europe/Warsaw; the recording's own zone "
        "must be known, and that of a bedside recording is UTC",
    )
    add(
        "--pbw-kg",
        type=_number_from(0.3, 150),
        metavar="KG",
        help="the predicted body weight, to show volumes in mL/kg too; it is not a setting, so it "
        "cannot carry over to the next patient",
    )
    add(
        "--height-cm",
        type=_number_from(130, 230),
        metavar="CM",
        help="an adult's height, from which the ARDS Network's formula gives the predicted body "
        "weight",
    )
    add("--sex", choices=list(_BASE_KG), help="the patient's sex, needed with --height-cm")
    add(
        "--max-mb",
        type=_number_from(1, 60),
        default=MAX_BYTES / 1e6,
        metavar="MB",
        help="the page's largest size, from 1 to 60; waveforms are left out to stay under it "
        "(default: %(default)g)",
    )
    add(
        "--reanalyze",
        action="store_true",
        help="analyse a bedside recording's waveform again, instead of showing what was logged; "
        "this is needed to change its settings, or to join recordings",
    )
    add_labelling_flags(parser)
    add_settings_flags(parser)
    add_input_flags(parser)


def _check(args: argparse.Namespace) -> None:
    check_labelling_flags(args)
    if len(args.label) > _MAX_LABEL:
        raise VentsyncError(f"--label can be {_MAX_LABEL} characters long at most")
    if isinstance(args.start, float) and isinstance(args.end, float) and args.end <= args.start:
        raise VentsyncError("--to must come after --from")
    if bool(args.height_cm) != bool(args.sex) or (args.height_cm and args.pbw_kg):
        raise VentsyncError("give either --pbw-kg, or both --height-cm and --sex")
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
    period = (args.start, args.end)
    if not any(map(is_recording, args.files)) or args.reanalyze:
        return from_files(
            args.files, settings, input_options(args), *period, progress, args.time_zone
        )
    if settings or len(args.files) > 1:
        raise VentsyncError(
            "a bedside recording's report shows what was logged; add --reanalyze to change the "
            "settings or to join recordings"
        )
    return from_recording(Recording(args.files[0]), *period, args.engine, progress, args.time_zone)


def run(args: argparse.Namespace) -> int:
    _check(args)
    keep_heap_small(2 << 20)  # the columns of a long recording; a short one keeps its speed
    [contents] = run_tasks([lambda progress: _gather(args, progress)], 1, "reading")
    if contents.start_s and contents.end_s <= contents.start_s:
        raise InputError(
            "--from lies past the end of the recording (14:30 is a time of day, and 14:30:00 is a "
            "time since the first sample)"
        )
    contents.label = args.label.strip()
    contents.pbw_kg = args.pbw_kg
    if args.height_cm:
        contents.pbw_kg = _BASE_KG[args.sex] + 0.91 * (args.height_cm - 152.4)
    page = render(for_labelling(contents, args), round(args.max_mb * 1e6)).encode()
    if args.out.exists() and not args.out.is_file():  # a pipe or a device cannot be replaced
        args.out.write_bytes(page)
        return 0
    args.out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(args.out.resolve()) as file:
        file.write(page)
    for warning in contents.warnings:
        print(printable(f"ventsync: note: {warning}"), file=sys.stderr)
    covered = duration(contents.end_s - contents.start_s).replace("\xa0", " ")
    covered = f"about {covered}" if contents.has_guessed_gap() else covered
    print(printable(f"wrote {args.out}: {covered}, {len(page) / 1e6:.1f} MB"))
    return 0
