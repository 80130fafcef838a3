"""The release's files open, and today's files keep their columns and keys."""

import json
import re
import runpy
import shutil
import tomllib
from pathlib import Path

import pytest

import ventsync
from tests.boards.conftest import ROOT, bundle, heap_kb, micropython  # noqa: F401
from tests.boards.fake_pico import Pico
from tests.released.stored import (
    RECORDING,
    RELEASE,
    assert_keeps_form,
    assert_keeps_members,
    document,
    header,
    table,
)
from ventsync import config
from ventsync.cli.main import main
from ventsync.log.recording import Recording
from ventsync.portable.stream import Samples
from ventsync.read.source import open_source

WAVEFORM = RELEASE / "simulation/waveform.csv"
PICO_LOG = RELEASE / "pico/000001.v1.csv"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a copy of the release's files, and gives what it printed."""
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "copy"))

    def command(line, status=0):
        capsys.readouterr()
        assert main(line.split()) == status
        return capsys.readouterr().out

    return command


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("analyze simulation/waveform.csv --index", "results"),
        ("simulate --scenario simulation/scenario.json", "simulation"),
        ("evaluate --cohort 1 --minutes 4 --method chen --jobs 1", "evaluation"),
        ("evaluate simulation --sweep chen.fdef_lpm=2,6 --jobs 1", "sweep"),
        ("export simulation/waveform.csv", "export.csv"),
    ],
)
def test_a_command_keeps_its_form_and_replaces_the_releases_output(run, command, name):
    run(f"{command} --out new-{name}")
    assert_keeps_form(RELEASE / name, Path(f"new-{name}"))
    if name != "export.csv":
        run(f"{command} --out {name}")


def test_the_python_results_keep_the_columns():
    analysis = ventsync.analyze_file(WAVEFORM, keep_index=True)
    for path in (RELEASE / "results").glob("*.csv"):
        assert set(header(path)) - {"clock"} <= set(analysis.columns(path.stem))


@pytest.mark.parametrize(
    "path", [WAVEFORM, RELEASE / "export.csv", RELEASE / "export.edf", RECORDING]
)
def test_every_sample_reads_back(path):
    runs = [item for item in open_source(path).items() if isinstance(item, Samples)]
    assert {each.rate_hz for each in runs} == {25}
    for column in ("flow_lpm", "pressure_cmh2o"):
        written = [float(row[column]) for row in table(WAVEFORM.read_text())]
        read = [value for each in runs for value in getattr(each, column)]
        assert read == pytest.approx(written, abs=0.01)


def test_the_labels_are_all_scored(run):
    scores = json.loads(run("evaluate simulation --method chen --json --jobs 1"))["scores"]
    (efforts,) = [score for score in scores if score["type"] == "ineffective_effort"]
    assert efforts["tp"] + efforts["fn"] == 2


def test_the_log_opens_whole(run):
    recording = Recording(RECORDING)
    for name in (path.name for path in (RELEASE / "results").glob("*.csv")):
        rows = [{key: row[key] for key in header(RECORDING / name)} for row in recording.rows(name)]
        assert rows == table((RECORDING / name).read_text())
    assert document(RECORDING / "recording.json")["settings"].items() <= recording.settings.items()
    run(f"report log/{RECORDING.name} --out report.html")
    assert Path("report.html").stat().st_size


def test_the_monitor_carries_on_beside_the_log_and_keeps_its_form(run, cli):
    replay = "--board none --replay simulation/waveform.csv --speed max"
    cli("monitor", *replay.split(), "--config", "ventsync.toml", "--log-dir", "log", check=True)
    old, new = sorted(Path("log").glob("0*"))
    assert new.name.startswith("000002-")
    assert_keeps_form(RECORDING, new)
    assert all((old / path.name).read_bytes() == path.read_bytes() for path in RECORDING.iterdir())
    status = json.loads(run("status --json --log-dir log", status=3))
    assert_keeps_members(document(RELEASE / "status.json"), status)


@pytest.mark.parametrize("name", ["ventsync.toml", "swept.toml", "ward/bed.toml"])
def test_a_settings_file_keeps_its_values(name, tmp_path):
    # The shipped file has every key, behind a comment sign that a user takes away.
    text = re.sub(r"(?m)^# ?(?=\w+ = )", "", (RELEASE / name).read_text("utf-8"))
    (tmp_path / "edited.toml").write_text(text, "utf-8")
    sections = tomllib.loads(text)
    given = {f"{at}.{key}": value for at in sections for key, value in sections[at].items()}
    assert given and given.items() <= config.load(tmp_path / "edited.toml")[0].items()


def test_the_picos_log_keeps_its_columns():
    columns = runpy.run_path(ROOT / "boards/pico/box_log.py")["HEADER"].strip().split(",")
    assert columns[: len(header(PICO_LOG))] == header(PICO_LOG)


@pytest.mark.micropython
def test_a_pico_carries_on_beside_its_log(micropython, bundle, heap_kb, tmp_path):  # noqa: F811
    pico = Pico(micropython, bundle, tmp_path / "flash", heap_kb)
    shutil.copytree(PICO_LOG.parent, pico.flash / "log")
    pico.power_on()
    try:
        pico.run(25)
    finally:
        pico.cut_power()
    old, new = sorted((pico.flash / "log").iterdir())
    assert old.read_bytes() == PICO_LOG.read_bytes() and new.name.startswith("000002.")
