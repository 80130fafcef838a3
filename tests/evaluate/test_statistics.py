import math

import pytest

from ventsync.evaluate.statistics import (
    Confusion,
    area_under_roc,
    bland_altman,
    pooled_estimates,
    wilson,
)


def test_wilson_interval_of_eight_in_ten():
    assert wilson(8, 10) == pytest.approx((0.8, 0.4902, 0.9433), abs=1e-4)


def test_no_hit_in_a_hundred_still_leaves_doubt():
    # z^2 / (n + z^2)
    assert wilson(0, 100) == pytest.approx((0, 0, 3.8415 / 103.8415), abs=1e-5)


def test_f1_is_the_harmonic_mean_and_lies_in_its_interval():
    value, low, high = Confusion(tp=6, fp=2, fn=6).estimate("f1")
    assert value == pytest.approx(2 / (1 / 0.75 + 1 / 0.5))
    assert 0 < low < value < high < 1


def test_a_measure_with_nothing_to_divide_by_is_unknown():
    estimates = pooled_estimates([Confusion(tn=50)] * 6)
    assert estimates["specificity"].value == 1
    assert all(math.isnan(estimates[name].value) for name in ("sensitivity", "ppv", "f1"))


def test_patients_who_differ_widen_the_interval():
    alike = pooled_estimates([Confusion(tp=50, fn=50)] * 10)["sensitivity"]
    unlike = pooled_estimates([Confusion(tp=100), Confusion(fn=100)] * 5)["sensitivity"]
    assert alike == wilson(500, 1000)
    assert unlike.value == 0.5 and unlike.low <= 0.3 and unlike.high >= 0.7


def test_bland_altman_of_differences_one_two_three():
    assert bland_altman([(10, 11), (0, 2), (5, 8)]) == pytest.approx((3, 2, 0.04, 3.96), abs=1e-3)
    assert math.isnan(bland_altman([(1, 2)]).low) and math.isnan(bland_altman([]).bias)


def test_area_under_a_curve_of_one_point():
    # The mean of sensitivity and specificity.
    assert area_under_roc([Confusion(tp=8, fn=2, fp=4, tn=6)]) == pytest.approx(0.7)
