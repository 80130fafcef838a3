"""The C parser of Puritan Bennett text, with the interface of its twin."""

from __future__ import annotations

from array import array
from typing import TYPE_CHECKING

from ventsync.native._native import ffi, lib
from ventsync.portable.core.pb840_text import GAP_REASONS, RATE_HZ
from ventsync.portable.stream import Gap, Samples

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

# Enough for 256 kB of ordinary text in one call, and small enough to stay in the CPU's cache.
_MAX_SAMPLES = 32768
_MAX_MARKS = 2048
_MAX_GAPS = 64


class Pb840Parser:
    def __init__(self) -> None:
        self._state = ffi.new("vs_pb840 *")
        lib.vs_pb840_init(self._state)
        self._buffers = {  # the struct's pointers do not keep these alive
            "flow_lpm": ffi.new("double[]", _MAX_SAMPLES),
            "pressure_cmh2o": ffi.new("double[]", _MAX_SAMPLES),
            "marks": ffi.new("int32_t[]", 3 * _MAX_MARKS),
            "gaps": ffi.new("vs_pb840_gap[]", _MAX_GAPS),
        }
        sizes = {"max_samples": _MAX_SAMPLES, "max_marks": _MAX_MARKS, "max_gaps": _MAX_GAPS}
        self._out = ffi.new("vs_pb840_output *", self._buffers | sizes)

    @property
    def samples(self) -> int:
        return int(self._state.samples)

    @property
    def rejected(self) -> int:
        return int(self._state.rejected)

    @property
    def start_us(self) -> int:
        return int(self._state.start_us)

    def feed(self, data: bytes) -> list[Item]:
        items: list[Item] = []
        out = self._out
        text = ffi.from_buffer("uint8_t[]", data)
        used = 0
        while used < len(data):
            used += lib.vs_pb840_parse(self._state, text + used, len(data) - used, out)
            begin = (0, 0)
            for gap in out.gaps[0 : out.n_gaps]:
                end = (gap.samples, gap.marks)
                items += self._run(begin, end)
                items.append(Gap(gap.duration_us / 1e6, GAP_REASONS[gap.reason]))
                begin = end
            items += self._run(begin, (out.n_samples, out.n_marks))
        return items

    def _run(self, begin: tuple[int, int], end: tuple[int, int]) -> list[Item]:
        """The output between two places, each a count of samples and of marks."""
        if begin == end:
            return []
        out = self._out
        flow, pressure, marks = array("d"), array("d"), array("i")
        flow.frombytes(ffi.buffer(out.flow_lpm[begin[0] : end[0]]))
        pressure.frombytes(ffi.buffer(out.pressure_cmh2o[begin[0] : end[0]]))
        marks.frombytes(ffi.buffer(out.marks[3 * begin[1] : 3 * end[1]]))
        if begin[0]:
            marks[::3] = array("i", [index - begin[0] for index in marks[::3]])
        return [Samples(RATE_HZ, flow, pressure, marks)]
