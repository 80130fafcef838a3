"""What joins the monitor to the other parts: episode reports, the ward and the simulator."""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ventsync.bedside.observer import Observer
from ventsync.bedside.playback import Playback
from ventsync.log.causes import describe
from ventsync.portable.results import AlarmChange, Update
from ventsync.report.episodes import EpisodeReports


class EpisodeObserver(Observer):
    """Has a report written when an alarm starts, when it ends, and when its recording does."""

    # How long the last report may take once the monitor has stopped.
    wait_s = 2.0

    def __init__(self, log_dir: Path) -> None:
        self._reports = EpisodeReports()
        self._log_dir = log_dir
        self._open: dict[tuple[str, str], AlarmChange] = {}

    def on_update(self, recording_name: str, update: Update) -> None:
        for change in update.alarms:
            self._reports.notice(self._log_dir / recording_name, change)
            if change.state == "start":
                self._open[recording_name, change.condition] = change
            elif change.state == "end":
                self._open.pop((recording_name, change.condition), None)
        self.problem = self._reports.problem

    def on_recording_closed(self, folder: Path) -> None:
        for key in [key for key in self._open if key[0] == folder.name]:
            self._reports.notice(folder, self._open.pop(key))

    def close(self) -> None:
        self._reports.close(self.wait_s)


def ward_observers(settings: dict[str, Any], forgiving: bool) -> tuple[list[Observer], str]:
    """The ward's publisher if a broker is set, or what keeps it from starting."""
    if not settings["ward.host"]:
        return [], ""
    try:
        from ventsync.ward.publisher import Publisher

        return [Publisher(settings)], ""
    except Exception as error:
        if not forgiving:
            raise
        return [], describe(error)


def simulation(patient: str, seed: int, speed: float, duration_s: float) -> Playback:
    from ventsync.simulate import chunks
    from ventsync.simulate.patients import DEMO_MINUTES, demo_scenario

    minutes = max(duration_s / 60, DEMO_MINUTES) if duration_s < math.inf else DEMO_MINUTES
    scenario = demo_scenario(patient, seed, minutes)
    items = (item for chunk in chunks(scenario, 10.0) for item in chunk.items(settings=True))
    feed = Playback("simulation", items, speed, duration_s, datetime.now(UTC))
    feed.port = patient
    return feed
