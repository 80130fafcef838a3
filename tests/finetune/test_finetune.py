import json

import numpy as np
import pytest

import ventsync
from tools.bench.finetune import write_site
from ventsync.cli.main import main
from ventsync.evaluate.cohort import SimulatedCase
from ventsync.evaluate.labels import Label, Truth
from ventsync.finetune import network
from ventsync.finetune.examples import LEAD_BREATHS, runs_of
from ventsync.native.core import Core
from ventsync.portable.core import fields
from ventsync.portable.core.layout import READINGS
from ventsync.portable.core.units import EFFORT
from ventsync.portable.core.weights import WEIGHTS_PATH
from ventsync.portable.settings import resolve
from ventsync.portable.stream import Samples
from ventsync.simulate import simulate
from ventsync.simulate.patients import patient_scenario

OUTPUTS = [name for name, _ in READINGS]


def test_the_floating_point_network_is_the_cores():
    items, truth = SimulatedCase(4, 2.0).load()
    core, rows = Core(resolve()), []
    runs = [item for item in items if isinstance(item, Samples)]
    core.restart(runs[0].rate_hz)
    for item in runs:
        rows += core.feed(item.flow_lpm, item.pressure_cmh2o, item.marks)
    weights = network.read_weights("")
    with open(WEIGHTS_PATH, "rb") as file:
        assert network.to_bytes(weights) == file.read()
    run = runs_of(items, truth, {})[0]
    rows = rows[: len(run.breath_inputs)]
    readings, bumps = network.outputs(weights, network.batch_of([run]))
    chances = (1 + np.tanh(readings[: len(rows), OUTPUTS.index("patient_triggered")])) / 2
    assert chances == pytest.approx([row[fields.P_PATIENT] for row, _, _ in rows], abs=0.03)
    sizes = 5 * readings[: len(rows), OUTPUTS.index("effort_cmh2o")]
    assert sizes == pytest.approx([row[fields.EFFORT_CMH2O] for row, _, _ in rows], abs=0.2)
    found = sum(each[2] for _, findings, _ in rows for each in findings if each[0] == EFFORT)
    chances = (1 + np.tanh(bumps[run.bump_breaths < len(rows), 0])) / 2
    assert chances[chances >= 0.05].sum() == pytest.approx(found, abs=0.3)


def test_only_reviewed_breaths_and_labelled_types_are_learned():
    chunk = simulate(patient_scenario("copd", minutes=4))
    efforts = [Label(*each) for each in chunk.labels if each[2] == "ineffective_effort"]
    truth = Truth.of(
        [*efforts, Label(120, 180, "reviewed")], ("ineffective_effort", "auto_trigger")
    )
    (run,) = runs_of(chunk.items(), truth, {})
    known = ~np.isnan(run.breath_targets)
    assert run.lead == LEAD_BREATHS and not known[: run.lead].any()
    assert {OUTPUTS[at] for at in known.any(0).nonzero()[0]} == {"auto_trigger", "unfamiliar"}
    inside = sum(start_s > 124 and end_s < 174 for start_s, end_s, _ in efforts)
    assert 0 < inside <= np.nansum(run.bump_targets) <= inside + 2
    assert np.isnan(run.bump_targets[run.bump_breaths < run.lead]).all()


def test_a_quirk_is_learned_and_the_weights_serve_both_engines(tmp_path, capsys):
    patients = [patient_scenario("copd", minutes=3, seed=seed) for seed in range(12)]
    beds = write_site(tmp_path, "purges", patients)
    out = tmp_path / "site.weights"
    flags = f"--out {out} --steps 50 --simulated 6 --jobs 1 --json --types ineffective_effort"
    assert main(["finetune", *beds, *flags.split()]) == 0
    document = json.loads(capsys.readouterr().out)
    held = document["held_out"]
    assert len(held["recordings"]) == 4
    assert sorted(held["recordings"] + document["learned_from"]) == beds
    before, after = held["before"][0], held["after"][0]
    assert after["fp"] < before["fp"] and after["f1"] > before["f1"]

    own = {"ventsync.weights": out}
    shipped, by_c = (ventsync.analyze_file(beds[0], settings=each) for each in (None, own))
    by_python = ventsync.analyze_file(beds[0], settings=own, engine="python")
    assert repr(by_c.events + by_c.breaths) == repr(by_python.events + by_python.breaths)
    assert repr(by_c.breaths) != repr(shipped.breaths)
    assert by_c.summary["weights"] == document["weights"] != shipped.summary["weights"]
    assert str(tmp_path) not in json.dumps(by_c.summary)
    curves = (each.samples()["effort_cmh2o"] for each in (shipped, by_c))
    assert np.array_equal(*curves, equal_nan=True)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("a b --out w", "at least 2 labelled recordings"),
        ("a b c ./a --out w", "named twice"),
        ("a b c --out w --held-out d", "must also be among"),
        ("a b c --out a/truth.csv", "holds no weights"),
        ("a b c d --out w", "nothing was learned"),
        ("a b c --out w --steps 0", "from 10"),
        ("a b c --out w --types asynchronous_breath", "no type of event"),
    ],
)
def test_a_mistake_is_named(tmp_path, monkeypatch, capsys, line, complaint):
    monkeypatch.chdir(tmp_path)
    for name in "abc":
        assert main(["simulate", "--minutes", "0.5", "--out", name]) == 0
    assert main(["finetune", "--jobs", "1", *line.split()]) == 1
    assert complaint in capsys.readouterr().err and not (tmp_path / "w").exists()
