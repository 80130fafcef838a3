"""The loop: samples in; lamps, log and observers out. It waits for nothing but its feed."""

import math
import time
from typing import Any

from ventsync.bedside import host
from ventsync.bedside.feed import Feed
from ventsync.bedside.observer import Observers
from ventsync.bedside.panel.board import QUIT, Board
from ventsync.bedside.recorder import Recorder
from ventsync.bedside.state import State
from ventsync.log.causes import describe
from ventsync.log.clock import WallClock
from ventsync.log.waveform import Item, without_leading_gaps
from ventsync.log.writer import LogWriter
from ventsync.portable.alarm import catalog, link
from ventsync.portable.alarm.annunciator import (
    ACKNOWLEDGE,
    ACKNOWLEDGED_S,
    PAUSE,
    RESUME,
    Annunciator,
)
from ventsync.portable.alarm.button import LONG_PRESS, PRESS
from ventsync.portable.results import NAN, AlarmChange, Update
from ventsync.portable.settings import ANALYSIS
from ventsync.portable.stream import Samples, VentSetting

TICK_S = 0.25  # as often as the drivers ask to be called
STATE_EVERY_S = 1.0
ADDRESS_EVERY_S = 10.0
SUMMARY_EVERY_S = 60.0
NEW_PATIENT_SHOWN_S = 10.0
NEW_ADDRESS_SHOWN_S = 120.0
ASKED_ADDRESS_SHOWN_S = 20.0
LAST_SYNC_WAIT_S = 10.0
ANALYSIS_RETRY_S = 30.0
MAX_VENT_SETTINGS = 200


