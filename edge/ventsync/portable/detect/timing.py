"""The timing types, which ring no alarm. Each needs the network and a measurement to agree."""

from ventsync.portable import results
from ventsync.portable.core import fields
from ventsync.portable.detect.mode import CPAP, PROPORTIONAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Row

# Each lies beyond the type's definition (0.3 s late, 0.1 s early), as the estimates are uncertain.
MIN_LATE_S, MIN_EARLY_S = 0.32, 0.12
MIN_DELAY_S = 0.25
MIN_WAITING_CMH2O = 1.0  # a delay that left no trace before the breath is only a guess


def mistimings(
    row: "Row", mode: str, ti_s: float, limit: float
) -> "list[tuple[float, str, float, float]]":
    """For each: its time in the breath, its type, its probability, and by how many seconds."""
    found: list[tuple[float, str, float, float]] = []
    if mode == CPAP:  # nothing is delivered, so nothing comes too late
        return found
    chance, lead_s = row[fields.P_DELAYED], row[fields.LEAD_S]
    # NAVA looks like PAV, but its trigger does not wait for flow.
    needed = (1.0 + limit) / 2 if mode == PROPORTIONAL else limit
    if (
        chance >= needed
        and lead_s >= MIN_DELAY_S
        and row[fields.WAITING_CMH2O] >= MIN_WAITING_CMH2O
    ):
        found.append((0.0, results.DELAYED_TRIGGER, chance, lead_s))
    if mode == PROPORTIONAL:  # the effort itself ends the breath
        return found
    overrun_s = row[fields.OVERRUN_S]
    if row[fields.P_LATE] >= limit and overrun_s >= MIN_LATE_S:
        found.append((ti_s, results.LATE_CYCLING, row[fields.P_LATE], overrun_s))
    elif row[fields.P_EARLY] >= limit and -overrun_s >= MIN_EARLY_S:
        found.append((ti_s, results.EARLY_CYCLING, row[fields.P_EARLY], -overrun_s))
    return found
