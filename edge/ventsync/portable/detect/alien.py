"""ALIEN (Chiew et al. 2015): too many gradient segments, or an unusual expiratory decay."""

from ventsync.portable.core.fields import MEDIAN_A_DIFF_ML, MEDIAN_TAU_S
from ventsync.portable.results import ASYNCHRONOUS_BREATH, Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Row
    from ventsync.portable.results import Breath
    from ventsync.portable.settings import Settings

    Evidence = tuple[str, float, float]  # rule, value, threshold

PHASES = ("inspiration", "expiration")


def phase_of(event: Event) -> str:
    return PHASES[0] if event.rule.startswith("insp_") else PHASES[1]


class Alien:
    def __init__(self, settings: "Settings") -> None:
        self._max_segments: int = settings["alien.max_segments"]
        self._k_tau: float = settings["alien.k_tau_exp"]
        self._k_area: float = settings["alien.k_a_exp"]

    def judge(self, b: "Breath", row: "Row", events: "list[Event]") -> None:
        """An event for each phase that breaks a rule. Only a breath's first one is counted."""
        inspiration, expiration = self._inspiration(b), self._expiration(b, row)
        if inspiration:
            events.append(_event(b, inspiration))
        if expiration:
            event = _event(b, expiration)
            event.counted = not inspiration
            events.append(event)

    def _inspiration(self, b: "Breath") -> "Evidence | None":
        most = self._max_segments
        if b.insp_flow_segments > most and b.control != "volume":
            return "insp_flow_segments", b.insp_flow_segments, most
        if b.insp_pressure_segments > most:
            return "insp_pressure_segments", b.insp_pressure_segments, most
        return None

    def _expiration(self, b: "Breath", row: "Row") -> "Evidence | None":
        if b.exp_flow_segments > self._max_segments:
            return "exp_flow_segments", b.exp_flow_segments, self._max_segments
        by_tau = _strays("tau_s", b.tau_s, row[MEDIAN_TAU_S], self._k_tau)
        return by_tau or _strays("a_diff_ml", b.a_diff_ml, row[MEDIAN_A_DIFF_ML], self._k_area)


def _event(b: "Breath", evidence: "Evidence") -> Event:
    rule, value, limit = evidence
    return Event(b.start_s, b.breath, "alien", ASYNCHRONOUS_BREATH, rule, value, limit)


def _strays(rule: str, value: float, median: float, share: float) -> "Evidence | None":
    """Equations 7 and 8."""
    if abs(value - median) > share * median:
        return rule, value, median * (1.0 + share if value > median else 1.0 - share)
    return None
