"""Sets what the methods found in one recording against its truth."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ventsync.evaluate.labels import Label, Stretches, Truth
from ventsync.evaluate.statistics import Confusion
from ventsync.portable import results
from ventsync.portable.results import (
    ARTEFACT,
    ASYNCHRONOUS_BREATH,
    INEFFECTIVE_EFFORT,
    Breath,
    Event,
    Update,
)

TOLERANCE_S = 0.3
MAX_TOLERANCE_S = 5
WINDOW_S = 180.0
MIN_WINDOW_BREATHS = 10

# Every method is also scored on whether a breath held asynchrony of any kind.
KNOWN_TYPES = {
    method: tuple(kind for kind in kinds if kind != ASYNCHRONOUS_BREATH)
    for method, kinds in results.METHOD_TYPES.items()
}
# These are timed at a breath's start, which the labeller and the pipeline see slightly apart.
_AT_BREATH_START = (
    results.DOUBLE_TRIGGER,
    results.AUTO_TRIGGER,
    results.DELAYED_TRIGGER,
    results.FLOW_STARVATION,
    ASYNCHRONOUS_BREATH,
)


class Mistake(NamedTuple):
    time_s: float
    breath: int
    method: str
    type: str
    error: str  # "false" or "missed"


@dataclass
class Score:
    """One recording's result. `windows` holds each method's (start_s, true AI, its AI)."""

    name: str
    hours: float
    breaths: int
    alarms: list[results.AlarmChange]
    confusions: dict[tuple[str, str], Confusion] = field(default_factory=dict)
    false_counted: dict[str, int] = field(default_factory=dict)
    windows: dict[str, list[tuple[float, float, float]]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    phases: dict[str, "Score"] = field(default_factory=dict)  # of alien, if asked for
    mistakes: list[Mistake] = field(default_factory=list)
    labels: str = ""  # the file that held the truth, if one did
    blind: bool = False


def match(labels: Sequence[Label], times_s: Sequence[float], tolerance_s: float) -> dict[int, int]:
    """Pairs labels with sorted times, one to one, as {label's place: time's place}.

    Giving the label that ends first the earliest time that fits it makes the most pairs.
    """
    pairs: dict[int, int] = {}
    taken: set[int] = set()
    for place in sorted(range(len(labels)), key=lambda place: labels[place].end_s):
        start_s, end_s, _ = labels[place]
        at = bisect_left(times_s, start_s - tolerance_s)
        while at in taken:
            at += 1
        if at < len(times_s) and times_s[at] <= end_s + tolerance_s:
            pairs[place] = at
            taken.add(at)
    return pairs


def _middle_s(label: Label) -> float:
    return (label.start_s + label.end_s) / 2


class _Scorer:
    """Breaths are known by their number, which counts from 1; 0 is the time before the first."""

    def __init__(self, breaths: Sequence[Breath], truth: Truth, tolerance_s: float) -> None:
        self._breaths = breaths
        self._starts_s = [breath.start_s for breath in breaths]
        self._reviewed = truth.reviewed
        self._tolerance_s = tolerance_s
        self.reviewed_s = 0.0
        self.scored = set()  # only a wholly reviewed breath is known to be free of events
        for breath in breaths:
            length_s = breath.ti_s + breath.te_s
            reviewed_s = truth.reviewed.seconds_within(breath.start_s, length_s)
            self.reviewed_s += reviewed_s
            if reviewed_s >= 0.95 * length_s:
                self.scored.add(breath.breath)
        self._labels: dict[str, list[Label]] = defaultdict(list)
        for label in truth.labels:
            self._labels[label.type].append(label)
        self._artefacts = Stretches(label[:2] for label in self._labels[ARTEFACT])
        self._spoilt = {self._breath_of(label) for label in self._labels[ARTEFACT]}
        self._spoilt |= {each.breath for each in breaths if each.start_s in self._artefacts}
        self._doubles = set(map(self._breath_of, self._labels[results.DOUBLE_TRIGGER]))
        self._asynchronous = {
            self._breath_of(label) for label in truth.labels if label.type != ARTEFACT
        }

    def _breath_of(self, label: Label) -> int:
        starts_s = self._starts_s
        if label.type in _AT_BREATH_START:
            first = bisect_left(starts_s, label.start_s - self._tolerance_s)
            last = bisect_right(starts_s, label.end_s + self._tolerance_s)
            if first < last:
                return 1 + min(range(first, last), key=lambda at: abs(starts_s[at] - label.start_s))
        if label.type in (ARTEFACT, results.REVERSE_TRIGGER):  # these may run into later breaths
            return bisect_right(starts_s, min(_middle_s(label), label.start_s + 0.1))
        return bisect_right(starts_s, _middle_s(label))

    def _required(self, label: Label) -> bool:
        middle_s = _middle_s(label)
        return middle_s in self._reviewed and (
            label.type == ARTEFACT or middle_s not in self._artefacts
        )

    def typed(
        self, kind: str, events: Sequence[Event]
    ) -> tuple[Confusion, list[Event], list[tuple[float, int]]]:
        """One type's confusion, its false events, and the time and breath of each missed one.

        A true negative is a breath.
        """
        labels, slack_s = self._labels[kind], self._tolerance_s
        times_s = [event.time_s for event in events]
        if kind == ARTEFACT:  # one bout of coughing may be flagged many times
            spans = Stretches((start_s - slack_s, end_s + slack_s) for start_s, end_s, _ in labels)
            explained = {at for at, time_s in enumerate(times_s) if time_s in spans}
            found = {
                place
                for place, (start_s, end_s, _) in enumerate(labels)
                if bisect_left(times_s, start_s - slack_s) < bisect_right(times_s, end_s + slack_s)
            }
        else:
            pairs = match(labels, times_s, slack_s)
            found, explained = set(pairs), set(pairs.values())
        required = {place for place, label in enumerate(labels) if self._required(label)}
        false = [
            event
            for at, event in enumerate(events)
            if at not in explained and event.time_s in self._reviewed
        ]
        quiet = self.scored - self.breaths_with(kind) - {event.breath for event in false}
        missed = [(_middle_s(labels[at]), self._breath_of(labels[at])) for at in required - found]
        return Confusion(len(required & found), len(false), len(missed), len(quiet)), false, missed

    def by_breath(self, events: Iterable[Event]) -> tuple[Confusion, set[int], set[int]]:
        """The confusion, the breaths that were flagged falsely, and those that were missed."""
        flagged = {event.breath for event in events} & self.scored
        true = (self._asynchronous & self.scored) - self._spoilt
        false = flagged - self._asynchronous
        quiet = self.scored - self._asynchronous - flagged
        missed = true - flagged
        return Confusion(len(true & flagged), len(false), len(missed), len(quiet)), false, missed

    def breaths_with(self, kind: str) -> set[int]:
        return self._spoilt if kind == ARTEFACT else set(map(self._breath_of, self._labels[kind]))

    def _indices(self, counted: Iterable[tuple[int, str]], left_out: set[int]) -> dict[int, float]:
        """The AI of each window, from the breath and type of each event that counts."""
        efforts: Counter[int] = Counter()
        flagged = set()
        for number, kind in counted:
            if kind == INEFFECTIVE_EFFORT:
                efforts[number] += 1
            else:
                flagged.add(number)
        members = defaultdict(list)
        for number in self.scored - left_out:
            members[int(self._starts_s[number - 1] // WINDOW_S)].append(number)
        indices = {}
        for window, numbers in members.items():
            if len(numbers) >= MIN_WINDOW_BREATHS:
                missed = sum(efforts[number] for number in numbers)
                events = missed + len(flagged.intersection(numbers))
                indices[window] = 100 * events / (len(numbers) + missed)
        return indices

    def _counts(self, label: Label) -> bool:
        """One effort counts once: a reverse trigger that stacks a breath, as its double trigger."""
        stacks = (
            label.type == results.REVERSE_TRIGGER and self._breath_of(label) + 1 in self._doubles
        )
        return not stacks

    def windows(self, method: str, events: Iterable[Event]) -> list[tuple[float, float, float]]:
        if KNOWN_TYPES[method]:
            labels = [label for kind in results.INDEX_TYPES for label in self._labels[kind]]
            counted = [(self._breath_of(each), each.type) for each in labels if self._counts(each)]
        else:
            counted = [(number, ASYNCHRONOUS_BREATH) for number in self._asynchronous]
        true = self._indices(counted, self._spoilt)
        unusable = {
            each.breath for each in self._breaths if method == "ventsync" and not each.usable
        }
        found = self._indices([(e.breath, e.type) for e in events if e.counted], unusable)
        return [(at * WINDOW_S, true[at], found[at]) for at in sorted(true.keys() & found.keys())]


def labelled_breaths(
    breaths: Sequence[Breath], truth: Truth, tolerance_s: float = TOLERANCE_S
) -> tuple[set[int], dict[str, set[int]]]:
    """The numbers of the wholly reviewed breaths, and of those that hold each labelled type."""
    scorer = _Scorer(breaths, truth, tolerance_s)
    return scorer.scored, {kind: scorer.breaths_with(kind) for kind in truth.types}


def score_recording(
    name: str,
    found: Update,
    truth: Truth,
    methods: Sequence[str] = results.METHODS,
    tolerance_s: float = TOLERANCE_S,
) -> Score:
    breaths, events = found.breaths, found.events
    scorer = _Scorer(breaths, truth, tolerance_s)
    score = Score(name, scorer.reviewed_s / 3600, len(scorer.scored), found.alarms)
    score.labels, score.blind = truth.source, truth.blind
    by_method = defaultdict(list)
    for event in sorted(events, key=lambda event: event.time_s):
        by_method[event.method].append(event)
    for method in methods:
        types = [kind for kind in KNOWN_TYPES[method] if kind in truth.types]
        own = every = by_method[method]
        if KNOWN_TYPES[method]:
            own = [event for event in own if event.type in types]
        else:
            own = every = [event for event in own if event.counted]
        false: list[Event] = []
        for kind in types:
            confusion, wrong, missed = scorer.typed(kind, [e for e in own if e.type == kind])
            score.confusions[method, kind] = confusion
            false += wrong
            score.mistakes += [Mistake(*place, method, kind, "missed") for place in missed]
        score.mistakes += [Mistake(e.time_s, e.breath, method, e.type, "false") for e in false]
        # Labels of untyped asynchrony speak of every type that a method may name.
        flagged = every if ASYNCHRONOUS_BREATH in truth.types else own
        confusion, *errors = scorer.by_breath(e for e in flagged if e.type != ARTEFACT)
        score.confusions[method, ASYNCHRONOUS_BREATH] = confusion
        if not types:
            score.mistakes += [
                Mistake(breaths[number - 1].start_s, number, method, ASYNCHRONOUS_BREATH, error)
                for error, numbers in zip(("false", "missed"), errors)
                for number in numbers
            ]
        score.false_counted[method] = (
            sum(event.counted for event in false) if KNOWN_TYPES[method] else confusion.fp
        )
        has_index = not KNOWN_TYPES[method] or set(types) & set(results.INDEX_TYPES)
        score.windows[method] = scorer.windows(method, own) if has_index else []
    score.mistakes.sort()
    return score
