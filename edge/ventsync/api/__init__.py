"""The public Python interface. docs/python.md describes it; what is here must keep working."""

import math
import os
from array import array
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ventsync.analysis import FileRun, changed_settings, gather
from ventsync.api.replay import Files, Replay
from ventsync.api.result import Analysis
from ventsync.log import tables
from ventsync.native.engine import new_pipeline, resolve_engine
from ventsync.portable.core.weights import SETTING
from ventsync.portable.errors import InputError, SettingError, VentsyncError
from ventsync.portable.results import IndexPoint, Update
from ventsync.portable.stream import BREATH_START, MAX_RATE_HZ, MIN_RATE_HZ, NO_NUMBER, Gap, Samples
from ventsync.read.options import InputOptions

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = ["Analysis", "Analyzer", "analyze_arrays", "analyze_file"]

_MAX_GAP_S = 366 * 86400.0
_READING = (
    *("input_format", "encoding", "rate_hz", "flow_sign", "date_order"),
    *("time_column", "flow_column", "pressure_column", "phase_column"),
    *("time_unit", "flow_unit", "pressure_unit", "flow_offset_lpm", "pressure_file"),
)


def _plain_settings(settings: Mapping[str, Any] | None, ignore_markers: bool) -> dict[str, Any]:
    """numpy's numbers become Python's, as when a threshold comes from `numpy.linspace`."""
    if not isinstance(settings, Mapping | None):
        raise SettingError("settings must be a dictionary; load_settings() reads a file or preset")
    plain = {k: v.item() if hasattr(v, "item") else v for k, v in (settings or {}).items()}
    if isinstance(path := plain.get(SETTING), str | os.PathLike) and path:
        plain[SETTING] = os.path.abspath(path)
    return plain | {"breaths.use_marks": False} if ignore_markers else plain


def _is_between(value: Any, lowest: float, highest: float) -> bool:
    return isinstance(value, Real) and not value < lowest and value <= highest


def _signal(values: "ArrayLike", name: str) -> "array[float]":
    import numpy as np

    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        numbers = np.ma.asarray(values, dtype=np.float64).filled(np.nan)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if numbers.ndim > 1:
        raise InputError(f"{name} must have one dimension, not the shape {numbers.shape}")
    return array("d", numbers.tobytes())


def _marks(breath_starts: Iterable[int], count: int) -> "array[int]":
    marks = array("i")
    for index in breath_starts if isinstance(breath_starts, Iterable) else [math.nan]:
        lowest = marks[-3] + 1 if marks else 0
        if isinstance(index, bool) or not (
            isinstance(index, Integral) and lowest <= index <= count
        ):
            raise InputError(f"breath_starts must be rising sample indices from 0 to {count}")
        marks.extend((int(index), BREATH_START, NO_NUMBER))
    return marks


