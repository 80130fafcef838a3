"""ventsync finetune: adapts the network to labelled recordings, and tests it on held-out ones."""

import argparse
import random
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ventsync.cli.batch import add_jobs_flag, run_tasks
from ventsync.cli.evaluate import score_all
from ventsync.cli.input_flags import add_input_flags
from ventsync.cli.settings_flags import add_settings_flags, settings_from
from ventsync.cli.summary_text import counted, printable
from ventsync.cli.truth_flags import add_truth_flags, check_truth_flags, open_study
from ventsync.config.extras import require
from ventsync.evaluate.cases import Case, Rules
from ventsync.evaluate.cohort import simulated_cases
from ventsync.evaluate.outcome import Row, number, score_rows, with_interval
from ventsync.evaluate.outcome_text import aligned
from ventsync.evaluate.scoring import Score
from ventsync.log.tables import summary_text
from ventsync.native.engine import resolve_engine
from ventsync.portable.core.weights import MAGIC, SETTING, file_bytes, open_weights
from ventsync.portable.errors import VentsyncError
from ventsync.portable.results import ASYNCHRONOUS_BREATH
from ventsync.simulate.scenario import check_range
from ventsync.write.atomic import replacing

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings

FINETUNE_VERSION = 1
MIN_LEARNED = 2  # recordings
_LEAST_GAIN = 0.01  # in F1; patients with nothing new to teach give nearly as much
_RULES = Rules(["ventsync"], "c")

