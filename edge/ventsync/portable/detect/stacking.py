"""Recognises a breath stacked on the one before, chiefly from timing and volume.

This is how clinicians know a double trigger. It holds for efforts unlike any that the network has
learned from, such as hiccups. Of the network it asks only whether the patient triggered.
"""

from ventsync.portable.core import fields
from ventsync.portable.core.units import RATE_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Row

MAX_TE_S = 0.3
MAX_EXHALED = 0.5  # of the first breath
MAX_PIP_RISE_CMH2O = 6.0  # a cough against the second breath lifts the pressure further
MIN_TI_TICKS = 4
MAX_HICCUP_TICKS, MIN_HICCUP_FLOW_RATIO = 15, 1.2


def is_stacked(first: "Row", second: "Row") -> bool:
    """Two breaths, not a longer rattle of them, and the patient asked for the second."""
    max_te_ticks = MAX_TE_S * RATE_HZ + 0.5
    return (
        first[fields.TICKS] - first[fields.VIEW_TI_TICKS] < max_te_ticks
        and second[fields.TICKS] - second[fields.VIEW_TI_TICKS] > max_te_ticks
        and first[fields.VIEW_TI_TICKS] >= MIN_TI_TICKS
        and first[fields.VIEW_TVE_ML] < MAX_EXHALED * first[fields.VIEW_TVI_ML]
        and second[fields.PIP_CMH2O] < first[fields.PIP_CMH2O] + MAX_PIP_RISE_CMH2O
        and second[fields.P_PATIENT] >= 0.5
    )


def is_hiccup(first: "Row", second: "Row") -> bool:
    """The tail of one effort, on a full lung, cannot draw gas faster than its start did."""
    return (
        second[fields.VIEW_TI_TICKS] <= MAX_HICCUP_TICKS
        and second[fields.PEAK_INSP_LPM] > MIN_HICCUP_FLOW_RATIO * first[fields.PEAK_INSP_LPM]
    )
