"""Each C kernel, and the whole core, gives the same bits as its Python twin."""

import math
from array import array
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ventsync.portable.core import network
from ventsync.portable.core.decay import fit_decay
from ventsync.portable.core.deflection import find_deflections
from ventsync.portable.core.gradient import count_segments
from ventsync.portable.core.measure import measure
from ventsync.portable.core.mechanics import fit_mechanics
from ventsync.portable.core.median import Median
from ventsync.portable.core.stream import Core
from ventsync.portable.results import METHODS
from ventsync.portable.settings import resolve
from ventsync.simulate import random_scenario, simulate

native = pytest.importorskip("ventsync.native.core", reason="the C engine was not built")
ffi, lib = native.ffi, native.lib

levels = st.floats(-1000, 1000) | st.integers(-60, 60).map(float)
wild = levels | st.floats() | st.sampled_from([1e308, math.inf, -math.inf, math.nan])


def signals(values=levels, min_size=1, max_runs=12):
    """Flow and pressure as runs of ramps, which are flat, noisy or shaped like breaths."""
    ramps = st.tuples(st.integers(1, 40), values, values, values)

    def join(runs):
        flow = [q + (to - q) * i / n if i else q for n, q, to, _ in runs for i in range(n)]
        return array("d", flow), array("d", [p / 2 for n, _, _, p in runs for _ in range(n)])

    return st.lists(ramps, min_size=min_size, max_size=max_runs).map(join)


def bits(values):
    return ["nan" if value != value else float(value) for value in values]


def doubles(pointer):
    return bits(array("d", ffi.buffer(pointer)[:]))


def c(signal):
    return ffi.from_buffer("double[]", signal)


def flatten(rows):
    return [(bits(row), [bits(f) for f in found], list(curve or ())) for row, found, curve in rows]


def run(core_class, flow, pressure, rate_hz, marks, cuts=(), settings=None, methods=METHODS):
    core = core_class(resolve(settings), True, methods)
    core.restart(rate_hz)
    rows, start = [], 0
    pending = None if marks is None else sorted(marks)
    for stop in sorted(min(cut, len(flow)) for cut in cuts) + [None]:
        triples = None
        if marks is not None:
            due = [mark for mark in pending if stop is None or mark[0] < stop]
            pending = pending[len(due) :]
            triples = array("i", [x for at, kind, n in due for x in (at - start, kind, n)])
        rows += core.feed(flow[start:stop], pressure[start:stop], triples)
        start = stop
    return flatten([*rows, *core.flush()]), core.ticks


@given(signals())
def test_measure(signal):
    shape = ffi.new("vs_shape *")
    lib.vs_measure(*map(c, signal), len(signal[0]), shape)
    assert doubles(shape) == bits(measure(*signal))


@given(signals(min_size=0), st.floats(0, 50), st.integers(1, 25))
def test_count_segments(signal, threshold, smoothing):
    flow = signal[0]
    count = lib.vs_count_segments(c(flow), len(flow), threshold, smoothing)
    assert count == count_segments(flow, threshold, smoothing)


@given(signals(min_size=0))
def test_fit_decay(signal):
    decay = ffi.new("vs_decay *")
    lib.vs_fit_decay(c(signal[0]), len(signal[0]), decay)
    assert doubles(decay) == bits(fit_decay(signal[0]))


deflection_settings = st.fixed_dictionaries(
    {
        "chen.settle_s": st.floats(0, 2),
        "ventilateview.settle_s": st.floats(0, 2),
        "ventilateview.deflection_lpm": st.floats(0, 20),
        "ventilateview.deflection_s": st.floats(0, 0.3),
    }
).map(resolve)


@given(signals(min_size=0), st.integers(0, 30), st.integers(0, 30), deflection_settings)
def test_find_deflections(signal, ti, start, settings):
    config, n = native.new_config(settings, ffi.NULL), len(signal[0])
    largest, found = ffi.new("vs_deflection *"), ffi.new("vs_finding[]", lib.VS_MAX_FINDINGS)
    count = lib.vs_find_deflections(*map(c, signal), ti, start, n, config, largest, found)
    twin_largest, twin_found = find_deflections(*signal, ti, start, settings)
    assert doubles(largest) == bits(twin_largest)
    assert doubles(found)[: 4 * count] == [x for finding in twin_found for x in finding]


@given(signals(min_size=0), st.floats(0, 30))
def test_fit_mechanics(signal, peep):
    mechanics = ffi.new("vs_mechanics *")
    lib.vs_fit_mechanics(*map(c, signal), len(signal[0]), peep, mechanics)
    assert doubles(mechanics) == bits(fit_mechanics(*signal, peep))


