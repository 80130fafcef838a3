"""python -m tools.bench.accuracy: rewrites the tables of docs/accuracy.md."""

import argparse

from tools.bench import (
    ROOT,
    accuracy_changes,
    accuracy_estimates,
    accuracy_patients,
    accuracy_published,
    accuracy_real,
    accuracy_simulated,
)
from tools.bench.page import measure
from ventsync.cli.batch import add_jobs_flag
from ventsync.evaluate.cohort import FIRST_HELD_OUT_SEED

PARTS = {
    "effort": accuracy_patients.against_effort,
    "modes": accuracy_patients.modes,
    "skew": accuracy_patients.skew,
    "cohort": accuracy_simulated.mixed_cohort,
    "textbook": accuracy_simulated.textbook_cohort,
    "calm": accuracy_simulated.calm_cohort,
    "lung": accuracy_real.bench_lungs,
    "estimates": accuracy_estimates.estimates,
    "changes": accuracy_changes.inferred_changes,
    "ventmap": accuracy_real.against_ventmap,
    "marks": accuracy_real.against_marks,
    "patients": accuracy_real.patients,
    "choices": accuracy_published.choices,
    "papers": accuracy_published.papers,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=FIRST_HELD_OUT_SEED)
    parser.add_argument("--patients", type=int, default=400, help="in the mixed cohort")
    add_jobs_flag(parser)
    measure(parser, PARTS, ROOT / "docs" / "accuracy.md")
