"""`ventsync report` on files and on bedside recordings, and the monitor's episode reports."""

import json
import os
import re
import shutil
import subprocess
import sys
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.analyze.waves import breath, pb_text
from tests.report.made_up import data_of, text_of
from ventsync.cli.main import main
from ventsync.log.recording import Recording, list_recordings
from ventsync.portable.results import AlarmChange
from ventsync.report import episode_writer
from ventsync.report.episodes import EpisodeReports
from ventsync.report.wording import METHOD_NOTES


@pytest.fixture
def run(capsys):
    """The command, in this process: its status, output and errors."""

    def command(*args):
        return main(list(map(str, args))), *capsys.readouterr()

    return command


@pytest.fixture
def report(run, tmp_path):
    def page(*args):
        status, _, errors = run("report", *args, "--out", tmp_path / "report.html")
        assert status == 0, errors
        return (tmp_path / "report.html").read_text("utf-8")

    return page


@pytest.fixture(scope="module")
def waveform(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    assert main(["simulate", "--patient=copd", "--minutes=5", "--seed=7", f"--out={folder}"]) == 0
    return folder / "waveform.csv"


@pytest.fixture(scope="module")
def logged(cli, tmp_path_factory):
    """The monitor's log of a patient who is calm, then asynchronous."""
    log = tmp_path_factory.mktemp("log")
    flags = ["--simulate=copd", "--speed=max", "--board=none", f"--log-dir={log}"]
    cli("monitor", *flags, check=True)
    return list_recordings(log)[0]


@pytest.fixture
def recording(logged, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(logged, tmp_path / logged.name, ignore=shutil.ignore_patterns("reports"))


def assert_agrees(page, summary):
    shown = text_of(page, "methods").partition("as it defines it |")[2].split("|")
    for method, cell in zip(METHOD_NOTES, shown):
        expected = summary["methods"][method]["ai_percent"]
        found = float(cell.strip("% ")) if "%" in cell else None
        assert found == pytest.approx(expected, abs=0.056), method
    main_method = summary["methods"][summary["alarm_method"]]
    counts = {name: sum(each) for name, each in data_of(page)["trends"]["events"]["counts"].items()}
    assert counts == {name: count for name, count in main_method["events"].items() if count}
    cycles = main_method["breaths"] + main_method["events"]["ineffective_effort"]
    assert f"{main_method['counted_events']:,} event" in text_of(page, "counts")
    assert f"in {cycles:,} breath" in text_of(page, "counts")
    assert data_of(page)["end_s"] == pytest.approx(summary["duration_s"], abs=0.01)


def test_figures_agree_with_analyze(run, report, waveform):
    assert_agrees(report(waveform), json.loads(run("analyze", waveform, "--json")[1]))


@pytest.mark.parametrize(
    "pattern",
    ["pb-day/hour-0[23].txt", "pb840/compared/0282.csv", "pb840/dirty/malformed*", "draeger/p*"],
)
def test_figures_agree_with_analyze_on_real_recordings(run, report, data, pattern):
    paths = sorted(data.glob(pattern))
    assert_agrees(report(*paths), json.loads(run("analyze", *paths, "--join", "--json")[1]))


def test_a_period_keeps_the_recordings_own_times(report, waveform):
    data = data_of(report(waveform, "--from", "1m", "--to", "0:02:30"))
    assert (data["start_s"], data["end_s"]) == (60, 150)
    assert [block[0] for block in data["waveform"]["blocks"]] == [60, 120]
    assert data_of(report(waveform, "--to", "2d"))["end_s"] == pytest.approx(300)


def test_clock_times_zone_and_body_weight(run, report, logged, waveform):
    zero = Recording(logged).start_clock.astimezone(ZoneInfo("Asia/Tokyo"))
    start, end = (zero.replace(second=0, microsecond=0) + timedelta(minutes=n) for n in (2, 5))
    period = ["--from", f"{start:%H:%M}", "--to", f"{end:%Y-%m-%dT%H:%M}"]
    page = report(logged, *period, "--time-zone=Asia/Tokyo", "--height-cm=172.4", "--sex=male")
    assert data_of(page)["start_s"] == pytest.approx((start - zero).total_seconds())
    assert re.search(f"{start:%H:%M}:00 to .*{end:%H:%M}:00 UTC.09:00", text_of(page, "summary"))
    assert "predicted weight 68.2 kg" in text_of(page, "summary")
    assert "mL/kg" in text_of(page, "at-end")
    assert "mL/kg" not in text_of(report(logged))
    for flags, words in [
        (["--from=07:00"], "has no clock"),
        (["--time-zone=UTC"], "whose clock has a time zone"),
        (["--sex=male"], "both --height-cm and --sex"),
    ]:
        assert words in run("report", waveform, *flags)[2]


def test_a_gap_guessed_from_breath_numbers_is_not_shown_as_fact(report, tmp_path):
    for name, number in (("1.txt", 1), ("2.txt", 913)):
        (tmp_path / name).write_text(pb_text([breath()] * 12, number))
    page = report(tmp_path / "1.txt", tmp_path / "2.txt")
    assert "1 min 36 s recorded Times after 0:00:48 are estimates" in text_of(page, "summary")
    assert "about 1 h | Between files; length estimated" in text_of(page, "gaps")


def test_the_page_names_the_file_as_text_and_not_its_folder(report, waveform, tmp_path):
    (tmp_path / "Surname").mkdir()
    page = report(shutil.copy(waveform, tmp_path / "Surname" / "<img src=x>&amp;.csv"))
    assert "<img src=x>&amp;.csv" in text_of(page, "summary")
    assert "<img" not in page
    assert "Surname" not in page


def test_a_file_with_no_breaths(report, tmp_path):
    flat = tmp_path / "flat.csv"
    rows = "".join(f"{n / 50},0,5\n" for n in range(3000))
    flat.write_text("time_s,flow_lpm,pressure_cmh2o\n" + rows)
    assert "nothing can be said about asynchrony" in text_of(report(flat))


def test_mistakes_are_named_and_overwrite_nothing(run, waveform, logged, tmp_path):
    page, other = tmp_path / "old.html", shutil.copy(waveform, tmp_path / "other.csv")
    page.write_text("old")
    for args, words in [
        ([tmp_path / "none.csv"], "none.csv: No such file"),
        ([waveform, "--from=2m", "--to=1m"], "--to must come after --from"),
        ([waveform, "--from=1h"], "past the end"),
        ([waveform, "--label", "x" * 201], "200 characters"),
        ([waveform, "--out", tmp_path], "needs a file's name"),
        ([other, "--out", other], "would overwrite the recording"),
        ([waveform, "--out", other], "is not an HTML page"),
        ([logged.parent], f"name one recording, such as {logged}"),
        ([logged, "--set=chen.fdef_lpm=4"], "add --reanalyze"),
    ]:
        status, _, errors = run("report", "--out", page, *args)
        assert status == 1
        assert words in errors
    assert page.read_text() == "old"
    assert other.read_bytes() == waveform.read_bytes()


def test_a_recordings_report_shows_what_was_logged(report, recording):
    assert_agrees(report(recording), json.loads((recording / "summary.json").read_text()))
    events = recording / "events.csv"
    events.write_text(events.read_text().partition("\n")[0] + "\n")
    with (recording / "alarms.csv").open("a") as alarms:
        alarms.write("20.000,no_data,start,,\n25.000,no_data,end,,\n30.0,torn")
    page = report(recording)
    assert text_of(page, "ai") == "0.0%"
    assert "of a simulated patient" in text_of(page, "summary")
    assert "No data from the ventilator | 5 s" in text_of(page, "alarms")
    assert text_of(report(recording, "--reanalyze"), "ai") != "0.0%"


def test_a_recording_whose_waveform_was_deleted_keeps_its_figures(report, recording):
    before = report(recording)
    for path in recording.glob("waveform-*"):
        path.unlink()
    after = report(recording)
    assert "the waveform is not stored" in text_of(after, "summary")
    assert "not stored" not in text_of(before, "summary")
    assert text_of(after, "ai") == text_of(before, "ai")
    assert data_of(after)["trends"]["index"] == data_of(before)["trends"]["index"]


def test_the_monitor_leaves_a_short_report_of_each_episode(report, logged):
    whole = report(logged)
    pages = sorted((logged / "reports").iterdir())
    assert len(pages) == int(text_of(whole, "episodes")) > 0
    start_s = next(each["start_s"] for each in data_of(whole)["alarms"] if not each["technical"])
    assert pages[0].name == f"episode-{int(start_s):08d}.html"
    page = pages[0].read_text("utf-8")
    assert "An asynchrony alarm began at" in text_of(page, "summary")
    assert data_of(page)["waveform"]["blocks"][0][0] < start_s - 180
    assert not text_of(page, "by-day")


def log_alarms(recording, *changes):
    header = (recording / "alarms.csv").read_text().partition("\n")[0]
    rows = [f"{time_s},asynchrony,{state},," for time_s, state in changes]
    (recording / "alarms.csv").write_text("\n".join([header, *rows, ""]))


def test_an_episode_is_written_at_its_start_and_again_at_its_end(recording):
    reports = EpisodeReports()
    page = recording / "reports" / "episode-00000300.html"
    log_alarms(recording, (300, "start"))
    episode_writer.write_episodes(recording, 300)
    assert "still on when this page was written" in text_of(page.read_text("utf-8"))

    # The loop is told at once, and goes on; the row reaches the card only later.
    reports.notice(recording, AlarmChange(400.0, "asynchrony", "end"))
    log_alarms(recording, (300, "start"), (400, "end"))
    reports.close(600)
    assert reports.problem == ""
    assert "(1 min 40 s)" in text_of(page.read_text("utf-8"), "summary")
    assert "still on" not in text_of(page.read_text("utf-8"))


def test_only_our_own_oldest_reports_are_removed(recording, monkeypatch):
    monkeypatch.setattr(episode_writer, "KEPT", 2)
    (recording / "reports").mkdir()
    for name in ("episode-00000001.html", "episode-00000002.html", "a-note.html"):
        (recording / "reports" / name).touch()
    log_alarms(recording, (300, "start"))
    episode_writer.write_episodes(recording)
    left = ["a-note.html", "episode-00000002.html", "episode-00000300.html"]
    assert sorted(os.listdir(recording / "reports")) == left


def test_a_writer_that_fails_is_reported_and_one_that_waits_is_ended(recording):
    log_alarms(recording, (300, "start"))
    (recording / "reports").touch()
    reports = EpisodeReports()
    reports.notice(recording, AlarmChange(300.0, "asynchrony", "start"))
    reports.close(600)
    assert "was not written" in reports.problem
    assert "File exists" in reports.problem

    reports = EpisodeReports()
    reports.notice(recording, AlarmChange(9999.0, "asynchrony", "start"))  # never logged
    thread = reports._thread
    reports.close(0.2)
    thread.join(600)
    assert "never reached the log" not in reports.problem


def test_the_monitors_side_needs_no_numpy():
    check = "import sys, ventsync.report.episodes; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
