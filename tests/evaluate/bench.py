"""A made-up recording with its labels, and a way to run `evaluate` beside it."""

import json

import pytest

from tests.analyze.commands import runner
from tests.analyze.waves import breath, bumped, pb_text


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """Twenty breaths of 4 s. Breaths 3, 8, 13 and 18 hold an effort that deflects flow by 4 L/min,
    and breaths 5, 10, 15 and 20 a heartbeat that deflects it by 2."""
    monkeypatch.chdir(tmp_path)
    plain = breath(tau_s=0.15)
    cycle = [plain, plain, bumped(plain, 3, 4), plain, bumped(plain, 3, 2)]
    (tmp_path / "a.txt").write_text(pb_text(cycle * 4))
    labels = "".join(f"{at + 10.8},{at + 11.4},ineffective_effort\n" for at in range(0, 80, 20))
    (tmp_path / "a.truth.csv").write_text("start_s,end_s,type\n" + labels)
    return tmp_path


@pytest.fixture
def evaluate(capsys):
    return runner(capsys, "evaluate", "--jobs", "1")


def row_of(printed, method, kind="ineffective_effort"):
    (row,) = [
        r for r in json.loads(printed)["scores"] if (r["method"], r["type"]) == (method, kind)
    ]
    return row
