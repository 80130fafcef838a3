"""The folder that `ventsync evaluate --out` fills. docs/evaluate.md describes each file."""

import sys
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

from ventsync.cli.error_reports import Place, index_page, link
from ventsync.config.extras import missing_text
from ventsync.evaluate import outcome
from ventsync.evaluate.outcome import Row
from ventsync.evaluate.raters import Comparison
from ventsync.evaluate.scoring import Score
from ventsync.evaluate.sweep import Sweep
from ventsync.log.tables import summary_text
from ventsync.write.atomic import replacing
from ventsync.write.results_folder import refuse_to_clobber

_BEGINNINGS = {
    "evaluation.json": b'{\n  "evaluation_version": %d,' % outcome.EVALUATION_VERSION,
    "scores.csv": b"method,type,tp,",
    "agreement.csv": b"recording,method,start_s,",
    "recordings.csv": b"recording,method,type,tp,",
    "confusion.csv": b"method,labelled,found,count",
    "errors.csv": b"recording,time_s,breath,method,type,error,link\n",
    "raters.csv": b"type,both,first_only,",
    "disagreements.csv": b"recording,time_s,breath,type,only_in,link\n",
    "errors.html": b"<!DOCTYPE html>\n<!-- Written by ventsync evaluate",
    "roc.csv": b"setting,value,tp,",
    "agreement.png": b"\x89PNG",
    "roc.png": b"\x89PNG",
}


def check(folder: Path) -> None:
    # Anybody's picture begins as ours do, so none is replaced in a folder that is new to us.
    rerun = (folder / "evaluation.json").exists()
    refuse_to_clobber(folder, _BEGINNINGS if rerun else dict.fromkeys(_BEGINNINGS))


def write(
    folder: Path,
    document: Row,
    scores: Sequence[Score],
    sweep: Sweep | None,
    comparisons: Sequence[Comparison],
    reports: Mapping[str, str],
) -> None:
    """`reports` has the address of each recording's report, where one was written."""
    tables = {
        "scores.csv": document["scores"],
        "agreement.csv": outcome.window_rows(scores),
        "recordings.csv": document["by_recording"],
        "confusion.csv": document["confusion"],
        "raters.csv": document.get("raters"),
        "roc.csv": sweep and document["sweep"]["points"],
    }
    files = {name: outcome.csv_text(rows).encode() for name, rows in tables.items() if rows}
    lists: dict[str, dict[str, Sequence[Place]]] = {
        "errors.csv": {score.name: score.mistakes for score in scores},
        "disagreements.csv": {each.name: each.disagreements for each in comparisons},
    }
    for file_name, recordings in lists.items():
        rows = [
            {"recording": name, **place._asdict(), "time_s": f"{place.time_s:.3f}"}
            | {"link": link(reports.get(name, ""), place)}
            for name, places in recordings.items()
            for place in places
        ]
        if recordings:
            columns = _BEGINNINGS[file_name].decode().strip().split(",")
            files[file_name] = outcome.csv_text(rows, columns).encode()
    if reports:
        files["errors.html"] = index_page(reports, scores, comparisons).encode()
    if find_spec("matplotlib"):
        from ventsync.evaluate import plots

        files["agreement.png"] = plots.agreement_plot(scores)
        files |= {"roc.png": plots.roc_plot(sweep)} if sweep else {}
    else:
        print(f"ventsync: note: no plots: {missing_text('matplotlib')}", file=sys.stderr)
    files["evaluation.json"] = summary_text(document).encode()
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with replacing(folder / name) as file:
            file.write(content)
    for name in _BEGINNINGS.keys() - files.keys():
        (folder / name).unlink(missing_ok=True)  # it belongs to the earlier run
