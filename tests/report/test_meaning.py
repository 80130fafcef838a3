"""What the page says of the patient: changes, the first screen's answers, and the hours."""

import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.report.made_up import add_index, alarm, breath, data_of, event, text_of
from ventsync.portable.errors import InputError
from ventsync.portable.results import INDEX_TYPES, TIMING_TYPES
from ventsync.report.changes import changes
from ventsync.report.contents import Contents
from ventsync.report.page import render
from ventsync.report.period import parse_edge, signal_times
from ventsync.report.trust import BY_EDI, BY_PES, trust_line

STEP_S = 600


def ventilated(before, after, seconds=1200, **options):
    """Breaths with sensor noise. `before` and `after` hold values, or lists to draw them from."""
    dice = np.random.default_rng(3)
    contents = Contents(**options)

    def drawn(start_s):
        row = breath(start_s, **(before if start_s < STEP_S else after))
        row = {name: dice.choice(v) if isinstance(v, list) else v for name, v in row.items()}
        return row | {name: row[name] + dice.normal(0, 0.1) for name in ("pip_cmh2o", "peep_cmh2o")}

    contents.add_rows("breaths", map(drawn, range(0, seconds, 4)))
    return contents


VOLUME = {"control": "volume"}


@pytest.mark.parametrize(
    ("before", "after", "steps"),
    [
        ({}, {"peep_cmh2o": 8, "pip_cmh2o": 23}, {"peep_cmh2o": ("5", "8")}),
        ({}, {"pip_cmh2o": 22}, {"support_cmh2o": ("20", "22")}),
        ({"pip_cmh2o": [15, 28]}, {"pip_cmh2o": [12, 28]}, {"support_cmh2o": ("15", "12")}),
        (VOLUME, VOLUME | {"tvi_ml": 450, "pip_cmh2o": 17}, {"tidal_volume_ml": ("500", "450")}),
        (VOLUME, {}, {"mode": ("volume_control", "pressure_control_or_support")}),
        ({"mode": "pressure_control"}, {"mode": "cpap"}, {"mode": ("pressure_control", "cpap")}),
    ],
)
def test_a_step_is_inferred(before, after, steps):
    [change] = changes(ventilated(before, after).findings())
    assert (change.steps, change.inferred) == (steps, True)
    assert change.time_s == pytest.approx(STEP_S, abs=20)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"pip_cmh2o": [15, 15, 15, 28]}, {"pip_cmh2o": 28}),  # SIMV: the patient stops triggering
        ({"pip_cmh2o": list(range(10, 36))},) * 2,  # proportional assist
        ({}, {"tvi_ml": 300}),  # on pressure, volume is the patient's
        (VOLUME, VOLUME | {"pip_cmh2o": 30}),  # and the other way round
    ],
)
def test_what_the_patient_does_is_no_change(before, after):
    assert changes(ventilated(before, after, 4800).findings()) == []


def test_a_mode_that_is_told_late_is_timed_by_the_inspiratory_time():
    contents = Contents()
    contents.add_rows(
        "breaths",
        [
            breath(at, ti_s=0.8 if at < STEP_S else 1.2)
            | {"mode": "pressure_support" if at < STEP_S + 100 else "pressure_control"}
            for at in range(0, 1200, 4)
        ],
    )
    [change] = changes(contents.findings())
    assert (change.time_s, list(change.steps)) == (STEP_S, ["mode"])


def test_the_ventilators_word_comes_first():
    contents = ventilated({}, {"peep_cmh2o": 8, "pip_cmh2o": 23})
    told = [(0, "peep_cmh2o", "5"), (5, "fio2_percent", "40"), (590, "peep_cmh2o", "7")]
    told += [(595, "peep_cmh2o", "8"), (900, "peep_cmh2o", ""), (1000, "peep_cmh2o", "8")]
    contents.add_rows("vent_settings", [dict(zip(("time_s", "name", "value"), t)) for t in told])
    [change] = changes(contents.findings())
    assert (change.time_s, change.steps, change.inferred) == (
        590,
        {"peep_cmh2o": ("5", "8")},
        False,
    )


