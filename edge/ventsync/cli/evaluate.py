"""ventsync evaluate: scores the methods against labels, measured effort or simulated truth."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ventsync.cli import evaluate_files
from ventsync.cli.batch import add_jobs_flag, run_tasks
from ventsync.cli.error_reports import write_reports
from ventsync.cli.input_flags import add_input_flags
from ventsync.cli.settings_flags import add_settings_flags, settings_from
from ventsync.cli.summary_text import printable
from ventsync.cli.truth_flags import add_truth_flags, check_truth_flags, open_study
from ventsync.config.presets import settings_toml
from ventsync.evaluate import outcome, outcome_text, raters
from ventsync.evaluate.cases import Case, Rules, score_case
from ventsync.evaluate.cohort import FIRST_HELD_OUT_SEED, simulated_cases
from ventsync.evaluate.scoring import KNOWN_TYPES, MAX_TOLERANCE_S, TOLERANCE_S, Score
from ventsync.evaluate.statistics import Confusion
from ventsync.evaluate.sweep import CRITERIA, Grids, Sweep, narrowed, parse_grids, run_sweep
from ventsync.log.tables import summary_text
from ventsync.native.engine import resolve_engine
from ventsync.portable.core.weights import SETTING, open_weights
from ventsync.portable.errors import SettingError, VentsyncError
from ventsync.portable.results import ASYNCHRONOUS_BREATH, EVENT_TYPES, METHODS
from ventsync.simulate.scenario import check_range
from ventsync.write.atomic import write_text

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings

MAX_PATIENTS = 10_000
MAX_MINUTES = 1440
_SAVED_MARK = "Found by ventsync evaluate"

EPILOG = """\
examples:
  ventsync evaluate night.txt --truth labels.csv
  ventsync evaluate bench.csv --pes-column Pes --out scores
  ventsync evaluate --cohort 100 --method ventsync
  ventsync evaluate --counts 481 3 235 3777
  ventsync evaluate beds/*.txt --truth labels --sweep chen --save-settings chen.toml

The results of several recordings are added together. A recording that has neither labels nor
measured effort is left out, with a message. A recording that has a fault is left out too, and then
the exit status is 1.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="a recording, or a folder that the simulator wrote",
    )
    add(
        "--join",
        action="store_true",
        help="read the files, in this order, as one recording; needs --truth or --pmus",
    )
    add(
        "--method",
        action="append",
        choices=METHODS,
        help="score only this method; may be repeated (default: all)",
    )
    add(
        "--tolerance-s",
        type=float,
        default=TOLERANCE_S,
        metavar="S",
        help="an event still matches a label if it is at most this many seconds outside it "
        "(default: %(default)s)",
    )
    add("--out", type=Path, metavar="DIR", help="write the tables and plots into this folder")
    add(
        "--reports",
        action="store_true",
        help="with --out, also write reports/NAME.html for each recording, and errors.html with "
        "links into them",
    )
    add("--json", action="store_true", help="print the results as JSON, as in evaluation.json")
    add_jobs_flag(parser)

    add_truth_flags(parser)

    add = parser.add_argument_group("without recordings").add_argument
    add("--cohort", type=int, metavar="N", help="score on N randomised simulated patients")
    add(
        "--minutes",
        type=float,
        default=5.0,
        help="how many minutes to simulate for each patient (default: %(default)g)",
    )
    add(
        "--seed",
        type=int,
        default=FIRST_HELD_OUT_SEED,
        help="the first patient's random seed (default: %(default)s, the first seed that training "
        "never uses)",
    )
    add(
        "--counts",
        type=int,
        nargs=4,
        metavar=("TP", "FP", "FN", "TN"),
        help="only calculate sensitivity, specificity and the other measures from these counts of "
        "true positives, false positives, false negatives and true negatives",
    )

    add = parser.add_argument_group(
        "ROC sweeps",
        "A sweep searches for the best values of a method's constants. It changes all of them "
        "together, and then one at a time for up to four rounds. If you name a whole method, it "
        "tries only the constants that affect the type of event. A constant keeps its value "
        'unless another is better, and one that changes nothing is marked "no effect".',
    ).add_argument
    add(
        "--sweep",
        action="append",
        metavar="WHAT",
        help="what to sweep: a method, or a constant such as chen.fdef_lpm. To choose the "
        "constant's values, add =2,4,8 or =LOW:HIGH:COUNT. May be repeated for constants of the "
        "same method",
    )
    add(
        "--sweep-type",
        choices=EVENT_TYPES,
        metavar="TYPE",
        help="the type of event to find (default: ineffective_effort for chen, and otherwise "
        "asynchronous_breath)",
    )
    add(
        "--best-by",
        choices=CRITERIA,
        default=CRITERIA[0],
        help="the measure to maximise; youden is sensitivity + specificity - 1 (default: "
        "%(default)s)",
    )
    add(
        "--save-settings",
        type=Path,
        metavar="FILE",
        help="write the best constants, and any other settings given, as a file for --config",
    )
    add_settings_flags(parser, pooled=True)
    add_input_flags(parser)


def _check(args: argparse.Namespace) -> None:
    check_range("--tolerance-s", args.tolerance_s, 0, MAX_TOLERANCE_S)
    if args.cohort is not None:
        check_range("--cohort", args.cohort, 1, MAX_PATIENTS)
    check_range("--minutes", args.minutes, 0.5, MAX_MINUTES)
    if not (args.files or args.cohort):
        raise VentsyncError("name recordings to score, or try simulated ones with --cohort 20")
    check_truth_flags(args)
    if args.reports and not (args.out and args.files):
        raise VentsyncError("--reports needs recorded files, and --out")
    if not args.sweep and (args.save_settings or args.sweep_type):
        raise VentsyncError("--save-settings and --sweep-type need --sweep")
    resolve_engine(args.engine)
    # A sweep can take minutes, so what cannot be written is refused before it.
    if args.out:
        evaluate_files.check(args.out)
    if path := args.save_settings:
        if path.exists() and not path.read_bytes().startswith(f"# {_SAVED_MARK}".encode()):
            raise VentsyncError(f"{path} exists, and evaluate did not write it; choose a new name")
        path.parent.mkdir(parents=True, exist_ok=True)


def score_all(
    cases: Sequence[Case], candidates: "Sequence[Settings]", rules: Rules, jobs: int
) -> list[list[Score]]:
    """For each set of settings, the score of each case."""
    tasks = [partial(score_case, case, candidates, rules) for case in cases]
    return [list(scores) for scores in zip(*run_tasks(tasks, jobs, "scoring"))]


def _sweep_plan(args: argparse.Namespace, start: "Settings") -> tuple[str, str, Grids]:
    """The method, the type to find, and the values to try."""
    method, grids = parse_grids(args.sweep)
    known = KNOWN_TYPES[method]
    kind = args.sweep_type or (known[0] if len(known) == 1 else ASYNCHRONOUS_BREATH)
    if kind not in (*known, ASYNCHRONOUS_BREATH):
        raise SettingError(f"{method} finds {', '.join((*known, ASYNCHRONOUS_BREATH))}, not {kind}")
    return method, kind, narrowed(grids, args.sweep, kind, start)


def _sweep(args: argparse.Namespace, cases: list[Case], start: "Settings", rules: Rules) -> Sweep:
    method, kind, grids = _sweep_plan(args, start)

    rules = replace(rules, methods=[method], by_phase=False)

    def try_settings(candidates: "list[Settings]") -> list[Confusion]:
        nothing = Confusion()
        return [
            sum((score.confusions.get((method, kind), nothing) for score in scores), nothing)
            for scores in score_all(cases, candidates, rules, args.jobs)
        ]

    return run_sweep(method, kind, grids, start, args.best_by, try_settings)


def _print_counts(counts: list[int], as_json: bool) -> None:
    if not 0 <= min(counts) <= max(counts) <= 10**12:
        raise SettingError("--counts must be from 0 to 10^12")
    row = outcome.measures([Confusion(*counts)])
    print(summary_text(row).rstrip() if as_json else outcome_text.counts_text(row))


def run(args: argparse.Namespace) -> int:
    if args.counts:
        _print_counts(args.counts, args.json)
        return 0
    _check(args)
    settings = settings_from(args)
    if args.sweep:
        _sweep_plan(args, settings)  # a mistake in it must not wait for the scoring
    methods = tuple(dict.fromkeys(args.method or METHODS))
    rules = Rules(methods, args.engine, args.tolerance_s, by_phase=True)
    study = open_study(
        args, settings, rules, simulated_cases(args.cohort or 0, args.minutes, args.seed)
    )
    cases, scores = study.cases, study.scores
    sweep = _sweep(args, cases, settings, rules) if args.sweep and cases else None
    for remark in study.remarks:
        print(printable(f"ventsync: {remark}"), file=sys.stderr)
    if not cases:
        return 1
    if sweep:
        settings = sweep.settings
        rules = rules if args.method else replace(rules, methods=[sweep.method])
        (scores,) = score_all(cases, [settings], rules, args.jobs)
    document = outcome.evaluation_document(scores, args.tolerance_s, sweep)
    document["weights"] = open_weights(settings.get(SETTING, "")).name
    document["skipped"] = study.skipped
    if study.comparisons:
        document["raters"] = raters.kappa_rows(study.comparisons)
    print(summary_text(document).rstrip() if args.json else outcome_text.evaluation_text(document))
    if args.out:
        compared, reports = study.comparisons, {}
        if args.reports:
            reports = write_reports(args.out, cases, settings, scores, compared, args.jobs)
        evaluate_files.write(args.out, document, scores, sweep, compared, reports)
    if sweep and args.save_settings:
        comment = (
            f"{_SAVED_MARK}: the best {sweep.method} constants for {sweep.type},\n"
            f"by {sweep.criterion}, on {document['breaths']:,} breaths of {len(cases)} recordings."
        )
        write_text(args.save_settings, settings_toml(settings, comment))
    return int(study.failed)
