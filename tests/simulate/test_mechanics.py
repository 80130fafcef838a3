"""The lung against Table I, and passive breaths against closed-form answers."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from ventsync.simulate import (
    MODES,
    PATIENTS,
    SEVERITIES,
    Drive,
    Lung,
    Machine,
    Nuisance,
    Scenario,
    Sensors,
    Ventilator,
    patient_scenario,
    simulate,
)
from ventsync.simulate.patients import patient_lung
from ventsync.simulate.state import Pulse
from ventsync.simulate.stepper import Stepper

IDEAL = Machine(
    tube_r_cmh2o_s_l=0,
    tube_k_cmh2o_s2_l2=0,
    inertance_cmh2o_s2_l=0,
    circuit_ml_cmh2o=0,
    source_r_cmh2o_s_l=0.02,
    source_inertance_cmh2o_s2_l=0,
    source_trim=0,
    kick_cmh2o=0,
    flow_valve_s=0,
    max_flow_lpm=600,
    bias_lpm=0,
    demand_lpm_cmh2o=3000,
    valve_r_cmh2o_s_l=0.02,
    valve_k_cmh2o_s2_l2=0,
    valve_inertance_cmh2o_s2_l=0,
    valve_trim=0,
    valve_s=0.002,
    valve_damping=1,
    flutter_cmh2o=0,
    ramp_end_share=0,
)
PERFECT = Sensors(
    sample_rate_hz=200,
    site="y_piece",
    flow_filter_s=0,
    pressure_filter_s=0,
    flow_noise_lpm=0,
    pressure_noise_cmh2o=0,
    flow_step_lpm=0,
    pressure_step_cmh2o=0,
)
R, C, TAU = 10, 0.05, 0.5
RC_LUNG = Lung(
    model="linear",
    compliance_ml_cmh2o=1000 * C,
    r_insp_cmh2o_s_l=R,
    r_exp_cmh2o_s_l=R,
    turbulent_share=0,
    tissue_share=0,
)


def passive(lung=RC_LUNG, machine=IDEAL, sensors=PERFECT, nuisance=None, **settings):
    """The first breath starts at 1 s."""
    settings = {"rate_bpm": 6, "ti_s": 1, "rise_s": 0.01, "trigger": "off"} | settings
    return Scenario(
        duration_s=30,
        lung=lung,
        drive=Drive(pattern="passive"),
        ventilator=Ventilator(**settings),
        machine=machine,
        sensors=sensors,
        nuisance=nuisance or Nuisance(),
    )


def at(run, name, time_s):
    return getattr(run, name)[round(time_s * run.rate_hz)]


# Table I's targets. Where it gives a bare number or none, the range is that of its model column.
# RV, FRC, TLC, inspiratory and expiratory resistance, compliance
TABLE_I = {
    "normal": ((1.2, 2.0), (2.0, 4.4), (5.2, 8.2), (1, 3), (1, 3), (100, 200)),
    "obese": ((0.2, 0.8), (0.8, 1.4), (3.6, 6.6), (3.5, 8.5), (3.5, 8.5), (50, 150)),
    "ards": ((0.3, 0.7), (1.0, 1.6), (3.8, 5.8), (2, 8), (2, 8), (25, 65)),
    "copd": ((3.22, 3.38), (4.0, 5.2), (6.2, 7.0), (5, 10), (10, 20), (150, 195)),
    "fibrosis": ((0.9, 1.3), (1.4, 1.8), (3.1, 3.7), (1, 3), (1, 3), (15, 35)),
}


def lung_function(lung):
    """Table I's quantities, measured on the stepped model as a laboratory would."""

    def breathe(peep, pmus, seconds):
        scenario = passive(lung, mode="psv", peep_cmh2o=peep, backup_rate_bpm=1)
        stepper = Stepper(scenario, 200 * seconds)
        stepper.state.due = 1e9
        stepper.load([Pulse(0, seconds, 1, pmus)])
        return stepper

    def volume_l(pmus):
        stepper = breathe(0, pmus, 60)
        stepper.run(60 * 400)
        return stepper.state.volume

    def resistance(flow_l_s):
        """Holds the lung's volume still, and seeks the effort that drives this flow."""
        stepper = breathe(lung.reference_cmh2o, 0, 10)
        s, pmus = stepper.state, 0.0
        rest_l = s.lung_volume
        for step in range(1, 4000):
            stepper.load([Pulse(step * s.dt - 1e6, 1e6 + 1, 1, pmus)])
            stepper.run(step)
            s.lung_volume, s.pve = rest_l, 0
            pmus += 0.1 * (flow_l_s - s.flow)
        assert s.flow == approx(flow_l_s, rel=0.01)
        return pmus / s.flow

    compliance = 1000 * (volume_l(0.2) - volume_l(-0.2)) / 0.4
    return lung.rv_l, volume_l(0), lung.tlc_l, resistance(0.5), resistance(-0.5), compliance


