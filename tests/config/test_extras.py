import subprocess
import sys
import tomllib
from pathlib import Path

from ventsync.config.extras import EXTRAS
from ventsync.log.causes import describe

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


def test_every_extra_that_is_named_exists():
    assert set(EXTRAS.values()) == PROJECT["optional-dependencies"].keys() - {"dev", "edf"}


def test_a_missing_library_gets_the_line_that_installs_it(tmp_path):
    code = (
        "import sys; sys.modules['matplotlib'] = None; from ventsync.cli.main import main;"
        "main('evaluate --cohort 1 --minutes 1 --out scores'.split())"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.stderr.endswith('pip install "ventsync[plot]"\n')


def test_the_monitor_names_it_too():
    assert describe(ModuleNotFoundError("No luma", name="luma.oled")).endswith('"ventsync[pi]"')
    assert describe(ModuleNotFoundError("No such", name="such")) == "No such"
