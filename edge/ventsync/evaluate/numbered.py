"""Gives times to labels that go by breath number."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ventsync.evaluate.label_file import IGNORE, LabelFile
from ventsync.evaluate.labels import REVIEWED, Label
from ventsync.portable import results
from ventsync.portable.errors import InputError
from ventsync.portable.results import Breath

_EDGE_S = 0.01  # keeps a span clear of the next breath's start


def _second_of_pair(breaths: Sequence[Breath], at: int) -> Breath:
    """Some mark a double trigger's first breath, some its second, and some both."""
    opens = at + 1 < len(breaths) and (at == 0 or breaths[at].te_s < breaths[at - 1].te_s)
    return breaths[at + opens]


def _span(kind: str, breath: Breath) -> tuple[float, float]:
    cycling_s = breath.start_s + breath.ti_s
    end_s = max(cycling_s, cycling_s + breath.te_s - _EDGE_S)
    if kind == results.INEFFECTIVE_EFFORT:
        return cycling_s, end_s
    if kind in (results.EARLY_CYCLING, results.LATE_CYCLING):
        return cycling_s, cycling_s
    if kind in (results.REVERSE_TRIGGER, results.ARTEFACT):
        return breath.start_s, end_s
    return breath.start_s, breath.start_s


def _timed(file: LabelFile, breaths: Sequence[Breath]) -> Iterator[Label]:
    places = defaultdict(list)
    for at, breath in enumerate(breaths):
        places[getattr(breath, file.numbering)].append(at)
    # A file that lists normal breaths lists all that were looked at.
    lists_all = any(kind == REVIEWED for _, kind in file.numbered)
    for number, kind in file.numbered:
        if len(places[number]) != 1:
            how_many = "more than one breath" if places[number] else "no breath"
            raise InputError(
                f"{file.name}: {how_many} has {file.numbering} {number} in breaths.csv"
            )
        (at,) = places[number]
        breath = breaths[at]
        if kind == results.DOUBLE_TRIGGER:
            breath = _second_of_pair(breaths, at)
        if kind not in (REVIEWED, IGNORE):
            yield Label(*_span(kind, breath), kind)
        if lists_all:
            for each in (breaths[at], breath):
                yield Label(each.start_s, each.start_s + each.ti_s + each.te_s, REVIEWED)


def timed_labels(file: LabelFile, breaths: Sequence[Breath]) -> list[Label]:
    return sorted(set(_timed(file, breaths)))
