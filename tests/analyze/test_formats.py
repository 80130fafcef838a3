"""Pins version 1 of the result files. Columns and keys may be added, never moved or removed."""

import csv
import io
import json
import math
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.analyze.waves import breath, pb_text
from ventsync import Event, analyze_arrays, analyze_file
from ventsync.log import tables
from ventsync.log.row_text import EMPTY, WORD, RowText
from ventsync.report import wording
from ventsync.simulate import STORIES, random_scenario, simulate

VERSION_1 = {
    "breaths.csv": "breath,vent_breath,start_s,ti_s,te_s,tvi_ml,tve_ml,pip_cmh2o,peep_cmh2o,"
    "control,missing_s,insp_flow_segments,insp_pressure_segments,exp_flow_segments,tau_s,"
    "a_diff_ml,fdef_lpm,pdef_cmh2o,resistance_cmh2o_s_l,auc_edrs_cmh2o_l,usable,trigger,"
    "effort_cmh2o,clock",
    "events.csv": "time_s,breath,method,type,rule,value,threshold,size,size_unit,counted,clock",
    "index.csv": "time_s,state,ai_percent,timing_percent,breaths,events,ineffective_efforts,"
    "usable_fraction,dominant_type,clock",
    "alarms.csv": "time_s,condition,state,value,clock",
    "gaps.csv": "start_s,duration_s,reason,clock",
    "vent_settings.csv": "time_s,name,value,clock",
}
SUMMARY_1 = {
    "format_version": 1,
    "start_clock": "2026-01-02T10:00:00.000",
    "sample_rate_hz": 50,
    "duration_s": 20,
    "breaths": 5,
    "rejected_lines": 0,
    "gaps": 0,
    "gap_s": 0,
    "inputs": ["a.txt"],
    "input_format": "pb840",
    "notes": [],
    "changed_settings": {},
}
PAGE = Path(__file__).parents[2] / "docs/results.md"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("version-1")
    (folder / "a.txt").write_text(pb_text([breath()] * 5, 70, "2026-01-02-10-00-00.000000"))
    analyze_file(folder / "a.txt", keep_index=True).write(folder)
    return folder


@pytest.mark.parametrize(("name", "header"), VERSION_1.items())
def test_the_columns_stay_and_are_documented(folder, name, header):
    lines = (folder / name).read_text().splitlines()
    assert lines[0].startswith(header)
    assert {line.count(",") for line in lines} == {lines[0].count(",")}
    assert [each for each in lines[0].split(",") if f"`{each}`" not in PAGE.read_text()] == []


def test_a_breaths_row(folder):
    row = (folder / "breaths.csv").read_text().splitlines()[2]
    assert row.startswith("2,71,4.000,1.000,3.000,500.0,499.7,22.38,5.00,volume,0.000,")
    assert ",2026-01-02T10:00:04.000" in row


def test_the_summary(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert {key: summary[key] for key in SUMMARY_1} == SUMMARY_1
    assert {"ventsync_version", "engine", "usable_s", "alarm_method", "alarms"} <= set(summary)
    assert list(summary["methods"]) == ["alien", "chen", "elastance", "ventilateview", "ventsync"]
    chen = {"events": {"ineffective_effort": 0}, "counted_events": 0, "breaths": 5, "ai_percent": 0}
    assert summary["methods"]["chen"] == chen
    keys = {*summary, *(key for totals in summary["methods"].values() for key in totals)}
    assert [key for key in keys if f"`{key}`" not in PAGE.read_text()] == []


def test_every_rule_and_unit_is_documented_and_has_words_in_the_report():
    events = []
    for seed, story in enumerate(STORIES):
        run = simulate(random_scenario(seed, 2, story))
        # The second settings leave ALIEN's later rules something to flag, and make all a leak.
        for settings in ({}, {"alien.max_segments": 100, "ventsync.min_exhaled_fraction": 1}):
            found = analyze_arrays(run.flow_lpm, run.pressure_cmh2o, run.rate_hz, settings=settings)
            events += found.events
    rules, units = {event.rule for event in events}, {event.size_unit for event in events} - {""}
    assert {"probability", "exhaled_fraction", "tau_s"} <= rules and {"cmH2O", "mL", "s"} <= units
    assert [name for name in rules | units if f"`{name}`" not in PAGE.read_text()] == []
    assert rules <= wording.RULES.keys() and set(map(str.lower, units)) <= wording.UNITS.keys()
    assert all(event.type in wording.SIZES for event in events if event.size_unit in ("mL", "s"))


def test_what_is_unknown_is_an_empty_cell():
    event = Event(1, 2, "chen", "artefact", "dominant_inflow", math.inf, -math.inf, counted=False)
    assert tables.event_rows([event]) == "1.000,2,chen,artefact,dominant_inflow,,,,,0,\n"
    assert json.loads(tables.summary_text({"a": [math.nan]})) == {"a": [None]}


def test_the_clock_keeps_its_zone_and_survives_the_end_of_time():
    clock = tables.clock_from(datetime(2026, 12, 31, 23, 59, 59, tzinfo=UTC))
    assert (clock(1.25), clock(1e15)) == ("2027-01-01T00:00:00.250+00:00", "")


@given(st.text(st.sampled_from('=+-@",\r\n\t\0\x1b a1.\udcff')))
def test_outside_text_stays_one_harmless_cell(text):
    line = tables.vent_setting_rows([(0, "mode", text)])
    (row,) = csv.reader(io.StringIO(line.encode().decode()))
    assert len(row) == 4 and line.count("\n") == 1
    assert not row[2].startswith(tuple("=+-@")) or set(row[2][1:]) <= set("1.")


@given(st.datetimes(max_value=datetime(9000, 1, 1)), st.lists(st.integers(0, 10**9), max_size=5))
def test_the_clock_is_the_start_plus_signal_time(start, times_ms):
    start = start.replace(microsecond=start.microsecond // 1000 * 1000)
    expected = [
        (start + timedelta(milliseconds=ms)).isoformat("T", "milliseconds") for ms in times_ms
    ]
    assert list(map(tables.clock_from(start), (ms / 1000 for ms in times_ms))) == expected


@given(st.lists(st.floats() | st.integers(-(10**7), 10**7).map(lambda n: n / 2000), max_size=20))
@example(
    [n / 2000 for n in range(-3000, 3000)] + [999_999_999_999.9999, -0.0]
)  # ties, and near ties
@example([1e12])
def test_c_writes_numbers_as_python_does(values):
    rows = RowText({"a": WORD, "b": 0, "c": 1, "x": EMPTY, "d": 2, "e": 3, "f": WORD}, "b")
    records = [SimpleNamespace(a="5 \u00b5%", b=v, c=v, x=1e30, d=v, e=v, f=None) for v in values]
    too_large = any(1e12 <= abs(value) < math.inf for value in values)
    assert rows.in_c(records) == (None if too_large else rows.in_python(records))
    assert rows.text(records, None) == rows.in_python(records)
