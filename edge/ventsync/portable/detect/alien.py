"""ALIEN (Chiew et al. 2015): too many gradient segments, or an unusual expiratory decay."""

from ventsync.portable.core.fields import MEDIAN_A_DIFF_ML, MEDIAN_TAU_S
from ventsync.portable.results import ASYNCHRONOUS_BREATH, Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.results import Breath
    from ventsync.portable.settings import Settings


class Alien:
    def __init__(self, settings: "Settings") -> None:
        self._max_segments: int = settings["alien.max_segments"]
        self._k_tau: float = settings["alien.k_tau_exp"]
        self._k_area: float = settings["alien.k_a_exp"]

    def judge(self, b: "Breath", row: "tuple[float, ...]", events: "list[Event]") -> None:
        """One event at most, with the first of the paper's rules that the breath breaks."""
        value: float
        limit: float = self._max_segments
        if b.insp_flow_segments > limit and b.control != "volume":
            rule, value = "insp_flow_segments", b.insp_flow_segments
        elif b.insp_pressure_segments > limit:
            rule, value = "insp_pressure_segments", b.insp_pressure_segments
        elif b.exp_flow_segments > limit:
            rule, value = "exp_flow_segments", b.exp_flow_segments
        else:
            rule, value, median, k = "tau_s", b.tau_s, row[MEDIAN_TAU_S], self._k_tau
            if not abs(value - median) > k * median:
                rule, value = "a_diff_ml", b.a_diff_ml
                median, k = row[MEDIAN_A_DIFF_ML], self._k_area
                if not abs(value - median) > k * median:
                    return
            limit = median * (1.0 + k if value > median else 1.0 - k)
        events.append(Event(b.start_s, b.breath, "alien", ASYNCHRONOUS_BREATH, rule, value, limit))
