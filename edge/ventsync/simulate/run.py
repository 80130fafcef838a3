"""Runs a scenario, in chunks of bounded size."""

import heapq
import itertools
import random
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from math import ceil, floor, inf

import numpy as np
from numpy.typing import NDArray

from ventsync.simulate.muscles import Muscles
from ventsync.simulate.scenario import Change, Incident, Scenario, Ventilator, check_range
from ventsync.simulate.state import CYCLED, EXPIRATION, HELD, PAUSE, PROPORTIONAL, TIMED, TRIGGERED
from ventsync.simulate.stepper import Stepper
from ventsync.simulate.truth import Artefact, Labeller, Truth
from ventsync.stream import BREATH_END, BREATH_START, NO_NUMBER, Samples, VentSetting

Floats = NDArray[np.float64]

CONTROLS = ("support", "pressure", "volume", "proportional")
OPEN_CIRCUIT_L_S_CMH2O = 0.8
SETTLING_S = 1.0  # after a cough, suction or disconnection; it is part of the artefact
LONGEST_COUGH_S = 1.1
PAV_PAUSE_SHARE = 0.15  # of breaths, after which proportional assist stops to measure the lung


@dataclass(slots=True, kw_only=True)
class Chunk(Truth):
    """A stretch of samples, and the truth that became final during it."""

    rate_hz: float
    first_sample: int
    flow_lpm: Floats
    pressure_cmh2o: Floats
    volume_ml: Floats  # in the patient, above the relaxed volume at the first PEEP
    pmus_cmh2o: Floats  # negative is an inspiratory effort
    breath_starts: list[tuple[int, int]] = field(default_factory=list)  # index here, number
    vent_settings: list[tuple[int, str, str]] = field(default_factory=list)  # index, name, value

    @property
    def time_s(self) -> Floats:
        return np.arange(self.first_sample, self.first_sample + len(self.flow_lpm)) / self.rate_hz

    def items(self, marks: bool = True, settings: bool = False) -> list[Samples | VentSetting]:
        """The chunk as the pipeline's input, with the ventilator's breath marks and settings."""
        items: list[Samples | VentSetting] = []
        start = 0
        for index, name, value in self.vent_settings if settings else ():
            if index > start:
                items.append(self._samples(start, index, marks))
                start = index
            items.append(VentSetting(name, value))
        items.append(self._samples(start, len(self.flow_lpm), marks))
        return items

    def _samples(self, start: int, end: int, marks: bool) -> Samples:
        triples = array("i")
        for index, number in self.breath_starts:
            if start <= index < end:
                if number > 1:
                    triples.extend((index - start, BREATH_END, NO_NUMBER))
                triples.extend((index - start, BREATH_START, number))
        flow, pressure, pmus = (
            array("d", values[start:end].tobytes())
            for values in (self.flow_lpm, self.pressure_cmh2o, self.pmus_cmh2o)
        )
        return Samples(self.rate_hz, flow, pressure, triples if marks else None, pmus)


class _Channel:
    """A sensor's delay, offset and resolution."""

    def __init__(self, lag_samples: float, offset: float, step: float) -> None:
        self._whole = floor(lag_samples)
        self._part, self._offset, self._step = lag_samples - self._whole, offset, step
        self._past: Floats | None = None

    def read(self, values: Floats) -> Floats:
        count = len(values)
        if self._past is None:
            self._past = np.full(self._whole + 1, values[0])
        joined = np.concatenate((self._past, values))
        self._past = joined[count:]
        shown = self._part * joined[:count] + (1 - self._part) * joined[1 : count + 1]
        shown += self._offset
        if self._step > 1e-6:
            shown = np.round(np.round(shown / self._step) * self._step, 6)
        return shown + 0.0  # no negative zero


def _shown_settings(v: Ventilator) -> dict[str, str]:
    volume = v.mode == "vcv" or (v.mode == "simv" and v.simv_breath == "volume")
    names = ["peep_cmh2o"]
    if v.mode in ("psv", "simv"):
        names += ["support_cmh2o", "cycle_percent"]
    if v.mode == "pav":
        names += ["assist_percent"]
    elif v.mode != "psv":
        names += ["rate_bpm", "ti_s", "vt_ml" if volume else "control_cmh2o"]
    return {"mode": v.mode} | {name: f"{getattr(v, name):.4g}" for name in names}


