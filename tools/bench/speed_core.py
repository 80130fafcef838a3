"""The C core against its Python twin, and its segmentation against ventiliser."""

import subprocess
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise

import numpy as np
from ventsync.native._native import ffi, lib

from tools.bench import DATA, stages
from tools.bench.agreement import compare_starts
from tools.bench.inputs import RATE_HZ, WORK, first_minutes, hours, origin
from tools.bench.page import Findings
from tools.bench.rivals import run_rival
from tools.bench.timing import least_cpu_s
from ventsync import analyze_arrays
from ventsync.evaluate.statistics import Confusion
from ventsync.native import core as native
from ventsync.native.engine import new_parser
from ventsync.portable.core import decay, deflection, gradient, measure, mechanics, network, stream
from ventsync.portable.core.layout import LAYERS
from ventsync.portable.core.weights import open_weights
from ventsync.portable.settings import resolve
from ventsync.portable.stream import BREATH_START, Samples

MINUTES = 12  # a whole number of ventiliser's windows
FLOW_THRESHOLDS_LPM = (4, 6, 9)

Call = tuple[Callable[..., object], tuple[object, ...]]


def _starts(samples: Samples) -> list[int]:
    marks: Sequence[int] = samples.marks or []
    return [at for at, kind in zip(marks[::3], marks[1::3]) if kind == BREATH_START]


def _kernel_calls(samples: Samples) -> Iterator[tuple[str, Call, Call]]:
    """For each breath and kernel: the name, the twin's call and C's, with the same input."""
    settings = resolve()
    config = native.new_config(settings, ffi.NULL)
    findings = ffi.new("vs_finding[]", lib.VS_MAX_FINDINGS)
    for start, stop in pairwise(_starts(samples)):
        flow, pressure = samples.flow_lpm[start:stop], samples.pressure_cmh2o[start:stop]
        if not 10 < (n := len(flow)) <= lib.VS_MAX_BREATH:
            continue
        ti, _, peak, *_, peep, _ = measure.measure(flow, pressure)
        q, p, tail = (ffi.new("double[]", list(each)) for each in (flow, pressure, flow[peak:]))
        yield (
            "Times, volumes, pressures",
            (measure.measure, (flow, pressure)),
            (lib.vs_measure, (q, p, n, ffi.new("vs_shape *"))),
        )
        yield (
            "Gradient-sign segments",
            (gradient.count_segments, (flow, 0.1, 1)),
            (lib.vs_count_segments, (q, n, 0.1, 1)),
        )
        yield (
            "Exponential fit",
            (decay.fit_decay, (flow[peak:],)),
            (lib.vs_fit_decay, (tail, len(tail), ffi.new("vs_decay *"))),
        )
        yield (
            "Deflection search",
            (deflection.find_deflections, (flow, pressure, ti, peak, settings)),
            (
                lib.vs_find_deflections,
                (q, p, ti, peak, n, config, ffi.new("vs_deflection *"), findings),
            ),
        )
        yield (
            "Resistance and elastance",
            (mechanics.fit_mechanics, (flow[:ti], pressure[:ti], peep)),
            (lib.vs_fit_mechanics, (q, p, ti, peep, ffi.new("vs_mechanics *"))),
        )


def _layer_calls(breaths: int) -> Iterator[tuple[str, Call, Call]]:
    """Every layer of the network once for each breath. Its time does not depend on the values."""
    weights = open_weights().layers
    for name, inputs, outputs in LAYERS * breaths:
        rows, values = weights[name], list(range(inputs))
        buffers = ffi.from_buffer("uint8_t[]", b"".join(rows)), ffi.new("int16_t[]", values)
        yield (
            "The network's layers",
            (network.layer, (rows, values, 0)),
            (lib.vs_layer, (*buffers, inputs, ffi.new("int16_t[]", outputs), outputs, 0)),
        )


def _calls_s(calls: list[Call], repeats: int) -> float:
    return least_cpu_s(lambda: [function(*arguments) for function, arguments in calls], repeats)


def _core_s(core_class: type, samples: Samples, marked: bool, repeats: int) -> float:
    core = core_class(resolve())
    marks = samples.marks if marked else None
    signals = samples.flow_lpm, samples.pressure_cmh2o
    return least_cpu_s(lambda: deque(core.feed(*signals, marks), 0), repeats)


