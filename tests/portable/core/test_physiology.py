"""The measurements of each breath, on lungs whose every value is known."""

import math
from array import array

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ventsync
from tests.analyze.waves import analyze, breath, signals
from tests.portable.core.test_twins import native, run
from ventsync.portable.core.stream import Core
from ventsync.simulate import Drive, Lung, Machine, Scenario, Sensors, Ventilator, simulate

RANGES = {
    "compliance_ml_cmh2o": (0.5, 334),
    "airway_resistance_cmh2o_s_l": (1, 300),
    "driving_cmh2o": (0, 80),
    "plateau_cmh2o": (0, 100),
    "ptp_cmh2o_s": (0, 100),
    "power_j_min": (0, 500),
    "end_exp_flow_lpm": (-300, 0),
    "mean_pressure_cmh2o": (-5, 100),
    "leak_percent": (0, 100),
}


def medians(analysis):
    fitted = [b for b in analysis.breaths if math.isfinite(b.ptp_cmh2o_s)]
    return {name: np.median([getattr(b, name) for b in fitted]) for name in RANGES}


def paused(pause_s=0.4, **more):
    """500 mL into 25 cmH2O/L stand at 12.5 cmH2O over a PEEP of 5."""
    wave, pause = breath(**more), np.tile([[0.0], [17.5]], round(50 * pause_s))
    return np.concatenate([wave[:, :50], pause, wave[:, 50:]], axis=1)


def test_a_passive_lung_worked_by_hand():
    b = analyze([paused(te_s=2.6)] * 20).breaths[-2]
    assert b.compliance_ml_cmh2o == pytest.approx(40, rel=0.03)
    assert b.airway_resistance_cmh2o_s_l == pytest.approx(10, rel=0.05)
    assert (b.plateau_cmh2o, b.driving_cmh2o) == pytest.approx((17.5, 12.5), abs=0.01)
    assert b.ptp_cmh2o_s < 0.3
    # 0.5 L at a mean of 16.25 cmH2O, 15 times a minute
    assert b.power_j_min == pytest.approx(0.0981 * 0.5 * 16.25 * 15, rel=0.02)
    assert b.mean_pressure_cmh2o == pytest.approx((16.25 + 0.4 * 17.5 + 2.6 * 5) / 4, abs=0.01)
    assert (b.end_exp_flow_lpm, b.leak_percent) == pytest.approx((0, 0), abs=0.3)


@pytest.mark.parametrize("wave", [breath(), breath(control="pressure", elastance=60)])
def test_without_a_pause_there_is_no_plateau(wave):
    assert [math.isnan(b.plateau_cmh2o) for b in analyze([wave] * 10).breaths] == [True] * 10


def test_trapped_gas_and_a_leak():
    short = analyze([breath(te_s=0.8)] * 10).breaths[-2]
    assert short.end_exp_flow_lpm == pytest.approx(-75 * math.exp(-0.71 / 0.4), rel=0.06)
    for returned, fitted in ((0.8, True), (0.5, False)):
        wave = breath()
        wave[0, 50:] *= returned
        b = analyze([wave] * 20).breaths[-2]
        assert b.leak_percent == pytest.approx(100 - 100 * returned, abs=0.5)
        assert math.isfinite(b.compliance_ml_cmh2o) == fitted


def test_the_first_breaths_and_unusable_ones_have_no_estimates():
    flow, pressure, starts = signals([breath()] * 12)
    flow[starts[8] + 80 : starts[8] + 100] = math.nan
    breaths = ventsync.analyze_arrays(flow, pressure, 50, breath_starts=starts).breaths
    assert [at for at, b in enumerate(breaths) if math.isnan(b.compliance_ml_cmh2o)] == [0, 1, 2, 8]
    assert all(math.isnan(getattr(breaths[8], name)) for name in RANGES)


def on_the_bench(resistance, compliance, effort_cmh2o, mode="psv", duration_s=120):
    lung = Lung(
        model="linear",
        compliance_ml_cmh2o=compliance,
        r_insp_cmh2o_s_l=resistance,
        r_exp_cmh2o_s_l=resistance,
        tissue_share=0,
        turbulent_share=0,
    )
    drive = Drive(effort_shape="sine", effort_cmh2o=effort_cmh2o, effort_rate_bpm=14)
    parts = {"lung": lung, "drive": drive, "ventilator": Ventilator(mode=mode, rate_bpm=8)}
    machine = Machine(tube_r_cmh2o_s_l=0, tube_k_cmh2o_s2_l2=0)
    sensors = Sensors(site="y_piece")
    return simulate(Scenario(duration_s=duration_s, machine=machine, sensors=sensors, **parts))


@pytest.mark.parametrize(("resistance", "compliance"), [(10, 50), (20, 60), (15, 25)])
def test_effort_is_taken_into_account(resistance, compliance):
    chunk = on_the_bench(resistance, compliance, 10)
    found = medians(ventsync.analyze_arrays(chunk.flow_lpm, chunk.pressure_cmh2o, 50))
    assert found["compliance_ml_cmh2o"] == pytest.approx(compliance, rel=0.2)
    assert found["airway_resistance_cmh2o_s_l"] == pytest.approx(resistance, rel=0.25)
    spans = [(max(round(50 * b.start_s) - 25, 0), round(50 * b.cycle_s)) for b in chunk.breaths]
    true_ptp = np.median([-chunk.pmus_cmh2o[start:end].sum() / 50 for start, end in spans])
    assert found["ptp_cmh2o_s"] == pytest.approx(true_ptp, rel=0.3)


def test_a_real_ventilator_on_a_lung_of_known_settings(data):
    found = medians(ventsync.analyze_file(data / "bench/nihon-kohden-psv.csv"))
    assert found["compliance_ml_cmh2o"] == pytest.approx(30, rel=0.15)
    assert found["airway_resistance_cmh2o_s_l"] == pytest.approx(10, rel=0.25)


@settings(max_examples=settings().max_examples // 10)
@given(st.floats(3, 40), st.floats(15, 120), st.floats(1, 25), st.sampled_from(["psv", "vcv"]))
def test_both_engines_agree_and_no_value_is_absurd(resistance, compliance, effort_cmh2o, mode):
    chunk = on_the_bench(resistance, compliance, effort_cmh2o, mode, 30)
    signal = array("d", chunk.flow_lpm), array("d", chunk.pressure_cmh2o)
    assert run(Core, *signal, 50, None) == run(native.Core, *signal, 50, None)
    for b in ventsync.analyze_arrays(*signal, 50).breaths:
        for name, (low, high) in RANGES.items():
            assert not (getattr(b, name) < low or getattr(b, name) > high), name
