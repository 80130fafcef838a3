"""A snapshot of the monitor, for the display, the ward and `ventsync status`."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class State:
    """Those fields that docs/monitor.md lists are public: none may be renamed or removed."""

    running: bool = True
    recording: str = ""
    folder: str = ""
    log_dir: str = ""
    time_s: float = 0.0
    synced_s: float = 0.0
    clock: float = 0.0
    clock_set: bool = False
    uptime_s: float = 0.0
    ventilator: str = ""
    port: str = ""
    link: str = "waiting"
    data_age_s: float | None = None
    index_state: str = "no_data"
    ai_percent: float | None = None
    threshold_percent: float = 10.0
    timing_percent: float | None = None
    dominant_type: str = ""
    breaths: int = 0
    rejected: int = 0
    conditions: tuple[str, ...] = ()
    priority: str = ""
    paused_s: float = 0.0
    acknowledged_s: float = 0.0
    alarm_s: float = 0.0
    presses: int = 0
    shows_address: bool = False
    new_patient: bool = False
    log: str = "ok"
    free_mb: float | None = None
    trend: tuple[float | None, ...] = ()
    details: dict[str, str] = field(default_factory=dict)
    address: str = ""
    engine: str = ""

    def as_dict(self) -> dict[str, Any]:
        return {**vars(self), "conditions": list(self.conditions), "trend": list(self.trend)}