@pytest.mark.parametrize("severity", SEVERITIES)
@pytest.mark.parametrize("patient", PATIENTS)
def test_each_patient_meets_table_one(patient, severity):
    for seed in range(2):
        measured = lung_function(patient_lung(patient, severity, seed))
        print(patient, severity, np.round(measured, 2))
        for value, (low, high) in zip(measured, TABLE_I[patient]):
            assert low <= value <= high


def test_pressure_control_fills_and_empties_exponentially():
    run = simulate(passive(mode="pcv", control_cmh2o=10))
    tidal_ml = 1000 * C * 10 * (1 - np.exp(-1 / TAU))
    assert run.volume_ml.max() == approx(tidal_ml, rel=0.01)
    for age in (0.1, 0.5, 0.9):
        decay = np.exp(-age / TAU)
        assert at(run, "flow_lpm", 1 + age) == approx(60 * 10 / R * decay, rel=0.02)
        assert at(run, "flow_lpm", 2 + age) == approx(-0.06 * tidal_ml / TAU * decay, rel=0.02)


def test_volume_control_has_the_textbook_peak_and_plateau():
    machine = replace(IDEAL, tube_r_cmh2o_s_l=2, tube_k_cmh2o_s2_l2=8)
    run = simulate(passive(machine=machine, mode="vcv", vt_ml=500, pause_s=0.4))
    assert at(run, "flow_lpm", 1.5) == approx(30)
    assert run.pressure_cmh2o.max() == approx(5 + 0.5 / C + (R + 2) * 0.5 + 8 * 0.5**2, abs=0.05)
    assert at(run, "pressure_cmh2o", 2.3) == approx(5 + 0.5 / C, abs=0.05)
    assert run.breaths[0].cycle_s == approx(2.4)


def test_a_ramp_starts_at_twice_the_mean_flow():
    run = simulate(passive(mode="vcv", vt_ml=500, flow_shape="ramp"))
    assert at(run, "flow_lpm", 1.25) == approx(45, abs=0.2)
    assert run.volume_ml.max() == approx(500, abs=2)


def test_a_short_expiration_traps_gas():
    run = simulate(passive(mode="vcv", vt_ml=500, rate_bpm=40))
    left = np.exp(-0.5 / TAU)
    # Even these valves take 5 ms of the 500 to open, which traps 2% more.
    assert run.volume_ml[-1000:].min() == approx(500 * left / (1 - left), rel=0.03)


def test_tissue_relaxes_during_a_pause():
    lung = replace(RC_LUNG, tissue_share=0.4, tissue_tau_s=0.8)
    run = simulate(passive(lung, mode="vcv", vt_ml=500, pause_s=1.5))
    stress = 0.4 / C * 0.8 * 0.5 * (1 - np.exp(-1 / 0.8))
    for age in (0.1, 1.0):
        extra = at(run, "pressure_cmh2o", 2 + age) - 15
        assert extra == approx(stress * np.exp(-age / 0.8), abs=0.03)


def test_the_circuit_keeps_its_share_of_the_volume():
    machine = replace(IDEAL, circuit_ml_cmh2o=2.5)
    run = simulate(passive(machine=machine, mode="vcv", vt_ml=500, pause_s=0.5))
    assert at(run, "volume_ml", 2.45) == approx(500 * 50 / 52.5, abs=2)


def test_a_leak_grows_with_the_root_of_pressure():
    run = simulate(passive(nuisance=Nuisance(leak_lpm=6), mode="pcv", peep_cmh2o=2.5))
    assert at(run, "flow_lpm", 10) == approx(3, rel=0.01)


