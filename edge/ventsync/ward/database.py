"""The ward's SQLite file: its schema, its version, and connections to it."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ventsync.portable.errors import InputError

APPLICATION_ID = 0x56535744  # "VSWD"
TREND_STEP_S = 20
ARRIVAL_STEP_S = 300
BUSY_MS = 30_000
_FILLER_PAGES = 250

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
    """,
    # From here on, the times of arrival follow retention.SteadyClock. They are the columns at,
    # made_at, jumped_at, stored_at, and those of recordings that end in _at.
    """
    CREATE TABLE server (
        id TEXT NOT NULL,  -- random; tells this ward's cookie from another's
        steady_at REAL,
        wall_at REAL,  -- the system's clock at that moment
        jump_s REAL NOT NULL DEFAULT 0,  -- its last jump, unless that was undone
        jumped_at REAL NOT NULL DEFAULT 0
    );
    INSERT INTO server (id, steady_at, wall_at)
    SELECT lower(hex(randomblob(8))), at, at FROM (
        SELECT min(max(max(last_stored_at, last_offered_at)), 0 + strftime('%s')) AS at
        FROM recordings
    );
    CREATE TABLE removed_beds (name TEXT PRIMARY KEY);
    ALTER TABLE beds ADD COLUMN stored_at REAL;
    UPDATE beds SET stored_at = heard_at;

    -- recordings.ward_clock now serves only until a recording has a row here.
    CREATE TABLE clocks (
        recording INTEGER NOT NULL,
        time_s REAL NOT NULL,
        start_clock REAL NOT NULL,  -- to be added to signal times from time_s on
        made_at REAL NOT NULL,
        PRIMARY KEY (recording, time_s)
    ) WITHOUT ROWID;
    INSERT INTO clocks SELECT id, 0, ward_clock, 0 FROM recordings WHERE ward_clock IS NOT NULL;
    ALTER TABLE recordings ADD COLUMN late_since_s REAL;  -- its signal has lagged the clock

    CREATE TABLE arrivals (
        kind TEXT NOT NULL,  -- log_rows or waveform
        at INTEGER NOT NULL,  -- the start of a step of 300 s
        source INTEGER NOT NULL,  -- the file, or the waveform's recording
        first_s REAL NOT NULL,
        last_s REAL NOT NULL,
        first_position INTEGER NOT NULL,
        last_position INTEGER NOT NULL,
        PRIMARY KEY (kind, at, source)
    ) WITHOUT ROWID;
    -- Version 1 kept no arrivals. What the ward heard live arrived hour by hour, and the rest when
    -- its recording was last stored.
    WITH RECURSIVE hours (recording, at, until_s) AS (
        SELECT id, max(first_heard_at, ward_clock), max(first_heard_at - ward_clock, 0)
        FROM recordings WHERE max(first_heard_at, ward_clock) < last_stored_at
        UNION ALL
        SELECT id, at + 3600, until_s + 3600 FROM hours JOIN recordings ON id = recording
        WHERE at + 3600 < last_stored_at
    ), steps AS (
        SELECT * FROM hours UNION ALL SELECT id, last_stored_at, 1e9 FROM recordings
    ), sources (kind, source, recording, last_s) AS (
        SELECT 'log_rows', id, recording, (SELECT max(time_s) FROM log_rows WHERE file = files.id)
        FROM files UNION ALL
        SELECT 'waveform', id, id,
            (SELECT max(time_s) FROM waveform WHERE recording = recordings.id)
        FROM recordings
    )
    INSERT INTO arrivals
    SELECT kind, CAST(at / 300 AS INTEGER) * 300, source, -1e9, max(min(until_s, last_s)), 0,
        1 << 48
    FROM steps JOIN sources USING (recording) WHERE last_s IS NOT NULL GROUP BY 1, 2, 3;
    DROP TABLE IF EXISTS filler
    """,
]
SCHEMA_VERSION = len(STEPS)


def connect(path: Path) -> sqlite3.Connection:
    """A connection to a file that `prepare` has seen. It never makes a new file."""
    db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, timeout=BUSY_MS / 1000)
    # A power cut may undo the last commits but harms nothing, and the beds send those again.
    db.execute("PRAGMA synchronous = NORMAL")
    db.execute("PRAGMA secure_delete = ON")
    return db


def empty_log(db: sqlite3.Connection) -> bool:
    """Empties the write-ahead log, which holds old copies of pages. False if a reader needs it."""
    db.execute("PRAGMA busy_timeout = 100")
    try:
        return not db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
    finally:
        db.execute(f"PRAGMA busy_timeout = {BUSY_MS}")


def _wipe_free_pages(db: sqlite3.Connection) -> None:
    """Version 1 left expired rows in them. VACUUM would need room for a second database."""
    db.execute("CREATE TABLE IF NOT EXISTS filler (zeros BLOB)")
    (page_bytes,) = db.execute("PRAGMA page_size").fetchone()
    while pages := db.execute("PRAGMA freelist_count").fetchone()[0]:
        with db:
            size = min(pages, _FILLER_PAGES) * page_bytes
            db.execute("INSERT INTO filler VALUES (zeroblob(?))", (size,))
    for (row,) in db.execute("SELECT rowid FROM filler").fetchall():
        with db:
            db.execute("DELETE FROM filler WHERE rowid = ?", (row,))


@contextmanager
def opened(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection for one task, committed if that succeeds."""
    with closing(connect(path)) as db, db:
        yield db


def prepare(path: Path) -> None:
    """Creates the file or brings it up to date. Refuses one that is not ours, or newer."""
    if not path.exists():  # closing a file would drop this process's locks on it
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
            if version == 1:
                _wipe_free_pages(db)
            for number, step in enumerate(STEPS[version:], version + 1):
                db.executescript(
                    f"BEGIN; {step}; PRAGMA application_id = {APPLICATION_ID};"
                    f"PRAGMA user_version = {number}; COMMIT"
                )
    except sqlite3.Error as error:
        raise InputError(f"{path}: {error}") from None
