"""Turns a scenario into the stepping's coefficients, and steps it in C or in Python."""

import importlib
import random
from array import array
from math import ceil, exp, pi, sqrt
from typing import Any

from ventsync.portable.errors import SettingError
from ventsync.simulate import lung, twin
from ventsync.simulate.scenario import TIMED_MODES, Nuisance, Scenario, Ventilator, check_choice
from ventsync.simulate.state import (
    NEURAL,
    PRESSURE,
    PROPORTIONAL,
    PULSES,
    SUPPORT,
    VOLUME,
    Pulse,
    State,
)

NEVER = 1e9
NOISE_BAND_HZ = 15.0
RUMBLE_BAND_HZ = 5.0
RESTLESS_BAND_HZ = 1.0
FIRST_BREATH_S = 1.0


def _native() -> Any:
    try:
        return importlib.import_module("ventsync.simulate._native")
    except ImportError:
        return None


def _gain(dt: float, tau_s: float) -> float:
    return 1 - exp(-dt / tau_s) if tau_s > 1e-6 else 1.0


def _noise_filter(dt: float, band_hz: float) -> tuple[float, float]:
    """The gain of two equal poles that are 3 dB down at `band_hz`, and what makes their SD 1."""
    gain = _gain(dt, 0.644 / (2 * pi * band_hz))
    kept = (1 - gain) ** 2
    return gain, sqrt(3 * (1 - kept) ** 3 / (gain**4 * (1 + kept)))


