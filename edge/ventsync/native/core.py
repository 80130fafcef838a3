"""The C engine behind the methods of its twin, ventsync.portable.core.stream.Core."""

from __future__ import annotations

from array import array
from itertools import accumulate, chain, islice, pairwise, repeat
from struct import Struct, iter_unpack

from ventsync.native._native import ffi, lib
from ventsync.portable.core.fields import FINDINGS, TICKS
from ventsync.portable.core.layout import LAYERS
from ventsync.portable.core.weights import SETTING, open_weights
from ventsync.portable.errors import VentsyncError
from ventsync.portable.results import METHODS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence

    from ventsync.portable.core.stream import Found
    from ventsync.portable.core.units import Row
    from ventsync.portable.settings import Settings

_CAPACITY = 128
_BREATH_BYTES, _BLOCK_BYTES = ffi.sizeof("vs_breath"), ffi.sizeof("vs_block")
_FINDING = Struct(f"{ffi.sizeof('vs_finding') // 8}d")


def _tuples(data: bytes, row_bytes: int) -> Iterable[Row]:
    return iter_unpack(f"{row_bytes // 8}d", data)


def new_config(settings: Settings, weights: object, methods: Sequence[str] = METHODS) -> object:
    return ffi.new(
        "vs_config *",
        {
            "k_q_insp": settings["alien.k_q_insp"],
            "k_p_insp": settings["alien.k_p_insp"],
            "k_q_exp": settings["alien.k_q_exp"],
            "smoothing_ticks": settings["alien.smoothing_samples"],
            "alien_median_breaths": settings["alien.median_breaths"],
            "elastance_median_breaths": settings["elastance.median_breaths"],
            "deflection_lpm": settings["ventilateview.deflection_lpm"],
            "deflection_s": settings["ventilateview.deflection_s"],
            "largest_settle_s": settings["chen.settle_s"],
            "findings_settle_s": settings["ventilateview.settle_s"],
            "resistance_cmh2o_s_l": settings["elastance.resistance_cmh2o_s_l"],
            "weights": weights,
            "skip_alien": "alien" not in methods,
            "skip_elastance": "elastance" not in methods,
        },
    )


class Core:
    """`rows_of` cuts an array of C structs into rows, given the size of one."""

    name = "c"

    def __init__(
        self,
        settings: Settings,
        keep_effort: bool = False,
        methods: Sequence[str] = METHODS,
        rows_of: Callable[[bytes, int], Iterable[Row]] = _tuples,
    ) -> None:
        opened = open_weights(settings[SETTING])
        self.weights, self._rows_of = opened.name, rows_of
        weights = b"".join(row for name, _, _ in LAYERS for row in opened.layers[name])
        if len(weights) != lib.VS_WEIGHT_COUNT:
            raise VentsyncError("the C engine was built from other sources: reinstall ventsync")
        # Buffers are named here, because a struct's pointers do not keep their memory alive.
        self._weights = ffi.from_buffer("uint8_t[]", weights)
        self._core = ffi.new("vs_core *")
        lib.vs_init(self._core, new_config(settings, self._weights, methods))
        self._probes = ffi.addressof(self._core, "probes")
        self._effort = ffi.new("double[]", _CAPACITY * lib.VS_MAX_BREATH) if keep_effort else None
        self._breaths = ffi.new("vs_breath[]", _CAPACITY)
        self._findings = ffi.new("vs_finding[]", _CAPACITY * 2 * lib.VS_MAX_FINDINGS)
        self._output = ffi.new("vs_output *", (self._breaths, self._findings, _CAPACITY))
        self._output.effort = self._effort or ffi.NULL

    @property
    def ticks(self) -> int:
        return int(self._core.ticks)

    def restart(self, rate_hz: float) -> None:
        lib.vs_restart(self._core, rate_hz)

    def feed(
        self, flow_lpm: array[float], pressure_cmh2o: array[float], marks: array[int] | None
    ) -> Iterable[Found]:
        if len(flow_lpm) != len(pressure_cmh2o) or (marks is not None and marks.itemsize != 4):
            raise ValueError("flow and pressure must be equally long, and marks an array('i')")
        flow = ffi.from_buffer("double[]", flow_lpm)
        pressure = ffi.from_buffer("double[]", pressure_cmh2o)
        triples = ffi.from_buffer("int[]", b"" if marks is None else marks)
        samples = min(len(flow), len(pressure))
        fields = (flow, pressure, samples, triples, len(triples) // 3, marks is not None)
        source = ffi.new("vs_input *", fields)
        batches, done = [], False
        while not done:
            done = lib.vs_feed(self._core, source, self._output)
            batches.append(self._drain())
        return chain(*batches)

    def probe(self, flow_lpm: array[float], pressure_cmh2o: array[float]) -> Iterable[Row]:
        flow = ffi.from_buffer("double[]", flow_lpm)
        pressure = ffi.from_buffer("double[]", pressure_cmh2o)
        samples = min(len(flow), len(pressure))
        blocks = ffi.new("vs_block[]", 1 + samples // lib.VS_MIN_BLOCK_SAMPLES)
        count = lib.vs_probe(self._probes, flow, pressure, samples, blocks)
        if not count:
            return ()
        return self._rows_of(ffi.buffer(blocks, count * _BLOCK_BYTES)[:], _BLOCK_BYTES)

    def flush(self) -> Iterable[Found]:
        lib.vs_flush(self._core, self._output)
        return self._drain()

    def _drain(self) -> Iterable[Found]:
        """Copies the output as bytes. A row becomes objects only when its turn comes, so that
        they take the memory of an earlier row, which is still in the processor's cache."""
        output = self._output
        if not output.breath_count:
            return ()
        breaths = ffi.buffer(self._breaths, output.breath_count * _BREATH_BYTES)[:]
        found = ffi.buffer(self._findings, output.finding_count * _FINDING.size)[:]
        cells, width = memoryview(breaths).cast("d"), _BREATH_BYTES // 8
        findings = map(
            islice, repeat(_FINDING.iter_unpack(found)), map(int, cells[FINDINGS::width])
        )
        efforts: Iterable[array[float] | None] = repeat(None)
        if self._effort:
            curves = array("d", ffi.buffer(self._effort, 8 * output.effort_count)[:])
            edges = accumulate(map(int, cells[TICKS::width]), initial=0)
            efforts = [curves[start:stop] for start, stop in pairwise(edges)]
        output.breath_count = output.finding_count = output.effort_count = 0
        return zip(self._rows_of(breaths, _BREATH_BYTES), map(list, findings), efforts)
