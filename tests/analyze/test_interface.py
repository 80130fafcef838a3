"""Pins the public interface: a change that fails here breaks users' programs."""

import inspect
import io
import math
import pickle
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ventsync
from tests.analyze import waves
from tests.analyze.waves import breath, missed_effort
from ventsync import Analysis, Analyzer, InputError, SettingError, VentsyncError
from ventsync.cli.main import main
from ventsync.log.tables import breath_rows, event_rows

WAVES = [breath()] * 6 + [missed_effort(), breath(te_s=0.3)] + [breath()] * 3
FLOW, PRESSURE, STARTS = waves.signals(WAVES)
COMMON = "settings=None, engine=None, keep_index=False"


def test_the_names():
    assert set(ventsync.__all__) == {
        *("Analyzer", "Analysis", "analyze_file", "analyze_arrays", "load_settings"),
        *("Breath", "Event", "IndexPoint", "AlarmChange", "Update"),
        *("VentsyncError", "InputError", "SettingError"),
    }
    assert all(getattr(ventsync, name).__name__ == name for name in ventsync.__all__)
    assert issubclass(InputError, VentsyncError) and issubclass(SettingError, VentsyncError)
    assert re.fullmatch(r"\d+\.\d+\.\d+", ventsync.__version__)
    assert not hasattr(ventsync, "nothing")


@pytest.mark.parametrize(
    ("function", "parameters"),
    [
        (ventsync.analyze_file, f"(path, *, ignore_markers=False, {COMMON}, **reading)"),
        (
            ventsync.analyze_arrays,
            f"(flow_lpm, pressure_cmh2o, rate_hz, *, breath_starts=None, {COMMON})",
        ),
        (ventsync.load_settings, "(source)"),
        (Analyzer, f"(rate_hz, *, {COMMON})"),
        (Analyzer.feed, "(self, flow_lpm, pressure_cmh2o, *, breath_starts=None)"),
        (Analyzer.gap, "(self, duration_s)"),
        (Analyzer.finish, "(self)"),
        (Analyzer.summary, "(self)"),
        (Analysis.columns, "(self, table)"),
        (Analysis.frame, "(self, table)"),
        (Analysis.samples, "(self, start_s=0.0, end_s=inf)"),
        (Analysis.plot, "(self, start_s=0.0, end_s=None, *, method=None)"),
        (Analysis.score, "(self, labels, *, types=None, rename=None, tolerance_s=0.3)"),
        (Analysis.write, "(self, folder)"),
    ],
)
def test_the_signatures(function, parameters):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    assert str(inspect.Signature(bare)) == parameters


def test_the_attributes():
    analyzer, analysis = Analyzer(50), waves.analyze(WAVES)
    for instance, names in (
        (analyzer, "engine time_s index active_alarms"),
        (analyzer.gap(1), "breaths events alarms index gaps vent_settings"),
        (analysis, "breaths events alarms index gaps vent_settings summary start_clock"),
    ):
        assert [name for name in names.split() if not hasattr(instance, name)] == []


def test_each_keyword_for_reading_is_taken(tmp_path):
    rows = (
        f"{n * 20},{-f / 60},{p},{int(f > 0)}\n" for n, (f, p) in enumerate(zip(FLOW, PRESSURE))
    )
    (tmp_path / "a").write_text("".join(rows))
    analysis = ventsync.analyze_file(
        tmp_path / "a",
        **{"input_format": "csv", "encoding": "cp1251", "rate_hz": 50, "date_order": "dmy"},
        **{"time_column": 1, "flow_column": 2, "pressure_column": 3, "phase_column": 4},
        **{"time_unit": "ms", "flow_unit": "L/s", "pressure_unit": "cmH2O"},
        flow_sign="negative",
    )
    assert analysis.breaths[1].tvi_ml == pytest.approx(500, rel=0.02)


def test_results_print_their_values():
    analysis = waves.analyze(WAVES)
    assert repr(analysis.breaths[1]).startswith("Breath(breath=2, vent_breath=None, start_s=4.0,")
    assert re.match(r"Event\(time_s=[\d.]+, breath=\d+, method='", repr(analysis.events[0]))


def test_importing_the_package_loads_nothing_else():
    code = "import sys, ventsync; print([m for m in sys.modules if 'ventsync.' in m])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@given(st.lists(st.integers(0, len(FLOW)), max_size=8), st.booleans())
def test_streaming_in_any_pieces_equals_the_whole(cuts, marked):
    whole = ventsync.analyze_arrays(FLOW, PRESSURE, 50, breath_starts=STARTS if marked else None)
    analyzer, updates = Analyzer(50), []
    for a, b in pairwise([0, *sorted(cuts), len(FLOW)]):
        starts = [start - a for start in STARTS if a <= start < b] if marked else None
        updates.append(analyzer.feed(FLOW[a:b].tolist(), PRESSURE[a:b], breath_starts=starts))
    updates.append(analyzer.finish())
    assert len(whole.breaths) == len(WAVES)
    assert "".join(breath_rows(each.breaths) for each in updates) == breath_rows(whole.breaths)
    assert "".join(event_rows(each.events) for each in updates) == event_rows(whole.events)
    assert analyzer.summary() == whole.summary


