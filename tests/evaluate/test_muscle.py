from array import array
from collections import Counter

import numpy as np
import pytest

from ventsync.evaluate.label_file import read_labels
from ventsync.evaluate.labels import Truth
from ventsync.evaluate.muscle import truth_from_muscle
from ventsync.evaluate.scoring import match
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


def as_patient(samples, kind):
    """With a resting level, a heartbeat and, for Pes, the chest wall's recoil."""
    pull, beat = -np.array(samples.pmus_cmh2o), np.sin(2 * np.pi * 1.3 * times_s)
    volume_l = np.cumsum(samples.flow_lpm) / 6000
    signal = 9 + 6 * volume_l - pull + 0.7 * beat if kind == "pes" else 2 + pull + 0.1 * beat
    samples.pmus_cmh2o, samples.effort_kind = array("d", signal), kind
    return samples


@pytest.mark.parametrize("kind", ["pes", "edi"])
@pytest.mark.parametrize(
    ("breaths", "efforts", "types"),
    [
        ([(2, 2.4), (8, 8.4)], [], []),
        ([(2.1, 2.5)], [(2, 3)], []),
        ([(2, 2.4)], [(5, 6)], ["ineffective_effort"]),
        ([(2, 2.7)], [(2.4, 3.4)], ["reverse_trigger"]),
        ([(2, 2.6), (2.9, 3.3)], [(2.35, 3.8)], ["reverse_trigger", "double_trigger"]),
    ],
)
def test_types_from_a_patients_signal(kind, breaths, efforts, types):
    truth = truth_from_muscle([as_patient(recording(breaths, efforts), kind)], "r")
    assert [label.type for label in truth.labels] == types
    assert ("late_cycling" in truth.types) == (kind == "edi")


def test_time_without_the_signal_is_not_scored():
    samples = as_patient(recording([(2, 2.4)], []), "edi")
    samples.pmus_cmh2o[600:] = array("d", [np.nan] * 600)
    reviewed = truth_from_muscle([samples], "r").reviewed
    assert 5 in reviewed and 7 not in reviewed
    samples.pmus_cmh2o = array("d", [0] * 1200)
    with pytest.raises(InputError, match="never changes"):
        truth_from_muscle([samples], "r")


@pytest.mark.parametrize("name", ["pes-a", "pes-b"])
def test_pes_agrees_with_labels_made_by_other_rules(data, name):
    source = open_source(data / f"patients/{name}.csv", InputOptions(pmus=True))
    ours = truth_from_muscle(source.items(), name).labels
    theirs = Truth.of(read_labels(data / f"patients/{name}.truth.csv").labels)
    for kind in ("double_trigger", "reverse_trigger", "ineffective_effort"):
        labels = [label for label in theirs.labels if label.type == kind]
        times_s = [at for at, _, each in ours if each == kind and at in theirs.reviewed]
        assert 2 * len(match(labels, times_s, 0.3)) >= 0.8 * (len(labels) + len(times_s))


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
