"""How far a finding can be trusted, in one line for the first screen."""

from ventsync.portable import results

# Method ventsync on real patients whose effort was measured: (right, false, missed).
# `python -m tools.bench.accuracy effort` counts them, and says when these are out of date.
# One patient with oesophageal pressure, on whom the detector was tuned.
BY_PES = {
    results.INEFFECTIVE_EFFORT: (0, 3, 0),
    results.DOUBLE_TRIGGER: (53, 7, 1),
    results.REVERSE_TRIGGER: (70, 8, 16),
}
# Other patients, with the diaphragm's electrical activity.
BY_EDI = {
    results.INEFFECTIVE_EFFORT: (0, 0, 0),
    results.DOUBLE_TRIGGER: (16, 16, 1),
    results.REVERSE_TRIGGER: (0, 0, 12),
    results.AUTO_TRIGGER: (0, 12, 0),
    results.DELAYED_TRIGGER: (1, 24, 13),
    results.EARLY_CYCLING: (2, 1, 16),
    results.LATE_CYCLING: (123, 9, 166),
    results.FLOW_STARVATION: (0, 14, 0),
}
# The median error of a breath's effort against oesophageal pressure, from the part `estimates`.
EFFORT_ERROR_PERCENT = 40


def trust_line(method: str, event_type: str = "") -> str:
    """About one type or, where nothing was found, about those in the index."""
    if method != "ventsync":
        return "Not checked against real patients' measured effort."
    if not event_type:
        double, reverse = BY_PES[results.DOUBLE_TRIGGER], BY_PES[results.REVERSE_TRIGGER]
        return (
            f"Tuned on one real patient: {_f1(*double)} for double and {_f1(*reverse)} for "
            "reverse triggers. Ineffective efforts are unproven."
        )
    pes, edi = BY_PES.get(event_type, (0, 0, 0)), BY_EDI[event_type]
    if pes[0] + pes[2]:
        return f"Tuned on one real patient: {_counts(*pes)} ({_f1(*pes)}). Others: {_counts(*edi)}."
    if edi[0] + edi[2]:
        return f"In a few real patients: {_counts(*edi)} ({_f1(*edi)})."
    return f"Unproven: our few real test patients had none, and got {pes[1] + edi[1]} false flags."


def _counts(right: int, false: int, missed: int) -> str:
    return f"{right} right, {false} false, {missed} missed"


def _f1(right: int, false: int, missed: int) -> str:
    return f"F1\xa0{2 * right / (2 * right + false + missed):.2f}"