def test_a_gap_moves_time_on():
    analyzer = Analyzer(50)
    analyzer.feed(FLOW[:400], PRESSURE[:400])
    assert analyzer.gap(100).gaps == [(8, 100, "declared")]
    assert analyzer.time_s == 108


def test_masked_samples_are_lost_ones():
    flow = np.ma.masked_array(FLOW, np.arange(len(FLOW)) // 10 == 30)
    analysis = ventsync.analyze_arrays(flow, PRESSURE, 50, breath_starts=STARTS)
    assert [each.missing_s for each in analysis.breaths[:3]] == [0, 0.2, 0]


def test_numpy_numbers_serve_as_settings():
    analysis = waves.analyze(
        WAVES, {"chen.fdef_lpm": np.float64(4), "alien.max_segments": np.int64(3)}
    )
    assert analysis.summary["changed_settings"] == {"chen.fdef_lpm": 4, "alien.max_segments": 3}


def test_an_analysis_writes_what_the_command_does(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text(waves.pb_text(WAVES, clock="2026-01-02-10-00-00.000000"))
    pickle.loads(pickle.dumps(ventsync.analyze_file(path, keep_index=True))).write(tmp_path / "api")
    assert main(["analyze", str(path), "--index", "--out", str(tmp_path / "cli")]) == 0
    api, cli = ({p.name: p.read_text() for p in (tmp_path / n).iterdir()} for n in ("api", "cli"))
    assert api == cli and len(api) == 7


def test_columns():
    analysis = waves.analyze(WAVES)
    assert analysis.columns("breaths")["start_s"][:2] == [0, 4]
    assert "double_trigger" in analysis.columns("events")["type"]
    assert analysis.columns("gaps") == {"start_s": [], "duration_s": [], "reason": []}


def finished():
    analyzer = Analyzer(50)
    analyzer.finish()
    return analyzer


def marked():
    analyzer = Analyzer(50)
    analyzer.feed([0], [5], breath_starts=[])
    return analyzer


@pytest.mark.parametrize(
    ("call", "error", "complaint"),
    [
        (lambda: Analyzer(10), SettingError, "from 25 to 1000"),
        (lambda: Analyzer("50"), SettingError, "from 25 to 1000"),
        (lambda: Analyzer(50, engine="rust"), SettingError, "c or python"),
        (lambda: Analyzer(50, settings={"x": 1}), SettingError, "unknown setting x"),
        (lambda: Analyzer(50, settings="a.toml"), SettingError, "load_settings"),
        (lambda: Analyzer(50).feed([1, 2], [1]), InputError, "2 flow but 1 pressure"),
        (lambda: Analyzer(50).feed(["a"], [1]), InputError, "must be numbers"),
        (lambda: Analyzer(50).feed([1j], [1]), InputError, "complex"),
        (lambda: Analyzer(50).feed([[1, 2]], [[1, 2]]), InputError, "one dimension"),
        (lambda: Analyzer(50).feed([1], [1], breath_starts=[2]), InputError, "from 0 to 1"),
        (lambda: Analyzer(50).feed([1], [1], breath_starts=[1, 0]), InputError, "rising"),
        (lambda: Analyzer(50).feed([1], [1], breath_starts=[0.5]), InputError, "indices"),
        (lambda: Analyzer(50).gap(math.nan), InputError, "a gap lasts"),
        (lambda: marked().feed([0], [5]), InputError, "every call"),
        (lambda: finished().feed([0], [5]), VentsyncError, "has finished"),
        (lambda: ventsync.analyze_arrays([], [], 50), InputError, "no samples"),
        (lambda: ventsync.analyze_file("no/such/file"), InputError, "No such file"),
        (lambda: ventsync.analyze_file([]), InputError, "no file"),
        (lambda: ventsync.analyze_file("a", flow_unit="mph"), SettingError, "flow unit"),
        (lambda: ventsync.analyze_file("a", flow_units="L/s"), SettingError, "unknown keyword"),
        (lambda: ventsync.analyze_file("a", pmus=True), SettingError, "unknown keyword pmus"),
        (lambda: ventsync.analyze_file(io.StringIO("a")), InputError, "not an open file"),
        (lambda: ventsync.load_settings("alien"), SettingError, "alien-calibrated"),
        (lambda: waves.analyze(WAVES).columns("x"), SettingError, "one of breaths"),
    ],
)
def test_mistakes_are_named(call, error, complaint):
    with pytest.raises(error, match=complaint):
        call()


def test_the_published_preset_is_the_default():
    assert (
        waves.analyze(WAVES, ventsync.load_settings("alien-published")).summary["changed_settings"]
        == {}
    )


def test_the_examples_in_the_docs_run(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "--patient", "copd", "--minutes", "5", "--out", "copd"]) == 0
    names = {}
    for example in re.findall(r"(?s)```python\n(.*?)```", page):
        exec(example, names)
    assert names["analysis"].breaths and (tmp_path / "results/breaths.csv").exists()
    assert [name for name in ventsync.__all__ if f"`{name}" not in page] == []