def against_twin(args: Namespace, findings: Findings) -> None:
    samples = first_minutes(hours()[0], MINUTES)
    text = stages.first_lines(hours()[0], len(samples.flow_lpm) + 2 * len(_starts(samples)))
    kernels: dict[str, list[tuple[Call, Call]]] = {
        "Parsing Puritan Bennett text": [
            (
                (lambda: new_parser("python").feed(text), ()),
                (lambda: new_parser("c").feed(text), ()),
            )
        ]
    }
    for name, twin, c in chain(_kernel_calls(samples), _layer_calls(len(_starts(samples)))):
        kernels.setdefault(name, []).append((twin, c))
    times_s = {
        name: (_calls_s([twin for twin, _ in calls], 3), _calls_s([c for _, c in calls], 15))
        for name, calls in kernels.items()
    }
    for marked, name in ((True, "Whole core, with marks"), (False, "Whole core, without marks")):
        twin_s, c_s = (
            _core_s(stream.Core, samples, marked, 2),
            _core_s(native.Core, samples, marked, 15),
        )
        times_s[name] = twin_s, c_s
        findings.at_least(f"{name}: C times as fast as its twin", twin_s / c_s, 50)
    ns_per_s = 1e9 / len(samples.flow_lpm)
    findings.table(
        "kernels",
        ["Kernel", "Twin, ns a sample", "C, ns a sample", "Times as fast"],
        [
            [name, f"{twin_s * ns_per_s:,.0f}", f"{c_s * ns_per_s:.1f}", f"{twin_s / c_s:.0f}"]
            for name, (twin_s, c_s) in times_s.items()
        ],
        f"{MINUTES} minutes from {origin()}:",
    )


def against_ventiliser(args: Namespace, findings: Findings) -> None:
    icu = sorted(DATA.glob("pb840/icu/icu-*.csv"))
    paths = icu or hours()
    recordings = [first_minutes(path, MINUTES) for path in paths]
    count = sum(len(samples.flow_lpm) for samples in recordings)
    program = stages.build("cc")
    arrays = [WORK / f"{path.stem}-{place}.npy" for place, path in enumerate(paths)]
    for array, samples in zip(arrays, recordings):
        whole = len(samples.flow_lpm) // 3 * 3
        np.save(array, [samples.flow_lpm[:whole], samples.pressure_cmh2o[:whole]])

    def f1(found_s: list[list[float]]) -> float:
        marked_s = ([at / RATE_HZ for at in _starts(samples)] for samples in recordings)
        return sum(map(compare_starts, marked_s, found_s), Confusion()).estimate("f1").value

    trials = {each: run_rival("ventiliser", each, *arrays) for each in FLOW_THRESHOLDS_LPM}
    best = max(trials, key=lambda each: f1(trials[each]["starts_s"]))
    theirs = count / min(trial["cpu_s"] for trial in trials.values())

    analyses = (analyze_arrays(each.flow_lpm, each.pressure_cmh2o, RATE_HZ) for each in recordings)
    ours_f1 = f1([[breath.start_s for breath in analysis.breaths] for analysis in analyses])
    whole_core = count / sum(_core_s(native.Core, each, False, 3) for each in recordings)
    texts = (stages.first_lines(path, MINUTES * 60 * RATE_HZ) for path in paths)
    runs = [subprocess.check_output([program, "segment"], input=text).split() for text in texts]
    alone = sum(int(run[0]) for run in runs) / sum(float(run[2]) for run in runs)
    findings.table(
        "ventiliser",
        ["Program", "Million samples a second", "Times as fast", "F1"],
        [
            [name, f"{speed / 1e6:.3g}", f"{speed / theirs:,.0f}", f"{score:.3f}"]
            for name, speed, score in (
                (f"ventiliser 1.0.0, threshold {best} L/min", theirs, f1(trials[best]["starts_s"])),
                ("ventsync, segmentation alone", alone, ours_f1),
                ("ventsync, whole core", whole_core, ours_f1),
            )
        ],
        f"The first {MINUTES} minutes of each of {len(paths)} recordings from "
        f"{'`pb840/icu/`' if icu else origin()}:",
    )
    findings.at_least("segmentation, times as fast as ventiliser", alone / theirs, 100)