class Monitor:
    """Call `run`, or `turn` again and again and then `close`. Set `stopping` to end `run`."""

    def __init__(
        self,
        settings: dict[str, Any],
        engine: str,
        feed: Feed,
        writer: LogWriter,
        board: Board,
        observers: Observers,
        settings_problem: str = "",
    ) -> None:
        self.stopping = False
        self._settings = settings
        self._engine = engine
        self._feed = feed
        self._writer = writer
        self._board = board
        self._observers = observers
        self._settings_problem = settings_problem
        self._wall = WallClock()
        self._annunciator = Annunciator(settings["panel.pause_s"])
        self._started_s = now_s = time.monotonic()
        self._faults: dict[str, str] = {}  # technical conditions found here, with their causes
        self._vent_settings: dict[str, VentSetting] = {}
        self._link = link.WAITING
        self._link_problem = self._observer_problems = self._address = self._samples_port = ""
        self._samples_s: float | None = None
        self._analysis_failure, self._analysis_retry_s = "", now_s
        self._presses = 0
        self._wake_s = self._state_due_s = self._address_due_s = self._tick_due_s = now_s
        self._opened_s = self._summary_due_s = self._new_patient_until_s = now_s
        self._address_until_s = now_s + NEW_ADDRESS_SHOWN_S
        self._rejected_before = 0
        self._owes_settings = False  # to a new recording, once its samples begin
        self._open_recording("start", now_s)
        writer.start()

    def run(self) -> str:
        """Returns why part of the log could not be saved, or nothing."""
        host.notify_systemd("READY=1")
        ended_by = "error"
        try:
            while not self.stopping and not self._feed.ended:
                self.turn()
            ended_by = "end_of_input" if self._feed.ended else "stop"
        except Exception as error:
            self.recorder.log_note(f"stopped by an error: {describe(error)}")
            raise
        finally:
            unsaved = self.close(ended_by)
        return unsaved

    def turn(self) -> None:
        items: list[Item] = []
        if self._feed.is_live or self._writer.keep_up():
            hurry = self._link != link.OK or self.recorder.alarm_is_near
            items = self._feed.read(max(0.0, self._wake_s - time.monotonic()), hurry)
        now_s = time.monotonic()
        if items:
            self._take(items, now_s)
        if request := self._board.poll(now_s):
            self._obey(request, now_s)
        if now_s >= self._tick_due_s or self._link != link.OK:
            self._tick_due_s = now_s + TICK_S
            self._check_health(now_s)
        output = self._annunciator.output(now_s, self._is_watching(now_s))
        self._board.show(output)
        edge_s = output.next_s if self._board.has_signals else math.inf
        self._wake_s = min(self._tick_due_s, now_s + min(edge_s, self._board.poll_s))
        if now_s >= self._state_due_s:
            self._state_due_s = now_s + STATE_EVERY_S - 0.01
            self._each_second(now_s)

    def close(self, ended_by: str = "stop") -> str:
        host.notify_systemd("STOPPING=1")
        try:
            self._board.close()
            self._take(self._feed.close(), time.monotonic())
            self._pass_on_notes()
            self._close_recording(ended_by, time.monotonic())
        finally:
            unsaved = self._writer.close(LAST_SYNC_WAIT_S)
        self._pass_on_notes()
        self._observers.call("on_state", self.state(time.monotonic(), running=False))
        return unsaved

    def _silent_s(self, now_s: float) -> float:
        """Signal time stands still between samples, however long they stay away."""
        if self._feed.is_live and self.recorder.has_samples and self._samples_s is not None:
            return now_s - self._samples_s
        return 0.0

    def _is_watching(self, now_s: float) -> bool:
        return self._link == link.OK and self.recorder.pipeline.is_watching(self._silent_s(now_s))

    def _take(self, items: list[Item], now_s: float) -> None:
        has_samples = any(
            isinstance(item, Samples) and not all(map(math.isnan, item.flow_lpm)) for item in items
        )
        self._remember_settings(items)
        if reason := self._why_next_recording(now_s):
            # Settings come before samples, and wait for the recording that those will open.
            if not has_samples:
                return
            self._check_health(now_s)
            self._next_recording(reason, now_s)
        if self._owes_settings and has_samples:
            # A driver reports only changes, so the new recording would never hear of these. They
            # wait for samples, as a ventilator that sends none may no longer have them.
            self._owes_settings = False
            others = [item for item in items if not isinstance(item, VentSetting)]
            items = [*self._vent_settings.values(), *others]
        if self._feed.is_live and not self.recorder.has_samples:
            items = without_leading_gaps(items)
        for item in items:
            self._analyse(item, now_s)
        if has_samples:
            self._samples_s, self._samples_port = now_s, self._feed.port
            if not self._analysis_failure:
                self.recorder.samples_arrived(now_s)

    def _why_next_recording(self, now_s: float) -> str:
        """Why what the ventilator sends now may not belong in this recording, or nothing."""
        if not self._feed.is_live:
            return ""
        if self.recorder.has_samples and self._feed.port != self._samples_port:
            return "another_port"
        if self._analysis_failure and now_s >= self._analysis_retry_s:
            return "error"
        silence_s = now_s - max(self._samples_s or 0.0, self._opened_s)
        if silence_s > self._settings["log.new_recording_after_s"]:
            return "long_loss_of_data"
        return "another_counter" if self._feed.is_another_patient else ""

    def _remember_settings(self, items: list[Item]) -> None:
        for item in items:
            if isinstance(item, VentSetting) and (
                item.name in self._vent_settings or len(self._vent_settings) < MAX_VENT_SETTINGS
            ):
                self._vent_settings[item.name] = item

    def _analyse(self, item: Item, now_s: float) -> None:
        recorder = self.recorder
        start_s = recorder.pipeline.time_s
        # First, so that the log holds even the samples on which the analysis fails.
        recorder.log_item(item)
        if self._analysis_failure:
            return
        try:
            update = recorder.pipeline.feed(item)
        except Exception as error:
            if not self._feed.is_live:
                raise
            # A box that exits each time it meets these samples would be dark and silent for ever.
            self._analysis_failure = f"the analysis failed: {describe(error)}"
            self._analysis_retry_s = now_s + ANALYSIS_RETRY_S
            self._check_health(now_s)
            return
        if update.alarms:
            # One that ended and began again is news, and ends a pause.
            for change in update.alarms:
                if change.state == "end":
                    self._annunciator.set(change.condition, False, now_s)
            self._set_conditions(now_s)
        recorder.log_update(update)
        for change in update.alarms:
            if change.state == "start" and change.condition in catalog.STEPS[1]:
                self._note(f"{change.condition}: {recorder.pipeline.fault or 'for a moment'}")
        if isinstance(item, Samples):
            self._observers.call("on_samples", recorder.folder.name, start_s, item)
        self._announce(update)

    def _announce(self, update: Update) -> None:
        if update.index or update.breaths or update.alarms or update.gaps or update.vent_settings:
            self._observers.call("on_update", self.recorder.folder.name, update)

    def _note(self, text: str) -> None:
        self.recorder.log_note(text)
        self._observers.call("on_note", text)

    def _obey(self, request: str, now_s: float) -> None:
        self._presses += 1
        self._address_until_s = max(self._address_until_s, now_s + ASKED_ADDRESS_SHOWN_S)
        self._state_due_s = now_s
        if request == QUIT:
            self.stopping = True
        elif request == LONG_PRESS:
            self._next_recording("new_patient", now_s)
        elif request == PRESS and (effect := self._annunciator.press(now_s)):
            lengths_s = {PAUSE: self._annunciator.pause_s, ACKNOWLEDGE: ACKNOWLEDGED_S}
            for condition in self._annunciator.active:
                self._log_alarm(condition, effect, now_s, lengths_s.get(effect, NAN))

    def _pass_on_notes(self) -> None:
        while self._feed.notes:
            self._note(self._feed.notes.popleft())
        if note := self._board.take_note():
            self._note(note)
        while self._writer.notes:
            self._observers.call("on_note", self._writer.notes.popleft())
        while self._writer.finished:
            self._observers.call("on_recording_closed", self._writer.finished.popleft())

    def _check_health(self, now_s: float) -> None:
        feed, writer = self._feed, self._writer
        self._pass_on_notes()
        if self.recorder.mend(now_s):
            self._owes_settings = True
        was = self._link
        self._link, self._link_problem = feed.link(now_s)
        if self._analysis_failure and self._link in (link.OK, link.WAITING):
            self._link, self._link_problem = link.UNREADABLE, self._analysis_failure
        causes = {
            catalog.LOG_FAILING: writer.failure,
            catalog.CARD_NEARLY_FULL: f"{writer.free_mb:.0f} MB free" if writer.nearly_full else "",
            catalog.NO_VENT_SETTINGS: feed.settings_problem,
            catalog.BAD_SETTINGS: self._settings_problem,
            catalog.PANEL_FAILING: self._board.failure,
        }
        if self._link not in (link.OK, link.WAITING):
            name = catalog.UNREADABLE_DATA if self._link == link.UNREADABLE else catalog.NO_DATA
            causes[name] = self._link_problem
        before, self._faults = self._faults, {name: why for name, why in causes.items() if why}
        if before.keys() != self._faults.keys() or self._link != was:
            for name in sorted(before.keys() - self._faults.keys()):
                self._log_alarm(name, "end", now_s)
            for name in sorted(self._faults.keys() - before.keys()):
                self._log_fault(name, now_s)
            self._set_conditions(now_s)

    def _log_fault(self, name: str, now_s: float) -> None:
        self._log_alarm(name, "start", now_s)
        self._note(f"{name}: {self._faults[name]}")

    def _log_alarm(self, condition: str, state: str, now_s: float, value: float = NAN) -> None:
        time_s = self.recorder.pipeline.time_s + self._silent_s(now_s)
        update = Update()
        update.alarms.append(AlarmChange(time_s, condition, state, value))
        self.recorder.log_alarm(update.alarms[0])
        self._announce(update)

    def _set_conditions(self, now_s: float) -> None:
        on = self._faults.keys() | self.recorder.pipeline.active
        for name in catalog.BY_NAME:
            self._annunciator.set(name, name in on, now_s)
        self._state_due_s = now_s

    def _each_second(self, now_s: float) -> None:
        host.notify_systemd("WATCHDOG=1")
        if change := self._wall.check():
            event, step_s = change
            self.recorder.log_clock(event, step_s, now_s)
            self._note(f"the clock stepped by {step_s:+.1f} s" if step_s else "clock set")
        if now_s >= self._address_due_s:
            self._address_due_s = now_s + ADDRESS_EVERY_S
            if (address := host.network_address()) != self._address:
                self._address, self._address_until_s = address, now_s + NEW_ADDRESS_SHOWN_S
        acknowledged = list(self._annunciator.acknowledged)
        if why := self._annunciator.review(self.recorder.pipeline.index, now_s):
            self._note(f"the sound is back: {why}")
            for condition in acknowledged:
                self._log_alarm(condition, RESUME, now_s)
        if now_s >= self._summary_due_s:
            self._summary_due_s = now_s + SUMMARY_EVERY_S
            self.recorder.log_summary(self._feed.rejected - self._rejected_before)
            host.forget_looked_up_names()
        if (problems := self._observers.problems()) != self._observer_problems:
            self._note(problems or f"cleared: {self._observer_problems}")
            self._observer_problems = problems
        self._observers.call("on_state", self.state(now_s))

    def _open_recording(self, started_by: str, now_s: float) -> None:
        feed = self._feed
        info = {
            "started_by": started_by,
            "source": feed.kind,
            "ventilator": feed.ventilator,
            "engine": self._engine,
            "settings": {key: self._settings[key] for key in ANALYSIS},
        }
        self.recorder = Recorder(self._writer, self._wall, feed.clock(self._wall), info, now_s)
        self._opened_s = self._summary_due_s = now_s
        self._rejected_before = feed.rejected
        self._observers.call("on_note", f"logging to {self.recorder.folder.path}")

    def _close_recording(self, ended_by: str, now_s: float) -> None:
        recorder = self.recorder
        try:
            update = Update() if self._analysis_failure else recorder.pipeline.finish()
            recorder.log_update(update)
            self._announce(update)
            # A replay ends as `analyze` does, with the patient's alarm still on.
            for name in sorted(recorder.began_s if self._feed.is_live else self._faults):
                self._log_alarm(name, "end", now_s)
            recorder.log_summary(self._feed.rejected - self._rejected_before, ended_by)
        finally:
            self._writer.close_folder(recorder.folder)

    def _next_recording(self, reason: str, now_s: float) -> None:
        self._close_recording(reason, now_s)
        self._open_recording(reason, now_s)
        self._analysis_failure = ""
        self._new_patient_until_s = now_s + NEW_PATIENT_SHOWN_S
        self._note(f"new recording: {reason.replace('_', ' ')}")
        for name in sorted(self._faults):
            self._log_fault(name, now_s)
        if self._feed.forget_patient():
            self._vent_settings.clear()
        self._owes_settings = True
        self._set_conditions(now_s)

    def state(self, now_s: float, running: bool = True) -> State:
        recorder, feed, writer = self.recorder, self._feed, self._writer
        point = recorder.pipeline.index
        index_state = "no_data" if self._link != link.OK else point.state
        silent_s, shown = self._silent_s(now_s), self._annunciator.active
        if index_state == "ok" and not recorder.pipeline.is_fresh(silent_s):
            index_state = "cannot_judge"
        judged = point if index_state == "ok" else None
        details = dict(self._faults)
        details.update(
            (name, recorder.pipeline.fault) for name in shown if name in catalog.STEPS[1]
        )
        began_s = recorder.began_s.get(shown[0], math.inf) if shown else math.inf
        if self._link == link.WAITING:
            details["link"] = self._link_problem
        if self._observer_problems:
            details["other"] = self._observer_problems
        return State(
            running=running,
            recording=recorder.folder.name,
            folder=str(recorder.folder.path),
            log_dir=str(writer.log_dir),
            time_s=recorder.pipeline.time_s,
            synced_s=recorder.folder.synced_s,
            clock=now_s + self._wall.offset_s,
            clock_set=self._wall.is_set,
            uptime_s=now_s - self._started_s,
            ventilator=feed.ventilator,
            port=feed.port,
            link=self._link,
            data_age_s=None if self._samples_s is None else now_s - self._samples_s,
            index_state=index_state,
            ai_percent=_known(judged.ai_percent) if judged else None,
            threshold_percent=self._settings["alarm.ai_percent"],
            timing_percent=_known(judged.timing_percent) if judged else None,
            dominant_type=judged.dominant_type if judged else "",
            breaths=recorder.breaths,
            rejected=feed.rejected - self._rejected_before,
            conditions=tuple(shown),
            priority=self._annunciator.priority,
            paused_s=self._annunciator.paused_s(now_s),
            acknowledged_s=self._annunciator.acknowledged_s(now_s),
            alarm_s=max(0.0, point.time_s + silent_s - began_s),
            presses=self._presses,
            shows_address=now_s < self._address_until_s,
            new_patient=now_s < self._new_patient_until_s,
            log="failing" if writer.failure else "nearly_full" if writer.nearly_full else "ok",
            free_mb=writer.free_mb,
            trend=tuple(recorder.trend),
            details=details,
            address=self._address,
            engine=self._engine,
        )


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
