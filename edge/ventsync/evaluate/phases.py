"""Scores ALIEN's inspiration and expiration apart, as its paper does."""

from copy import copy
from dataclasses import replace

from ventsync.evaluate.labels import Truth
from ventsync.evaluate.scoring import Score, score_recording
from ventsync.portable import results
from ventsync.portable.detect.alien import PHASES, phase_of
from ventsync.portable.results import Update

# The effort that outlasts an early cycling bends the expiration. The other types act before it.
_EXPIRATORY_TYPES = (results.INEFFECTIVE_EFFORT, results.EARLY_CYCLING)


def score_phases(name: str, found: Update, truth: Truth, tolerance_s: float) -> dict[str, Score]:
    """Nothing if any label is untyped, since its phase is then unknown."""
    if any(label.type == results.ASYNCHRONOUS_BREATH for label in truth.labels):
        return {}
    scores = {}
    for phase in PHASES:
        labels = [
            label
            for label in truth.labels
            if label.type == results.ARTEFACT
            or (label.type in _EXPIRATORY_TYPES) == (phase == "expiration")
        ]
        part = Update()
        part.breaths = found.breaths
        part.events = [
            copy(e) for e in found.events if e.method == "alien" and phase_of(e) == phase
        ]
        for event in part.events:
            event.counted = True
        own = replace(truth, labels=labels)
        scores[phase] = score_recording(name, part, own, ["alien"], tolerance_s)
    return scores
