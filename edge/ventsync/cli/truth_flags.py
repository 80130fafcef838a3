"""The flags that say where the truth is, for every command that scores, and the study they make."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ventsync.cli.batch import run_tasks
from ventsync.cli.input_flags import input_options
from ventsync.evaluate.cases import Case, FileCase, Rules, labelled_types
from ventsync.evaluate.find_labels import Unlabelled, Wanted, doubts, find_labels
from ventsync.evaluate.label_file import checked_names, checked_types, rater_key
from ventsync.evaluate.study import Study, assess
from ventsync.portable.errors import InputError, SettingError, VentsyncError
from ventsync.portable.results import ASYNCHRONOUS_BREATH, EVENT_TYPES

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings

_EFFORTS = {"pmus": "muscle pressure", "pes": "oesophageal pressure", "edi": "diaphragm activity"}


def add_truth_flags(parser: argparse.ArgumentParser) -> None:
    truth = parser.add_argument_group(
        "truth",
        "The truth is what really happened in a recording. By default, it is read from the "
        "labels in NAME.truth.csv or NAME.truth.RATER.csv beside the file, or in truth.csv beside "
        "a simulated waveform. Without labels, it comes from the file's column of muscle "
        "pressure, oesophageal pressure or diaphragm activity (Edi).",
    )
    add = truth.add_argument
    add(
        "--truth",
        action="append",
        type=Path,
        metavar="FILE",
        help="a file of labels, given once for each recording, or a folder of such files. With "
        "two folders, or two files for one recording, ventsync evaluate compares the two raters",
    )
    add(
        "--rater",
        action="append",
        metavar="NAME",
        help="use the labels of this rater; if it is given twice, ventsync evaluate compares the "
        "two raters",
    )
    add(
        "--types",
        metavar="LIST",
        help="the types of event that were labelled, with commas between them, or all (default: "
        "what each file says, or else the types that occur)",
    )
    add(
        "--rename",
        action="append",
        default=[],
        metavar="THEIRS=OURS",
        help="translate a label file's name for a type or a column into ventsync's, such as "
        "IE=ineffective_effort or BN=breath; sigh=ignore drops the type sigh; may be repeated",
    )
    add(
        "--pmus",
        action="store_true",
        help="take the truth from the measured effort, even if there are labels",
    )
    column = truth.add_mutually_exclusive_group().add_argument
    for kind, what in _EFFORTS.items():
        column(
            f"--{kind}-column", metavar="COLUMN", help=f"take the truth from this column of {what}"
        )


def _recordings(args: argparse.Namespace) -> list[list[Path]]:
    return [args.files] if args.join and args.files else [[path] for path in args.files]


def _wants_effort(args: argparse.Namespace) -> bool:
    return bool(args.pmus or any(getattr(args, f"{kind}_column") for kind in _EFFORTS))


def _wanted(args: argparse.Namespace) -> list[list[Wanted]]:
    """For each recording, where one rater's labels are, or those of two."""
    count, truths, raters = len(_recordings(args)), args.truth or [None], args.rater or [None]
    if not args.truth or count == 1 or all(path.is_dir() for path in truths):
        places = [truths] * count
    elif len(truths) == count:
        places = [[path] for path in truths]
    else:
        raise VentsyncError("give --truth once for each recording; --join makes the files one")
    if len(raters) > 2 or any(len(each) > 2 for each in places):
        raise VentsyncError("two raters can be compared at a time: give --rater or --truth twice")
    return [list(dict.fromkeys(Wanted(each[at], raters[at]) for at in (0, -1))) for each in places]


def check_truth_flags(args: argparse.Namespace) -> None:
    if Path("-") in args.files:
        raise VentsyncError("a recording may be read several times, so it must be a file")
    muscle = _wants_effort(args)
    if muscle and (args.truth or args.rater or args.types):
        raise VentsyncError("the truth is either labels or measured effort: give --truth or --pmus")
    # Labels found beside the first file would cover that file alone.
    if args.join and not (args.truth or muscle):
        raise VentsyncError("--join needs --truth or --pmus")
    if not all(map(rater_key, args.rater or ())):
        raise SettingError("--rater needs a name")
    for path in args.truth or ():
        path.stat()


def _renames(requests: Sequence[str]) -> dict[str, str]:
    for request in requests:
        if "=" not in request:
            raise SettingError(
                f"--rename needs THEIRS=OURS, such as IE=ineffective_effort, not {request!r}"
            )
    return checked_names(dict(request.rpartition("=")[::2] for request in requests))


def _labelled(case: FileCase, wanted: Sequence[Wanted], renames: dict[str, str]) -> FileCase:
    files = [find_labels(case.path, each, renames) for each in wanted]
    for each, file in zip(wanted, files):
        if file:
            if not file.signatures:  # which would settle it
                case.notes.extend(doubts(file, case.path))
            if len(file.raters) > 1 and not each.rater:
                raters = " and ".join(sorted(file.raters))
                case.notes.append(f"{file.name} mixes labels by {raters}; choose with --rater")
        elif each != Wanted():
            lack = "no labels" + f" by {each.rater}" * bool(each.rater)
            lack += f" in {each.place}" * bool(each.place)
            if each is wanted[0]:
                raise Unlabelled(f"{case.name} has {lack}")
            case.notes.append(f"it has {lack}, so its raters are not compared")
    return replace(case, labels=files[0], second_rater=files[1] if len(files) > 1 else None)


def _with_types(cases: list[FileCase], flag: str | None) -> tuple[list[FileCase], list[str]]:
    """The cases, knowing which types were labelled; and the types that were left out unasked."""
    files = [file for case in cases for file in (case.labels, case.second_rater) if file]
    if flag is not None:
        types = checked_types(flag.split(","))
        for file in files:
            file.limit_to(types)
        return cases, []
    types = labelled_types(file for file in files if file.declared is None)
    left_out = [kind for kind in EVENT_TYPES if kind not in {*types, ASYNCHRONOUS_BREATH}]
    return [replace(case, types=types) for case in cases], left_out


def open_study(
    args: argparse.Namespace, settings: "Settings", rules: Rules, simulated: Sequence[Case] = ()
) -> Study:
    """Finds each recording's truth, and scores it once."""
    options, muscle, renames = input_options(args), _wants_effort(args), _renames(args.rename)
    study, found = Study(), []
    for (path, *later_parts), wanted in zip(_recordings(args), _wanted(args)):
        case = FileCase(path, None, options, later_parts, settings=settings)
        try:
            path.stat()
            found.append(case if muscle else _labelled(case, wanted, renames))
        except InputError as error:
            study.skip(case.name, error)
        except OSError as error:
            study.skip(case.name, InputError(f"{error.filename}: {error.strerror}"))
    found, left_out = _with_types(found, args.types)
    cases: list[Case] = [*found, *simulated]
    tasks = [partial(assess, case, settings, rules, muscle) for case in cases]
    for each, assessment in zip(cases, run_tasks(tasks, args.jobs, "scoring")):
        study.add(each, assessment)
    by_effort = [case for case in study.cases if isinstance(case, FileCase) and not case.labels]
    if any(score.labels for score in study.scores):
        if left_out:
            study.remarks.append(
                f"note: types that occur in no label are not scored ({', '.join(left_out)}); if "
                "they were looked for, say so with --types"
            )
        study.remarks += [f"note: {case.name}: scored by its measured effort" for case in by_effort]
    return study
