"""The papers' figures, on breaths whose every value is known."""

import re

import numpy as np
import pytest

from tests.analyze import waves
from tests.report.made_up import calm, text_of
from ventsync.portable.results import Update
from ventsync.report import papers
from ventsync.report.contents import Contents
from ventsync.report.page import render


def recording(**options):
    """Twenty breaths with an elastance of 25. The 11th has 50, and the 13th a missed effort."""
    breaths = [waves.breath(tau_s=0.15)] * 20
    breaths[10] = waves.breath(tau_s=0.15, elastance=50)
    breaths[12] = waves.bumped(breaths[0], 3.2, 8, -1.5)
    analysis, update = waves.analyze(breaths, options.get("settings")), Update()
    update.breaths, update.events = analysis.breaths, analysis.events
    contents = Contents(**options)
    contents.add_update(update)
    contents.add_waveform(0.0, 50.0, *waves.signals(breaths)[:2])
    return contents


def values(plot, style):
    """The points of a path, in the units of the axes."""
    across, down = np.array(re.findall(r"[ML]([\d.]+) ([\d.]+)", plot.paths[style]), float).T
    x = np.interp(across, (0, papers.BOX[0]), plot.x_range)
    return x, np.interp(down, (0, papers.BOX[1]), plot.y_range[::-1])


@pytest.mark.parametrize(("sides", "limits"), [("upper", [37.5]), ("both", [37.5, 12.5])])
def test_auc_edrs_stands_against_its_limit(sides, limits):
    plot = papers.auc_edrs_over_time(recording(settings={"elastance.sides": sides}).findings())
    assert np.concatenate(values(plot, "dots flagged")) == pytest.approx([40, 50], abs=0.5)
    assert values(plot, "dots")[1] == pytest.approx([25] * 19, abs=0.5)
    assert values(plot, "limit")[1] == pytest.approx(np.repeat(limits, 20), abs=0.2)


def test_edrs_is_level_through_a_passive_breath():
    contents = recording()
    plot = papers.edrs_within_breaths(contents.findings(), contents.waveform)
    for style, elastance in (("curve", 25), ("curve flagged", 50)):
        percent, edrs = values(plot, style)
        assert percent == pytest.approx(np.arange(11, 100, 2), abs=0.1)
        assert edrs == pytest.approx([elastance] * 45, abs=0.5)


def test_edrs_is_drawn_with_the_resistance_that_the_method_used():
    # 6 of the 10 cmH2O.s/L are not subtracted, and flow / volume is 1 / t.
    contents = recording(settings={"elastance.resistance_cmh2o_s_l": 4})
    plot = papers.edrs_within_breaths(contents.findings(), contents.waveform)
    percent, edrs = values(plot, "curve")
    assert edrs[2:] == pytest.approx(25 + 6 / (percent[2:] / 100), abs=0.5)


def test_deflections_stand_against_both_thresholds():
    plot = papers.deflections(recording().findings())
    assert np.concatenate(values(plot, "dots flagged")) == pytest.approx([8, 1.5], abs=0.06)
    fdef, pdef = values(plot, "limit")
    assert [*fdef[:2], *pdef[2:]] == pytest.approx([5.45, 5.45, 0.45, 0.45], abs=0.01)


def test_the_page_keeps_them_folded_and_shows_only_what_was_stored():
    page = render(recording())
    assert re.search(r'<details [^>]*id="papers">', page) and "Edrs" not in text_of(page, "summary")
    assert all(text_of(page, name) for name in ("auc-edrs", "edrs", "deflections"))
    assert not text_of(render(calm()), "deflections")
    assert not text_of(render(recording(methods=["ventsync"])), "papers")
    assert not text_of(render(recording(), episode_s=0.0), "papers")