class Analyzer:
    """Analyses one patient's samples as they come, in fixed memory.

    `rate_hz` is from 25 to 1000. `settings` overrides defaults, as in {"chen.fdef_lpm": 4}.
    `engine` is "c" or "python". With `keep_index`, updates hold the index of every second.
    How the samples are cut into calls never changes a result.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        settings: Mapping[str, Any] | None = None,
        engine: str | None = None,
        keep_index: bool = False,
    ) -> None:
        if not _is_between(rate_hz, MIN_RATE_HZ, MAX_RATE_HZ):
            raise SettingError(
                f"rate_hz must be from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g}, not {rate_hz!r}",
                "rate_hz",
            )
        self._rate_hz = float(rate_hz)
        self._settings = _plain_settings(settings, False)
        self._engine = resolve_engine(engine)
        self._pipeline = new_pipeline(self._settings, self._engine, keep_index)
        self._marked: bool | None = None
        self._finished = False

    @property
    def engine(self) -> str:
        return self._engine

    @property
    def time_s(self) -> float:
        """Seconds of samples and gaps so far."""
        return self._pipeline.time_s

    @property
    def index(self) -> IndexPoint:
        """The sliding window now."""
        return self._pipeline.index

    @property
    def active_alarms(self) -> frozenset[str]:
        return frozenset(self._pipeline.active)

    def feed(
        self,
        flow_lpm: "ArrayLike",
        pressure_cmh2o: "ArrayLike",
        *,
        breath_starts: Iterable[int] | None = None,
    ) -> Update:
        """Takes the next samples, and returns what became final. Inspiratory flow is positive,
        and NaN is a lost sample. `breath_starts` are the ventilator's marks, as indices into
        these samples; give them in every call, even if empty, or in none."""
        return self._pipeline.feed(self._samples(flow_lpm, pressure_cmh2o, breath_starts))

    def _samples(
        self,
        flow_lpm: "ArrayLike",
        pressure_cmh2o: "ArrayLike",
        breath_starts: Iterable[int] | None,
    ) -> Samples:
        self._check_open()
        flow, pressure = _signal(flow_lpm, "flow_lpm"), _signal(pressure_cmh2o, "pressure_cmh2o")
        if len(flow) != len(pressure):
            raise InputError(f"there are {len(flow)} flow but {len(pressure)} pressure samples")
        marks = None if breath_starts is None else _marks(breath_starts, len(flow))
        if self._marked not in (None, marks is not None):
            raise InputError("give breath_starts in every call, even if empty, or in none")
        self._marked = marks is not None
        return Samples(self._rate_hz, flow, pressure, marks)

    def gap(self, duration_s: float) -> Update:
        """Says that data is missing here. Use 0 if you cannot tell how much."""
        self._check_open()
        if not _is_between(duration_s, 0, _MAX_GAP_S):
            raise InputError(f"a gap lasts from 0 to {_MAX_GAP_S:.0f} s, not {duration_s!r}")
        return self._pipeline.feed(Gap(float(duration_s), "declared"))

    def finish(self) -> Update:
        """Ends the recording, and returns its last breaths and events."""
        self._check_open()
        self._finished = True
        return self._pipeline.finish()

    def summary(self) -> dict[str, Any]:
        """The totals so far, as in summary.json."""
        changed = changed_settings(self._settings)
        return tables.summary_document(self._pipeline.summary(), changed_settings=changed)

    def _check_open(self) -> None:
        if self._finished:
            raise VentsyncError("this Analyzer has finished; make a new one for a new recording")


def analyze_arrays(
    flow_lpm: "ArrayLike",
    pressure_cmh2o: "ArrayLike",
    rate_hz: float,
    *,
    breath_starts: Iterable[int] | None = None,
    settings: Mapping[str, Any] | None = None,
    engine: str | None = None,
    keep_index: bool = False,
) -> Analysis:
    """Analyses a whole recording held in memory. The arguments are those of `Analyzer`."""
    analyzer = Analyzer(rate_hz, settings=settings, engine=engine, keep_index=keep_index)
    samples = analyzer._samples(flow_lpm, pressure_cmh2o, breath_starts)
    first = analyzer._pipeline.feed(samples)
    if not analyzer.time_s:
        raise InputError("there are no samples")
    replay = Replay([samples], analyzer._settings, engine)
    return Analysis(gather([first, analyzer.finish()]), analyzer.summary(), None, replay)


def analyze_file(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    ignore_markers: bool = False,
    settings: Mapping[str, Any] | None = None,
    engine: str | None = None,
    keep_index: bool = False,
    **reading: Any,
) -> Analysis:
    """Analyses a file, a bedside recording's folder, or a list of files as one recording.

    `reading` takes the flags for reading files as keywords, such as `flow_unit="L/s"`.
    """
    if hasattr(path, "read"):  # its lines would be taken for file names
        raise InputError("give the file's path, not an open file")
    if unknown := reading.keys() - _READING:
        raise SettingError(f"unknown keyword {min(unknown)}; there are {', '.join(_READING)}")
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(each) for each in path]
    if not paths:
        raise InputError("there is no file to analyse")
    options = InputOptions(engine=engine, **reading)
    run = FileRun(paths, _plain_settings(settings, ignore_markers), options, keep_index)
    replay = Replay(Files([path.absolute() for path in paths], options), run.settings, engine)
    return Analysis(gather(run.updates()), run.summary(), run.source.start_clock, replay)
