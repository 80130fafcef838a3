import re
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.report.made_up import (
    SETTINGS,
    add_index,
    alarm,
    breath,
    calm,
    curves,
    data_of,
    event,
    tags_of,
    text_of,
    troubled,
)
from ventsync.portable.errors import InputError
from ventsync.portable.results import EVENT_TYPES, METHODS
from ventsync.report import contents as contents_module
from ventsync.report.contents import Contents
from ventsync.report.page import render
from ventsync.report.times import duration
from ventsync.report.wording import KINDS, METHOD_NOTES


@pytest.fixture(scope="module")
def page():
    return render(troubled(label="Bed 4", start_clock=datetime(2026, 3, 2, 9, 0)))


def test_first_screen(page):
    assert text_of(page, "ai") == "7.5%"  # 12 events over 150 breaths and 10 missed efforts
    assert text_of(page, "above") == "2 min"
    assert text_of(page, "episodes") == "1"
    assert text_of(page, "dominant") == "Ineffective effort"
    assert text_of(page, "usable") == "100%"
    summary = text_of(page, "summary")
    assert "2 Mar 2026, 09:00:00 to 09:10:00" in summary
    assert "12 events in 160 breaths and efforts; threshold 10%" in summary
    assert text_of(page, "finding") == "10 ineffective efforts"
    assert "Began about 09:05. Alarm 09:06 to 09:07, index up to 18%" in text_of(page, "began")
    assert (
        "No alarm, index 2%. Pressure control or support, peak/PEEP 20/5 cmH₂O, 500 mL, 15/min"
        in text_of(page, "at-end")
    )


def test_trends_hold_the_hand_worked_values(page):
    trends = data_of(page)["trends"]
    assert set(trends["breaths"]["rate_per_min"]) == {15}
    assert set(trends["breaths"]["minute_volume_lpm"]) == {7.2}
    assert set(trends["breaths"]["tve_ml"]) == {480}
    assert trends["index"]["ai_percent"][399:402] == [12, 18, 12]
    counts = {name: sum(each) for name, each in trends["events"]["counts"].items()}
    assert counts == {"ineffective_effort": 10, "double_trigger": 2, "late_cycling": 1}


def test_a_breath_that_alien_flags_in_both_phases_counts_once():
    contents = calm()
    rows = [event(8.0, "asynchronous_breath", method="alien", counted=each) for each in (1, 0)]
    contents.add_rows("events", rows)
    assert "| 0 | 1 | Looks for" in text_of(render(contents), "methods")


def test_the_headline_leaves_out_artefacts_as_the_alarm_does():
    contents = Contents(settings={"alarm.method": "ventilateview"})
    contents.add_rows("breaths", [breath(4.0 * n, usable=n < 19) for n in range(36)])
    contents.add_rows("events", [event(at, method="ventilateview") for at in (75, 79, 83, 87)])
    page = render(contents)
    assert text_of(page, "ai") == "5.0%"  # 1 / (19 + 1)
    assert "| 19 | 1 | 5.0% |" in text_of(page, "by-day")
    methods = text_of(page, "methods")
    assert "| 0.0% | 10.0% |" in methods and "leave out artefacts" in methods  # 4 / (36 + 4)


def test_methods_stand_side_by_side(page):
    table = text_of(page, "methods")
    assert "7.5% | 0.0% | 1.3% | 0.0% | 0.0%" in table  # chen: 2 of 152
    assert re.search(r"Ineffective effort \| 10 \| 0 \| 2 \| \D \| \D \|", table)
    assert "7.5% | not stored" in text_of(render(troubled(methods=["ventsync"])), "methods")


def test_only_the_types_found_get_a_note(page):
    notes = text_of(page, "types")
    assert "not advice" in notes
    assert KINDS["double_trigger"].causes in notes
    assert "1 found, not in the asynchrony index" in notes
    assert KINDS["reverse_trigger"].causes not in notes


def test_every_type_and_method_has_words_and_types_differ_by_more_than_colour():
    assert tuple(KINDS) == EVENT_TYPES
    assert set(METHOD_NOTES) == set(METHODS)
    assert len({kind.shape for kind in KINDS.values()}) == len(KINDS)
    assert len({kind.code for kind in KINDS.values()}) == len(KINDS)


