"""ventsync simulate and the demo, as a user meets them."""

import csv
import json
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import serial

from ventsync.cli.main import main
from ventsync.portable.stream import Samples
from ventsync.portable.ventilators.pb840 import Pb840Driver
from ventsync.read.source import open_source
from ventsync.simulate import Scenario, patient_scenario, simulate
from ventsync.simulate.edits import read_scenario


def run(*args):
    return main(["simulate", *map(str, args)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def flow_in(items):
    return [value for item in items if isinstance(item, Samples) for value in item.flow_lpm]


def test_the_same_seed_gives_the_same_bytes(cli, tmp_path):
    for name, seed, engine in (("a", 7, []), ("b", 7, ["--engine", "python"]), ("c", 8, [])):
        flags = ("--patient", "copd", "--mode", "psv", "--minutes", 0.5, "--seed", seed)
        assert cli("simulate", *flags, *engine, "--out", tmp_path / name).returncode == 0
    a, b, c = (contents(tmp_path / name) for name in "abc")
    assert a == b and a["waveform.csv"] != c["waveform.csv"]
    assert a["waveform.csv"].startswith(b"time_s,flow_lpm,pressure_cmh2o,volume_ml,pmus_cmh2o\n")
    assert a["truth.csv"].startswith(b"start_s,end_s,type\n")
    assert a["true_breaths.csv"].startswith(
        b"breath,start_s,cycle_s,trigger,control,effort,in_artefact"
    )
    assert a["true_efforts.csv"].startswith(
        b"effort,onset_s,peak_s,end_s,size_cmh2o,fate,in_artefact"
    )


@pytest.mark.parametrize(("form", "name"), [("csv", "waveform.csv"), ("pb840", "waveform.txt")])
def test_both_formats_read_back(tmp_path, capfdbinary, form, name):
    flags = ("--patient", "copd", "--minutes", 2.5, "--format", form)
    assert run(*flags, "--out", "-") == 0
    printed = capfdbinary.readouterr().out
    assert run(*flags, "--out", tmp_path) == 0
    assert printed == (tmp_path / name).read_bytes()
    true, source = simulate(patient_scenario("copd", minutes=2.5)), open_source(tmp_path / name)
    assert flow_in(source.items()) == pytest.approx(true.flow_lpm, abs=0.006)
    assert source.rejected_lines == 0
    with open(tmp_path / "truth.csv") as file:
        assert [row["type"] for row in csv.DictReader(file)] == [row.type for row in true.labels]


def test_a_stored_scenario_repeats_its_run(tmp_path):
    edits = ("--set", "leak_lpm=2", "--at", "20:suction=8", "--at", "40:peep_cmh2o=9")
    assert run("--patient", "random", "--minutes", 1, *edits, "--out", tmp_path / "a") == 0
    assert run("--scenario", tmp_path / "a/scenario.json", "--out", tmp_path / "b") == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert b"20.000,29.500,artefact" in contents(tmp_path / "a")["truth.csv"]


def test_changes_add_up(tmp_path):
    edits = ("--set", "rise_s=0.3", "--at", "200:mode=pcv", "--at", "100:peep_cmh2o=9")
    assert run("--demo", "--minutes", 4, *edits, "--out", tmp_path) == 0
    changes = read_scenario(tmp_path / "scenario.json").changes
    assert [(c.time_s, c.ventilator.mode) for c in changes] == [
        (100, "psv"),
        (180, "psv"),
        (200, "pcv"),
    ]
    assert {(c.ventilator.peep_cmh2o, c.ventilator.rise_s) for c in changes} == {(9, 0.3)}


VERSION_1 = {
    "format": "ventsync-simulation",
    "version": 1,
    "scenario": {
        "seed": 3,
        "duration_s": 20,
        "ventilator": {"mode": "vcv", "vt_ml": 400},
        "incidents": [{"kind": "cough", "time_s": 5, "duration_s": 2}],
        "changes": [{"time_s": 9, "ventilator": None, "drive": {"pattern": "passive"}}],
    },
}


def test_a_whole_scenario_of_version_1_keeps_every_setting():
    path = Path(__file__).with_name("scenario-v1.json")
    stored, scenario = json.loads(path.read_text())["scenario"], read_scenario(path)
    for part in ("lung", "drive", "ventilator", "machine", "sensors", "nuisance"):
        assert stored[part].items() <= asdict(getattr(scenario, part)).items()


def test_version_1_opens(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(VERSION_1))
    scenario = read_scenario(tmp_path / "s.json")
    assert (scenario.ventilator.vt_ml, scenario.lung) == (400, Scenario().lung)
    assert scenario.incidents[0].kind == "cough" and scenario.changes[0].drive.pattern == "passive"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(VERSION_1 | {"version": 2}), "needs a newer ventsync"),
        (json.dumps(VERSION_1 | {"scenario": {"lung": {"size": 1}}}), "lung has no field 'size'"),
        (json.dumps(VERSION_1 | {"scenario": {"drive": None}}), "drive must be an object"),
        (json.dumps(VERSION_1 | {"scenario": {"seed": 1.5}}), "seed must be a whole number"),
        ("[]", "not a scenario"),
        ("[" * 9999, "not JSON"),
    ],
    ids=range(6),
)
def test_a_bad_scenario_file_is_refused(tmp_path, capsys, text, cause):
    (tmp_path / "s.json").write_text(text)
    assert run("--scenario", tmp_path / "s.json", "--out", "-") == 1
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--set cycle_percent=90", "cycle_percent must be from 10 to 80, not 90"),
        ("--set peep_cmh2o=nan", "peep_cmh2o must be from 0 to 30"),
        ("--set vt_ml=lots", "vt_ml must be from 100 to 1500"),
        ("--set trigger=magic", "trigger must be one of flow, pressure, off"),
        ("--set peep=5", "did you mean peep_cmh2o?"),
        ("--set frc_l=1", "frc_l must be from 1."),
        ("--mode vcv --set ti_s=2.8 --set rate_bpm=30", "rate_bpm must be from 2 to 20"),
        ("--format pb840 --set sample_rate_hz=100", "sample_rate_hz must be 50"),
        ("--minutes -1", "minutes must be from 0.05 to 43200"),
        ("--seed -1", "seed must be from 0"),
        ("--count 0", "count must be from 1"),
        ("--at soon:cough", "'soon' is not a number"),
        ("--at 5", "SECONDS:WHAT"),
        ("--at 900:cough", "must be from 0 to 600"),
        ("--at 9:rv_l=1", "rv_l cannot change in mid-run"),
        ("--patient random --mode vcv", "--mode does not go with --patient random"),
    ],
)
def test_impossible_settings_are_refused_and_nothing_is_written(tmp_path, capsys, flags, cause):
    assert run(*flags.split(), "--out", tmp_path / "out") == 1
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_someone_elses_labels_are_not_overwritten(tmp_path):
    (tmp_path / "truth.csv").write_text("mine")
    assert run("--out", tmp_path) == 1
    assert contents(tmp_path) == {"truth.csv": b"mine"}


