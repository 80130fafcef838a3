"""Breath starts without marks, on curves whose starts are known. Both engines run each case."""

import numpy as np
import pytest

from ventsync import analyze_arrays

T = np.arange(200) / 50
REST = np.array([np.zeros(50), np.full(50, 5.0)])


def lung(pressure, resistance=10.0, compliance_l=0.04):
    volume_l, flow = 0.0, []
    for each in pressure:
        flow.append((each - 5 - volume_l / compliance_l) / resistance)
        volume_l += flow[-1] / 50
    return np.array([60 * np.array(flow), pressure])


SUPPORTED = lung(5.0 + 12 * (T < 1))


def assert_starts(waves, expected_s, lag_ticks=0, within_s=0.2):
    flow, pressure = np.concatenate([REST, *waves], axis=1)
    flow = np.roll(flow, lag_ticks)
    usual, twin = (
        [each.start_s - 1 for each in analyze_arrays(flow, pressure, 50, engine=engine).breaths]
        for engine in (None, "python")
    )
    assert usual == twin == pytest.approx(list(expected_s), abs=within_s)


@pytest.mark.parametrize("tidal_ml", [3, 5, 14, 50])
def test_a_newborn_is_found_from_the_first_breath(tidal_ml):
    wave = lung(5.0 + 10 * (T[:45] < 0.3), 1000 / tidal_ml, tidal_ml / 10_000)
    assert_starts([wave] * 10, 0.9 * np.arange(10))


def test_an_adults_heartbeat_is_no_breath_in_an_apnoea():
    beat = np.sin(2 * np.pi * 1.5 * T)
    apnoea = np.array([3 * beat, 5 - 0.3 * beat])
    assert_starts([apnoea] * 2 + [SUPPORTED] * 2 + [apnoea] * 5, [8, 12])


@pytest.mark.parametrize("hertz", [1.5, 2, 3, 5])
def test_an_inspiration_that_rings_is_one_breath(hertz):
    ring = 1 - 0.7 * np.exp(-T / 0.6) * np.cos(2 * np.pi * hertz * T)
    wave = lung(5 + 10 * (T < 1) * ring, 5, 0.015)
    assert wave[0, :50].min() < -5
    assert_starts([wave] * 4, [0, 4, 8, 12])


@pytest.mark.parametrize("spike_lpm", [0, 40])
def test_a_slow_noisy_inspiration_is_found(spike_lpm):
    flow = np.where(T < 2, 6, -60 * np.exp((2 - T) / 0.2)) + spike_lpm * (T < 0.06)
    noise = np.random.default_rng(1).normal(0, 4, (5, len(T))) * (T < 2)
    waves = [[flow + each, 5 + (T < 2) * (3 + 3.5 * T)] for each in noise]
    assert_starts(waves, 4 * np.arange(5))


@pytest.mark.parametrize(("peak_lpm", "dip_cmh2o"), [(8, 10), (30, 2), (50, 5)])
def test_gas_drawn_without_support_is_no_breath(peak_lpm, dip_cmh2o):
    swing = np.sin(np.pi * T) * (T < 2)
    draw = np.array([peak_lpm * swing, 5 - dip_cmh2o * swing.clip(-0.1)])
    low = lung(5.0 + 5 * (T < 1))
    assert_starts([low, draw, draw] * 3, [0, 12, 24])


@pytest.mark.parametrize(("peak_lpm", "dip_cmh2o"), [(15, 1), (30, 0), (50, 3)])
def test_breaths_on_cpap_are_found(peak_lpm, dip_cmh2o):
    swing = np.sin(np.pi * T / 2)
    wave = np.array([peak_lpm * swing, 5 - dip_cmh2o * swing])
    assert_starts([wave] * 4, [0, 4, 8, 12], within_s=0.6)


@pytest.mark.parametrize("lag_ticks", [-2, 0, 2, 5])
def test_a_brief_drop_of_pressure_parts_stacked_breaths(lag_ticks):
    pressure = np.where(T < 1.9, 22.0, 5.0)
    pressure[45:49] = 2
    flow = np.interp(T, [0, 0.1, 1.5, 1.9, 2, 3.5], [0, 45, 35, 0, -70, 0])
    assert_starts([[flow, pressure]] * 2, [0, 1, 4, 5], lag_ticks)


def test_breaths_are_still_found_after_peep_is_raised():
    assert_starts([SUPPORTED] * 2 + [SUPPORTED + [[0], [10]]] * 4, 4 * np.arange(6))