EPILOG = """\
examples:
  ventsync finetune beds/*.txt --truth labels --out site.weights
  ventsync analyze night.txt --set ventsync.weights=site.weights

Each step learns equally from your recordings and from simulated patients. Where there is no label,
the network is trained to keep its old answers. The effort curve, the checks on each event and the
published methods do not change. The command needs the C engine.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="a labelled recording of one patient")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the file to write the network's new weights to",
    )
    add(
        "--held-out",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="test on these recordings, and do not learn from them (default: a random third). "
        "Each must also be among the FILEs. Use this so that no patient is both learned from and "
        "tested on",
    )
    add(
        "--steps",
        type=int,
        default=300,
        help="the number of learning steps, from 10 to 100000 (default: %(default)s)",
    )
    add(
        "--simulated",
        type=int,
        default=150,
        metavar="N",
        help="how many simulated patients to learn from as well; other simulated patients, a "
        "third as many, are used to check the result (default: %(default)s)",
    )
    add("--json", action="store_true", help="print the results as JSON")
    add_jobs_flag(parser)
    add_truth_flags(parser)
    add_settings_flags(parser, pooled=True)
    add_input_flags(parser)
    parser.set_defaults(join=False)


def _check(args: argparse.Namespace) -> None:
    require("autograd")
    resolve_engine("c")
    check_truth_flags(args)
    check_range("--steps", args.steps, 10, 100_000)
    check_range("--simulated", args.simulated, 3, 5000)
    named = {path.resolve() for path in args.files}
    if len(named) < len(args.files):
        raise VentsyncError("a recording is named twice, and could be both learned and tested on")
    for path in args.held_out or ():
        if path.resolve() not in named:
            raise VentsyncError(f"--held-out {path} must also be among the recordings")
    if args.out.exists():
        with args.out.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise VentsyncError(f"{args.out} exists, and holds no weights; choose a new name")
    args.out.parent.mkdir(parents=True, exist_ok=True)


def _held_out(cases: Sequence[Case], named: Sequence[Path] | None) -> list[Case]:
    if named:
        wanted = {path.resolve() for path in named}
        held = [case for case in cases if Path(case.name).resolve() in wanted]
    else:
        dice = random.Random(0)
        shuffled = sorted(sorted(cases, key=lambda case: case.name), key=lambda _: dice.random())
        held = shuffled[: (len(cases) + 2) // 3]
    if not held or len(cases) - len(held) < MIN_LEARNED:
        raise VentsyncError(
            f"at least {MIN_LEARNED} labelled recordings are needed to learn from, and 1 to hold "
            f"out; there are {len(cases) - len(held)} and {len(held)}"
        )
    return held


def _learn(cases: Sequence[Case], settings: "Settings", args: argparse.Namespace) -> bytes:
    from ventsync.finetune import examples, fit, network

    tasks = [partial(examples.labelled_runs, case, settings) for case in cases]
    site = [runs for runs in run_tasks(tasks, args.jobs, "reading") if runs]
    if not site:
        raise VentsyncError("no whole breath was reviewed, so there is nothing to learn from")
    tasks = [partial(examples.simulated_runs, seed, settings) for seed in range(args.simulated)]
    simulated = [runs for runs in run_tasks(tasks, args.jobs, "simulating") if runs]
    start = network.read_weights(settings.get(SETTING, ""))
    (weights,) = run_tasks([partial(fit.fit, start, site, simulated, args.steps)], 1, "learning")
    return file_bytes(network.to_bytes(weights))


def _compared(before: Sequence[Score], after: Sequence[Score]) -> Row:
    names = [score.name for score in before]
    return {"recordings": names, "before": score_rows(before), "after": score_rows(after)}


def _text(document: Row) -> str:
    held, simulated = document["held_out"], document["simulated"]
    lines = [["", "labelled", "F1 before", "F1 after", "false/h before", "false/h after"]]
    for old, new in zip(held["before"], held["after"]):
        scores = [with_interval(row, "f1") for row in (old, new)]
        rates = [number(row["false_per_hour"], ".1f") for row in (old, new)]
        lines.append([old["type"], str(old["tp"] + old["fn"]), *scores, *rates])
    kept = [["", "F1 before", "F1 after"]] + [
        [old["type"], number(old["f1"], ".2f"), number(new["f1"], ".2f")]
        for old, new in zip(simulated["before"], simulated["after"])
    ]
    return "\n\n".join(
        [
            (
                f"Learned from {counted(len(document['learned_from']), 'recording')}, and tested "
                f"on {len(held['recordings'])} that were held out:"
            ),
            aligned(lines),
            f"On {len(simulated['recordings'])} other simulated patients, to show what was lost:",
            aligned(kept),
        ]
    )


def _overall_f1(rows: Sequence[Row]) -> float:
    typed = [row for row in rows if row["type"] != ASYNCHRONOUS_BREATH]
    tp, wrong = (sum(row[key] for row in typed for key in keys) for keys in (["tp"], ["fp", "fn"]))
    return float(2 * tp / max(2 * tp + wrong, 1))


def run(args: argparse.Namespace) -> int:
    _check(args)
    settings = settings_from(args)
    study = open_study(args, settings, _RULES)
    for remark in study.remarks:
        print(printable(f"ventsync: {remark}"), file=sys.stderr)
    if study.failed:
        raise VentsyncError("nothing was learned; correct or leave out the recordings named above")
    held = _held_out(study.cases, args.held_out)
    learned = [case for case in study.cases if case not in held]
    if all(kind == ASYNCHRONOUS_BREATH for score in study.scores for _, kind in score.confusions):
        raise VentsyncError("the labels name no type of event, and the network learns only types")
    checks = simulated_cases(args.simulated // 3, 4.0)
    (before,) = score_all([*held, *checks], [settings], _RULES, args.jobs)
    first_name = open_weights(settings.get(SETTING, "")).name
    content = _learn(learned, settings, args)
    with replacing(args.out) as file:
        file.write(content)
    (after,) = score_all([*held, *checks], [settings | {SETTING: str(args.out)}], _RULES, args.jobs)
    document: Row = {
        "finetune_version": FINETUNE_VERSION,
        "started_from": first_name,
        "weights": open_weights(str(args.out)).name,
        "learned_from": [case.name for case in learned],
        "held_out": _compared(before[: len(held)], after[: len(held)]),
        "simulated": _compared(before[len(held) :], after[len(held) :]),
    }
    print(summary_text(document).rstrip() if args.json else _text(document))
    old, new = (_overall_f1(document["held_out"][when]) for when in ("before", "after"))
    advice = f"use them with --set {SETTING}={args.out}" if new > old else "do not use them"
    if 0 < new - old < _LEAST_GAIN:
        advice = f"only if a type that matters to you gained clearly, {advice}"
    words = f"held-out F1 over all labelled types went from {old:.3f} to {new:.3f}, so {advice}"
    print(printable(f"ventsync: wrote the weights {document['weights']}; {words}"), file=sys.stderr)
    return 0