@given(st.lists(levels | st.just(math.nan)), st.integers(1, 9))
def test_median(values, capacity):
    state, twin, kept = ffi.new("vs_median *"), Median(capacity), []
    lib.vs_median_init(state, capacity)
    for value in values:
        kept += [value] * (value == value)
        window = sorted(kept[-capacity:]) or [math.nan]
        expected = (window[(len(window) - 1) // 2] + window[len(window) // 2]) / 2
        assert bits([lib.vs_median_add(state, value), twin.add(value)]) == bits([expected] * 2)


widths = st.integers(1, 288) | st.sampled_from(range(8, 289, 8))  # vectors take the latter


@given(st.data(), widths, st.sampled_from([0, network.LINEAR]))
def test_layer(data, width, lowest):
    extremes = st.sampled_from([bytes([0] * width), bytes([255] * width)])
    rows = data.draw(st.lists(st.binary(min_size=width, max_size=width) | extremes, max_size=9))
    rows *= data.draw(st.integers(1, 3))
    inputs = (data.draw(st.lists(st.integers(-8191, 8191), min_size=1)) * width)[:width]
    out = ffi.new("int16_t[]", len(rows))
    lib.vs_layer(b"".join(rows), inputs, width, out, len(rows), lowest)
    assert list(out) == network.layer(rows, inputs, lowest)


def test_the_sum_that_other_processors_are_checked_against_is_the_twins():
    total = 0
    for width in range(4, 289, 4):
        weights = bytes((i * i + 7 * width) % 256 for i in range(19 * width))
        rows = [weights[at : at + width] for at in range(0, 19 * width, width)]
        scale = 20 if width % 3 else 1
        inputs = [(i * 37 % 801 - 400) * scale for i in range(18 * width, 19 * width)]
        for out in network.layer(rows, inputs, 0 if width % 5 else network.LINEAR):
            total = (total * 31 + out + 8191) % 2**32
    source = Path(__file__).parents[2] / "c" / "test_core.c"
    assert f"#define TWINS_SUM {total}u" in source.read_text()


rates = st.sampled_from([25, 50, 62.5, 100]) | st.floats(25, 1000)
mark_lists = st.none() | st.lists(
    st.tuples(st.integers(0, 500), st.integers(1, 2), st.integers(-1, 65535)), max_size=6
)
cut_lists = st.lists(st.integers(0, 500), max_size=5)


@given(signals(wild, 0, 20) | signals(levels, 0, 20), rates, mark_lists, cut_lists)
def test_whole_core_on_any_input_in_any_chunks(signal, rate_hz, marks, cuts):
    whole = run(native.Core, *signal, rate_hz, marks)
    assert run(native.Core, *signal, rate_hz, marks, cuts) == whole
    assert run(Core, *signal, rate_hz, marks, cuts) == whole


@given(signals(levels, 8, 30), st.lists(st.tuples(st.integers(0, 999), wild)), rates, cut_lists)
def test_probes_in_any_chunks_and_across_a_gap(signal, spoilt, rate_hz, cuts):
    flow, pressure = (each * 9 for each in signal)
    for at, value in spoilt:
        flow[at % len(flow)] = value

    def blocks(core_class, cuts):
        core, found = core_class(resolve()), []
        for _ in range(2):
            core.restart(rate_hz)
            for start, stop in pairwise([0, *sorted(cuts), None]):
                found += core.probe(flow[start:stop], pressure[start:stop])
        return list(map(bits, found))

    assert blocks(native.Core, cuts) == blocks(native.Core, ()) == blocks(Core, cuts)


@given(signals(levels, 4, 20), mark_lists, st.sets(st.sampled_from(METHODS)))
def test_whole_core_without_some_methods(signal, marks, methods):
    expected = run(Core, *signal, 50, marks, methods=methods)
    assert run(native.Core, *signal, 50, marks, methods=methods) == expected


@pytest.mark.parametrize("seed", range(8))
def test_whole_core_on_simulated_patients(seed):
    chunk = simulate(random_scenario(seed, minutes=1))
    signal = array("d", chunk.flow_lpm), array("d", chunk.pressure_cmh2o)
    marks = [(at, 1, number) for at, number in chunk.breath_starts] if seed % 2 else None
    settings = {"alien.median_breaths": 5, "alien.smoothing_samples": 1 + seed}
    settings["elastance.resistance_cmh2o_s_l"] = 4 * (seed % 3)
    rows, _ = expected = run(native.Core, *signal, chunk.rate_hz, marks, settings=settings)
    assert len(rows) >= 4
    assert run(Core, *signal, chunk.rate_hz, marks, range(0, 3000, 77), settings) == expected


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(-9, 12), st.booleans())
def test_whole_core_when_flow_and_pressure_are_out_of_step(seed, late_ticks, marked):
    chunk = simulate(random_scenario(seed, minutes=0.7, story="mixed"))
    late = round(late_ticks * chunk.rate_hz / 50)
    signal = array("d", np.roll(chunk.flow_lpm, late)), array("d", chunk.pressure_cmh2o)
    marks = [(at, 1, number) for at, number in chunk.breath_starts] if marked else None
    assert run(Core, *signal, chunk.rate_hz, marks) == run(
        native.Core, *signal, chunk.rate_hz, marks
    )


def test_both_cut_a_breath_that_never_ends():
    flow = array("d", [30.0] * 50 + [8 * math.sin(i / 4) for i in range(3400)])
    signal = flow, array("d", [5.0] * len(flow))
    rows, _ = expected = run(native.Core, *signal, 50, [(0, 1, 7)])
    assert [(row[2], row[4]) for row, _, _ in rows] == [(1500, 1)]
    assert run(Core, *signal, 50, [(0, 1, 7)]) == expected
