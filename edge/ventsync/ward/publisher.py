"""The bed's side of the ward: sends its state, waveform and log to the broker.

The monitor calls this observer on a thread of its own, and the hooks only leave the latest data
for the link's thread. So no broker, however slow, can hold up either.
"""

import math
import time
from collections import deque
from pathlib import Path
from typing import Any

from ventsync.bedside.observer import Observer
from ventsync.bedside.state import State
from ventsync.config.extras import missing_text
from ventsync.portable.errors import SettingError
from ventsync.portable.stream import Samples
from ventsync.ward import messages, tail, topics
from ventsync.ward.chunks import Chunker
from ventsync.ward.log_sender import LogSender
from ventsync.ward.messages import BadMessage, BedState, Offer, Offline, Rows, Stored, Waveform

MAX_STATE_AGE_S = 2.0
MAX_WAITING_CHUNKS = 20
CLOSE_WAIT_S = 1.5
UNANSWERED_OFFERS = 3


def _percent(value: float | None) -> float | None:
    return round(value, 2) if value is not None and math.isfinite(value) else None


class Publisher(Observer):
    def __init__(self, settings: dict[str, Any]) -> None:
        try:
            from ventsync.ward.link import Broker, Link
        except ImportError:
            raise SettingError(
                f"ward.host is set, but {missing_text('paho')}", "ward.host"
            ) from None
        self._unit = topics.checked_name(settings["ward.unit"], "ward.unit")
        self._bed = topics.checked_name(settings["ward.bed"], "ward.bed")
        self._waveforms = settings["ward.waveforms"]
        # The observer's thread writes these, and the link's reads them.
        self._latest: tuple[State, str, float] | None = None  # with its recording and its time
        self._chunks: deque[Waveform] = deque(maxlen=MAX_WAITING_CHUNKS)
        # The observer's thread alone uses these. Recordings go by the name of their folder.
        self._ids: dict[str, str] = {}
        self._marked: set[str] = set()
        self._chunker = Chunker()
        # The link's thread alone uses these.
        self._sent: tuple[State, str, float] | None = None
        self._connection = ""
        self._connected_s = 0.0
        self._log = LogSender(self._unit, self._bed, self._send_log)
        self._link = Link(
            Broker.from_settings(settings, "ward", self._bed),
            self,
            [self._topic(topics.STORED)],
            (self._topic(topics.STATE), messages.encode(Offline("lost"))),
        )
        self._link.start()

    @property
    def problem(self) -> str:  # type: ignore[override]
        """Why the ward does not see this bed, or nothing."""
        if not self._link.problem and self._log.unanswered >= UNANSWERED_OFFERS:
            return f"connected to the broker, but no ward server answers for unit {self._unit!r}"
        return self._link.problem

    def on_state(self, state: State) -> None:
        if state.folder:
            self._mark(Path(state.folder))
        recording = self._id(state.recording) if state.folder else ""
        self._latest = (state, recording, time.monotonic())

    def on_samples(self, recording_name: str, start_s: float, samples: Samples) -> None:
        if self._waveforms and self._link.connected:
            self._chunks += self._chunker.feed(self._id(recording_name), start_s, samples)

    def on_recording_closed(self, folder: Path) -> None:
        self._mark(folder)  # it may have begun and ended between two states

    def _id(self, recording_name: str) -> str:
        if recording_name not in self._ids:
            self._ids[recording_name] = tail.new_id()
        return self._ids[recording_name]

    def _mark(self, folder: Path) -> None:
        try:
            if (folder / tail.MARK_FILE).exists() and folder.name in self._marked:
                return
            if folder.name in self._marked:
                # Somebody deleted the folder. Its files begin again, so it needs a new id.
                self._marked.remove(folder.name)
                del self._ids[folder.name]
            tail.write_mark(folder, self._unit, self._bed, self._id(folder.name))
            self._marked.add(folder.name)
        except OSError:
            pass  # not yet created, or the card is failing: the next state tries again

    def close(self) -> None:
        self._link.close(CLOSE_WAIT_S, self._say_farewell)

    def on_connected(self) -> None:
        self._connection, self._connected_s = tail.new_id(), time.monotonic()
        self._sent = None
        self._log.restart()

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            _, message = messages.parse(topic, payload)
        except BadMessage:
            return
        if isinstance(message, Stored) and not retained:
            self._log.on_stored(message, time.monotonic())

    def on_tick(self, now_s: float) -> None:
        latest = self._latest
        if latest is None or self._link.busy:
            return
        state, recording, taken_s = latest
        # Only a state that the loop has just made goes out: a loop that hangs must look stale.
        if latest is not self._sent and state.running and now_s - taken_s < MAX_STATE_AGE_S:
            self._sent = latest
            payload = messages.encode(self._bed_state(state, recording, taken_s))
            self._link.send(self._topic(topics.STATE), payload, retain=True)
        while self._chunks:
            self._link.send(self._topic(topics.WAVEFORM), messages.encode(self._chunks.popleft()))
        if recording:
            self._log.follow(Path(state.folder), recording)
        self._log.tick(now_s)

    def _bed_state(self, state: State, recording: str, taken_s: float) -> BedState:
        """Named one by one, so that no port, path or address can slip out."""
        return BedState(
            connection=self._connection,
            connected_s=round(taken_s - self._connected_s, 3),
            recording=recording,
            time_s=round(state.time_s, 3),
            link=state.link,
            index_state=state.index_state,
            ai_percent=_percent(state.ai_percent),
            timing_percent=_percent(state.timing_percent),
            threshold_percent=state.threshold_percent,
            dominant_type=state.dominant_type,
            conditions=list(state.conditions),
            priority=state.priority,
            paused_s=max(0, round(state.paused_s)),
            acknowledged_s=round(state.acknowledged_s),
            alarm_s=round(state.alarm_s),
        )

    def _say_farewell(self) -> None:
        self.on_tick(time.monotonic())
        self._log.finish()
        self._link.send(self._topic(topics.STATE), messages.encode(Offline("stopped")), 1, True)

    def _send_log(self, kind: str, message: Rows | Offer) -> None:
        self._link.send(self._topic(kind), messages.encode(message), qos=1)

    def _topic(self, kind: str) -> str:
        return topics.topic(self._unit, self._bed, kind)
