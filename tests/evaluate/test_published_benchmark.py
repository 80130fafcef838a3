"""The two measures that only the accuracy benchmark uses."""

from types import SimpleNamespace

import pytest

from ventsync.portable.core import fields
from ventsync.simulate import Effort, TrueBreath

bench = pytest.importorskip("tools.bench.accuracy_published", reason="the C engine was not built")


def test_the_roc_area_counts_ties_as_half():
    assert bench.roc_area([2, 5], [0, 2, 3, 4]) == (1.5 + 4) / 8


def test_an_effort_is_timed_by_its_first_breath():
    effort = Effort(1, onset_s=9.8, peak_s=10.6, end_s=11.3, size_cmh2o=7, fate="served")
    breaths = [TrueBreath(n, 8.8 + 1.2 * n, "patient", "support", 1, 9.8 + 1.2 * n) for n in (1, 2)]
    read = {fields.VIEW_TI_TICKS: 50, fields.LEAD_S: 0.15, fields.OVERRUN_S: 0.3}
    rows = [read | {fields.START_TICK: tick} for tick in (500, 560)]
    (errors_s,) = bench.timing_errors_s(SimpleNamespace(efforts=[effort], breaths=breaths), rows)
    # We say 9.85 to 10.7 s, and the ventilator 10 to 11 s.
    assert errors_s == pytest.approx((0.05, 0.1, 0.6, 0.2, 0.4, 0.3))
