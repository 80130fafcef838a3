import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.analyze.waves import breath, pb_text
from ventsync import config
from ventsync.cli.main import main
from ventsync.log.recording import list_recordings
from ventsync.native.engine import new_pipeline
from ventsync.portable.core.weights import WEIGHTS_PATH, Weights, file_bytes
from ventsync.portable.errors import SettingError

OWN = file_bytes(b"\x80" + Path(WEIGHTS_PATH).read_bytes()[1:-1] + b"\0")
HEADER = OWN.index(b"\n") + 1


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A box's boot folder with its own weights, and a recording."""
    monkeypatch.chdir(tmp_path)
    Path("boot").mkdir()
    Path("boot/site.weights").write_bytes(OWN)
    Path("boot/ventsync.toml").write_text('[ventsync]\nweights = "site.weights"\n')
    Path("a.txt").write_text(pb_text([breath()] * 8))
    return tmp_path


@given(st.integers(0, HEADER) | st.integers(0, len(OWN) - 1), st.binary(max_size=3), st.booleans())
def test_any_damage_is_refused_by_name(tmp_path_factory, at, junk, cut):
    path = tmp_path_factory.getbasetemp() / "damaged.weights"
    content = OWN[:at] + junk + (b"" if cut else OWN[at + 1 :])
    path.write_bytes(content)
    if content != OWN:
        with pytest.raises(SettingError, match=r"damaged\.weights is damaged"):
            Weights(str(path))


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (OWN.replace(b" 1 ", b" 2 ", 1), "newer ventsync"),
        (OWN[:19] + b"00000000" + OWN[27:], "another release's network"),
        (OWN + b"\0", "checksum"),
        (OWN[HEADER:], "not written by ventsync finetune"),
        (None, "cannot be read: No such file"),
    ],
    ids=range(5),
)
def test_a_command_refuses_once_and_a_monitor_falls_back(here, capsys, content, complaint):
    path = here / "boot/site.weights"
    path.write_bytes(content) if content else path.unlink()
    assert main(["analyze", "a.txt", "a.txt", "--config", "boot/ventsync.toml"]) == 1
    error = capsys.readouterr().err
    assert complaint in error and str(path) in error and error.count("\n") == 1
    settings, problem = config.load(here / "boot/ventsync.toml", forgiving=True)
    assert settings["ventsync.weights"] == "" and complaint in problem


def test_a_running_monitor_keeps_the_weights_that_it_started_with(here):
    settings, _ = config.load(here / "boot/ventsync.toml", forgiving=True)
    Path("boot/site.weights").unlink()
    pipeline = new_pipeline({"ventsync.weights": settings["ventsync.weights"]})
    assert pipeline.weights.startswith("site.weights ")


def test_every_result_and_log_names_its_weights(here, cli):
    name = Weights("boot/site.weights").name
    flags = ["--config", "boot/ventsync.toml"]
    replay = ["--board", "none", "--replay", "a.txt", "--speed", "max", "--log-dir", "log"]
    cli("monitor", *replay, *flags, check=True)
    (recording,) = list_recordings(Path("log"))
    Path("a.truth.csv").write_text("start_s,end_s,type\n")
    for line in (
        "analyze a.txt a.txt --out out --jobs 1",
        "report a.txt",
        "evaluate a.txt --out out",
        "export a.txt --out a.edf",
    ):
        assert main([*line.split(), *flags]) == 0
    for path in (
        recording / "recording.json",
        recording / "summary.json",
        "out/a/summary.json",
        "out/evaluation.json",
    ):
        assert json.loads(Path(path).read_text())["weights"] == name
    assert name in Path("out/cohort.csv").read_text() and name in Path("report.html").read_text()
    assert name.split()[1].encode() in Path("a.edf").read_bytes()[:256]

    Path("boot/site.weights").unlink()  # as on the computer to which the log is taken
    assert main(["report", str(recording)]) == 0 and name in Path("report.html").read_text()
    assert "--set ventsync.weights=" in cli("analyze", recording).stderr
    assert "weights: shipped" in cli("analyze", recording, "--set", "ventsync.weights=").stdout
