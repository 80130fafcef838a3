"""ventsync evaluate: scores the methods against labels, measured effort or simulated truth."""

import argparse
import importlib.util
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from ventsync.cli.batch import add_jobs_flag, run_tasks
from ventsync.cli.input_flags import add_input_flags, input_options
from ventsync.cli.settings_flags import add_settings_flags, settings_from
from ventsync.cli.summary_text import printable
from ventsync.config.extras import missing_text
from ventsync.config.presets import settings_toml
from ventsync.evaluate import outcome
from ventsync.evaluate.cases import Case, Rules, find_case, score_case
from ventsync.evaluate.cohort import FIRST_HELD_OUT_SEED, simulated_cases
from ventsync.evaluate.scoring import KNOWN_TYPES, TOLERANCE_S, Score
from ventsync.evaluate.statistics import Confusion
from ventsync.evaluate.sweep import CRITERIA, Sweep, parse_grids, run_sweep
from ventsync.log.tables import summary_text
from ventsync.native.engine import resolve_engine
from ventsync.portable.errors import SettingError, VentsyncError
from ventsync.portable.results import ASYNCHRONOUS_BREATH, EVENT_TYPES, METHODS
from ventsync.write.atomic import replacing, write_text
from ventsync.write.results_folder import refuse_to_clobber

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings

MAX_PATIENTS = 10_000
MAX_MINUTES = 1440
MAX_TOLERANCE_S = 5
_EFFORTS = {"pmus": "muscle pressure", "pes": "oesophageal pressure", "edi": "diaphragm activity"}
_SAVED_MARK = "Found by ventsync evaluate"
_BEGINNINGS = {
    "evaluation.json": b'{\n  "evaluation_version": %d,' % outcome.EVALUATION_VERSION,
    "scores.csv": b"method,type,tp,",
    "agreement.csv": b"recording,method,start_s,",
    "roc.csv": b"setting,value,tp,",
    "agreement.png": b"\x89PNG",
    "roc.png": b"\x89PNG",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="a recording, or a simulator's folder")
    add("--join", action="store_true", help="read the files, in this order, as one recording")
    add("--method", action="append", choices=METHODS, help="may be repeated (default: all)")
    add(
        "--tolerance-s",
        type=float,
        default=TOLERANCE_S,
        metavar="S",
        help="how far outside its label an event may lie (default: %(default)s)",
    )
    add("--out", type=Path, metavar="DIR", help="write the tables and plots here")
    add("--json", action="store_true", help="print the results as JSON")
    add_jobs_flag(parser)

    truth = parser.add_argument_group(
        "truth",
        "By default: the folder's truth.csv, or NAME.truth.csv beside the file, or else the "
        "file's column of muscle pressure, oesophageal pressure or Edi.",
    )
    add = truth.add_argument
    add(
        "--truth",
        action="append",
        type=Path,
        metavar="FILE",
        help="labels; once for each recording",
    )
    add("--pmus", action="store_true", help="use the measured effort, even if there are labels")
    column = truth.add_mutually_exclusive_group().add_argument
    for kind, what in _EFFORTS.items():
        column(f"--{kind}-column", metavar="COLUMN", help=f"{what}: a name, or a number from 1")
    add("--cohort", type=int, metavar="N", help="score on N randomised simulated patients")
    add("--minutes", type=float, default=5.0, help="of each of them (default: %(default)g)")
    add("--seed", type=int, default=FIRST_HELD_OUT_SEED, help="of the first (default: %(default)s)")
    add(
        "--counts",
        type=int,
        nargs=4,
        metavar=("TP", "FP", "FN", "TN"),
        help="only work out the measures of a published table",
    )

    add = parser.add_argument_group("ROC sweeps").add_argument
    add(
        "--sweep",
        action="append",
        metavar="WHAT",
        help="a method, a constant such as chen.fdef_lpm, or one with values: =2,4,8 or "
        "=LOW:HIGH:COUNT; may be repeated",
    )
    add("--sweep-type", choices=EVENT_TYPES, metavar="TYPE", help="the type of event to find")
    add("--best-by", choices=CRITERIA, default=CRITERIA[0], help="default: %(default)s")
    add("--save-settings", type=Path, metavar="FILE", help="write the best constants as TOML")
    add_settings_flags(parser)
    add_input_flags(parser)


def _recordings(args: argparse.Namespace) -> list[list[Path]]:
    return [args.files] if args.join and args.files else [[path] for path in args.files]


def _wants_effort(args: argparse.Namespace) -> bool:
    return bool(args.pmus or any(getattr(args, f"{kind}_column") for kind in _EFFORTS))


