import json
import os
import pty
import resource
import select
import signal
import statistics
import subprocess
import sys
import time

import pytest

from tests.analyze.commands import rows, runner
from tests.analyze.waves import breath, missed_effort, pb_text
from ventsync.cli.main import main

WAVES = [breath()] * 8 + [missed_effort()] + [breath()] * 3
FILES = {"breaths.csv", "events.csv", "alarms.csv", "gaps.csv", "vent_settings.csv", "summary.json"}
COMMAND = [sys.executable, "-m", "ventsync", "analyze"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.txt").write_text(pb_text(WAVES))
    return tmp_path


@pytest.fixture
def analyze(capsys):
    return runner(capsys, "analyze")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_summary_names_the_engine_and_every_method(analyze, here):
    printed = analyze("a.txt --engine python").out
    for words in ("12 breaths", "Python engine", "alien", "chen", "elastance", "ventilateview"):
        assert words in printed
    assert os.listdir(here) == ["a.txt"]


@pytest.mark.parametrize("engine", ["c", "python"])
@pytest.mark.parametrize(
    ("flags", "ran", "filled"),
    [
        ("--method ventsync", ["ventsync"], 0),
        ("--method alien --method chen", ["alien", "chen", "ventsync"], 7),
        (
            "--method elastance --set alarm.method=ventilateview",
            ["elastance", "ventilateview", "ventsync"],
            2,
        ),
    ],
)
def test_method_leaves_out_the_others_and_changes_nothing_else(analyze, flags, ran, filled, engine):
    whole = json.loads(analyze("a.txt --out all --json").out)["methods"]
    some = json.loads(analyze(f"a.txt --out some --json --engine {engine} {flags}").out)["methods"]
    assert some == {method: whole[method] for method in ran}
    assert rows("some/events.csv") == [r for r in rows("all/events.csv") if r["method"] in ran]
    for ours, every in zip(rows("some/breaths.csv"), rows("all/breaths.csv"), strict=True):
        emptied = [ours[name] for name in every if ours[name] != every[name]]
        assert emptied == [""] * (9 - filled)


def test_a_cohort_has_no_index_of_a_method_that_did_not_run(analyze):
    analyze("a.txt a.txt --out out --method chen --jobs 1")
    row = rows("out/cohort.csv")[0]
    assert row["chen_ai_percent"] and row["median_fdef_lpm"]
    assert row["alien_ai_percent"] == row["median_tau_s"] == ""


def test_out_writes_the_tables(analyze, here):
    printed = analyze("a.txt --out deep/out --json").out
    assert set(os.listdir("deep/out")) == FILES
    assert json.loads(printed) == json.loads((here / "deep/out/summary.json").read_text())
    assert [row["start_s"] for row in rows("deep/out/breaths.csv")][:2] == ["0.000", "4.000"]
    (event,) = [row for row in rows("deep/out/events.csv") if row["method"] == "chen"]
    assert (event["time_s"], event["breath"], event["type"]) == (
        "35.000",
        "9",
        "ineffective_effort",
    )


def test_a_rerun_replaces_the_whole_set(analyze):
    analyze("a.txt --out out --index")
    assert len(rows("out/index.csv")) == pytest.approx(48, abs=1)
    analyze("a.txt --out out")
    assert set(os.listdir("out")) == FILES


@pytest.mark.parametrize("name", ["events.csv", "summary.json", "index.csv", "recording.json"])
def test_a_users_file_is_never_replaced(analyze, here, name):
    (here / "out").mkdir()
    (here / "out" / name).write_text("mine\n")
    assert "another folder" in analyze("a.txt --out out", 1).err
    assert contents(here / "out") == {here / "out" / name: b"mine\n"}


def test_a_table_that_the_user_has_extended_is_theirs(analyze, here):
    analyze("a.txt --out out")
    events = here / "out/events.csv"
    events.write_text(events.read_text().replace("\n", ",my_verdict\n"))
    assert "left alone" in analyze("a.txt --out out", 1).err


def test_a_bedside_recording_is_analysed_as_the_monitor_did(analyze, cli, here):
    (here / "s.toml").write_text("[chen]\nfdef_lpm = 2.5\n")
    flags = ("--speed", "max", "--board", "none", "--log-dir", "log", "--config", "s.toml")
    assert cli("monitor", "--replay", "a.txt", *flags).returncode == 0
    (folder,) = (path.parent for path in here.glob("log/*/breaths.csv"))
    summary = json.loads(analyze(f"{folder} --json --out out").out)
    assert summary["changed_settings"] == {"chen.fdef_lpm": 2.5}
    for name in ("breaths.csv", "events.csv"):
        ours, logged = (
            [row | {"clock": ""} for row in rows(at / name)] for at in (here / "out", folder)
        )
        assert ours == logged != []
    assert "bedside recording" in analyze(f"a.txt --out {folder}", 1).err


def test_a_failure_half_way_keeps_the_earlier_results(analyze, here):
    analyze("a.txt --out out")
    before = contents(here / "out")
    (here / "empty.txt").touch()
    analyze("a.txt empty.txt --join --out out", 1)
    analyze("a.txt empty.txt --join --out new/out", 1)
    assert contents(here / "out") == before and not (here / "new").exists()


def test_a_full_disk_keeps_the_earlier_results(analyze, cli, here):
    analyze("a.txt --out out")
    before = contents(here / "out")
    done = cli(
        *("analyze", "a.txt", "--out", "out", "--set", "chen.fdef_lpm=1"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        # The limit would also cut Python's cached bytecode short, and break every later run.
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert done.returncode == 1 and "too large" in done.stderr
    assert contents(here / "out") == before


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_input_gets_a_folder_and_a_bad_one_stops_no_other(cli, here, jobs):
    (here / "ward").mkdir()
    (here / "ward/A.txt").write_text(pb_text(WAVES[:5]))
    (here / "empty.txt").touch()
    done = cli("analyze", "a.txt", "empty.txt", "ward/A.txt", "--out", "out", "--jobs", jobs)
    assert (done.returncode, done.stderr) == (1, "ventsync: empty.txt: is empty\n")
    assert sorted(os.listdir("out")) == ["A-2", "a", "cohort.csv"]
    assert [len(rows(f"out/{name}/breaths.csv")) for name in ("a", "A-2")] == [12, 5]
    assert [line.partition(":")[0] for line in done.stdout.splitlines()] == ["a.txt", "ward/A.txt"]
    cells = [(r["input"], r["folder"], r["breaths"], r["error"]) for r in rows("out/cohort.csv")]
    assert cells == [
        ("a.txt", "a", "12", ""),
        ("empty.txt", "", "", "empty.txt: is empty"),
        ("ward/A.txt", "A-2", "5", ""),
    ]


def test_the_cohort_table_sums_up_each_folder(analyze, here, manual):
    assert main(["simulate", "--patient", "copd", "--minutes", "5", "--out", "=copd"]) == 0
    analyze("./a.txt =copd --out out --jobs 1")
    first, row = rows("out/cohort.csv")
    assert (first["input"], row["input"]) == ("./a.txt", "'=copd")
    summary = json.loads((here / "out/=copd/summary.json").read_text())
    found = summary["methods"]["ventsync"]
    assert float(row["ai_percent"]) == found["ai_percent"] > 0
    assert int(row["asynchrony_alarms"]) == summary["alarms"]["asynchrony"]
    usable_hours = float(row["hours"]) * float(row["usable_fraction"])
    efforts = float(row["ineffective_effort_per_hour"]) * usable_hours
    assert efforts == pytest.approx(found["events"]["ineffective_effort"], rel=0.01)
    breaths = [each for each in rows("out/=copd/breaths.csv") if each["usable"] == "1"]
    for name in ("tvi_ml", "te_s", "peep_cmh2o", "effort_cmh2o"):
        values = [float(each[name]) for each in breaths if each[name]]
        assert float(row[f"median_{name}"]) == pytest.approx(statistics.median(values))
    assert set(list(row)[:10]) <= manual("results")


def test_a_cohort_table_that_the_user_has_extended_is_theirs(analyze, here):
    for _ in range(2):
        analyze("a.txt a.txt --out out --jobs 1")
    table = here / "out/cohort.csv"
    table.write_text(table.read_text().replace("\n", ",died\n", 1))
    assert "left alone" in analyze("a.txt a.txt --out out", 1).err


def test_joining_the_parts_of_a_file_gives_that_file(analyze, here):
    (here / "1.txt").write_text(pb_text(WAVES[:7]))
    (here / "2.txt").write_text(pb_text(WAVES[7:], 8))
    analyze("a.txt --out whole")
    analyze("1.txt 2.txt --join --out parts")
    for name in ("breaths.csv", "events.csv", "gaps.csv"):
        assert rows(f"parts/{name}") == rows(f"whole/{name}")


@pytest.mark.parametrize(
    ("number", "clocks", "gap_s"),
    [
        (18, (None, None), 20),  # five breaths of 4 s
        (1, (None, None), 0),  # the counter was reset
        (18, ("2026-01-02-10-00-00.000000", "2026-01-02-10-05-00.000000"), 300 - 48),
    ],
)
def test_what_is_missing_between_joined_files_is_a_gap(analyze, here, number, clocks, gap_s):
    (here / "1.txt").write_text(pb_text(WAVES, 1, clocks[0]))
    (here / "2.txt").write_text(pb_text(WAVES, number, clocks[1]))
    analyze("1.txt 2.txt --join --out out")
    (gap,) = rows("out/gaps.csv")
    assert (float(gap["start_s"]), float(gap["duration_s"])) == (48, gap_s)
    first = rows("out/breaths.csv")[12]
    assert float(first["start_s"]) == 48 + gap_s
    assert first["clock"] == ("2026-01-02T10:05:00.000" if clocks[0] else "")
    if clocks[0]:
        assert "in time order" in analyze("2.txt 1.txt --join", 1).err


def test_joining_says_what_was_guessed_repeated_or_is_far_apart(analyze, here):
    (here / "later.txt").write_text(pb_text(WAVES[:7], 73))
    (here / "copy.txt").write_text(pb_text(WAVES))
    assert json.loads(analyze("a.txt later.txt copy.txt --join --json").out)["notes"] == [
        "later.txt: the gap before it is about 4 min, going by breath numbers",
        "copy.txt: the gap before it is unknown",
        "copy.txt: repeats a.txt, so these breaths count again",
    ]
    (here / "1.txt").write_text(pb_text(WAVES, 1, "2026-01-02-10-00-00.000000"))
    (here / "2.txt").write_text(pb_text(WAVES, 99, "2081-01-02-10-00-00.000000"))
    assert "2.txt starts 55 years after the previous" in analyze("1.txt 2.txt --join", 1).err


def test_flags_override_presets_which_override_the_file(analyze, here):
    (here / "s.toml").write_text("[chen]\nfdef_lpm = 50\nrule = 'both'\n[alien]\nk_a_exp = 3\n")
    line = "a.txt --json --config s.toml --preset alien-published --set chen.rule=both"
    summary = json.loads(analyze(line + " --ignore-markers").out)
    changed = {"chen.fdef_lpm": 50, "chen.rule": "both", "breaths.use_marks": False}
    assert summary["changed_settings"] == changed
    assert summary["methods"]["chen"]["ai_percent"] == 0


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("missing.txt", "missing.txt: No such file"),
        ("a.txt missing.txt --join", "missing.txt: No such file"),
        ("a.txt --out a.txt", "is a file"),
        ("a.txt --out a.txt/deeper", "Not a directory"),
        ("a.txt --set chen.fdef_lpm=-1", "from 0 to 300"),
        ("a.txt --set chen.fdef_lpm=nan", "from 0 to 300"),
        ("a.txt --set chen.colour=red", "unknown setting chen.colour"),
        ("a.txt --set chen", "KEY=VALUE"),
        ("a.txt --config missing.toml", "missing.toml"),
        ("a.txt --config a.txt", "a.txt"),
        ("a.txt --index", "needs --out"),
        ("- -", "only once"),
    ],
)
def test_a_mistake_gets_one_line(analyze, line, complaint):
    captured = analyze(line, 1)
    assert complaint in captured.err and captured.err.count("\n") == 1 and captured.out == ""


def test_a_file_name_cannot_drive_the_terminal(analyze, here):
    (here / "a.txt").rename(here / "\x1b[2J\udcff.txt")
    assert "\x1b" not in analyze("\x1b[2J\udcff.txt --out out").out


def test_it_starts_without_the_heavy_libraries():
    code = (
        "import sys; from ventsync.cli.main import main; main('analyze a.txt --out o'.split());"
        "sys.exit(' '.join({'numpy', 'rich', 'multiprocessing'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and "12 breaths" in done.stdout


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_long_input_shows_a_bar_and_an_interruption_leaves_nothing(here, ending):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "-", "--out", "out"],
        stdin=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        shown, deadline_s = b"", time.monotonic() + 120
        while b"analysing" not in shown and time.monotonic() < deadline_s:
            process.stdin.write(pb_text(WAVES * 10).encode())
            process.stdin.flush()
            if select.select([ours], [], [], 0.1)[0]:
                shown += os.read(ours, 4096)
        process.send_signal(ending)
        process.stdin.close()  # as its writer would end with it
        assert process.wait(120) == 130
    os.close(ours), os.close(theirs)
    assert b"analysing" in shown and not (here / "out").exists()
