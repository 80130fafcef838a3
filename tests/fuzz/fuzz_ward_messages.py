"""Whatever a bed sends is either refused, or can be stored, shown and read back."""

import json
import sqlite3
import sys

import atheris

with atheris.instrument_imports(include=["ventsync"]):
    from ventsync.ward import database, history, messages, retention
    from ventsync.ward.board import Board
    from ventsync.ward.readings import readings
    from ventsync.ward.store import Store

NOW = 1.8e9
DB = sqlite3.connect(":memory:")
DB.executescript(";".join(database.STEPS))


def seeds() -> list[bytes]:
    name = "0123456789abcdef"
    state = ("ok", "ok", 12.5, None, 10.0, "double_trigger", ["asynchrony"], "medium", 0.0)
    index = (["time_s", "ai_percent"], [20, 30], [["1.000", "12.5"], ["2.000", ""]])
    alarms = (["time_s", "condition", "state"], [0, 9], [["1", "a", "start"], ["2", "a", "end"]])
    examples = [
        ("state", messages.BedState(name, 1.0, name, 2.0, *state)),
        ("state", messages.Offline("lost")),
        ("waveform", messages.Waveform(name, 1.0, 50.0, [1.5, None], [5, -0.1])),
        ("log/index", messages.Rows(name, "index", 0, 40, *index)),
        ("log/alarms", messages.Rows(name, "alarms", 0, 40, *alarms)),
        ("recording", messages.Offer(name, False, NOW, {"alarm.delay_s": 30}, {"index": 40})),
        ("stored", messages.Stored(name, {"index": 40}, 100)),
    ]
    return [f"Bed 1/{kind}\n".encode() + messages.encode(each) for kind, each in examples]


def one_input(data: bytes) -> None:
    levels, _, payload = data.partition(b"\n")
    topic = "ventsync/v1/icu/" + levels.decode(errors="replace")
    try:
        bed, message = messages.parse(topic, payload)
    except messages.BadMessage:
        return
    assert messages.parse_payload(topic.split("/", 4)[4], messages.encode(message)) == message
    store, board = Store(DB), Board(5.0)
    if isinstance(message, messages.BedState):
        store.add_state(bed, message, NOW - board.set_state(bed, message, 1.0), NOW)
    elif isinstance(message, messages.Waveform):
        store.add_waveform(bed, message, NOW)
    elif isinstance(message, messages.Rows):
        store.add_rows(bed, message, NOW)
        board.add_rows(bed, message)
    elif isinstance(message, messages.Offer):
        store.add_offer(bed, message, NOW)
    shown: list[object] = [board.tiles(2.0)]
    for recording in history.recordings(DB, bed):
        shown += [recording.episodes(), recording.trend(*recording.span_s() or (0, 0), 50)]
        list(recording.waveform(0, 1e9))
        if isinstance(message, messages.Rows):
            stored = [list(row.values()) for row in recording.rows(message.table)]
            assert sorted(stored) == sorted(message.rows)
        live = [board.rows(bed, recording.name, each, 0) for each in ("breaths", "vent_settings")]
        shown.append(readings(*live))
    while retention.expire_slice(DB, NOW + 1000, 10, 10):
        pass
    assert not DB.execute("SELECT 1 FROM log_rows UNION SELECT 1 FROM waveform").fetchone()
    json.dumps(shown, allow_nan=False)
    DB.rollback()


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