class Stepper:
    """`state` is the C struct or its twin; `out` takes four values for each sample."""

    def __init__(self, scenario: Scenario, capacity: int, engine: str | None = None) -> None:
        if engine is not None:
            check_choice("engine", engine, ("c", "python"))
        native = None if engine == "python" else _native()
        if engine == "c" and native is None:
            raise SettingError("engine c was not built: install ventsync with a compiler", "engine")
        self.out = array("d", bytes(32 * capacity))
        self.state: State = native.ffi.new("sim_state *") if native else State()
        self._run = native.lib.sim_run if native else twin.run
        self._out = native.ffi.from_buffer("double[]", self.out) if native else self.out
        self._scenario = scenario

        s, rate_hz = self.state, scenario.sensors.sample_rate_hz
        s.steps_per_sample = ceil(1 / (rate_hz * scenario.step_s) - 1e-9)
        s.dt = 1 / (rate_hz * s.steps_per_sample)
        s.random = random.Random(f"noise {scenario.seed}").getrandbits(32)
        lung.fit(s, scenario.lung)
        self._build_machine()
        self._build_sensors()
        self.set(scenario.ventilator, scenario.nuisance)
        lung.relax(s, s.peep)
        s.pressure = s.shown_pressure = s.valve = s.peep
        s.driven_flow = s.inflow = s.outflow = s.slow_inflow = s.slow_outflow = s.bias
        s.due = s.period if scenario.drive.pattern == "spontaneous" else FIRST_BREATH_S

    def run(self, until_step: int) -> int:
        event: int = self._run(self.state, until_step, self._out)
        return event

    def load(self, pulses: list[Pulse]) -> None:
        s = self.state
        s.pulse_count = min(len(pulses), PULSES)
        for i, pulse in enumerate(pulses[:PULSES]):
            slot = s.pulses[i]
            slot.onset, slot.rise, slot.fall = pulse.onset, pulse.rise, pulse.fall
            slot.size, slot.shape = pulse.size, pulse.shape

    def _build_machine(self) -> None:
        s, m = self.state, self._scenario.machine
        s.tube_r, s.tube_k = m.tube_r_cmh2o_s_l, m.tube_k_cmh2o_s2_l2
        s.inertance, s.circuit_c = m.inertance_cmh2o_s2_l, m.circuit_ml_cmh2o / 1000
        s.source_r, s.source_trim = m.source_r_cmh2o_s_l, m.source_trim
        s.rise_damping, s.flow_gain = m.rise_damping, _gain(s.dt, m.flow_valve_s)
        s.source_l, s.valve_l = m.source_inertance_cmh2o_s2_l, m.valve_inertance_cmh2o_s2_l
        s.max_flow = m.max_flow_lpm / 60
        s.valve_r, s.valve_k = m.valve_r_cmh2o_s_l, m.valve_k_cmh2o_s2_l2
        s.valve_w, s.valve_damping, s.valve_trim = 1 / m.valve_s, m.valve_damping, m.valve_trim
        s.relief = m.relief_cmh2o if m.exhalation_valve == "active" else -1.0
        s.flutter, s.trim_gain, s.sense_gain = m.flutter_cmh2o, _gain(s.dt, 0.1), _gain(s.dt, 0.01)
        s.latency, s.lockout, s.min_ti = m.latency_s, m.lockout_s, m.min_ti_s
        s.cycle_pressure, s.kick = m.cycle_cmh2o, m.kick_cmh2o

    def _build_sensors(self) -> None:
        s, sensors = self.state, self._scenario.sensors
        s.at_ventilator = int(sensors.site == "ventilator")
        s.limb_r, s.expiratory_scale = sensors.limb_r_cmh2o_s_l, sensors.expiratory_gain
        s.flow_sensor_gain = _gain(s.dt, sensors.flow_filter_s)
        s.pressure_sensor_gain = _gain(s.dt, sensors.pressure_filter_s)
        s.noise_gain, scale = _noise_filter(s.dt, NOISE_BAND_HZ)
        s.flow_noise = scale * sensors.flow_noise_lpm / 60
        s.pressure_noise = scale * sensors.pressure_noise_cmh2o
        s.rumble_gain, s.rumble_scale = _noise_filter(s.dt, RUMBLE_BAND_HZ)

    def set(self, v: Ventilator, nuisance: Nuisance) -> None:
        """Takes up settings, at the start or in mid-run."""
        s, m, patient = self.state, self._scenario.machine, self._scenario.lung
        s.cardiac, s.cardiac_w = nuisance.cardiac_cmh2o, 2 * pi * nuisance.heart_rate_bpm / 60
        s.water, s.water_w = nuisance.water_cmh2o, 2 * pi * nuisance.water_hz
        s.restless_gain, scale = _noise_filter(s.dt, RESTLESS_BAND_HZ)
        s.restless = scale * nuisance.restless_cmh2o
        s.secretions, s.leak_k = nuisance.secretions, nuisance.leak_lpm / 60 / sqrt(10)

        s.triggered_kind, s.mandatory_kind = {
            "psv": (SUPPORT, PRESSURE),
            "pav": (PROPORTIONAL, PRESSURE),
            "nava": (NEURAL, PRESSURE),
            "pcv": (PRESSURE, PRESSURE),
            "vcv": (VOLUME, VOLUME),
            "simv": (SUPPORT, VOLUME if v.simv_breath == "volume" else PRESSURE),
        }[v.mode]
        s.synchronised = int(v.mode == "simv")
        period = 60 / (v.rate_bpm if v.mode in TIMED_MODES else v.backup_rate_bpm)
        s.due += period - s.period
        s.period, s.window = period, 0.5 * period
        s.peep, s.support, s.control = v.peep_cmh2o, v.support_cmh2o, v.control_cmh2o
        s.ti, s.pause, s.max_ti, s.pressure_limit = v.ti_s, v.pause_s, v.max_ti_s, v.limit_cmh2o
        s.ramp = 1 - m.ramp_end_share if v.flow_shape == "ramp" else 0.0
        s.peak_flow = v.vt_ml / 1000 / v.ti_s / (1 - s.ramp / 2)
        s.rise_w = (1 + 3 * m.rise_damping**1.3) / v.rise_s  # about 90% after rise_s
        s.cycle_share, s.cycle_flow = v.cycle_percent / 100, (3 if v.mode == "pav" else 1) / 60
        assist = v.assist_percent / 100
        s.assist_r = assist * (patient.r_insp_cmh2o_s_l + s.tube_r + 0.3 * s.tube_k)
        s.assist_e = assist * 1000 / patient.compliance_ml_cmh2o
        s.neural_gain, s.neural_noise = assist / (1 - assist), m.edi_noise_cmh2o
        s.neural_trigger = m.edi_trigger_cmh2o if v.mode == "nava" else NEVER

        # A pressure trigger needs the patient to pull against valves that give little.
        known_leak = m.leak_compensation * s.leak_k * sqrt(s.peep)
        by_pressure = v.trigger == "pressure"
        s.bias = known_leak + (m.pressure_trigger_bias_lpm if by_pressure else m.bias_lpm) / 60
        s.demand_g = (min(m.demand_lpm_cmh2o, 10) if by_pressure else m.demand_lpm_cmh2o) / 60
        s.flow_trigger = known_leak + v.trigger_lpm / 60 if v.trigger == "flow" else NEVER
        # A flow trigger keeps a pressure trigger in reserve, for a bias flow that is too low.
        s.pressure_trigger = {"flow": 2.0, "pressure": v.trigger_cmh2o, "off": NEVER}[v.trigger]
