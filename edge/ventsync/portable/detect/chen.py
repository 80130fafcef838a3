"""Chen et al. 2008: an ineffective effort deflects expiratory flow and pressure."""

from ventsync.portable.core.fields import DEFLECTION_TICK
from ventsync.portable.core.units import RATE_HZ
from ventsync.portable.results import INEFFECTIVE_EFFORT, Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Row
    from ventsync.portable.results import Breath
    from ventsync.portable.settings import Settings


class Chen:
    def __init__(self, settings: "Settings") -> None:
        self._fdef_lpm: float = settings["chen.fdef_lpm"]
        self._pdef_cmh2o: float = settings["chen.pdef_cmh2o"]
        self._rule: str = settings["chen.rule"]

    def judge(self, b: "Breath", row: "Row", events: "list[Event]") -> None:
        """One event at most, at the expiration's largest deflection."""
        if not b.fdef_lpm:
            return
        by_flow = b.fdef_lpm >= self._fdef_lpm and self._rule != "pressure"
        by_pressure = b.pdef_cmh2o >= self._pdef_cmh2o and self._rule != "flow"
        if not (by_flow and by_pressure if self._rule == "both" else by_flow or by_pressure):
            return
        if by_flow:
            rule, value, limit = "fdef_lpm", b.fdef_lpm, self._fdef_lpm
        else:
            rule, value, limit = "pdef_cmh2o", b.pdef_cmh2o, self._pdef_cmh2o
        time_s = b.start_s + row[DEFLECTION_TICK] / RATE_HZ
        events.append(Event(time_s, b.breath, "chen", INEFFECTIVE_EFFORT, rule, value, limit))
