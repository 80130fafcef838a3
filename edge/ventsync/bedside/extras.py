"""The optional observers: episode reports and the ward."""

from pathlib import Path
from typing import Any

from ventsync.bedside.causes import describe
from ventsync.bedside.observer import Observer
from ventsync.report.episodes import EpisodeReports
from ventsync.results import AlarmChange, Update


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
