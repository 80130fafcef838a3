"""The C engine, also giving out what it showed the network, for those who train it."""

from collections import deque
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ventsync.native._native import ffi, lib
from ventsync.native.core import Core

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from ventsync.portable.core.stream import Found
    from ventsync.portable.settings import Settings


class Description(NamedTuple):
    """The network's inputs for one breath, and for each bump of its effort curve."""

    breath: NDArray[np.int16]
    bump_ticks: NDArray[np.int16]
    bumps: NDArray[np.int16]


def stacked(parts: "Sequence[Description]") -> tuple[Description, NDArray[np.intp]]:
    """Any number of breaths as one description, and the place of each bump's breath among them."""
    breaths = np.array([part.breath for part in parts], np.int16).reshape(-1, lib.VS_SHAPE_INPUTS)
    ticks = np.array([tick for part in parts for tick in part.bump_ticks], np.int16)
    bumps = np.array([bump for part in parts for bump in part.bumps], np.int16)
    owners = np.array([at for at, part in enumerate(parts) for _ in part.bump_ticks], np.intp)
    return Description(breaths, ticks, bumps.reshape(-1, lib.VS_BUMP_INPUTS)), owners


def _copied(cells: Any) -> NDArray[np.int16]:
    return np.frombuffer(ffi.buffer(cells), np.int16).copy()


class DescribingCore(Core):
    """`described` gains an entry for each row, and the caller takes them out."""

    def __init__(self, settings: "Settings") -> None:
        super().__init__(settings)
        self.described: deque[Description] = deque()
        self._descriptions = ffi.new("vs_description[]", len(self._breaths))
        self._output.descriptions = self._descriptions

    def _drain(self) -> "Iterable[Found]":
        for each in self._descriptions[0 : self._output.breath_count]:
            ticks = _copied(each.bump_ticks)[: each.bump_count]
            bumps = _copied(each.bumps).reshape(len(each.bumps), -1)[: each.bump_count].copy()
            self.described.append(Description(_copied(each.breath), ticks, bumps))
        return super()._drain()