@pytest.mark.parametrize("counted", [True, False])
def test_the_index_is_defined_as_the_settings_have_it(counted):
    contents = Contents(settings={"ventsync.count_auto_triggers": counted})
    contents.add_rows("breaths", [breath(0.0)])
    page = render(contents)
    assert [("auto-triggers" in text_of(page, part)) for part in ("trends", "methods")] == [
        counted
    ] * 2


def test_table_by_day_and_mode():
    contents = Contents(start_clock=datetime(2026, 3, 2, 23, 58, tzinfo=UTC), settings=SETTINGS)
    contents.add_rows("breaths", [breath(4.0 * n, auc_edrs_cmh2o_l=n) for n in range(60)])
    modes = [{"time_s": at, "name": "mode", "value": v} for at, v in ((0, "VCV"), (160, "PSV"))]
    contents.add_rows("vent_settings", modes)
    contents.add_rows("events", [event(118.0), event(160.0, "double_trigger")])
    page = render(contents)
    table = text_of(page, "by-day")
    assert "2 Mar 2026 | VCV | 2 min | 30 | 1 | 3.2% | 5.0 | 14.5 [7.2 to 21.8]" in table
    assert "3 Mar 2026 | VCV | 40 s | 10 | 0 | 0.0%" in table
    assert "3 Mar 2026 | PSV | 1 min 20 s | 20 | 1 | 5.0%" in table
    assert "All days | VCV | 2 min 40 s | 40 | 1 |" in table
    assert "All days | All modes | 4 min | 60 | 2 |" in table
    assert "2 Mar 2026, 23:58:00 to 3 Mar 2026, 00:02:00 UTC" in text_of(page, "summary")


def test_gaps_and_artefacts_never_count_as_calm():
    contents = Contents(settings=SETTINGS)
    contents.add_rows("breaths", [breath(4.0 * n, usable=n < 20) for n in range(30)])
    contents.add_rows("events", [event(8.0, "double_trigger")])
    contents.add_rows("gaps", [{"start_s": 120, "duration_s": 200, "reason": "no_data"}])
    add_index(contents, 320, lambda at: 5 if at < 100 else None)
    page = render(contents)
    assert (text_of(page, "usable"), text_of(page, "ai")) == ("25%", "5.0%")
    assert "Under half of the period was usable" in text_of(page, "summary")
    assert set(data_of(page)["trends"]["breaths"]["rate_per_min"][6:]) == {None}


def test_two_conditions_at_once_are_one_episode_and_technical_ones_are_none():
    contents = troubled()
    contents.add_rows("alarms", alarm("effort_cluster", 400, 500) + alarm("no_data", 590))
    page = render(contents)
    assert "2 min 10 s in all; 1 technical alarm" in text_of(page, "shift")
    assert text_of(page, "episodes") == "1"
    assert "still on at the end" in text_of(page, "alarms")


def test_a_period_shows_an_alarm_that_began_before_it():
    page = render(troubled(start_s=380.0, end_s=480.0))
    assert "0 events in 26 breaths" in text_of(page, "summary")
    assert "0:06:20 to 0:07:50 | High asynchrony index | 1 min 30 s" in text_of(page, "alarms")
    assert "began earlier" in text_of(page, "alarms")
    assert text_of(render(troubled(start_s=480.0)), "episodes") == "0"


def test_no_events():
    contents = calm()
    add_index(contents, 600, lambda at: 0)
    summary = text_of(render(contents), "summary")
    assert "No event that counts towards the asynchrony index was found" in summary
    assert "No alarm, index 0%" in summary


@pytest.mark.parametrize("seconds", [0, 30])
def test_no_breaths_is_not_called_calm(seconds):
    contents = Contents()
    contents.add_waveform(0.0, 50.0, *curves(seconds))
    page = render(contents)
    assert "No breaths were found, so nothing can be said" in text_of(page)
    assert text_of(page, "ai") == "\N{EN DASH}"
    assert not re.search(r"\b(nan|inf)\b", text_of(page), re.I)


