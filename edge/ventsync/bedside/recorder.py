"""One patient's recording: its pipeline, and everything that goes into its folder."""

from collections import deque
from datetime import UTC, datetime
from typing import Any

from ventsync.log import layout, tables
from ventsync.log.clock import SignalClock, WallClock, iso
from ventsync.log.waveform import Item, WaveformEncoder
from ventsync.log.writer import LogWriter
from ventsync.native.engine import new_pipeline
from ventsync.portable.alarm.catalog import ASYNCHRONY, EFFORT_CLUSTER
from ventsync.portable.results import AlarmChange, IndexPoint, Update
from ventsync.portable.version import VERSION

TREND_MINUTES = 60
# The most that one breath brings at once, as far as is usual.
BREATH_EFFORTS = 5
BREATH_S = 15


class Recorder:
    """`info` goes into recording.json; its `settings` and `engine` make the pipeline."""

    def __init__(
        self,
        writer: LogWriter,
        wall: WallClock,
        clock: SignalClock,
        info: dict[str, Any],
        now_s: float,
    ) -> None:
        self.pipeline = new_pipeline(info["settings"], info["engine"], keep_index=True)
        self.clock = clock
        self.has_samples = False
        self.alarm_is_near = False
        self.breaths = 0
        self.began_s: dict[str, float] = {}  # each condition that is on, by the log
        self.trend: deque[float | None] = deque(maxlen=TREND_MINUTES)
        self._writer = writer
        self._wall = wall
        self._encoder = WaveformEncoder()
        self._trend_minute = 0
        opened_s = now_s + wall.offset_s
        self.folder = writer.new_folder(
            layout.folder_suffix(datetime.fromtimestamp(opened_s, UTC) if wall.is_set else None),
            {
                "ventsync_version": VERSION,
                "opened_clock": iso(opened_s),
                "clock_set": wall.is_set,
                **info,
                "weights": self.pipeline.weights,
            },
            clock,
        )
        self.log_clock("opened", 0.0, now_s)

    def log_item(self, item: Item) -> None:
        for hour, text in self._encoder.encode(item):
            self._writer.add(self.folder, layout.waveform_name(hour), text)

    def log_update(self, update: Update) -> None:
        for name, text in tables.update_rows(update, self.clock.text):
            self._writer.add(self.folder, name, text)
        self.folder.time_s = self.pipeline.time_s
        self.breaths += len(update.breaths)
        for change in update.alarms:
            self._follow(change)
        for point in update.index:
            if (minute := int(point.time_s // 60)) > self._trend_minute:
                self.trend.extend([None] * min(minute - self._trend_minute - 1, TREND_MINUTES))
                self.trend.append(round(point.ai_percent, 1) if point.state == "ok" else None)
                self._trend_minute = minute
        if update.index:
            self.alarm_is_near = self._could_alarm(update.index[-1])

    def _could_alarm(self, point: IndexPoint) -> bool:
        """Whether the next breath might start a patient alarm."""
        settings, active = self.pipeline.settings, self.pipeline.active
        is_high = point.ai_percent >= settings["alarm.ai_percent"]
        if ASYNCHRONY not in active and (is_high or settings["alarm.delay_s"] < BREATH_S):
            return True
        efforts_left: int = settings["alarm.cluster_efforts"] - point.ineffective_efforts
        return EFFORT_CLUSTER not in active and efforts_left < BREATH_EFFORTS

    def samples_arrived(self, now_s: float) -> None:
        drift_s = self.clock.arrived(self.pipeline.time_s, now_s)
        if not self.has_samples:
            self.has_samples = True
            self.log_clock("first_samples", 0.0, now_s)
        elif drift_s:
            self.log_clock("drift", drift_s, now_s)

    def log_alarm(self, change: AlarmChange) -> None:
        text = tables.alarm_rows([change], self.clock.now_text)
        self._writer.add(self.folder, tables.ALARMS, text)
        self._follow(change)

    def _follow(self, change: AlarmChange) -> None:
        if change.state == "start":
            self.began_s[change.condition] = change.time_s
        elif change.state == "end":
            self.began_s.pop(change.condition, None)

    def mend(self, now_s: float) -> bool:
        """Repeats what a deleted table said that still holds. Says whether settings must be too."""
        lost = {self.folder.lost.popleft() for _ in range(len(self.folder.lost))}
        if tables.ALARMS in lost:
            starts = [AlarmChange(at_s, name, "start") for name, at_s in self.began_s.items()]
            self._writer.add(self.folder, tables.ALARMS, tables.alarm_rows(starts, self.clock.text))
        if tables.BREATHS in lost:
            # So that no report takes the time before for a time without alarms.
            gap = (0.0, self.pipeline.time_s, "log_deleted")
            self._writer.add(self.folder, tables.GAPS, tables.gap_rows([gap], self.clock.text))
        if layout.CLOCK in lost:
            self.log_clock("opened", 0.0, now_s)
        return tables.VENT_SETTINGS in lost

    def log_note(self, note: str) -> None:
        self._writer.add(self.folder, layout.NOTES, self.folder.note_row(note))

    def log_clock(self, event: str, step_s: float, now_s: float) -> None:
        start = self.clock.start
        cells = (
            f"{self.pipeline.time_s:.3f}",
            event,
            f"{step_s:.3f}",
            f"{self._wall.is_set:d}",
            iso(now_s + self._wall.offset_s),
            start.isoformat("T", "milliseconds") if start else "",
        )
        self._writer.add(self.folder, layout.CLOCK, ",".join(cells) + "\n")

    def log_summary(self, rejected_lines: int, ended_by: str | None = None) -> None:
        """`ended_by` stays null in a recording that is growing, or that lost its power."""
        document = tables.summary_document(
            self.pipeline.summary(), rejected_lines, self.clock.start, ended_by=ended_by
        )
        self.folder.summary = tables.summary_text(document)
