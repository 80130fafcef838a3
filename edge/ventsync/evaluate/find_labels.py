"""Finds a recording's labels by their file's name: NAME.truth.csv, or NAME.truth.RATER.csv."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from ventsync.evaluate.label_file import TRUTH_FILE, LabelFile, rater_key, read_labels
from ventsync.portable.errors import InputError


class Unlabelled(InputError):
    """There is nothing to score this recording against. In a study that is no fault."""


class Wanted(NamedTuple):
    """Whose labels to take, and from which file or folder. None leaves it open."""

    place: Path | None = None
    rater: str | None = None


def _own_folder(recording: Path) -> Path | None:
    """The folder that holds this recording and no other."""
    if recording.is_dir():
        return recording
    return recording.parent if recording.name.startswith("waveform.") else None


def names_of(recording: Path) -> list[str]:
    """What a report on this recording may have called it."""
    names = [] if recording.is_dir() else [recording.name]
    if folder := _own_folder(recording):
        names += [folder.resolve().name, *(each.name for each in sorted(folder.glob("waveform.*")))]
    return [name for name in dict.fromkeys(names) if ".truth." not in name]


def _candidates(recording: Path, place: Path | None) -> Iterator[tuple[str, Path]]:
    """The rater's key or nothing, and the file."""
    own = _own_folder(recording)
    stems = list(dict.fromkeys(s for name in names_of(recording) for s in (Path(name).stem, name)))
    # Outside the recording's own folder, "waveform" could be anybody's.
    unique = [stem for stem in stems if not own or stem.partition(".")[0] != "waveform"]
    if place:
        searches = [(place, unique)]
    elif own:
        searches = [(own, [*stems, ""]), (own.resolve().parent, unique)]
    else:
        searches = [(recording.parent, unique)]
    for folder, wanted in searches:
        paths = sorted(folder.glob("*truth*.csv"))
        for stem in wanted:
            form = re.compile(re.escape(stem and stem + ".") + r"truth(?:\.(.+))?\.csv")
            for path in paths:
                if match := form.fullmatch(path.name):
                    yield rater_key(match[1] or ""), path


def _by_rater(path: Path, renames: Mapping[str, str], rater: str | None) -> LabelFile | None:
    file = read_labels(path, renames, rater)
    return file if rater is None or rater in file.raters else None


def find_labels(recording: Path, wanted: Wanted, renames: Mapping[str, str]) -> LabelFile | None:
    rater = rater_key(wanted.rater) if wanted.rater else None
    if wanted.place and not wanted.place.is_dir():
        return _by_rater(wanted.place, renames, rater)
    found: dict[str, Path] = {}
    for key, path in _candidates(recording, wanted.place):
        found.setdefault(key, path)
    if rater and rater in found:
        return read_labels(found[rater], renames)
    if "" in found:
        return _by_rater(found[""], renames, rater)
    if found and not rater:
        if len(found) > 1:
            raise InputError(
                f"{recording} has labels by {' and '.join(found)}; choose with --rater"
            )
        return read_labels(found.popitem()[1], renames)
    # Earlier reports saved every file under one name, with the recording's inside.
    saved = (wanted.place or recording.parent) / TRUTH_FILE
    try:
        file = _by_rater(saved, renames, rater)
    except InputError:
        return None
    return (
        file if file and not _own_folder(recording) and recording.name in file.recordings else None
    )


def doubts(file: LabelFile, recording: Path) -> Iterator[str]:
    """Signs, in names alone, that the labels are another recording's."""
    names = names_of(recording)
    for other in sorted(file.recordings):
        if not any(other.startswith((name, "'" + name)) for name in names):
            yield f"the labels in {file.name} were made on {other!r}; is that this recording?"
    path = Path(file.name)
    if match := re.fullmatch(r"(?:(.+)\.)?truth(?:\..+)?\.csv", path.name):
        stem = match[1] or "waveform"
        owners = [each for each in sorted(path.parent.iterdir()) if each.stem == stem]
        own = (_own_folder(recording) or recording).resolve()
        if owners and all(own not in (each.resolve(), each.resolve().parent) for each in owners):
            yield f"the labels in {file.name} lie beside {owners[0]}; is that this recording?"