def test_the_first_screen_tells_what_began_when_and_what_changed_before():
    after = {"pip_cmh2o": 25, "effort_cmh2o": 19, "tvi_ml": 700}
    contents = ventilated({"effort_cmh2o": 5}, after, start_clock=datetime(2026, 3, 2, 8, 45))
    contents.pbw_kg = 70
    contents.add_rows(
        "events", [event(at, "double_trigger", size=1225) for at in range(780, 1200, 12)]
    )
    contents.add_rows("alarms", alarm("asynchrony", 900))
    add_index(contents, 1200, lambda at: 33 * (at > 850))
    page = render(contents)
    assert text_of(page, "finding") == "35 double triggers, stacking a median 1,225 mL (17.5 mL/kg)"
    assert "about 08:58. At 08:55, support (peak pressure) 20 → 25 cmH₂O" in text_of(page, "began")
    assert "Alarm on since 09:00, index 33%" in text_of(page, "at-end")
    assert "25/5, effort 19 cmH₂O, 700 mL (10.0 mL/kg), 15/min" in text_of(page, "at-end")
    assert "{} right, {} false".format(*BY_PES["double_trigger"]) in text_of(page, "trust")
    assert "(inferred) | 0 → 23 | 5 → 19 | 15 → 15 | 500 → 700 |" in text_of(page, "changes")
    assert [time_s for time_s, _ in data_of(page)["changes"]] == [STEP_S]
    hours = text_of(page, "hours")
    assert "08:45 | 15 min | 4.4% | | Double trigger | 5 | | 10 | 1,225 (17.5 mL/kg)" in hours
    assert "09:00 | 5 min | 33.3% | | Double trigger | 19 | | 25 |" in hours


def test_a_frequent_finding_outside_the_index_leads_a_page_that_is_not_green():
    contents = ventilated({}, {})
    contents.add_rows("events", [event(at, "auto_trigger", counted=0) for at in range(0, 1200, 12)])
    contents.add_rows("events", [event(50.0)])
    add_index(contents, 1200, lambda at: 0)
    page = render(contents)
    assert "100 auto-triggers (33% of breaths, outside the index)" in text_of(page, "finding")
    assert "From the start" in text_of(page, "began")
    assert 'class="verdict unknown"' in page


def test_the_trust_line_gives_the_worse_figures_too(monkeypatch):
    assert set(BY_EDI) == {*INDEX_TYPES, *TIMING_TYPES}
    monkeypatch.setitem(BY_PES, "double_trigger", (9, 1, 1))
    monkeypatch.setitem(BY_EDI, "double_trigger", (1, 5, 2))
    assert trust_line("ventsync", "double_trigger").endswith(
        "9 right, 1 false, 1 missed (F1\xa00.90). Others: 1 right, 5 false, 2 missed."
    )
    assert "0.90 for double" in trust_line("ventsync")
    assert trust_line("ventsync", "ineffective_effort").startswith("Unproven")
    assert trust_line("chen", "ineffective_effort").startswith("Not checked")


def test_an_end_without_signal_is_not_called_calm():
    contents = ventilated({}, {}, end_s=3000.0)
    add_index(contents, 1200, lambda at: 0)
    assert text_of(render(contents), "at-end") == "At the end Not judged."


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("10:00", "11:30", (1, 2.5)),
        ("07:00", "19:00", (0, 10)),  # the shift in which the recording began
        ("19:00", "07:00", (10, 22)),
        ("08:00", None, (23, math.inf)),
        ("2026-03-04 09:00", "10:00", (48, 49)),
        ("30m", "2026-03-02T12:00:00+01:00", (0.5, 2)),
        ("2:30:00", None, (2.5, math.inf)),
    ],
)
def test_clock_times(start, end, hours):
    edges = parse_edge(start), parse_edge(end) if end else math.inf
    times_s = signal_times(*edges, datetime(2026, 3, 2, 9, tzinfo=UTC))
    assert times_s == tuple(3600 * each for each in hours)


def test_the_night_in_which_summer_time_begins_is_an_hour_short():
    zero = datetime(2026, 3, 28, 19, tzinfo=ZoneInfo("Europe/Warsaw"))
    assert signal_times(parse_edge("19:00"), parse_edge("07:00"), zero) == (0, 11 * 3600)
    with pytest.raises(InputError, match="after the first sample"):
        signal_times(0.0, parse_edge("2026-03-01"), zero)
