"""Stand-ins for a bed's monitor, and ways to compare its log with the ward's store."""

import json
import threading
from dataclasses import replace

from ventsync.bedside.state import State
from ventsync.log import layout
from ventsync.log.recording import Recording, list_recordings
from ventsync.portable.settings import resolve
from ventsync.ward import database, history, tail, topics
from ventsync.ward.messages import BedState, Rows
from ventsync.ward.publisher import Publisher

ID = "0123456789abcdef"
CALM = BedState(ID, 0.0, ID, 100.0, "ok", "ok", 2.0, 5.0, 10.0, "", [], "", 0.0)
ALARM = replace(CALM, ai_percent=31.0, conditions=["asynchrony"], priority="medium")


def rows(table, columns, cells, start=0):
    """A batch in which each row takes ten bytes."""
    offsets = [start + 10 * i for i in range(len(cells))]
    return Rows(ID, table, start, start + 10 * len(cells), columns, offsets, cells)


def new_recording(log_dir, number=1):
    folder = log_dir / layout.folder_name(number, "noclock-000000")
    folder.mkdir(parents=True)
    info = {"format": layout.FORMAT, "version": 1, "settings": resolve()}
    (folder / layout.INFO).write_text(json.dumps(info))
    for name, header in layout.HEADERS.items():
        (folder / name).write_text(header)
    return folder


def append(folder, table, text):
    with open(folder / f"{table}.csv", "ab") as file:
        file.write(text if isinstance(text, bytes) else text.encode())


def event_line(time_s):
    return f"{time_s:.3f},1,ventsync,ineffective_effort,dip,1.000,0.500,2.00,cmH2O,1,\n"


def _sorted(table_rows):
    return sorted(tuple(row.items()) for row in table_rows)


def logged(log_dir, bed):
    """Every row of a bed's log, by recording and table, as the log's own reader gives it."""
    return {
        (tail.read_mark(folder, "icu", bed), table): found
        for folder in list_recordings(log_dir)
        for table in topics.TABLES
        if (found := _sorted(Recording(folder).rows(f"{table}.csv")))
    }


def stored(path, bed):
    with database.opened(path) as db:
        return {
            (recording.name, table): found
            for recording in history.recordings(db, bed)
            for table in topics.TABLES
            if (found := _sorted(recording.rows(table)))
        }


class ScriptedBed:
    """A real publisher, whose state the test sets."""

    def __init__(self, settings, log_dir, **state):
        self.folder = new_recording(log_dir)
        calm = {"link": "ok", "index_state": "ok", "ai_percent": 2.0, "time_s": 100.0}
        self.state = State(recording=self.folder.name, folder=str(self.folder), **calm | state)
        self.hung = False
        self.publisher = Publisher(settings)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def set(self, **changes):
        self.state = replace(self.state, **changes)

    def close(self):
        self._stop.set()
        self._thread.join()
        self.publisher.close()

    def _run(self):
        while not self._stop.wait(0.25):
            if not self.hung:
                self.publisher.on_state(self.state)
