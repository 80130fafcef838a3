"""Starts the machine's own Chromium for the tests marked `browser`."""

import os
import shutil
from contextlib import contextmanager

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def find_chromium():
    return os.environ.get("VENTSYNC_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)


@contextmanager
def chromium():
    """A Playwright browser. Without Chromium, the test that asked for it is skipped."""
    path = find_chromium()
    if not path:
        pytest.skip("no Chromium: put it on PATH, or set VENTSYNC_CHROMIUM to its path")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET, timeout=180_000)
        try:
            yield browser
        finally:
            browser.close()
