"""A simulated patient on a simulated ventilator, with true labels. Private to ventsync."""

from ventsync.simulate.chunk import Chunk
from ventsync.simulate.cohorts import STORIES, calm_scenario, cohort, random_scenario
from ventsync.simulate.patients import PATIENTS, SEVERITIES, demo_scenario, patient_scenario
from ventsync.simulate.run import chunks, simulate
from ventsync.simulate.scenario import (
    MODES,
    Change,
    Drive,
    Incident,
    Lung,
    Machine,
    Nuisance,
    Scenario,
    Sensors,
    Ventilator,
)
from ventsync.simulate.truth import Artefact, Effort, Label, TrueBreath

__all__ = [
    "MODES",
    "PATIENTS",
    "SEVERITIES",
    "STORIES",
    "Artefact",
    "Change",
    "Chunk",
    "Drive",
    "Effort",
    "Incident",
    "Label",
    "Lung",
    "Machine",
    "Nuisance",
    "Scenario",
    "Sensors",
    "TrueBreath",
    "Ventilator",
    "calm_scenario",
    "chunks",
    "cohort",
    "demo_scenario",
    "patient_scenario",
    "random_scenario",
    "simulate",
]
