"""What the tests of the store and of its retention share."""

import sqlite3
from pathlib import Path

from ventsync.ward import history

NOW = 1.8e9
INDEX = ["time_s", "ai_percent"]


def recording(db):
    (found,) = history.recordings(db, "b")
    return found


def version_1(path):
    db = sqlite3.connect(path)
    db.executescript((Path(__file__).parent / "ward_v1.sql").read_text())
    return db
