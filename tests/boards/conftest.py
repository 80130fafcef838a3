import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def micropython():
    path = Path(os.environ.get("MICROPYTHON", ROOT / ".cache" / "micropython"))
    if "MICROPYTHON" not in os.environ and not path.exists():
        pytest.skip("no MicroPython: run make test-micropython")
    return path


@pytest.fixture(scope="session")
def heap_kb():
    return int(os.environ.get("MICROPYTHON_HEAP_KB", "384"))


@pytest.fixture(scope="session")
def bundle(micropython, tmp_path_factory):
    """What `make pico` gives a user to copy to a board."""
    folder = tmp_path_factory.mktemp("bundle")
    subprocess.run([sys.executable, ROOT / "boards/pico/bundle.py", folder], check=True)
    return folder
