"""A recording with its truth, and running the methods over it."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from ventsync.analysis import gather, updates_of
from ventsync.evaluate.label_file import LabelFile
from ventsync.evaluate.labels import REVIEWED, Truth
from ventsync.evaluate.muscle import truth_from_muscle
from ventsync.evaluate.numbered import timed_labels
from ventsync.evaluate.phases import score_phases
from ventsync.evaluate.scoring import TOLERANCE_S, Score, score_recording
from ventsync.native.engine import new_pipeline
from ventsync.portable.errors import InputError
from ventsync.portable.results import ARTEFACT, EVENT_TYPES, METHODS, Breath, Event, Update
from ventsync.portable.stream import Samples
from ventsync.read.joined import open_joined
from ventsync.read.options import InputOptions
from ventsync.read.signature import contradicts

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings
    from ventsync.portable.stream import Item

_PAST_THE_END_S = 10.0
_MIN_LABELS_TO_DOUBT = 8
# Labels moved by these times show how often they meet an event by chance. None is a multiple of
# another, so no rate of breathing fits them all.
_SHIFTS_S = (-23.7, -13.1, -7.3, 5.9, 11.3, 19.1)


class Case(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def notes(self) -> Sequence[str]:
        """What the user should know about how it was read."""

    def load(self) -> "tuple[Iterable[Item], Truth]":
        """The items can be gone through any number of times."""


@dataclass(frozen=True)
class FileCase:
    """Without `labels`, the truth comes from the recording's measured effort."""

    path: Path
    labels: LabelFile | None = None
    options: InputOptions = field(default_factory=InputOptions)
    later_parts: Sequence[Path] = ()  # the files that continue the recording
    types: Collection[str] = EVENT_TYPES  # that were labelled, unless the file says so itself
    settings: "Settings" = field(default_factory=dict)  # by which its breaths are numbered
    second_rater: LabelFile | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return str(self.path)

    def __iter__(self) -> "Iterator[Item]":
        options = self.options.replace(pmus=not self.labels)
        source = open_joined([self.path, *self.later_parts], options)
        yield from source.items()
        self.notes.extend(note for note in source.notes if note not in self.notes)

    def has_effort(self) -> bool:
        return any(item.pmus_cmh2o is not None for item in islice(self._samples(), 1))

    def _samples(self) -> Iterator[Samples]:
        return (item for item in self if isinstance(item, Samples) and len(item.flow_lpm))

    def breaths(self) -> list[Breath]:
        return gather(updates_of(new_pipeline(self.settings, self.options.engine), self)).breaths

    def truth_in(self, file: LabelFile) -> Truth:
        return truth_of(file, self.types, self.name, self, self.breaths)

    def load(self) -> "tuple[Iterable[Item], Truth]":
        if self.labels:
            return self, self.truth_in(self.labels)
        return self, truth_from_muscle(self, self.name)


def labelled_types(files: Iterable[LabelFile]) -> set[str]:
    """The types to score where a file does not say which were looked for: those that occur.

    Labels without any event can only mean that nothing happened.
    """
    return {kind for file in files for kind in file.mentioned} or set(EVENT_TYPES)


def truth_of(
    file: LabelFile,
    types: Collection[str],
    name: str,
    items: "Iterable[Item]",
    breaths: Callable[[], Sequence[Breath]],
) -> Truth:
    """The labels as the truth of the recording `name`, unless they were made on another one."""
    if any(contradicts(signature, items) for signature in file.signatures):
        raise InputError(
            f"{name}: the labels in {file.name} were made on another recording, or on this one "
            "read with other flags; if you are sure of them, delete their signature column"
        )
    known = types if file.declared is None else file.declared
    rows = timed_labels(file, breaths()) if file.numbering else file.labels
    # An artefact excuses what lies in it, even where not every artefact was labelled.
    rows = [row for row in rows if row.type in (*known, REVIEWED, ARTEFACT)]
    truth = Truth.of(rows, tuple(kind for kind in EVENT_TYPES if kind in known))
    return replace(truth, source=file.name, blind=bool(file.blind))


@dataclass(frozen=True)
class Rules:
    """How every case is run and scored."""

    methods: Sequence[str] = METHODS
    engine: str | None = None
    tolerance_s: float = TOLERANCE_S
    by_phase: bool = False  # also score alien's two phases apart


def _fits_by_chance(truth: Truth, events: Sequence[Event]) -> bool:
    """Whether the labels meet the methods' events hardly more often than moved labels do."""
    times_s = {kind: sorted(e.time_s for e in events if e.type == kind) for kind in truth.types}

    def met(shift_s: float) -> int:
        return sum(
            bisect_left(times_s[kind], start_s + shift_s - TOLERANCE_S)
            < bisect_right(times_s[kind], end_s + shift_s + TOLERANCE_S)
            for start_s, end_s, kind in truth.labels
            if kind in times_s
        )

    count, by_chance = len(truth.labels), sum(map(met, _SHIFTS_S)) / len(_SHIFTS_S)
    hits = met(0.0)
    return count >= _MIN_LABELS_TO_DOUBT and hits < count / 2 and hits <= 1.5 * by_chance + 2


def checked_score(name: str, found: Update, end_s: float, truth: Truth, rules: Rules) -> Score:
    """The score of a recording that lasts until `end_s`, if its truth can be its own."""
    last_s = max((label.start_s for label in truth.labels), default=0.0)
    if last_s > end_s + _PAST_THE_END_S:
        raise InputError(
            f"{name} ends at {end_s:.0f} s, but a label starts at {last_s:.0f} "
            "s; times must be seconds from the first sample of this recording"
        )
    score = score_recording(name, found, truth, rules.methods, rules.tolerance_s)
    if not score.hours:
        raise InputError(f"{name}: there is no reviewed breath to score")
    if rules.by_phase and "alien" in rules.methods:
        score.phases = score_phases(name, found, truth, rules.tolerance_s)
    if truth.source and _fits_by_chance(truth, found.events):
        score.notes = [
            f"the labels in {truth.source} fit no method better than chance; check that they "
            "are of this recording, and timed from its first sample"
        ]
    return score


def score_case(
    case: Case, candidates: "Sequence[Settings]", rules: Rules, report: Callable[[float], None]
) -> list[Score]:
    """One score for each set of settings."""
    items, truth = case.load()
    scores = []
    for done, settings in enumerate(candidates):
        pipeline = new_pipeline(settings, rules.engine)
        report(done / len(candidates))
        found = gather(updates_of(pipeline, items))
        score = checked_score(case.name, found, pipeline.time_s, truth, rules)
        score.notes = [*case.notes, *score.notes]
        scores.append(score)
    return scores
