"""Time-varying elastance: effort moves a breath's AUC Edrs away from the patient's median."""

from ventsync.portable.core.fields import MEDIAN_AUC_EDRS
from ventsync.portable.results import ASYNCHRONOUS_BREATH, Event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Row
    from ventsync.portable.results import Breath
    from ventsync.portable.settings import Settings


class Elastance:
    def __init__(self, settings: "Settings") -> None:
        self._band: float = settings["elastance.band"]
        self._both_sides: bool = settings["elastance.sides"] == "both"
        self.negative_breaths = 0

    def judge(self, b: "Breath", row: "Row", events: "list[Event]") -> None:
        value, median = b.auc_edrs_cmh2o_l, row[MEDIAN_AUC_EDRS]
        if value < 0.0:
            self.negative_breaths += 1
        margin = self._band * abs(median)
        if value - median > margin or (self._both_sides and median - value > margin):
            rule = "negative_auc_edrs_cmh2o_l" if value < 0.0 else "auc_edrs_cmh2o_l"
            limit = median + margin if value > median else median - margin
            events.append(
                Event(b.start_s, b.breath, "elastance", ASYNCHRONOUS_BREATH, rule, value, limit)
            )
