"""Knows the patients and waveforms that the network was not trained on, and must not judge."""

from ventsync.portable.core import fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Row

MEMORY_BREATHS = 8
MIN_ML = 50.0  # the smallest simulated children
MIN_SUPPORT_CMH2O = 0.1  # even on CPAP, an ICU ventilator answers a trigger with more than this
UNFAMILIAR = 0.8

SMALL_BREATHS, NO_SUPPORT, UNFAMILIAR_SHAPE = "small_breaths", "no_support", "unfamiliar_shape"
_WHY = {
    SMALL_BREATHS: "they are under 50 mL, and the detector does not know newborns",
    NO_SUPPORT: "no ventilator answers them with pressure, as in CPAP through a mask",
    UNFAMILIAR_SHAPE: "they are unlike any ventilation that the detector knows",
}


def notes(counts: "dict[str, int]") -> "list[str]":
    """What a reader must be told of the breaths that `Scope` counted."""
    return [
        f"{count} of the breaths were not judged: {_WHY[reason]}"
        for reason, count in counts.items()
    ]


class Scope:
    def __init__(self) -> None:
        self.usual_ml = 0.0
        self.counts: dict[str, int] = {}  # of the breaths not judged, by reason
        self._breaths = 0
        self._support_cmh2o = self._unfamiliar = 0.0

    def reason(self, row: "Row", on_ventilator: bool) -> str:
        """Why the breath cannot be judged, or nothing. One odd breath is only an artefact."""
        self._breaths = breaths = min(self._breaths + 1, MEMORY_BREATHS)
        self.usual_ml += (row[fields.VIEW_TVI_ML] - self.usual_ml) / breaths
        self._support_cmh2o += (row[fields.SUPPORT_CMH2O] - self._support_cmh2o) / breaths
        self._unfamiliar += (row[fields.P_UNFAMILIAR] - self._unfamiliar) / breaths
        if self.usual_ml < MIN_ML:
            reason = SMALL_BREATHS
        elif self._support_cmh2o < MIN_SUPPORT_CMH2O and not on_ventilator:
            reason = NO_SUPPORT
        elif self._unfamiliar + row[fields.P_UNFAMILIAR] > 2.0 * UNFAMILIAR:
            reason = UNFAMILIAR_SHAPE
        else:
            return ""
        self.counts[reason] = self.counts.get(reason, 0) + 1
        return reason
