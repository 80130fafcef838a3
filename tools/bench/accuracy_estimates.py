"""The error of the estimates in breaths.csv, wherever the muscles' pressure is known."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tools.bench.accuracy_real import recordings
from tools.bench.page import Findings
from tools.training.textbook import textbook_patient
from ventsync import Breath, analyze_arrays
from ventsync.evaluate.efforts import CHEST_WALL_CMH2O_L, Signal
from ventsync.simulate import Chunk, random_scenario, simulate

MINUTES = 3
ESTIMATES = {
    "compliance_ml_cmh2o": "Compliance",
    "airway_resistance_cmh2o_s_l": "Resistance",
    "driving_cmh2o": "Driving pressure",
    "plateau_cmh2o": "Plateau",
    "effort_cmh2o": "Effort",
    "ptp_cmh2o_s": "PTP",
    "leak_percent": "Leak, points",
}
# A relative error means little where the truth is near zero.
LEAST = {"effort_cmh2o": 3.0, "ptp_cmh2o_s": 1.5}
OUTLASTING_S = 0.4  # an effort may peak after its breath has cycled
SET_LUNG = (10.0, 1000 / 30)  # of the ASL 5000 in nihon-kohden-psv.csv
PES_PASSIVE_S, PES_LAG_S = 900, 0.1

Errors = dict[str, list[float]]


class Recording(NamedTuple):
    rate_hz: float
    flow_lpm: Signal
    pressure_cmh2o: Signal
    pull_cmh2o: Signal  # the muscles', positive for an effort
    leak_lpm: float | None = None  # at 10 cmH2O, where that is known


def _usable(r: Recording) -> list[tuple[Breath, int, int, int]]:
    """Each with the samples at which it starts, cycles and ends."""
    spans = []
    for b in analyze_arrays(r.flow_lpm, r.pressure_cmh2o, r.rate_hz).breaths:
        start, cycling, end = (
            round(r.rate_hz * (b.start_s + s)) for s in (0, b.ti_s, b.ti_s + b.te_s)
        )
        if b.usable and b.start_s > 1:
            spans.append((b, start, cycling, end))
    return spans


def true_lung(r: Recording, spans: list[tuple[Breath, int, int, int]]) -> tuple[float, float]:
    """Inspiratory resistance and elastance, by least squares with the true effort.

    Flow is moved by whichever lag fits best, since the sensors' skew is no part of the lung.
    """
    fits = []
    for lag_s in np.arange(-0.14, 0.15, 0.02):
        flow = np.roll(r.flow_lpm - r.flow_lpm.mean(), round(lag_s * r.rate_hz)) / 60
        volume = (np.cumsum(flow) - flow / 2) / r.rate_hz
        driven = r.pressure_cmh2o + r.pull_cmh2o
        terms = np.stack([flow.clip(0), flow.clip(None, 0), volume, driven], 1)
        # Each breath has its own offset, since volume drifts.
        rows = np.concatenate([terms[a:z] - terms[a:z].mean(0) for _, a, _, z in spans])
        fit, misfit, *_ = np.linalg.lstsq(rows[:, :3], rows[:, 3], rcond=None)
        fits.append((float(misfit.sum()), float(fit[0]), float(fit[2])))
    return min(fits)[1:]


def errors_of(r: Recording, lung: tuple[float, float] | None = None) -> Errors:
    """For each usable breath: in percent of the truth, or for the leak in points."""
    spans, errors = _usable(r), defaultdict(list)
    if len(spans) < 10:
        return {}
    resistance, elastance = lung or true_lung(r, spans)
    leaked_lpm = (r.leak_lpm or 0.0) * np.sqrt(r.pressure_cmh2o.clip(0) / 10)
    leaked_ml = sum(leaked_lpm[a:z].sum() for _, a, _, z in spans) / r.rate_hz / 0.06
    lost = leaked_ml / sum(b.tvi_ml for b, *_ in spans)
    last_cycling = 0
    for b, start, cycling, _ in spans:
        pull = r.pull_cmh2o[max(start - round(0.5 * r.rate_hz), last_cycling) : cycling].clip(0)
        held = max(cycling - round(0.12 * r.rate_hz), 0)
        truth = {
            "compliance_ml_cmh2o": 1000 / elastance,
            "airway_resistance_cmh2o_s_l": resistance,
            "driving_cmh2o": elastance * b.tvi_ml / 1000,
            "plateau_cmh2o": r.pressure_cmh2o[held] + r.pull_cmh2o[held],
            "effort_cmh2o": r.pull_cmh2o[start : cycling + round(OUTLASTING_S * r.rate_hz)].max(),
            "ptp_cmh2o_s": pull.sum() / r.rate_hz,
        }
        for name, true in truth.items():
            if true > LEAST.get(name, 0.0):
                errors[name].append(100 * (getattr(b, name) / true - 1))
        if r.leak_lpm is not None:
            errors["leak_percent"].append(b.leak_percent - 100 * lost)
        last_cycling = cycling
    return errors


def _cells(group: Iterable[Errors]) -> list[str]:
    pooled: Errors = defaultdict(list)
    for errors in group:
        for name, values in errors.items():
            pooled[name] += [abs(value) for value in values if value == value]
    return [
        "{:.0f} ({:.0f})".format(*np.percentile(pooled[name], (50, 90)))
        if len(pooled[name]) >= 5
        else "-"
        for name in ESTIMATES
    ]


def _simulated(chunk: Chunk, leak_lpm: float | None = None) -> Errors:
    signals = chunk.flow_lpm, chunk.pressure_cmh2o, -chunk.pmus_cmh2o, leak_lpm
    return errors_of(Recording(chunk.rate_hz, *signals))


def read_real(name: str) -> Recording:
    """A bench recording, or one with Pes, whose columns the data's README gives."""
    (path,) = recordings(name)
    table = np.genfromtxt(path, delimiter=",", names=True)
    columns = {key.partition("_")[0]: table[key] for key in table.dtype.names or ()}
    rate_hz = (len(table) - 1) / (columns["time"][-1] - columns["time"][0])
    if "pmus" in columns:
        return Recording(rate_hz, columns["flow"], columns["pressure"], -columns["pmus"], 0.0)
    flow = columns["flow"]
    pull = CHEST_WALL_CMH2O_L * np.cumsum(flow - flow.mean()) / 60 / rate_hz
    pull -= np.roll(columns["pes"], -round(PES_LAG_S * rate_hz))
    blocks = np.array_split(np.arange(len(pull)), len(pull) // round(10 * rate_hz))
    rests = [np.percentile(pull[block], 25) for block in blocks]
    pull -= np.interp(np.arange(len(pull)), [block.mean() for block in blocks], rests)
    return Recording(rate_hz, flow, columns["pressure"], pull)


def _part(r: Recording, part: slice) -> Recording:
    return Recording(r.rate_hz, r.flow_lpm[part], r.pressure_cmh2o[part], r.pull_cmh2o[part])


def estimates(args: Namespace, findings: Findings) -> None:
    seeds = range(args.first_seed, args.first_seed + args.patients // 4)
    psv, pes = (
        errors_of(read_real("bench/nihon-kohden-psv.csv"), SET_LUNG),
        read_real("patients/pes-a.csv"),
    )
    relaxed = round(PES_PASSIVE_S * pes.rate_hz)
    passive = _part(pes, slice(relaxed, None))
    passive = passive._replace(pull_cmh2o=np.zeros(len(passive.flow_lpm)))
    active = [_part(pes, slice(relaxed)), read_real("patients/pes-b.csv")]
    scenarios = [random_scenario(seed, MINUTES) for seed in seeds]
    groups = {
        "Our simulator": [_simulated(simulate(each), each.nuisance.leak_lpm) for each in scenarios],
        "The second simulator": [
            _simulated(textbook_patient(seed, 60 * MINUTES)) for seed in seeds
        ],
        "`nihon-kohden-psv`": [psv],
        "`fleximag-vcv`": [errors_of(read_real("bench/fleximag-vcv.csv"))],
        "Pes patient, passive": [errors_of(passive)],
        "Pes patient, active": [errors_of(each) for each in active],
    }
    findings.table(
        "estimates",
        ["", *ESTIMATES.values()],
        [[name, *_cells(group)] for name, group in groups.items()],
        f"Error in percent: the median over breaths, and the 90th percentile in brackets. Each "
        f"simulator has {len(seeds)} patients from seed {args.first_seed:,}.",
    )
    for name, most in (("compliance_ml_cmh2o", 15), ("airway_resistance_cmh2o_s_l", 25)):
        findings.at_most(f"bench: error of {name}, %", float(np.nanmedian(np.abs(psv[name]))), most)
