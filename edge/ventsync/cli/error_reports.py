"""The reports of `ventsync evaluate --reports`, which step through each recording's errors."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from ventsync.cli.batch import folder_names, run_tasks
from ventsync.cli.summary_text import printable
from ventsync.evaluate.cases import Case, FileCase
from ventsync.evaluate.raters import Comparison, Disagreement
from ventsync.evaluate.scoring import Mistake, Score
from ventsync.portable.settings import resolve
from ventsync.report.error_index import render_index
from ventsync.report.page import render
from ventsync.report.sources import from_files
from ventsync.report.stops import Stop
from ventsync.report.wording import KINDS
from ventsync.write.atomic import write_text
from ventsync.write.results_folder import refuse_to_clobber

if TYPE_CHECKING:
    from ventsync.portable.settings import Settings

Place = Mistake | Disagreement

_FOLDER = "reports"


def link(report: str, place: Place) -> str:
    method = f"&method={place.method}" if isinstance(place, Mistake) else ""
    return f"{report}#t={place.time_s:.3f}{method}"


def _words(place: Place) -> str:
    kind = KINDS[place.type].name
    if isinstance(place, Mistake):
        return (
            f"{kind}: {'missed' if place.error == 'missed' else 'falsely found'} by {place.method}"
        )
    return printable(f"{kind}: labelled only in {place.only_in}")


def _places(scores: Sequence[Score], comparisons: Sequence[Comparison]) -> dict[str, list[Place]]:
    places: dict[str, list[Place]] = {score.name: [*score.mistakes] for score in scores}
    for each in comparisons:
        places[each.name] = sorted([*places[each.name], *each.disagreements], key=lambda p: p[0])
    return places


def _write_report(
    case: FileCase,
    settings: "Settings",
    places: Sequence[Place],
    path: Path,
    progress: Callable[[float], None],
) -> None:
    scored = resolve(settings)  # every one, so that a bedside recording brings none of its own
    contents = from_files([case.path, *case.later_parts], scored, case.options, progress=progress)
    contents.stops = [
        Stop(place.time_s, place.time_s, _words(place), getattr(place, "method", ""))
        for place in places
    ]
    write_text(path, render(contents))


def write_reports(
    folder: Path,
    cases: Sequence[Case],
    settings: "Settings",
    scores: Sequence[Score],
    comparisons: Sequence[Comparison],
    jobs: int,
) -> dict[str, str]:
    """The address of each recording's report, from `folder`."""
    recorded = [case for case in cases if isinstance(case, FileCase)]
    own = [case.path.parent if case.path.stem == "waveform" else case.path for case in recorded]
    names = [f"{name}.html" for name in folder_names(own)]
    refuse_to_clobber(folder / _FOLDER, dict.fromkeys(names, b"<!DOCTYPE html"))
    (folder / _FOLDER).mkdir(parents=True, exist_ok=True)
    places = _places(scores, comparisons)
    tasks = [
        partial(_write_report, case, settings, places[case.name], folder / _FOLDER / name)
        for case, name in zip(recorded, names)
    ]
    run_tasks(tasks, jobs, "writing reports")
    return {
        case.name: f"{_FOLDER}/{quote(name, errors='surrogateescape')}"
        for case, name in zip(recorded, names)
    }


def index_page(
    reports: Mapping[str, str], scores: Sequence[Score], comparisons: Sequence[Comparison]
) -> str:
    recordings = {}
    for name, places in _places(scores, comparisons).items():
        groups = defaultdict(list)
        for place in places if name in reports else ():
            words = f"{_words(place)}, at {place.time_s:.1f} s"
            groups[getattr(place, "method", "the raters")].append(
                (words, link(reports[name], place))
            )
        if groups:
            recordings[printable(name)] = dict(sorted(groups.items(), reverse=True))
    return render_index(recordings)
