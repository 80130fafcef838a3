"""Measures accuracy and speed, and writes the tables of docs/. Not part of the package."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("VENTSYNC_DATA", ROOT.parent / "shared" / "data"))

# Idle BLAS threads would be charged to whichever process is being timed.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# An installed package starts from cached bytecode, so a timed process must be able to.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
