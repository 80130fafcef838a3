"""Runs a scenario, in chunks of bounded size."""

import heapq
import itertools
import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import ceil, inf

import numpy as np

from ventsync.simulate.chunk import Channel, Chunk
from ventsync.simulate.muscles import Muscles
from ventsync.simulate.scenario import Change, Incident, Scenario, Ventilator, check_range
from ventsync.simulate.state import CYCLED, EXPIRATION, HELD, PAUSE, PROPORTIONAL, TIMED, TRIGGERED
from ventsync.simulate.stepper import Stepper
from ventsync.simulate.truth import Artefact, Labeller

CONTROLS = ("support", "pressure", "volume", "proportional", "proportional")  # by kind
OPEN_CIRCUIT_L_S_CMH2O = 0.8
# The time that the ventilator needs to recover, which is part of the artefact.
SETTLING_S = {"cough": 1.0, "suction": 1.5, "disconnection": 2.5}
LONGEST_COUGH_S = 1.1
PAV_PAUSE_SHARE = 0.15  # of breaths, after which proportional assist stops to measure the lung
# A log has the same names whether the ventilator was real or simulated.
_LOGGED_AS = {
    "rate_bpm": "rate_per_min",
    "vt_ml": "tidal_volume_ml",
    "support_cmh2o": "pressure_support_cmh2o",
    "control_cmh2o": "inspiratory_pressure_cmh2o",
}


def _shown_settings(v: Ventilator) -> dict[str, str]:
    volume = v.mode == "vcv" or (v.mode == "simv" and v.simv_breath == "volume")
    names = ["peep_cmh2o"]
    if v.mode in ("psv", "simv"):
        names += ["support_cmh2o", "cycle_percent"]
    if v.mode in ("pav", "nava"):
        names += ["assist_percent"]
    elif v.mode != "psv":
        names += ["rate_bpm", "ti_s", "vt_ml" if volume else "control_cmh2o"]
    return {"mode": v.mode} | {_LOGGED_AS.get(n, n): f"{getattr(v, n):.4g}" for n in names}


class _Run:
    def __init__(self, scenario: Scenario, capacity: int, engine: str | None) -> None:
        self._stepper = Stepper(scenario, capacity, engine)
        self._state = self._stepper.state
        self._muscles = Muscles(scenario.drive, scenario.seed)
        self._labeller = Labeller()
        self._random = random.Random(f"incidents {scenario.seed}")
        self._ventilator, self._nuisance = scenario.ventilator, scenario.nuisance
        self._tube_r = self._state.tube_r
        self._rattle: dict[str, float] = {}  # the nuisances that suction overrides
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
        self._flow = Channel(max(lag, 0), sensors.flow_offset_lpm, sensors.flow_step_lpm)
        self._pressure = Channel(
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
        self._set_rattle(self._rattle, now_s)
        for name, value in _shown_settings(self._ventilator).items():
            if before.get(name) != value:
                self._settings.append((self._sample(), name, value))

    def _set_rattle(self, rattle: dict[str, float], now_s: float) -> None:
        self._rattle = rattle
        self._stepper.set(self._ventilator, replace(self._nuisance, **rattle))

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
            rattle = {
                "secretions": between(0, 1),
                "water_cmh2o": between(0, 2),
                "restless_cmh2o": between(0, 1.5),
            }
            self._set_rattle(rattle, now_s)
            self._plan(end_s, partial(self._set_rattle, {}))
            time_s = now_s
            while time_s < end_s:
                self._plan_value(time_s, "suction", between(8, 35) / 60)
                time_s = min(time_s + between(1.5, 6), end_s)
                self._plan_value(time_s, "suction", 0.0)
                time_s += between(0.3, 1.5)
            if self._random.random() < 0.75:
                self._plan(now_s + between(0.3, 2), partial(self._cough, end_s, 1.5))
        self._labeller.artefact(Artefact(now_s, end_s + SETTLING_S[kind], kind))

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
            self._stepper.load(self._muscles.pulses)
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