class _Run:
    def __init__(self, scenario: Scenario, capacity: int, engine: str | None) -> None:
        self._stepper = Stepper(scenario, capacity, engine)
        self._state = self._stepper.state
        self._muscles = Muscles(scenario.drive, scenario.seed)
        self._labeller = Labeller()
        self._random = random.Random(f"incidents {scenario.seed}")
        self._ventilator, self._nuisance = scenario.ventilator, scenario.nuisance
        self._tube_r = self._state.tube_r
        self._rest_l = self._state.volume
        self._agenda: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = itertools.count()
        self._waiting: list[Change] = []
        self._starts: list[tuple[int, int]] = []
        self._settings = [(0, *pair) for pair in _shown_settings(scenario.ventilator).items()]
        for change in scenario.changes:
            self._plan(change.time_s, partial(self._request, change))
        for incident in scenario.incidents:
            self._plan(incident.time_s, partial(self._begin, incident))

        sensors = scenario.sensors
        self._rate_hz = sensors.sample_rate_hz
        lag = sensors.flow_lag_s * self._rate_hz
        self._flow = _Channel(max(lag, 0), sensors.flow_offset_lpm, sensors.flow_step_lpm)
        self._pressure = _Channel(
            max(-lag, 0), sensors.pressure_offset_cmh2o, sensors.pressure_step_cmh2o
        )

    def _plan(self, time_s: float, action: Callable[[float], None]) -> None:
        heapq.heappush(self._agenda, (time_s, next(self._order), action))

    def _plan_value(self, time_s: float, name: str, value: float) -> None:
        self._plan(time_s, lambda _: setattr(self._state, name, value))

    def _sample(self) -> int:
        """The first sample that shows what happens now."""
        return -(-self._state.step // self._state.steps_per_sample)

    def _request(self, change: Change, now_s: float) -> None:
        self._waiting.append(change)
        if self._state.phase == EXPIRATION:  # a ventilator finishes its breath first
            self._apply_changes(now_s)

    def _apply_changes(self, now_s: float) -> None:
        before = _shown_settings(self._ventilator)
        for change in self._waiting:
            self._ventilator = change.ventilator or self._ventilator
            self._nuisance = change.nuisance or self._nuisance
            if change.drive:
                self._muscles.set(change.drive, now_s)
        self._waiting.clear()
        self._stepper.set(self._ventilator, self._nuisance)
        for name, value in _shown_settings(self._ventilator).items():
            if before.get(name) != value:
                self._settings.append((self._sample(), name, value))

    def _begin(self, incident: Incident, now_s: float) -> None:
        kind, end_s = incident.kind, now_s + incident.duration_s
        between = self._random.uniform
        if kind.endswith("hold"):
            setattr(self._state, kind, incident.duration_s)
            return
        if kind == "cough":
            end_s = max(end_s, now_s + LONGEST_COUGH_S)
            self._cough(end_s, 0.3, now_s)
        elif kind == "disconnection":
            self._state.open_g = OPEN_CIRCUIT_L_S_CMH2O * between(0.4, 1.5)
            self._plan_value(end_s, "open_g", 0.0)
        else:  # a closed catheter narrows the tube, sucks in bursts, and makes most patients cough
            self._state.tube_r = self._tube_r + between(4, 20)
            self._plan_value(end_s, "tube_r", self._tube_r)
            time_s = now_s
            while time_s < end_s:
                self._plan_value(time_s, "suction", between(12, 40) / 60)
                time_s = min(time_s + between(1.5, 6), end_s)
                self._plan_value(time_s, "suction", 0.0)
                time_s += between(0.3, 1.5)
            if self._random.random() < 0.75:
                self._plan(now_s + between(0.3, 2), partial(self._cough, end_s, 1.5))
        self._labeller.artefact(Artefact(now_s, end_s + SETTLING_S, kind))

    def _cough(self, until_s: float, longest_rest_s: float, now_s: float) -> None:
        if now_s + LONGEST_COUGH_S <= until_s + 1e-9:
            next_s = self._muscles.cough(now_s) + self._random.uniform(0, longest_rest_s)
            self._stepper.load(self._muscles.pulses)
            self._plan(next_s, partial(self._cough, until_s, longest_rest_s))

    def _note(self, event: int, now_s: float) -> None:
        s = self._state
        if event in (TRIGGERED, TIMED):
            sensed_s = now_s - s.latency if event == TRIGGERED else None
            self._labeller.start(now_s, sensed_s, CONTROLS[s.kind])
            self._muscles.breath_started(now_s, event == TIMED)
            if s.kind == PROPORTIONAL:
                s.pause = self._ventilator.pause_s * (self._random.random() < PAV_PAUSE_SHARE)
            self._starts.append((self._sample(), self._labeller.breath_count))
        elif event == CYCLED:
            self._labeller.cycle(now_s, s.scoop)
            self._muscles.breath_cycled(now_s)
            if self._waiting:
                self._apply_changes(now_s)
        elif event == HELD:
            kind = "inspiratory_hold" if s.phase == PAUSE else "expiratory_hold"
            self._labeller.artefact(Artefact(now_s, s.phase_end + s.dt, kind))

    def _step_to(self, last_step: int) -> None:
        s, muscles, agenda, dt = self._state, self._muscles, self._agenda, self._state.dt
        while s.step < last_step:
            planned_s = agenda[0][0] if agenda else inf
            next_s = min(planned_s, muscles.next_s)
            step = last_step if next_s == inf else ceil(next_s / dt - 1e-6)
            if step > s.step:
                self._note(self._stepper.run(min(step, last_step)), s.step * dt)
            elif planned_s == next_s:
                heapq.heappop(agenda)[2](s.step * dt)
            elif pulse := muscles.contract(next_s):
                self._labeller.effort(pulse)
                self._stepper.load(muscles.pulses)

    def chunk(self, first: int, end: int, last: bool) -> Chunk:
        s = self._state
        s.written = 0
        self._step_to(end * s.steps_per_sample)
        if last:
            self._labeller.cycle(s.step * s.dt, s.scoop, complete=False)
        truth = self._labeller.take(s.step * s.dt, last)
        rows = np.frombuffer(self._stepper.out, count=4 * s.written).reshape(-1, 4)
        chunk = Chunk(
            rate_hz=self._rate_hz,
            first_sample=first,
            flow_lpm=self._flow.read(60 * rows[:, 0]),
            pressure_cmh2o=self._pressure.read(rows[:, 1]),
            volume_ml=1000 * (rows[:, 2] - self._rest_l),
            pmus_cmh2o=0.0 - rows[:, 3],
            breath_starts=[(at - first, number) for at, number in self._starts if at < end],
            vent_settings=[(at - first, n, v) for at, n, v in self._settings if at < end],
            labels=truth.labels,
            efforts=truth.efforts,
            breaths=truth.breaths,
            artefacts=truth.artefacts,
        )
        del self._starts[: len(chunk.breath_starts)], self._settings[: len(chunk.vent_settings)]
        return chunk


def chunks(scenario: Scenario, chunk_s: float = 60, engine: str | None = None) -> Iterator[Chunk]:
    """The run, piece by piece. Neither `chunk_s` nor `engine` ("c", "python") changes a value."""
    check_range("chunk_s", chunk_s, 0.001, 3600)
    rate_hz = scenario.sensors.sample_rate_hz
    total = round(scenario.duration_s * rate_hz)
    size = min(max(1, round(chunk_s * rate_hz)), total)
    run = _Run(scenario, size, engine)
    return (
        run.chunk(first, min(first + size, total), first + size >= total)
        for first in range(0, total, size)
    )


def simulate(scenario: Scenario, engine: str | None = None) -> Chunk:
    """The whole run as one chunk."""
    parts = list(chunks(scenario, 60, engine))
    whole = parts[0]
    for name in ("flow_lpm", "pressure_cmh2o", "volume_ml", "pmus_cmh2o"):
        setattr(whole, name, np.concatenate([getattr(part, name) for part in parts]))
    for part in parts[1:]:
        first = part.first_sample
        whole.breath_starts += [(first + at, number) for at, number in part.breath_starts]
        whole.vent_settings += [(first + at, n, v) for at, n, v in part.vent_settings]
        whole.labels += part.labels
        whole.efforts += part.efforts
        whole.breaths += part.breaths
        whole.artefacts += part.artefacts
    return whole
