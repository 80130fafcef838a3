"""Deflections of expiratory flow: it moves towards inspiration, turns, and falls back.

Only the fall is measured. The rise just before a triggered breath never falls back, so it is
no deflection. An exhalation valve rings as it opens, which looks the same, so each method may
pass over what turns before the valve has settled.
"""

from ventsync.portable.core.units import DEFLECTION, MAX_FINDINGS, TICK_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Finding, Signal
    from ventsync.portable.settings import Settings

TURN_LPM = 1.0  # a smaller reversal is noise, and ends no rise or fall
DIP_TICKS = 5  # pressure is lowest within this of the flow's turn


def find_deflections(
    flow: "Signal", pressure: "Signal", ti: int, start: int, settings: "Settings"
) -> "tuple[tuple[int, float, float], list[Finding]]":
    """The largest deflection's tick, Fdef and Pdef, for chen; and ventilateview's findings."""
    largest_settle_s = settings["chen.settle_s"]
    findings_settle_s = settings["ventilateview.settle_s"]
    min_lpm = settings["ventilateview.deflection_lpm"]
    min_s = settings["ventilateview.deflection_s"]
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
            after_s = (top - ti) * TICK_S + 1e-6
            if fall_lpm > largest[1] and after_s >= largest_settle_s:
                largest = (top, fall_lpm, _pressure_deflection(pressure, start, top, bottom))
            marked = fall_lpm > min_lpm and length_s > min_s + 1e-6
            if marked and after_s >= findings_settle_s and len(findings) < MAX_FINDINGS:
                findings.append((DEFLECTION, top, fall_lpm, length_s))
            top, bottom = i, -1
    return largest, findings


def _pressure_deflection(pressure: "Signal", start: int, top: int, bottom: int) -> float:
    dip = top
    for i in range(max(start, top - DIP_TICKS), min(bottom, top + DIP_TICKS) + 1):
        if pressure[i] < pressure[dip]:
            dip = i
    return max(pressure[dip : bottom + 1]) - pressure[dip]
