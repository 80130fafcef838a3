"""A recording with its truth, and running the methods over it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from ventsync.analysis import gather, updates_of
from ventsync.evaluate.labels import Truth, read_truth
from ventsync.evaluate.muscle import truth_from_muscle
from ventsync.evaluate.phases import score_phases
from ventsync.evaluate.scoring import TOLERANCE_S, Score, score_recording
from ventsync.native.engine import new_pipeline
from ventsync.portable.errors import InputError
from ventsync.portable.results import METHODS
from ventsync.read.joined import open_joined
from ventsync.read.options import InputOptions

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings
    from ventsync.portable.stream import Item

TRUTH_FILE = "truth.csv"
_PAST_THE_END_S = 10.0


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
    """With no `truth_path`, the truth comes from the recording's muscle-pressure column."""

    path: Path
    truth_path: Path | None = None
    options: InputOptions = field(default_factory=InputOptions)
    later_parts: Sequence[Path] = ()  # the files that continue the recording
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return str(self.path)

    def __iter__(self) -> "Iterator[Item]":
        options = replace(self.options, pmus=not self.truth_path)
        source = open_joined([self.path, *self.later_parts], options)
        yield from source.items()
        self.notes[:] = source.notes

    def load(self) -> "tuple[Iterable[Item], Truth]":
        truth = (
            read_truth(self.truth_path) if self.truth_path else truth_from_muscle(self, self.name)
        )
        return self, truth


def find_case(
    paths: Sequence[Path], truth_path: Path | None, muscle: bool, options: InputOptions
) -> FileCase:
    """Looks for labels where the simulator puts them, and in NAME.truth.csv."""
    path, *later_parts = paths
    if path.is_dir():
        beside = [path / TRUTH_FILE]
        path = next((each for each in sorted(path.glob("waveform.*")) if each.is_file()), path)
    else:
        path.stat()
        beside = [path.with_suffix("." + TRUTH_FILE)]
        beside += [path.with_name(TRUTH_FILE)] if path.stem == "waveform" else []
    if not (truth_path or muscle):
        truth_path = next((each for each in beside if each.is_file()), None)
    return FileCase(path, truth_path, options, later_parts)


@dataclass(frozen=True)
class Rules:
    """How every case is run and scored."""

    methods: Sequence[str] = METHODS
    engine: str | None = None
    tolerance_s: float = TOLERANCE_S
    by_phase: bool = False  # also score alien's two phases apart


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
        last_s = max((label.start_s for label in truth.labels), default=0.0)
        if last_s > pipeline.time_s + _PAST_THE_END_S:
            raise InputError(
                f"{case.name} ends at {pipeline.time_s:.0f} s, but a label starts at {last_s:.0f} "
                "s; times must be seconds from the first sample of this recording"
            )
        score = score_recording(case.name, found, truth, rules.methods, rules.tolerance_s)
        if not score.hours:
            raise InputError(f"{case.name}: there is no reviewed breath to score")
        score.notes = case.notes
        if rules.by_phase and "alien" in rules.methods:
            score.phases = score_phases(case.name, found, truth, rules.tolerance_s)
        scores.append(score)
    return scores
