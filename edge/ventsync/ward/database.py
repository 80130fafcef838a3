"""The ward's SQLite file: its schema, its version, and connections to it."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ventsync.portable.errors import InputError

APPLICATION_ID = 0x56535744  # "VSWD"
TREND_STEP_S = 20

# Step N turns version N into version N + 1. Steps are only ever added.
# Columns that end in _at or _clock are seconds since 1970.
STEPS = [
    """
    CREATE TABLE beds (
        name TEXT PRIMARY KEY,
        heard_at REAL,
        state TEXT,  -- the last state message
        put_away INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE recordings (
        id INTEGER PRIMARY KEY,
        bed TEXT NOT NULL,
        name TEXT NOT NULL,  -- the bed's random id for it
        first_heard_at REAL NOT NULL,
        last_offered_at REAL NOT NULL,
        last_stored_at REAL NOT NULL,
        ward_clock REAL,  -- of time_s 0, by this server's clock; null if never seen live
        bed_clock REAL,  -- the same by the bed's clock, if that was set
        closed INTEGER NOT NULL DEFAULT 0,
        behind_bytes INTEGER NOT NULL DEFAULT 0,  -- of its last offer, yet to arrive
        settings TEXT NOT NULL DEFAULT '{}',
        UNIQUE (bed, name)
    );
    CREATE TABLE files (
        id INTEGER PRIMARY KEY,
        recording INTEGER NOT NULL,
        name TEXT NOT NULL,
        columns TEXT NOT NULL,  -- joined by tabs
        stored_bytes INTEGER NOT NULL DEFAULT 0,  -- without a hole; outlives expired rows
        UNIQUE (recording, name)
    );
    CREATE TABLE log_rows (
        file INTEGER NOT NULL,
        time_s REAL NOT NULL,
        position INTEGER NOT NULL,  -- the row's offset in the bed's file
        cells TEXT NOT NULL,  -- joined by tabs
        PRIMARY KEY (file, time_s, position)
    ) WITHOUT ROWID;
    CREATE TABLE trend (
        recording INTEGER NOT NULL,
        time_s INTEGER NOT NULL,  -- the start of a step of 20 s
        ai_percent REAL NOT NULL,  -- the highest in it
        PRIMARY KEY (recording, time_s)
    ) WITHOUT ROWID;
    CREATE TABLE waveform (
        recording INTEGER NOT NULL,
        time_s REAL NOT NULL,
        rate_hz REAL NOT NULL,
        samples BLOB NOT NULL,  -- flow, then pressure, in tenths; 16 bits, little-endian
        PRIMARY KEY (recording, time_s)
    ) WITHOUT ROWID;
    CREATE TABLE users (name TEXT PRIMARY KEY, password_hash TEXT NOT NULL);
    CREATE TABLE sessions (token_hash TEXT PRIMARY KEY, user TEXT NOT NULL, ends_at REAL NOT NULL);
    """
]
SCHEMA_VERSION = len(STEPS)


def connect(path: Path) -> sqlite3.Connection:
    """A connection to a file that `prepare` has seen. It never makes a new file."""
    db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, timeout=30)
    # A power cut may undo the last commits but harms nothing, and the beds send those again.
    db.execute("PRAGMA synchronous = NORMAL")
    db.execute("PRAGMA secure_delete = FAST")
    return db


@contextmanager
def opened(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection for one task, committed if that succeeds."""
    with closing(connect(path)) as db, db:
        yield db


def prepare(path: Path) -> None:
    """Creates the file or brings it up to date. Refuses one that is not ours, or newer."""
    os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
    try:
        with opened(path) as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            (application,) = db.execute("PRAGMA application_id").fetchone()
            in_use = version or db.execute("SELECT 1 FROM sqlite_master").fetchone()
            if in_use and application != APPLICATION_ID:
                raise InputError(f"{path} is not a ventsync ward database")
            if version > SCHEMA_VERSION:
                raise InputError(
                    f"{path} has schema version {version}, and this ventsync reads up to "
                    f"{SCHEMA_VERSION}; upgrade ventsync"
                )
            db.execute("PRAGMA journal_mode = WAL")
            for number, step in enumerate(STEPS[version:], version + 1):
                db.executescript(
                    f"BEGIN; {step}; PRAGMA application_id = {APPLICATION_ID};"
                    f"PRAGMA user_version = {number}; COMMIT"
                )
    except sqlite3.Error as error:
        raise InputError(f"{path}: {error}") from None
