"""Installs the project as users do, outside the checkout, and analyses a recording with it."""

import json
import os
import platform
import shutil
import sys
import zipfile
from functools import partial
from pathlib import Path

import pytest

from tests import waiting

pytestmark = pytest.mark.packaging

ROOT = Path(__file__).resolve().parent.parent
run = partial(waiting.run, timeout=1200)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A git repository of the working tree, free of anything built."""
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    copy = tmp_path_factory.mktemp("checkout")
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in names.split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        run(*git, *step, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def dist(checkout, tmp_path_factory):
    """The sdist, and the wheel that is built from it."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, checkout)
    return folder


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """Holds only what the project asks for, so that a missing dependency shows."""
    folder = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", folder)
    return folder


@pytest.fixture
def install(venv, tmp_path):
    """Gives the installed command, run from a folder outside the checkout."""
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def pip_install(what, **variables):
        run(venv / "bin/pip", "uninstall", "--yes", "ventsync", env=clean)
        # A cached wheel of ours would hide how this one builds.
        run(
            venv / "bin/pip",
            "install",
            "--no-cache-dir",
            "--no-compile",
            what,
            env=clean | variables,
        )
        return lambda *args: run(venv / "bin/ventsync", *args, cwd=tmp_path, env=clean)

    return pip_install


@pytest.fixture
def recording(request, cli, tmp_path):
    """A real recording where there is one, and otherwise a simulated one."""
    try:
        return request.getfixturevalue("data").resolve() / "pb840/compared/0149.csv"
    except pytest.skip.Exception:
        assert cli("simulate", "--patient", "copd", "--out", tmp_path / "sim").returncode == 0
        return tmp_path / "sim/waveform.csv"


def check_analysis(ventsync, recording, engine, cli, folder):
    assert f"{engine} engine" in ventsync("analyze", recording, "--out", "there").lower()
    assert json.loads((folder / "there/summary.json").read_text())["engine"] == engine
    assert cli("analyze", recording, "--out", folder / "here").returncode == 0
    for name in ("breaths.csv", "events.csv"):
        assert (folder / "there" / name).read_text() == (folder / "here" / name).read_text()


@pytest.mark.parametrize("form", ["wheel", "sdist", "git"])
def test_an_install_analyses_with_the_c_engine(
    form, install, venv, checkout, dist, recording, cli, tmp_path
):
    pattern = {"wheel": "*.whl", "sdist": "*.tar.gz"}.get(form)
    ventsync = install(next(dist.glob(pattern)) if pattern else f"git+{checkout.as_uri()}")
    check_analysis(ventsync, recording, "c", cli, tmp_path)
    if platform.machine() in ("x86_64", "arm64"):
        check = "from ventsync.native import engine; assert engine.compiled_decisions()"
        run(venv / "bin/python", "-I", "-c", check)


def test_without_a_compiler_the_python_engine_runs(install, dist, recording, cli, tmp_path):
    ventsync = install(next(dist.glob("*.tar.gz")), CC="no-such-compiler")
    check_analysis(ventsync, recording, "python", cli, tmp_path)


def test_the_commands_work_without_any_extra(install, dist, tmp_path):
    ventsync = install(next(dist.glob("*.whl")))
    ventsync("simulate", "--patient", "copd", "--minutes", 2, "--out", "sim")
    assert "ineffective_effort" in ventsync(
        "evaluate", "sim", "--preset", "alien-calibrated", "--out", "scores"
    )
    ventsync("report", "sim/waveform.csv", "--out", "report.html")
    replay = ("--replay", "sim/waveform.csv", "--speed", 1000)
    ventsync("monitor", *replay, "--board", "none", "--log-dir", "log")
    assert (tmp_path / "report.html").stat().st_size and list(tmp_path.glob("log/*/breaths.csv"))


def test_the_wheel_holds_every_file_of_the_package(checkout, dist):
    tracked = {
        name.removeprefix("edge/") for name in run("git", "ls-files", "edge", cwd=checkout).split()
    }
    with zipfile.ZipFile(next(dist.glob("*.whl"))) as wheel:
        assert tracked - set(wheel.namelist()) == set()
