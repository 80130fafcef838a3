"""Fixtures that every test may use."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "quick", derandomize=True, max_examples=60, deadline=None, suppress_health_check=HealthCheck
)
settings.register_profile(
    "deep", max_examples=3000, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not ours to ship."""
    folder = Path(os.environ.get("VENTSYNC_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real recordings: set VENTSYNC_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def cli():
    """Runs the ventsync command as a process, and checks that it neither crashed nor hid a bug."""

    def run(*args, **options):
        options = {"capture_output": True, "text": True, "timeout": 600, **options}
        done = subprocess.run([sys.executable, "-m", "ventsync", *map(str, args)], **options)
        assert "Traceback" not in str(done.stderr), done.stderr
        assert "internal error" not in str(done.stderr), done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def manual():
    """The words that a page of docs/ sets as code: its flags, keys and fields."""

    def words(page):
        spans = re.findall(r"`([^`\n]+)`", (ROOT / "docs" / f"{page}.md").read_text("utf-8"))
        return {word for span in spans for word in re.findall(r"[\w.-]+", span)}

    return words
