"""The flags that turn a report into a page for a labelling study."""

import argparse

from ventsync.evaluate.label_file import checked_types
from ventsync.portable.errors import SettingError
from ventsync.report.contents import Contents
from ventsync.report.stops import random_stretches


def add_labelling_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("labelling").add_argument
    add(
        "--blind",
        action="store_true",
        help="hide the effort curve and everything that the methods found, so that they cannot "
        "influence a rater; breath starts are still shown",
    )
    add(
        "--sample",
        type=int,
        metavar="N",
        help="choose N random stretches of the recording to review",
    )
    add(
        "--sample-s",
        type=int,
        default=30,
        metavar="S",
        help="the length of each stretch in seconds (default: %(default)s)",
    )
    add(
        "--seed",
        type=int,
        default=0,
        help="the random seed that chooses the stretches (default: %(default)s)",
    )
    add(
        "--types",
        default="all",
        metavar="LIST",
        help="the event types that raters look for, with commas between them; a rater can change "
        "this in the page (default: all)",
    )


def check_labelling_flags(args: argparse.Namespace) -> None:
    checked_types(args.types.split(","))
    for flag, value, low, high in (
        ("--sample", args.sample, 1, 1000),
        ("--sample-s", args.sample_s, 10, 590),
    ):
        if value is not None and not low <= value <= high:
            raise SettingError(f"{flag} must be from {low} to {high}, not {value}")


def for_labelling(contents: Contents, args: argparse.Namespace) -> Contents:
    contents = contents.blinded() if args.blind else contents
    contents.label_types = checked_types(args.types.split(","))
    if args.sample:
        contents.stops = random_stretches(contents.waveform, args.sample, args.sample_s, args.seed)
        if len(contents.stops) < args.sample:
            contents.warnings.append(
                f"there is room for only {len(contents.stops)} of the stretches"
            )
    return contents
