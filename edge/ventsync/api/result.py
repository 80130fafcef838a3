"""`Analysis`: what was found in a recording, and ways to look at it."""

import csv
import html
import io
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ventsync.api.replay import Replay
from ventsync.config.extras import require
from ventsync.log import tables
from ventsync.portable.errors import InputError, SettingError, VentsyncError
from ventsync.portable.results import METHODS, AlarmChange, Breath, Event, IndexPoint, Update
from ventsync.write.results_folder import results_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ventsync.api.replay import Curves

_PLOTTED_S = 30.0


def _check_span(start_s: float, end_s: float) -> None:
    if not (isinstance(start_s, Real) and isinstance(end_s, Real) and start_s < end_s):
        raise SettingError(f"end_s must be a time after start_s, not {end_s!r} after {start_s!r}")


def _as_csv(labels: Any) -> bytes:
    """Labels in memory go through the file's reader, and so get the same checks."""
    if hasattr(labels, "to_csv"):
        return str(labels.to_csv(index=False)).encode()
    text = io.StringIO()
    try:
        csv.writer(text).writerows([("start_s", "end_s", "type"), *labels])
    except (TypeError, csv.Error):
        raise InputError(
            "labels are a path, a DataFrame, or rows of start_s, end_s, type"
        ) from None
    return text.getvalue().encode()