def test_outside_text_stays_text():
    nasty = '</script></title><img src=x onerror=alert(1)><!--"{{ 7*7 }}&amp;'
    contents = troubled(label=nasty, source=nasty + "\udcff\0")
    contents.add_rows(
        "vent_settings", [{"time_s": 0, "name": n, "value": nasty} for n in ("mode", nasty)]
    )
    contents.add_rows("gaps", [{"start_s": 5, "duration_s": 1, "reason": nasty}])
    contents.add_rows("alarms", alarm(nasty, 5, 9))
    contents.add_rows("events", [event(9.0, nasty), event(10.0, rule=nasty, size_unit=nasty)])
    contents.warnings.append(nasty)
    page = render(contents).encode().decode()
    assert "img" not in tags_of(page)
    assert page.count("</script>") == 2
    assert nasty in text_of(page, "summary")
    assert data_of(page)["label"] == nasty


def test_the_page_names_no_other_file_and_carries_the_librarys_licence(page):
    assert {link[0] for link in re.findall(r'(?:src|href)="([^"]+)', page)} == {"#", "d"}  # data:
    assert "default-src &#39;none&#39;" in page
    assert "Leon Sorokin" in page
    assert "Permission is hereby granted" in page


def long_recording(hours=3):
    contents = calm(hours * 3600, noise=3.0)
    contents.add_rows("events", [event(9002.0 + 8 * n) for n in range(10)])
    add_index(contents, hours * 3600, lambda at: 30 if 9050 <= at < 9200 else 0)
    contents.add_rows("alarms", alarm("asynchrony", 9080, 9200))
    return contents


def test_a_long_recording_keeps_every_trend_and_says_which_waveforms_went():
    whole, cut = render(long_recording()), render(long_recording(), 600_000)
    assert len(whole.encode()) > 1_200_000
    assert 550_000 < len(cut.encode()) <= 600_000
    assert not text_of(whole, "left-out")
    assert data_of(cut)["trends"] == data_of(whole)["trends"]
    assert text_of(cut, "by-day") == text_of(whole, "by-day")

    left_out = data_of(cut)["left_out"]
    kept = [block[0] for block in data_of(cut)["waveform"]["blocks"]]
    assert {8880, 9000} <= set(kept)
    assert not any(start <= at < end for at in kept for start, end in left_out)
    assert sum(end - start for start, end in left_out) == 3 * 3600 - 120 * len(kept)
    assert max(end - start for start, end in left_out) <= 1800
    assert duration(3 * 3600 - 120 * len(kept)).replace("\xa0", " ") in text_of(cut, "left-out")


def test_waveforms_that_no_page_could_hold_are_dropped_while_reading(monkeypatch):
    monkeypatch.setattr(contents_module, "_MAX_HELD_BYTES", 300_000)
    contents = Contents()
    for start_s in range(0, 7200, 120):
        contents.add_waveform(start_s, 50.0, *curves(120, noise=3.0))
        assert contents.waveform.size <= 300_000
    data = data_of(render(contents))
    left_out_s = sum(end - start for start, end in data["left_out"])
    assert 0 < left_out_s == 7200 - 120 * len(data["waveform"]["blocks"])


def test_a_period_of_years_is_refused():
    with pytest.raises(InputError, match="a year at most"):
        render(Contents(end_s=1e9))


CELLS = st.one_of(
    st.none(),
    st.floats(),
    st.floats(0, 700),
    st.text(max_size=3),
    st.sampled_from(["start", "end", "asynchrony", "mode", "ventsync", "double_trigger", "1"]),
)
TABLES = {
    "breaths": [*breath(0), "usable", "missing_s"],
    "events": [*event(0), "size"],
    "index": ["time_s", "ai_percent"],
    "alarms": ["time_s", "condition", "state"],
    "gaps": ["start_s", "duration_s", "reason"],
    "vent_settings": ["time_s", "name", "value"],
}


def damaged_rows(columns):
    row = st.fixed_dictionaries(
        {columns[0]: st.floats(0, 700) | CELLS}, optional=dict.fromkeys(columns[1:], CELLS)
    )
    return st.lists(row, max_size=4)


@settings(max_examples=settings().max_examples // 2)
@given(st.fixed_dictionaries({table: damaged_rows(names) for table, names in TABLES.items()}))
@pytest.mark.filterwarnings("error")
def test_damaged_rows_still_give_a_page(rows):
    contents = Contents(end_s=700.0, settings=SETTINGS)
    contents.add_waveform(0.0, 50.0, [np.nan, 1e308, -1e308], [np.inf, 0, 0])
    for table in rows:
        contents.add_rows(table, rows[table])
    assert data_of(render(contents))["end_s"] == 700