@pytest.mark.parametrize(
    ("name", "text"),
    [("truth.csv", "start_s,end_s,type,decision\n"), ("scenario.json", json.dumps(VERSION_1))],
)
def test_labels_or_a_scenario_saved_over_an_earlier_run_stay(tmp_path, name, text):
    assert run("--minutes", 0.2, "--out", tmp_path) == 0
    (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    assert run("--minutes", 0.2, "--seed", 1, "--out", tmp_path) == 1
    assert contents(tmp_path) == before


def test_a_new_run_leaves_no_waveform_of_the_old_one(tmp_path):
    for flags, both in ((("--format", "pb840"), False), ((), True), (("--seed", 1), False)):
        assert run("--minutes", 0.2, *flags, "--out", tmp_path) == 0
        assert len(list(tmp_path.glob("waveform.*"))) == 1 + both


def test_a_cohort_gets_a_folder_for_each_seed(tmp_path):
    flags = ("--patient", "calm", "--count", 2, "--seed", 5, "--minutes", 0.5)
    assert run(*flags, "--format", "pb840", "--out", tmp_path) == 0
    assert sorted(p.parent.name for p in tmp_path.glob("*/truth.csv")) == [
        "seed-00005",
        "seed-00006",
    ]


def test_it_plays_into_a_serial_port():
    flags = ["--minutes", "1", "--port", "pty", "--speed", "60"]
    command = [sys.executable, "-m", "ventsync", "simulate", *flags]
    driver, items = Pb840Driver(), []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            with serial.Serial(process.stdout.readline().split()[-1], 38400, timeout=0.1) as port:
                while process.poll() is None:
                    items += driver.feed(port.read(max(1, port.in_waiting)), 0)
        except OSError:  # the far end has closed
            assert process.wait(120) == 0
        finally:
            process.kill()
    true = simulate(patient_scenario("normal", minutes=1))
    sent = true.flow_lpm[true.breath_starts[0][0] : true.breath_starts[-1][0]]
    assert np.allclose(flow_in(items)[: len(sent)], sent, atol=0.006)


@pytest.mark.parametrize("patient", ["copd", "ards"])
def test_the_demo_is_calm_then_alarms_and_names_its_log(cli, tmp_path, patient):
    flags = ("--simulate", patient, "--speed", "max", "--log-dir", tmp_path)
    done = cli("monitor", *flags, stdin=subprocess.DEVNULL)
    (alarms,) = tmp_path.glob("*/alarms.csv")
    assert done.returncode == 0 and str(alarms.parent) in done.stdout + done.stderr
    with open(alarms) as file:
        starts = [row for row in csv.DictReader(file) if row["state"] == "start"]
    assert "asynchrony" in [row["condition"] for row in starts]
    assert 180 < float(starts[0]["time_s"]) < 420
