"""Pairs what the network sees of a recording with what the labels say."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ventsync.analysis import updates_of
from ventsync.evaluate.cases import Case
from ventsync.evaluate.cohort import SimulatedCase
from ventsync.evaluate.labels import Stretches, Truth
from ventsync.evaluate.scoring import TOLERANCE_S, labelled_breaths
from ventsync.native.describing import DescribingCore, Description, stacked
from ventsync.portable.core import layout
from ventsync.portable.core.units import RATE_HZ
from ventsync.portable.detect.ventsync import SAME_EFFORT_S
from ventsync.portable.pipeline import Pipeline
from ventsync.portable.results import ARTEFACT, INEFFECTIVE_EFFORT, REVERSE_TRIGGER, Breath
from ventsync.portable.settings import resolve
from ventsync.portable.stream import Samples

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings
    from ventsync.portable.stream import Item

Array = NDArray[Any]

# The network remembers a patient's last breaths, so it learns from runs of them. A run's first
# breaths only fill that memory.
RUN_BREATHS = 40
LEAD_BREATHS = 12
MAX_RUNS = 300  # of one recording, which bounds the memory that a study needs
_LEAD_S = 120.0
_SIMULATED_MINUTES = 3.0
_SWAPPED_EVERY = 15
_OUTPUT = {name: at for at, (name, _) in enumerate(layout.READINGS)}
# The detector believes in a reverse trigger only where a timer started the breath.
_NOT_IF_REVERSE = ("patient_triggered", "pressure_support", "cpap", "proportional")
_HEIGHT = layout.places(layout.BUMP_INPUTS)["height"]


@dataclass
class Run:
    """Consecutive breaths. A target is NaN where no label speaks."""

    breath_inputs: Array
    breath_targets: Array
    lead: int  # how many of its first breaths are not learned from
    bump_inputs: Array
    bump_breaths: Array  # the place of each bump's breath in the run
    bump_targets: Array


def _describe(
    items: "Iterable[Item]", settings: "Settings", reviewed: Stretches
) -> tuple[list[Breath], dict[int, Description]]:
    """Every breath, and by number the description of those in or just before reviewed time."""
    core = DescribingCore(resolve(settings))
    breaths, described = [], {}
    for update in updates_of(Pipeline(settings, lambda *_: core), items):
        for breath in update.breaths:
            breaths.append(breath)
            description = core.described.popleft()
            if reviewed.seconds_within(breath.start_s, _LEAD_S):
                described[breath.breath] = description
    return breaths, described


def _breath_targets(breaths: Sequence[Breath], truth: Truth) -> tuple[Array, set[int], set[int]]:
    """A row for each breath number; the reviewed breaths; and those of them without an artefact."""
    scored, marked = labelled_breaths(breaths, truth)
    scored -= {breath.breath for breath in breaths if breath.missing_s}
    spoilt = labelled_breaths(breaths, Truth(truth.labels, truth.reviewed, (ARTEFACT,)))[1][
        ARTEFACT
    ]
    clean = scored - spoilt
    targets = np.full((len(breaths) + 1, len(_OUTPUT)), np.nan, np.float32)
    for kind in marked.keys() & _OUTPUT.keys():
        judged = scored if kind == ARTEFACT else clean
        targets[sorted(judged), _OUTPUT[kind]] = 0
        targets[sorted(judged & marked[kind]), _OUTPUT[kind]] = 1
    for name in _NOT_IF_REVERSE:
        targets[sorted(clean & marked.get(REVERSE_TRIGGER, set())), _OUTPUT[name]] = 0
    if truth.types:  # a person could judge these breaths, so the network must not decline to
        targets[sorted(clean), _OUTPUT["unfamiliar"]] = 0
    return targets, scored, clean


def _bump_targets(times_s: Array, heights: Array, judged: Array, truth: Truth) -> Array:
    """Of the bumps at a label, the highest is the effort. Its neighbours may be part of it."""
    targets = np.full(len(times_s), np.nan, np.float32)
    if INEFFECTIVE_EFFORT not in truth.types or not len(times_s):
        return targets
    targets[judged] = 0
    for start_s, end_s, kind in truth.labels:
        if kind == INEFFECTIVE_EFFORT and times_s[0] - 1 < end_s and start_s < times_s[-1] + 1:
            inside = (times_s >= start_s - TOLERANCE_S) & (times_s <= end_s + TOLERANCE_S) & judged
            if inside.any():
                best = np.where(inside, heights, -np.inf).argmax()
                near = np.abs(times_s - times_s[best]) < SAME_EFFORT_S
                targets[(inside | near) & (targets == 0)] = np.nan
                targets[best] = 1
    return targets


def _spans(scored: set[int], described: dict[int, Description]) -> list[tuple[range, int]]:
    """The breath numbers of each run, and the length of its lead."""
    spans, done = [], 0
    for number in sorted(scored):
        if number > done:
            first = last = number
            while number - first < LEAD_BREATHS and first - 1 in described:
                first -= 1
            while last - first + 1 < RUN_BREATHS and last + 1 in scored:
                last += 1
            spans.append((range(first, last + 1), number - first))
            done = last
    kept = np.linspace(0, len(spans) - 1, min(len(spans), MAX_RUNS)).round().astype(int)
    return [spans[at] for at in kept]


def runs_of(items: "Iterable[Item]", truth: Truth, settings: "Settings") -> list[Run]:
    breaths, described = _describe(items, settings, truth.reviewed)
    targets, scored, clean = _breath_targets(breaths, truth)
    runs = []
    for numbers, lead in _spans(scored & described.keys(), described):
        (inputs, bump_ticks, bumps), owners = stacked([described[number] for number in numbers])
        starts_s = np.array([breaths[number - 1].start_s for number in numbers])
        times_s = starts_s[owners] + bump_ticks / RATE_HZ
        judged = np.array([number in clean for number in numbers])[owners]
        bump_targets = _bump_targets(times_s, bumps[:, _HEIGHT], judged, truth)
        runs.append(Run(inputs, targets[list(numbers)], lead, bumps, owners, bump_targets))
    return runs


def labelled_runs(case: Case, settings: "Settings", _: Callable[[float], None]) -> list[Run]:
    return runs_of(*case.load(), settings)


def simulated_runs(seed: int, settings: "Settings", _: Callable[[float], None]) -> list[Run]:
    """Without labels. Some have their channels swapped, so that nonsense stays unfamiliar."""
    items, truth = SimulatedCase(seed, _SIMULATED_MINUTES).load()
    for item in items if seed % _SWAPPED_EVERY == 0 else ():
        if isinstance(item, Samples):
            item.flow_lpm, item.pressure_cmh2o = item.pressure_cmh2o, item.flow_lpm
    return runs_of(items, Truth([], truth.reviewed, ()), settings)
