"""Deflections of expiratory flow: it moves towards inspiration, turns, and falls back.

Only the fall is measured. The rise just before a triggered breath never falls back, so it is
no deflection.
"""

from ventsync.portable.core.units import DEFLECTION, MAX_FINDINGS, TICK_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Finding, Signal

TURN_LPM = 1.0  # a smaller reversal is noise, and ends no rise or fall
DIP_TICKS = 5  # pressure is lowest within this of the flow's turn


def find_deflections(
    flow: "Signal", pressure: "Signal", start: int, min_lpm: float, min_s: float
) -> "tuple[tuple[int, float, float], list[Finding]]":
    """The largest deflection's tick, Fdef and Pdef; and those beyond `min_lpm` and `min_s`."""
    n = len(flow)
    largest = (0, 0.0, 0.0)
    findings: list[Finding] = []
    top, bottom = start, -1
    for i in range(start + 1, n + 1):
        if bottom < 0:
            if i < n and flow[i] >= flow[top]:
                top = i
            elif i < n and flow[top] - flow[i] >= TURN_LPM:
                bottom = i
        elif i < n and flow[i] < flow[bottom]:
            bottom = i
        elif i == n or flow[i] - flow[bottom] >= TURN_LPM:
            fall_lpm, length_s = flow[top] - flow[bottom], (bottom - top) * TICK_S
            if fall_lpm > largest[1]:
                largest = (top, fall_lpm, _pressure_deflection(pressure, start, top, bottom))
            if fall_lpm > min_lpm and length_s > min_s + 1e-6 and len(findings) < MAX_FINDINGS:
                findings.append((DEFLECTION, top, fall_lpm, length_s))
            top, bottom = i, -1
    return largest, findings


def _pressure_deflection(pressure: "Signal", start: int, top: int, bottom: int) -> float:
    dip = top
    for i in range(max(start, top - DIP_TICKS), min(bottom, top + DIP_TICKS) + 1):
        if pressure[i] < pressure[dip]:
            dip = i
    return max(pressure[dip : bottom + 1]) - pressure[dip]