def _check(args: argparse.Namespace) -> None:
    for flag, value, lowest, highest in (
        ("--tolerance-s", args.tolerance_s, 0, MAX_TOLERANCE_S),
        ("--cohort", args.cohort, 1, MAX_PATIENTS),
        ("--minutes", args.minutes, 0.5, MAX_MINUTES),
    ):
        if value is not None and not lowest <= value <= highest:
            raise SettingError(f"{flag} must be from {lowest} to {highest}, not {value}")
    if not (args.files or args.cohort):
        raise VentsyncError("name recordings to score, or try simulated ones with --cohort 20")
    if Path("-") in args.files:
        raise VentsyncError("evaluate may read a recording several times, so it needs a file")
    muscle = _wants_effort(args)
    if args.truth and muscle:
        raise VentsyncError("the truth is either labels or measured effort: give --truth or --pmus")
    if args.truth and len(args.truth) != len(_recordings(args)):
        raise VentsyncError("give --truth once for each recording; --join makes the files one")
    # Labels found beside the first file would cover that file alone.
    if args.join and not (args.truth or muscle):
        raise VentsyncError("--join needs --truth or --pmus")
    if not args.sweep and (args.save_settings or args.sweep_type):
        raise VentsyncError("--save-settings and --sweep-type need --sweep")
    resolve_engine(args.engine)
    # A sweep can take minutes, so what cannot be written is refused before it.
    if args.out:
        # Anybody's picture begins as ours do, so none is replaced in a folder that is new to us.
        rerun = (args.out / "evaluation.json").exists()
        refuse_to_clobber(args.out, _BEGINNINGS if rerun else dict.fromkeys(_BEGINNINGS))
    if path := args.save_settings:
        if path.exists() and not path.read_bytes().startswith(f"# {_SAVED_MARK}".encode()):
            raise VentsyncError(f"{path} exists, and evaluate did not write it; choose a new name")
        path.parent.mkdir(parents=True, exist_ok=True)


def _cases(args: argparse.Namespace) -> list[Case]:
    options, muscle = input_options(args), _wants_effort(args)
    pairs = zip_longest(_recordings(args), args.truth or ())
    cases: list[Case] = [find_case(paths, truth, muscle, options) for paths, truth in pairs]
    return [*cases, *simulated_cases(args.cohort or 0, args.minutes, args.seed)]


def score_all(
    cases: Sequence[Case], candidates: "Sequence[Settings]", rules: Rules, jobs: int
) -> list[list[Score]]:
    """For each set of settings, the score of each case."""
    tasks = [partial(score_case, case, candidates, rules) for case in cases]
    return [list(scores) for scores in zip(*run_tasks(tasks, jobs, "scoring"))]


def _sweep(args: argparse.Namespace, cases: list[Case], start: "Settings", rules: Rules) -> Sweep:
    method, grids = parse_grids(args.sweep)
    known = KNOWN_TYPES[method]
    kind = args.sweep_type or (known[0] if len(known) == 1 else ASYNCHRONOUS_BREATH)
    if kind not in (*known, ASYNCHRONOUS_BREATH):
        raise SettingError(f"{method} finds {', '.join((*known, ASYNCHRONOUS_BREATH))}, not {kind}")

    def try_settings(candidates: "list[Settings]") -> list[Confusion]:
        nothing = Confusion()
        return [
            sum((score.confusions.get((method, kind), nothing) for score in scores), nothing)
            for scores in score_all(cases, candidates, replace(rules, methods=[method]), args.jobs)
        ]

    return run_sweep(method, kind, grids, start, args.best_by, try_settings)


def _write(folder: Path, document: outcome.Row, scores: list[Score], sweep: Sweep | None) -> None:
    files = {"scores.csv": outcome.csv_text(document["scores"]).encode()}
    if windows := outcome.window_rows(scores):
        files["agreement.csv"] = outcome.csv_text(windows).encode()
    if sweep:
        files["roc.csv"] = outcome.csv_text(document["sweep"]["points"]).encode()
    if importlib.util.find_spec("matplotlib"):
        from ventsync.evaluate import plots

        files["agreement.png"] = plots.agreement_plot(scores)
        files |= {"roc.png": plots.roc_plot(sweep)} if sweep else {}
    else:
        print(f"ventsync: note: no plots: {missing_text('matplotlib')}", file=sys.stderr)
    files["evaluation.json"] = summary_text(document).encode()
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with replacing(folder / name) as file:
            file.write(content)
    for name in _BEGINNINGS.keys() - files.keys():
        (folder / name).unlink(missing_ok=True)  # it belongs to the earlier run


def _print_counts(counts: list[int], as_json: bool) -> None:
    if not 0 <= min(counts) <= max(counts) <= 10**12:
        raise SettingError("--counts must be from 0 to 10^12")
    row = outcome.measures([Confusion(*counts)])
    print(summary_text(row).rstrip() if as_json else outcome.counts_text(row))


def run(args: argparse.Namespace) -> int:
    if args.counts:
        _print_counts(args.counts, args.json)
        return 0
    _check(args)
    cases, settings = _cases(args), settings_from(args)
    rules = Rules(tuple(dict.fromkeys(args.method or METHODS)), args.engine, args.tolerance_s)
    sweep = _sweep(args, cases, settings, rules) if args.sweep else None
    if sweep:
        settings = sweep.settings
        rules = rules if args.method else replace(rules, methods=[sweep.method])
    (scores,) = score_all(cases, [settings], replace(rules, by_phase=True), args.jobs)
    document = outcome.evaluation_document(scores, args.tolerance_s, sweep)
    for score in scores:
        for note in score.notes:
            print(printable(f"ventsync: note: {score.name}: {note}"), file=sys.stderr)
    print(summary_text(document).rstrip() if args.json else outcome.evaluation_text(document))
    if args.out:
        _write(args.out, document, scores, sweep)
    if sweep and args.save_settings:
        comment = (
            f"{_SAVED_MARK}: the best {sweep.method} constants for {sweep.type},\n"
            f"by {sweep.criterion}, on {document['breaths']:,} breaths of {len(cases)} recordings."
        )
        write_text(args.save_settings, settings_toml(settings, comment))
    return 0
