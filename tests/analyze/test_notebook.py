"""An analysis as arrays, DataFrames, a plot and scores."""

import json
import pickle
import sys

import numpy as np
import pytest

import ventsync
from tests.analyze.waves import breath, pb_text, signals
from ventsync import InputError, SettingError, VentsyncError
from ventsync.cli.main import main


@pytest.fixture(scope="module")
def copd(tmp_path_factory):
    folder = tmp_path_factory.mktemp("copd")
    assert main(["simulate", "--patient", "copd", "--minutes", "3", "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def analysis(copd):
    return ventsync.analyze_file(copd)


def test_the_samples_are_the_files_and_the_effort_follows_the_true_one(analysis, copd):
    table = np.genfromtxt(copd / "waveform.csv", delimiter=",", names=True)
    samples = analysis.samples()
    for name in ("time_s", "flow_lpm", "pressure_cmh2o"):
        assert samples[name] == pytest.approx(table[name])
    known = np.isfinite(samples["effort_cmh2o"])
    assert known.mean() > 0.9
    assert np.corrcoef(samples["effort_cmh2o"][known], -table["pmus_cmh2o"][known])[0, 1] > 0.6
    part = analysis.samples(10, 11)
    assert (part["time_s"][0], len(part["time_s"])) == (pytest.approx(10), 50)
    part["flow_lpm"][:] = 0
    assert analysis.samples(10, 11)["flow_lpm"].any()


def test_arrays_at_another_rate_give_their_samples_back_after_pickling():
    flow, pressure = (np.repeat(each, 4) for each in signals([breath()] * 8)[:2])
    samples = pickle.loads(pickle.dumps(ventsync.analyze_arrays(flow, pressure, 200))).samples()
    assert np.array_equal(samples["flow_lpm"], flow) and samples["time_s"][200] == 1
    assert np.isfinite(samples["effort_cmh2o"][2000:4000]).all()


def test_a_gap_is_not_closed_up_and_a_changed_file_is_noticed(tmp_path):
    paths = [tmp_path / "1.txt", tmp_path / "2.txt"]
    paths[0].write_text(pb_text([breath()] * 5, 1, "2026-01-02-10-00-00.000000"))
    paths[1].write_text(pb_text([breath()] * 5, 21, "2026-01-02-10-01-20.000000"))
    analysis, stale = ventsync.analyze_file(paths), ventsync.analyze_file(paths)
    assert np.diff(analysis.samples()["time_s"]).max() == pytest.approx(60.02)
    assert np.isnan(analysis.plot(0, 100).axes[0].lines[0].get_ydata()).sum() == 1
    breaths = analysis.frame("breaths")
    assert (str(breaths.clock[5]), breaths.vent_breath[5]) == ("2026-01-02 10:01:20", 21)
    assert list(analysis.frame("index"))[-1] == "clock"  # which has no row
    paths[0].write_text(pb_text([breath(te_s=2)] * 5))
    with pytest.raises(InputError, match="has changed"):
        stale.samples()
    paths[0].unlink()
    with pytest.raises(InputError, match="cannot be read again"):
        stale.samples()


def test_a_plot_marks_the_events_of_its_stretch(analysis):
    figure = analysis.plot(20, 120, method="ventsync")
    marked = [
        x
        for each in figure.axes[0].collections
        if each.get_label()[0] != "_"
        for x, _ in each.get_offsets()
    ]
    events = analysis.frame("events").query("method == 'ventsync' and 20 <= time_s <= 120")
    assert sorted(marked) == sorted(events.time_s) != []
    assert figure.axes[0].get_xlim() == (20, 120) and figure._repr_png_().startswith(b"\x89PNG")


def test_the_display_is_short_and_keeps_text_as_text(tmp_path):
    (tmp_path / "<b>.txt").write_text(pb_text([breath()] * 5))
    shown = ventsync.analyze_file(tmp_path / "<b>.txt")._repr_html_()
    assert "&lt;b&gt;.txt: 5 breaths" in shown and len(shown) < 1000


def test_scores_are_those_of_the_command(analysis, copd, capsys):
    import pandas

    assert main(["evaluate", str(copd), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)["scores"]
    table = pandas.read_csv(copd / "truth.csv")
    for scores in (
        analysis.score(copd / "truth.csv"),
        analysis.score(
            table.rename(columns={"type": "kind"}), types="all", rename={"kind": "type"}
        ),
        analysis.score(table.itertuples(index=False), types=["all"]),
    ):
        for key in ("method", "type", "tp", "fp", "fn", "tn"):
            assert [row[key] for row in scores] == [row[key] for row in printed]
    only = analysis.score([(10, 11, "ineffective_effort")])
    assert {row["type"] for row in only} == {"ineffective_effort", "asynchronous_breath"}


@pytest.mark.parametrize(
    ("call", "error", "complaint"),
    [
        (lambda a: a.samples(5, 5), SettingError, "after start_s"),
        (lambda a: a.plot("5"), SettingError, "after start_s"),
        (lambda a: a.plot(9000), InputError, "no samples"),
        (lambda a: a.plot(method="mine"), SettingError, "one of alien"),
        (lambda a: a.frame("samples"), SettingError, "one of breaths"),
        (lambda a: a.score("missing.csv"), InputError, "No such file"),
        (lambda a: a.score(5), InputError, "a DataFrame"),
        (lambda a: a.score([(1, 2, "sigh")]), InputError, "unknown type"),
        (lambda a: a.score([], types=[]), SettingError, "the types are"),
        (lambda a: a.score([], tolerance_s=-1), SettingError, "from 0 to 5"),
    ],
)
def test_mistakes_are_named(analysis, call, error, complaint):
    with pytest.raises(error, match=complaint):
        call(analysis)


def test_without_pandas_the_error_says_how_to_get_it(analysis, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(VentsyncError, match=r'pip install "ventsync\[notebook\]"'):
        analysis.frame("events")
