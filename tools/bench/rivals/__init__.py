"""Other open tools, each installed from PyPI into an environment of its own."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from tools.bench import ROOT
from tools.bench.page import UnavailableError

_REQUIREMENTS = {
    "ventmap": ["ventmap==1.5.3", "numpy<2", "scipy==1.10.1", "pandas<2"],
    "ventiliser": ["ventiliser==1.0.0"],
}


def _python_of(name: str) -> Path:
    folder = ROOT / ".cache" / "rivals" / name
    if not (folder / ".ready").exists():
        print(f"installing {name} into {folder}", flush=True)
        install = [str(folder / "bin/pip"), "install", "--only-binary", "numpy,scipy,pandas"]
        for step in ([sys.executable, "-m", "venv", str(folder)], [*install, *_REQUIREMENTS[name]]):
            done = subprocess.run(step, capture_output=True, text=True)
            if done.returncode:
                raise UnavailableError(f"{name} did not install:\n{done.stderr[-600:]}")
        (folder / ".ready").touch()
    return folder / "bin/python"


def run_rival(name: str, *arguments: object) -> Any:
    script = Path(__file__).with_name(f"run_{name}.py")
    printed = subprocess.check_output([_python_of(name), script, *map(str, arguments)], text=True)
    return json.loads(printed.splitlines()[-1])
