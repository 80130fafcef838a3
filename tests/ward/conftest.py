import json

import pytest

from tests.chromium import chromium
from tests.waiting import wait_for
from tests.ward.beds import ScriptedBed
from tests.ward.servers import opener
from ventsync.ward import database
from ventsync.ward.local import LocalWard
from ventsync.ward.store import Store


@pytest.fixture
def path(tmp_path):
    database.prepare(tmp_path / "ward.db")
    return tmp_path / "ward.db"


@pytest.fixture
def db(path):
    with database.opened(path) as connection:
        yield connection


@pytest.fixture
def store(db):
    return Store(db)


class Ward(LocalWard):
    """A real broker and server, with scripted beds."""

    names = ("Bed 1", "Bed 2", "<img src=x onerror=alert(1)>", "Łóżko \"5\" & 'b'?%2F\\")

    def __init__(self, folder):
        super().__init__(folder, list(self.names))
        self.beds = []

    def __exit__(self, *details):
        for bed in self.beds:
            bed.close()
        super().__exit__(*details)

    def scripted(self, name, settings=None, **state):
        log_dir = self.folder / f"scripted-{len(self.beds)}"
        self.beds.append(ScriptedBed(self.bed_settings(name) | (settings or {}), log_dir, **state))
        return self.beds[-1]

    def get(self, route="api/v1/beds"):
        with opener().open(self.url + route, timeout=60) as response:
            return json.load(response)

    def tiles(self):
        return {tile["bed"]: tile for tile in self.get()["beds"]}

    def status(self, name):
        return self.tiles().get(name, {}).get("status")


@pytest.fixture
def ward(tmp_path):
    with Ward(tmp_path / "ward") as ward:
        ward.broker = ward.start_broker()
        ward.server = ward.start_server()
        wait_for(lambda: not ward.get()["broker_problem"])
        yield ward


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Fails the test on a script error, a dialog, or a breach of the content security policy."""
    faults = []
    with browser.new_context(viewport={"width": 1500, "height": 1000}) as context:
        context.set_default_timeout(90_000)
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        context.on("console", lambda line: _note_fault(line.text, faults))
        yield context.new_page()
    assert not faults


def _note_fault(text, faults):
    caught_bug = text.startswith(("TypeError", "RangeError")) and "Failed to fetch" not in text
    if caught_bug or "Content Security Policy" in text:
        faults.append(text)
