"""How far a finding can be trusted, in one line for the first screen."""

from ventsync.portable import results

# Method ventsync on real patients whose effort was measured: (right, false, missed).
# docs/accuracy.md says how they were counted. Change the two together.
REAL_PATIENTS = {
    results.INEFFECTIVE_EFFORT: (0, 56, 0),
    results.DOUBLE_TRIGGER: (48, 8, 6),
    results.REVERSE_TRIGGER: (68, 113, 30),
    results.DELAYED_TRIGGER: (2, 72, 9),
    results.LATE_CYCLING: (94, 275, 57),
}


def trust_line(method: str, event_type: str = "") -> str:
    """About one type or, where nothing was found, about those in the index."""
    types = (event_type,) if event_type else results.INDEX_TYPES
    known = [REAL_PATIENTS[name] for name in types if name in REAL_PATIENTS]
    if method != "ventsync" or not known:
        return "Not checked against real patients' measured effort."
    right, false, missed = map(sum, zip(*known))
    if not right + missed:
        return f"Unproven: a few real patients with measured effort had none, but {false} flags."
    return (
        f"In a few real patients with measured effort, {right} of {right + false} flags were "
        f"right; {missed} were missed."
    )
