"""Goes through a recording again for its curves, so that an analysis need not hold them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ventsync.native.engine import new_pipeline
from ventsync.portable.core.units import RATE_HZ
from ventsync.portable.errors import InputError
from ventsync.portable.results import Breath, Update
from ventsync.portable.stream import Samples
from ventsync.read.joined import open_joined
from ventsync.read.options import InputOptions

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ventsync.portable.settings import Settings
    from ventsync.portable.stream import Item

    Curves = dict[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Files:
    paths: Sequence[Path]
    options: InputOptions

    def __iter__(self) -> "Iterator[Item]":
        if not all(path.is_file() or path.is_dir() for path in self.paths):
            raise InputError(f"{self.paths[0]} cannot be read again: it is gone, or was a pipe")
        return open_joined(self.paths, self.options).items()


@dataclass(frozen=True)
class Replay:
    items: "Iterable[Item]"
    settings: "Settings"
    engine: str | None

    def curves(self, breaths: Sequence[Breath]) -> "Curves":
        """A row for each sample. `breaths` are those found the first time, as a check."""
        import numpy as np

        pipeline = new_pipeline(self.settings, self.engine, keep_effort=True)
        runs, efforts = [np.empty((3, 0))], []
        found: list[tuple[float, float]] = []

        def take(update: Update) -> None:
            efforts.extend(update.effort)
            found.extend((breath.start_s, breath.tvi_ml) for breath in update.breaths)

        for item in self.items:
            if isinstance(item, Samples):
                times = pipeline.time_s + np.arange(len(item.flow_lpm)) / item.rate_hz
                runs.append(np.array([times, item.flow_lpm, item.pressure_cmh2o]))
            take(pipeline.feed(item))
        take(pipeline.finish())
        # A recording that is still growing differs from its last breath on.
        before = [(breath.start_s, breath.tvi_ml) for breath in breaths[:-1]]
        if not np.array_equal(before, found[: len(before)], equal_nan=True):
            raise InputError("the recording has changed since it was analysed; analyse it again")

        time_s, flow_lpm, pressure_cmh2o = np.concatenate(runs, axis=1)
        effort_cmh2o = np.full(len(time_s), np.nan)
        for start_s, effort in efforts:
            edges_s = np.array([start_s, start_s + len(effort) / RATE_HZ])
            during = slice(*np.searchsorted(time_s, edges_s - 1e-6))
            ticks = (time_s[during] - start_s) * RATE_HZ
            effort_cmh2o[during] = np.interp(ticks, np.arange(len(effort)), effort)
        return {
            "time_s": time_s,
            "flow_lpm": flow_lpm,
            "pressure_cmh2o": pressure_cmh2o,
            "effort_cmh2o": effort_cmh2o,
        }