class Analysis:
    """Everything found in one recording. Made by `analyze_file` and `analyze_arrays`."""

    # Also for an analysis that an earlier release pickled.
    _replay: Replay | None = None
    _curves: "Curves | None" = None

    def __init__(
        self, found: Update, summary: dict[str, Any], start_clock: datetime | None, replay: Replay
    ) -> None:
        self._replay = replay
        self._found = found
        self.breaths: list[Breath] = found.breaths
        self.events: list[Event] = found.events
        self.alarms: list[AlarmChange] = found.alarms
        self.index: list[IndexPoint] = found.index
        self.gaps: list[tuple[float, float, str]] = found.gaps
        self.vent_settings: list[tuple[float, str, str]] = found.vent_settings
        self.summary = summary
        self.start_clock = start_clock

    def __repr__(self) -> str:
        return f"<Analysis of {len(self.breaths)} breaths, with {len(self.events)} events>"

    def columns(self, table: str) -> dict[str, list[Any]]:
        """One table, such as "breaths", as lists by column name: what `pandas.DataFrame` takes."""
        header = tables.HEADERS.get(f"{table}.csv")
        if header is None:
            known = ", ".join(name.removesuffix(".csv") for name in tables.HEADERS)
            raise SettingError(f"the table must be one of {known}, not {table!r}")
        names, rows = header.strip().split(","), getattr(self, table)
        return {
            name: [row[place] if isinstance(row, tuple) else getattr(row, name) for row in rows]
            for place, name in enumerate(names)
            if name != "clock"
        }

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes the files that `ventsync analyze --out` does."""
        try:
            with results_folder(Path(folder), bool(self.index)) as append:
                for name, text in tables.update_rows(
                    self._found, tables.clock_from(self.start_clock)
                ):
                    append(name, text)
                append(tables.SUMMARY, tables.summary_text(self.summary))
        except OSError as error:
            raise VentsyncError(f"{error.filename or folder}: {error.strerror}") from error

    def _repr_html_(self) -> str:
        summary = self.summary
        alarms = [f"{count} {name}" for name, count in summary["alarms"].items() if count]
        lines = [("Method", "Asynchrony index", "Events")]
        for method, totals in summary["methods"].items():
            found = [f"{count:,} {kind}" for kind, count in totals["events"].items() if count]
            ai = "-" if totals["ai_percent"] is None else f"{totals['ai_percent']:.1f}%"
            lines.append((method, ai, ", ".join(found) or "none"))
        head = (
            f"{summary.get('inputs', ['Samples'])[0]}: {summary['breaths']:,} breaths in "
            f"{summary['duration_s'] / 60:,.1f} min, of which {summary['usable_s'] / 60:,.1f} min "
            f"are usable. Alarms by {summary['alarm_method']}: {', '.join(alarms) or 'none'}."
        )
        words = "".join(f"<p>{html.escape(each)}</p>" for each in (head, *summary.get("notes", ())))
        rows = "".join(f"<tr><th>{a}</th><td>{b}</td><td>{c}</td></tr>" for a, b, c in lines)
        return f"{words}<table>{rows}</table>"

    def frame(self, table: str) -> Any:
        """One table, such as "breaths", as a `pandas.DataFrame`."""
        columns = self.columns(table)
        require("pandas")
        import pandas

        frame = pandas.DataFrame(columns)
        if "vent_breath" in frame:  # None among whole numbers would turn them all into floats
            frame["vent_breath"] = frame["vent_breath"].astype("Int64")
        if self.start_clock:
            times_s = frame["start_s" if "start_s" in frame else "time_s"].astype(float)
            frame["clock"] = self.start_clock + pandas.to_timedelta(times_s, "s").dt.round("ms")
        return frame

    def _replayed(self) -> Replay:
        if self._replay is None:
            raise VentsyncError(
                "an earlier release made this analysis; analyse the recording again"
            )
        return self._replay

    def samples(self, start_s: float = 0.0, end_s: float = math.inf) -> "Curves":
        """`time_s`, `flow_lpm`, `pressure_cmh2o` and the estimated `effort_cmh2o`, as arrays.

        The first call reads the recording again. A gap has no samples, so the times jump there.
        """
        _check_span(start_s, end_s)
        if self._curves is None:
            self._curves = self._replayed().curves(self.breaths)
        end_s = min(end_s, self.summary["duration_s"])
        first, last = self._curves["time_s"].searchsorted([start_s - 1e-6, end_s - 1e-6])
        return {name: values[first:last].copy() for name, values in self._curves.items()}

    def plot(
        self, start_s: float = 0.0, end_s: float | None = None, *, method: str | None = None
    ) -> "Figure":
        """Pressure, flow and effort, with one method's events. By default 30 s are drawn."""
        if end_s is None and isinstance(start_s, Real):
            end_s = start_s + _PLOTTED_S
        method = method or self.summary["alarm_method"]
        if method not in METHODS:
            raise SettingError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
        require("matplotlib")
        from ventsync.api.plot import draw

        curves = self.samples(start_s, end_s or 0.0)
        if not len(curves["time_s"]):
            raise InputError(f"there are no samples from {start_s:g} to {end_s:g} s")
        first_s, last_s = max(start_s, 0.0), min(end_s or 0.0, self.summary["duration_s"])
        events = [e for e in self.events if e.method == method and first_s <= e.time_s <= last_s]
        breaths = [b for b in self.breaths if first_s - b.ti_s - b.te_s < b.start_s < last_s]
        return draw(curves, breaths, events, (first_s, last_s))

    def score(
        self,
        labels: Any,
        *,
        types: Iterable[str] | None = None,
        rename: Mapping[str, str] | None = None,
        tolerance_s: float = 0.3,
    ) -> list[dict[str, Any]]:
        """The rows of `ventsync evaluate`'s scores.csv, for each type that was labelled.

        `labels` is a file's path, a DataFrame with its columns, or rows of (start_s, end_s, type).
        """
        from ventsync.evaluate import cases, label_file, outcome, scoring

        if not (isinstance(tolerance_s, Real) and 0 <= tolerance_s <= scoring.MAX_TOLERANCE_S):
            raise SettingError(f"tolerance_s must be from 0 to {scoring.MAX_TOLERANCE_S}")
        names = label_file.checked_names(rename or {})
        if isinstance(labels, str | os.PathLike):
            file = label_file.read_labels(Path(labels), names)
        else:
            file = label_file.parse_labels(_as_csv(labels), "the table", names)
        if types is not None:
            file.limit_to(label_file.checked_types([types] if isinstance(types, str) else types))
        name, known = "the recording", cases.labelled_types([file])
        items = self._replayed().items if file.signatures else ()
        truth = cases.truth_of(file, known, name, items, lambda: self.breaths)
        rules = cases.Rules(tolerance_s=tolerance_s)
        score = cases.checked_score(name, self._found, self.summary["duration_s"], truth, rules)
        mixed = [f"{file.name} mixes the labels of several raters"] * (len(file.raters) > 1)
        for note in (*score.notes, *mixed):
            warnings.warn(note, stacklevel=2)
        return outcome.score_rows([score])
