"""The parts of training that need no PyTorch."""

from pathlib import Path

import numpy as np
import pytest

from ventsync.portable.core.weights import WEIGHTS_PATH

pytest.importorskip("ventsync.native.core", reason="the C engine was not built")
from tools.training import header, rules
from tools.training.examples import BREATHS, OUT, Describer
from tools.training.patients import LAST_SEED, training_patient
from ventsync.evaluate.cohort import FIRST_HELD_OUT_SEED


@pytest.mark.parametrize("textbook", [False, True])
def test_a_seed_gives_the_same_patient_and_none_that_is_kept_for_scoring(textbook):
    first, again = (training_patient(5, textbook) for _ in range(2))
    assert np.array_equal(first.flow_lpm, again.flow_lpm) and first.labels == again.labels
    assert LAST_SEED < FIRST_HELD_OUT_SEED
    with pytest.raises(ValueError, match="kept for scoring"):
        training_patient(FIRST_HELD_OUT_SEED, textbook)


def test_the_c_header_is_the_table_of_the_twin():
    assert header.PATH.read_text() == header.text()


def test_examples_carry_the_truth_and_the_effort_curve_shows_it():
    describer = Describer(Path(WEIGHTS_PATH).read_bytes())
    chunks = [training_patient(seed, seed % 2 == 0) for seed in range(60)]
    examples = [describer.examples(chunk, seed) for seed, chunk in enumerate(chunks)]
    taught = sum(np.nansum(each.breath_targets[:, OUT["late_cycling"]]) for each in examples)
    sound = [c for c, each in zip(chunks, examples) if not np.isnan(each.lung_target).any()]
    true = sum("late_cycling" in b.types for chunk in sound for b in chunk.breaths[:BREATHS])
    assert taught == pytest.approx(true, rel=0.1)
    assert rules.scores(examples)["ineffective_effort"] > 0.5
