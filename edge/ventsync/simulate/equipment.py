"""Random lungs, machines and sensors, from textbook ideals to worn ward equipment."""

import random
from dataclasses import replace
from math import exp, log

from ventsync.simulate.patients import PATIENTS, SEVERITIES, patient_lung
from ventsync.simulate.scenario import Lung, Machine, Sensors


class Dice(random.Random):
    def scale(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return exp(self.uniform(log(low), log(high)))

    def chance(self, share: float) -> bool:
        return self.random() < share

    def sometimes(self, share: float, low: float, high: float) -> float:
        return self.scale(low, high) if self.chance(share) else 0.0


def random_lung(d: Dice, patients: tuple[str, ...] = PATIENTS) -> Lung:
    patient = d.choice(patients)
    lung = patient_lung(patient, d.choice(SEVERITIES), d.getrandbits(32))
    # Intubated patients are stiffer than Table I's, whose normal and COPD lungs are upright.
    low, high = (0.28, 1.1) if patient in ("normal", "copd") else (0.6, 1.4)
    r_insp = lung.r_insp_cmh2o_s_l * d.scale(0.8, 3.0 if patient != "ards" else 2.0)
    ratio = d.scale(1.1, 3.5) if patient == "copd" else d.scale(1.0, 1.5)
    lung = replace(
        lung,
        compliance_ml_cmh2o=lung.compliance_ml_cmh2o * d.scale(low, high),
        r_insp_cmh2o_s_l=r_insp,
        r_exp_cmh2o_s_l=r_insp * ratio,
        reference_cmh2o=d.uniform(3, 12) if patient in ("copd", "obese") else 0,
        tissue_share=d.uniform(0.05, 0.5),
        tissue_tau_s=d.scale(0.2, 2),
    )
    if d.chance(0.5):
        return lung
    return replace(
        lung,
        model="linear",
        r_exp_cmh2o_s_l=r_insp if patient != "copd" and d.chance(0.6) else lung.r_exp_cmh2o_s_l,
        turbulent_share=0,
        tissue_share=d.sometimes(0.5, 0.08, 0.7),
    )


def random_machine(d: Dice) -> tuple[Machine, Sensors]:
    kind = d.choices(("pb840", "other", "ideal"), (0.35, 0.3, 0.35))[0]
    machine = Machine(
        tube_r_cmh2o_s_l=d.uniform(1.5, 6),
        tube_k_cmh2o_s2_l2=d.uniform(2, 9),
        inertance_cmh2o_s2_l=d.uniform(0.04, 0.14),
        circuit_ml_cmh2o=d.uniform(1.2, 2.8),
        source_r_cmh2o_s_l=d.uniform(1.3, 3.5),
        source_inertance_cmh2o_s2_l=d.scale(0.15, 0.7),
        source_trim=d.uniform(0.4, 0.8),
        kick_cmh2o=d.uniform(0.5, 4),
        rise_damping=d.uniform(0.65, 1.3),
        flow_valve_s=d.uniform(0.004, 0.015),
        bias_lpm=d.uniform(3.5, 5.5),
        demand_lpm_cmh2o=d.scale(0.3, 4),
        valve_r_cmh2o_s_l=d.uniform(2.5, 5.5),
        valve_k_cmh2o_s2_l2=d.uniform(0, 1),
        valve_trim=d.uniform(0, 0.4),
        valve_inertance_cmh2o_s2_l=d.scale(0.08, 0.35),
        valve_s=d.scale(0.008, 0.026),
        valve_damping=d.scale(0.25, 1.0),
        flutter_cmh2o=d.scale(0.03, 0.3),
        relief_cmh2o=d.uniform(0, 1.5),
        latency_s=d.uniform(0.01, 0.05),
        cycle_cmh2o=d.uniform(1.5, 4),
    )
    sensors = Sensors(
        limb_r_cmh2o_s_l=d.uniform(0, 0.8),
        flow_filter_s=d.uniform(0.002, 0.012),
        pressure_filter_s=d.uniform(0.008, 0.025),
        expiratory_gain=d.uniform(0.9, 1.12),
        flow_offset_lpm=d.gauss(0, 0.3),
        pressure_offset_cmh2o=d.uniform(-0.3, 0.8),
        flow_noise_lpm=d.scale(0.05, 0.5),
        pressure_noise_cmh2o=d.scale(0.012, 0.08),
    )
    if kind == "pb840":
        return machine, sensors

    machine = replace(
        machine,
        circuit_ml_cmh2o=d.uniform(0.4, 2.5),
        source_r_cmh2o_s_l=d.scale(0.5, 5),
        source_inertance_cmh2o_s2_l=d.sometimes(0.6, 0.03, 0.4),
        source_trim=d.uniform(0, 0.8),
        kick_cmh2o=d.sometimes(0.3, 0.5, 3),
        rise_damping=d.scale(0.45, 2),
        flow_valve_s=d.scale(0.005, 0.05),
        bias_lpm=d.scale(2, 20),
        pressure_trigger_bias_lpm=d.sometimes(0.7, 1, 7),
        demand_lpm_cmh2o=d.scale(1, 60),
        valve_r_cmh2o_s_l=d.scale(1, 7),
        valve_k_cmh2o_s2_l2=d.uniform(0, 3),
        valve_trim=d.uniform(0, 0.85),
        valve_inertance_cmh2o_s2_l=d.sometimes(0.6, 0.02, 0.2),
        valve_s=d.scale(0.008, 0.06),
        valve_damping=d.scale(0.4, 1.5),
        flutter_cmh2o=d.sometimes(0.5, 0.02, 0.2),
        exhalation_valve=d.choice(("active", "closed")),
        latency_s=d.uniform(0.015, 0.12),
        lockout_s=d.uniform(0.12, 0.4),
        min_ti_s=d.uniform(0.12, 0.3),
        cycle_cmh2o=d.choice((2, 3, 5, 50)),
        ramp_end_share=d.choice((0, 0.1, 0.25, 0.5)),
    )
    loudness = d.sometimes(0.92, 0.1, 3)
    coarse = d.chance(0.25)
    sensors = replace(
        sensors,
        sample_rate_hz=d.choices((25, 50, 62.5, 100, 125, 200), (1, 10, 1, 6, 1, 1))[0],
        site=d.choice(("ventilator", "y_piece")),
        flow_filter_s=d.sometimes(0.7, 0.004, 0.035),
        pressure_filter_s=d.sometimes(0.7, 0.004, 0.035),
        flow_lag_s=d.uniform(-0.03, 0.04) if d.chance(0.3) else 0,
        flow_offset_lpm=d.uniform(-1.5, 1.5) if d.chance(0.3) else 0,
        flow_noise_lpm=0.5 * loudness * d.scale(0.6, 1.5),
        pressure_noise_cmh2o=0.12 * loudness * d.scale(0.5, 2),
        flow_step_lpm=d.choice((0.1, 0.25, 0.6, 1)) if coarse else 0.01,
        pressure_step_cmh2o=d.choice((0.1, 0.1, 0.25)) if coarse else 0.01,
    )
    if kind == "other":
        return machine, sensors

    # A pressure source behind a small resistance, or none, as most simulators have it.
    resistance = d.scale(0.05, 0.3) if d.chance(0.25) else d.scale(0.7, 5)
    machine = replace(
        machine,
        tube_r_cmh2o_s_l=d.uniform(2, 8),
        tube_k_cmh2o_s2_l2=d.sometimes(0.5, 1.5, 8),
        inertance_cmh2o_s2_l=d.sometimes(0.2, 0.01, 0.1),
        circuit_ml_cmh2o=d.sometimes(0.2, 0.2, 2),
        source_r_cmh2o_s_l=resistance if d.chance(0.5) else d.scale(0.05, 1),
        source_inertance_cmh2o_s2_l=0,
        source_trim=0,
        kick_cmh2o=0,
        rise_damping=d.choice((1, 3, 3)),
        flow_valve_s=d.scale(0.003, 0.05),
        max_flow_lpm=300,
        bias_lpm=0,
        pressure_trigger_bias_lpm=0,
        demand_lpm_cmh2o=60 / (resistance if d.chance(0.7) else d.scale(3, 20)),
        valve_r_cmh2o_s_l=resistance,
        valve_k_cmh2o_s2_l2=0,
        valve_inertance_cmh2o_s2_l=0,
        valve_trim=0,
        valve_s=d.scale(0.002, 0.012),
        valve_damping=d.uniform(1, 3),
        flutter_cmh2o=0,
        relief_cmh2o=0,
        cycle_cmh2o=d.choice((3, 50, 50)),
    )
    sensors = replace(sensors, site="y_piece", limb_r_cmh2o_s_l=0)
    if d.chance(0.7):
        sensors = replace(sensors, expiratory_gain=1, pressure_offset_cmh2o=0, flow_lag_s=0)
    return machine, sensors
