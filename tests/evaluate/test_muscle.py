from array import array
from collections import Counter

import numpy as np
import pytest

from ventsync.evaluate.muscle import truth_from_muscle
from ventsync.portable.errors import InputError
from ventsync.portable.stream import Gap, Samples
from ventsync.read.options import InputOptions
from ventsync.read.source import open_source

times_s = np.arange(0, 12, 0.01)


def recording(breaths, efforts, support=10):
    """Square breaths of (start, end), and half-sine efforts of (onset, end)."""
    flow, pressure, pmus = np.zeros((3, len(times_s)))
    for start_s, end_s in breaths:
        flow[times_s >= end_s] = -40 * np.exp(-(times_s[times_s >= end_s] - end_s) / 0.4)
        inside = (times_s >= start_s) & (times_s < end_s)
        flow[inside], pressure[inside] = 40, support
    for onset_s, end_s in efforts:
        pmus -= 8 * np.sin(np.pi * np.clip((times_s - onset_s) / (end_s - onset_s), 0, 1))
    return Samples(100, array("d", flow), array("d", pressure + 5), None, array("d", pmus))


@pytest.mark.parametrize(
    ("breaths", "efforts", "types"),
    [
        ([(2.1, 2.7)], [(2, 3.2)], []),
        ([(2, 3)], [], []),
        ([(2, 3)], [(5, 6)], ["ineffective_effort"]),
        ([(2, 3)], [(2.4, 3.4)], ["reverse_trigger"]),
        ([(2, 3), (3.3, 4)], [(2.4, 3.8)], ["reverse_trigger", "double_trigger"]),
        ([(2.1, 2.6), (3, 3.6)], [(2, 4)], ["early_cycling", "double_trigger"]),
        ([(2.4, 2.8)], [(2, 3.4)], ["delayed_trigger"]),
        ([(2.1, 3.1)], [(2, 3)], ["late_cycling"]),
    ],
)
def test_each_type_follows_from_the_timing(breaths, efforts, types):
    truth = truth_from_muscle([recording(breaths, efforts)], "r")
    assert [label.type for label in truth.labels] == types


def test_breathing_on_cpap_is_not_a_run_of_missed_efforts():
    assert truth_from_muscle([recording([(2.1, 2.7)], [(2, 3.2)], support=0)], "r").labels == []


def test_times_include_gaps():
    items = [recording([(2, 3)], []), Gap(100, "test"), recording([(2, 3)], [(5, 6)])]
    (label,) = truth_from_muscle(items, "r").labels
    assert label[:2] == pytest.approx((117, 118), abs=0.03)


def test_positive_efforts_are_refused():
    samples = recording([(2, 3)], [(2, 4), (6, 8)])
    samples.pmus_cmh2o = array("d", [-value for value in samples.pmus_cmh2o])
    with pytest.raises(InputError, match="must be negative"):
        truth_from_muscle([samples], "r")


def test_a_bench_run_with_one_breath_for_each_effort(data):
    source = open_source(data / "bench/nihon-kohden-psv.csv", InputOptions(pmus=True))
    types = Counter(label.type for label in truth_from_muscle(source.items(), "r").labels)
    assert types["ineffective_effort"] == types["double_trigger"] == types["reverse_trigger"] == 0
    assert types["artefact"] == 4  # the holds