@pytest.mark.parametrize("percent", [10, 40, 80])
def test_pressure_support_cycles_at_its_share_of_the_peak_flow(percent):
    scenario = passive(mode="psv", cycle_percent=percent, trigger="flow", trigger_lpm=0.2)
    drive = Drive(effort_cmh2o=0.2, effort_rise_s=0.15, effort_fall_s=0.1, effort_rate_bpm=8)
    machine = replace(IDEAL, min_ti_s=0.05)
    run = simulate(replace(scenario, drive=drive, machine=machine))
    breath = run.breaths[0]
    last_flow = at(run, "flow_lpm", breath.cycle_s - 0.005)
    assert 100 * last_flow / run.flow_lpm[:1000].max() == approx(percent, rel=0.08)


def test_a_copd_airway_limits_expiratory_flow():
    def flow_with_push(patient, push):
        stepper = Stepper(passive(patient_lung(patient), mode="psv"), 200)
        stepper.load([Pulse(0, 0.2, 1, -push)])
        stepper.run(80)
        return stepper.state.flow

    assert flow_with_push("normal", 8) / flow_with_push("normal", 4) > 1.7
    assert flow_with_push("copd", 30) / flow_with_push("copd", 15) < 1.4


def test_noise_has_its_size_and_band():
    sensors = replace(PERFECT, flow_noise_lpm=1, pressure_noise_cmh2o=0.3)
    noisy, clean = (simulate(passive(sensors=each, mode="pcv")) for each in (sensors, PERFECT))
    noise = noisy.flow_lpm - clean.flow_lpm
    assert noise.std() == approx(1, rel=0.1)
    assert (noisy.pressure_cmh2o - clean.pressure_cmh2o).std() == approx(0.3, rel=0.1)
    power, hz = abs(np.fft.rfft(noise)) ** 2, np.fft.rfftfreq(len(noise), 1 / 200)
    assert power[abs(hz - 15) < 3].mean() / power[hz < 4].mean() == approx(0.5, abs=0.15)
    assert power[hz > 60].mean() < 0.03 * power[hz < 4].mean()


def test_sensors_lag_and_round():
    sensors = replace(PERFECT, flow_lag_s=0.02, pressure_offset_cmh2o=1, pressure_step_cmh2o=0.5)
    shown, true = (simulate(passive(sensors=each, mode="pcv")) for each in (sensors, PERFECT))
    assert shown.flow_lpm[4:] == approx(true.flow_lpm[:-4])
    assert shown.pressure_cmh2o == approx(np.round(2 * true.pressure_cmh2o) / 2 + 1)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("patient", PATIENTS)
def test_halving_the_step_changes_nothing_that_matters(patient, mode):
    base = patient_scenario(patient, mode, minutes=1, seed=2)
    # Noise is drawn once a step, so it would differ.
    base = replace(
        base,
        sensors=Sensors(flow_noise_lpm=0, pressure_noise_cmh2o=0),
        machine=Machine(flutter_cmh2o=0, edi_noise_cmh2o=0),
        nuisance=Nuisance(),
    )
    coarse, fine = simulate(base), simulate(replace(base, step_s=base.step_s / 2))
    assert [b.trigger for b in coarse.breaths] == [b.trigger for b in fine.breaths]
    for a, b in zip(coarse.breaths, fine.breaths):
        assert (a.start_s, a.cycle_s) == approx((b.start_s, b.cycle_s), abs=0.02)
    assert np.percentile(abs(coarse.volume_ml - fine.volume_ml), 99) < 10
    assert abs(coarse.flow_lpm - fine.flow_lpm).mean() < 0.3
    assert abs(coarse.pressure_cmh2o - fine.pressure_cmh2o).mean() < 0.05
    assert [e.fate for e in coarse.efforts] == [e.fate for e in fine.efforts]
    for a, b in zip(coarse.breaths, fine.breaths):
        for kind in set(a.types) ^ set(b.types):  # only a breath right on a margin may differ
            effort = coarse.efforts[a.effort - 1]
            beyond_s = {
                "delayed_trigger": a.start_s - effort.onset_s - 0.25,
                "early_cycling": effort.peak_s - a.cycle_s - 0.1,
                "late_cycling": a.cycle_s - effort.peak_s - 0.3,
            }
            assert abs(beyond_s[kind]) < 0.01
