import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ventsync.report.packing import pack, unpack
from ventsync.report.track import WINDOW_S, Track


@given(st.lists(st.floats(-1e9, 1e9) | st.sampled_from([math.nan, math.inf]), max_size=60))
def test_packing_keeps_each_value_within_half_a_step(values):
    values = np.array(values)
    first, second = unpack(pack([values, -values], (0.001, 0.1)), len(values), (0.001, 0.1))
    expected = np.where(np.isfinite(values), values, np.nan)
    np.testing.assert_allclose(first, expected, rtol=0, atol=0.000501)
    np.testing.assert_allclose(second, -expected, rtol=0, atol=0.0501)


def test_an_absurd_value_does_not_spoil_its_neighbours():
    [values] = unpack(pack([np.array([1.0, 1e308, -1e308, 2.0])], [0.1]), 4, [0.1])
    assert values[[0, 3]] == pytest.approx([1, 2])


def filled(cuts, rate_hz=50.0, seconds=300, period=(0.0, math.inf)):
    track = Track([0.1], *period)
    times = np.arange(int(seconds * rate_hz)) / rate_hz
    for piece in np.split(times, sorted(cuts)):
        if len(piece):
            track.add(piece[0], rate_hz, piece)
    track.flush()
    return track


@given(st.lists(st.integers(0, 15000), max_size=8), st.sampled_from([50.0, 62.5, 200.0]))
def test_chunking_changes_no_block(cuts, rate_hz):
    assert filled(cuts, rate_hz).blocks == filled([], rate_hz).blocks


@pytest.mark.parametrize(("rate_hz", "drawn_hz"), [(25, 25), (62.5, 62.5), (125, 62.5), (1000, 50)])
def test_fast_recordings_are_averaged_down_and_keep_their_times(rate_hz, drawn_hz):
    track = filled([], rate_hz)
    assert [(each.start_s, each.rate_hz) for each in track.blocks] == [
        (n * WINDOW_S, drawn_hz) for n in range(3)
    ]
    times, values = track.read(0, 300)
    np.testing.assert_allclose(values, times, atol=0.061)


def test_only_the_period_is_kept():
    times, _ = filled([4000], period=(100.0, 130.0)).read(0, 300)
    assert (times[0], times[-1], len(times)) == pytest.approx((100, 129.98, 1500))


def test_a_hole_is_neither_filled_nor_closed_up():
    track = Track([0.1], 0.0, math.inf)
    track.add(0.0, 50.0, [1, 2])
    track.add(5.0, 50.0, [3, math.nan])
    track.flush()
    expected = [[0, 0.02, math.nan, 5, 5.02], [1, 2, math.nan, 3, math.nan]]
    np.testing.assert_allclose(track.read(0, 10), expected)
