"""What the page calls each type of event, method and alarm, and what it says about them."""

from collections.abc import Mapping
from typing import NamedTuple


class Kind(NamedTuple):
    """A type of event. Its shape and its code tell it apart in grey print; its colour helps."""

    name: str
    plural: str
    code: str
    shape: str  # an SVG path in a box from -6 to 6
    anchor: str  # where its time stands: "start" or "cycling" of a breath, or "free"
    meaning: str
    causes: str
    review: str
    in_short: str = ""  # the same, for the first screen


KINDS = {
    "ineffective_effort": Kind(
        "Ineffective effort",
        "ineffective efforts",
        "IE",
        "M-5.5-4.5H5.5L0 5.5Z",
        "free",
        "The patient tried to breathe in during expiration, and no breath was delivered.",
        "Trapped air (intrinsic PEEP), more support or a longer inspiration than the patient "
        "needs, an insensitive trigger, weak muscles, or a drive lowered by sedation.",
        "Whether expiratory flow returns to zero, the level of support and the tidal volume, "
        "inspiratory time or cycling, trigger sensitivity, PEEP, and sedation.",
        "Trapped air, support, cycling, trigger, sedation.",
    ),
    "double_trigger": Kind(
        "Double trigger",
        "double triggers",
        "DT",
        "M-6 5L-3-5L0 1.5L3-5L6 5Z",
        "start",
        "One effort spanned two breaths, so the second may be stacked on the first.",
        "An effort that outlasts the set inspiration: a strong drive, a small tidal volume or a "
        "short inspiratory time. A reverse trigger can also start the second breath.",
        "The stacked volume, inspiratory time, flow and cycling, the mode, and causes of a high "
        "drive such as pain, anxiety, fever or acidosis.",
        "Inspiratory time, flow, mode, causes of high drive.",
    ),
    "reverse_trigger": Kind(
        "Reverse trigger",
        "reverse triggers",
        "RT",
        "M4.5-5.5V5.5L-5.5 0Z",
        "free",
        "An effort began during a breath that the ventilator had started by itself.",
        "The breathing rhythm locking on to the set rate, most often under deep sedation or as "
        "sedation wears off.",
        "The set rate against the patient's own, the depth of sedation, and whether the efforts "
        "enlarge or stack breaths. An expiratory hold or oesophageal pressure can confirm it.",
        "Set rate, sedation, stacked volume.",
    ),
    "auto_trigger": Kind(
        "Auto-trigger",
        "auto-triggers",
        "AT",
        "M0-6L1.8-2.1L6-1.7L2.8 1.2L3.7 5.5L0 3.3L-3.7 5.5L-2.8 1.2L-6-1.7L-1.8-2.1Z",
        "start",
        "A breath was delivered with no effort, before the ventilator's timer was due.",
        "A leak, water in the circuit, the heartbeat moving gas, or a very sensitive trigger.",
        "The circuit, cuff and any chest drain for leaks, condensate, trigger sensitivity, and "
        "signs of over-ventilation.",
        "Leaks, water in the circuit, trigger sensitivity.",
    ),
    "delayed_trigger": Kind(
        "Delayed trigger",
        "delayed triggers",
        "DL",
        "M-4.5-5.5V5.5L5.5 0Z",
        "start",
        "The breath began more than 250 ms after the effort did.",
        "Intrinsic PEEP that must first be overcome, an insensitive trigger, or a weak effort.",
        "Trigger type and sensitivity, signs of trapped air, PEEP, and the level of support.",
        "Trigger sensitivity, trapped air, support.",
    ),
    "early_cycling": Kind(
        "Early cycling",
        "early cyclings",
        "EC",
        "M0-6L6 0L0 6L-6 0Z",
        "cycling",
        "Inspiration ended more than 100 ms before the effort reached its peak.",
        "A short set inspiration or a high cycling threshold, stiff lungs in which flow falls "
        "quickly, or too little support.",
        "Inspiratory time or the cycling threshold, rise time, the level of support, and whether "
        "double triggers follow.",
        "Inspiratory time or cycling, rise time, support.",
    ),
    "late_cycling": Kind(
        "Late cycling",
        "late cyclings",
        "LC",
        "M-4.6-4.6H4.6V4.6H-4.6Z",
        "cycling",
        "Inspiration went on for more than 300 ms after the effort's peak.",
        "A long set inspiration or a low cycling threshold, obstructed airways in which flow "
        "falls slowly, high support, or a leak.",
        "Inspiratory time or the cycling threshold, the level of support, leaks, and whether "
        "enough time is left to breathe out.",
        "Inspiratory time or cycling, support, leaks.",
    ),
    "flow_starvation": Kind(
        "Flow starvation",
        "flow-starved breaths",
        "FS",
        "M-6-5H-3.2A3.2 5.5 0 0 0 3.2-5H6V5H-6Z",
        "start",
        "In volume control, the effort scooped out the pressure curve.",
        "A set flow below what the patient demands, often with a strong drive.",
        "Peak flow and its pattern, the mode, and causes of a high drive such as pain, anxiety, "
        "fever or acidosis.",
        "Flow and its pattern, mode, causes of high drive.",
    ),
    "asynchronous_breath": Kind(
        "Asynchronous breath",
        "asynchronous breaths",
        "AB",
        "M-5 0A5 5 0 1 0 5 0A5 5 0 1 0-5 0Z",
        "start",
        "The breath differs from a passive one, in a way that the method does not name.",
        "Any effort during the breath, a cough, a change of settings, or noise.",
        "The waveform itself, to tell which type it is, if any.",
    ),
    "artefact": Kind(
        "Artefact",
        "artefacts",
        "AR",
        "M-5.5-3.5L-3.5-5.5L0-2L3.5-5.5L5.5-3.5L2 0L5.5 3.5L3.5 5.5L0 2L-3.5 5.5L-5.5 3.5L-2 0Z",
        "free",
        "A cough, suction, disconnection or hold. These breaths count in no index.",
        "Routine care, secretions, a leak, or a measurement made at the ventilator.",
        "Whether the times match care that was given, and the circuit if they do not.",
    ),
}

# What an event's size measures. For any other type it is the effort.
SIZES = {
    "double_trigger": "Stacked volume",
    "delayed_trigger": "Delay after the effort began",
    "early_cycling": "Time before the effort's peak",
    "late_cycling": "Time past the effort's peak",
}

# What each method looks for, and how its own asynchrony index is defined.
METHOD_NOTES = {
    "ventsync": (
        "Efforts and their timing, as read by a small model trained on simulated patients.",
        "Ineffective efforts and {triggers}, over usable breaths plus ineffective efforts.",
    ),
    "ventilateview": (
        "Short or missing expirations, and bumps in expiratory flow.",
        "Double triggers and ineffective efforts, over breaths plus ineffective efforts.",
    ),
    "chen": (
        "Deflections of flow or pressure in expiration.",
        "Ineffective efforts, over breaths plus ineffective efforts.",
    ),
    "elastance": (
        "Breaths whose AUC Edrs is far from its median.",
        "Flagged breaths over all breaths.",
    ),
    "alien": (
        "Extra bends in the curves, and expirations that do not decay smoothly.",
        "Flagged breaths over all breaths. As published, it flags most real breaths.",
    ),
}

_CONDITIONS = {
    "asynchrony": "High asynchrony index",
    "effort_cluster": "Cluster of ineffective efforts",
    "no_data": "No data from the ventilator",
    "bad_flow": "Implausible flow signal",
    "bad_pressure": "Implausible pressure signal",
    "no_breaths": "No breaths",
    "cannot_judge": "Too little usable signal to judge",
}
# By the ending of a name. An ending that holds another comes first.
UNITS = {
    "cmh2o_l": "cmH₂O/L",
    "cmh2o": "cmH₂O",
    "ml": "mL",
    "lpm": "L/min",
    "per_min": "/min",
    "percent": "%",
    "s": "s",
}
# What each rule measured. One that is missing here is shown by its own name.
RULES = {
    "insp_flow_segments": "Rises and falls of inspiratory flow",
    "insp_pressure_segments": "Rises and falls of inspiratory pressure",
    "exp_flow_segments": "Rises and falls of expiratory flow",
    "tau_s": "Expiratory time constant",
    "a_diff_ml": "Departure from a smooth expiration",
    "fdef_lpm": "Deflection of expiratory flow",
    "pdef_cmh2o": "Dip in expiratory pressure",
    "auc_edrs_cmh2o_l": "AUC Edrs",
    "negative_auc_edrs_cmh2o_l": "Negative AUC Edrs",
    "te_s": "Expiration before this breath",
    "probability": "Model's score",
    "exhaled_fraction": "Share of the inhaled volume that came back",
}
_SPELLINGS = {"peep": "PEEP", "fio2": "FiO₂", "ti": "Ti", "te": "Te", "pip": "PIP"}


def plain(name: str) -> str:
    """An identifier as words: `card_nearly_full` reads "Card nearly full"."""
    words = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
    return words[:1].upper() + words[1:]


def index_definition(method: str, settings: Mapping[str, object]) -> str:
    with_auto = settings["ventsync.count_auto_triggers"]
    triggers = "double, reverse and auto-triggers" if with_auto else "double and reverse triggers"
    return METHOD_NOTES[method][1].format(triggers=triggers)


def condition_name(condition: str) -> str:
    return _CONDITIONS.get(condition) or plain(condition)


def _name_and_unit(name: str) -> tuple[str, str]:
    for ending, unit in UNITS.items():
        if name.endswith(f"_{ending}"):
            return plain(name.removesuffix(f"_{ending}")), unit
    return plain(name), ""


def mode_name(mode: str) -> str:
    """An abbreviation is written in capitals, as on the ventilator."""
    return mode.upper() if len(mode) <= 5 else mode.replace("_", " ")


def setting_words(name: str, value: str) -> str:
    """`peep_cmh2o` at 5 reads "PEEP 5 cmH₂O"."""
    words, unit = _name_and_unit(name)
    value = mode_name(value) if name == "mode" else value
    return f"{words} {value}\xa0{unit}".strip()


def change_words(steps: Mapping[str, tuple[str, str]], most: int | None = None) -> str:
    """`peep_cmh2o` from 5 to 8 reads "PEEP 5 → 8 cmH₂O". The mode comes first."""
    told = []
    for name in sorted(steps, key=lambda name: name != "mode")[:most]:
        words, unit = _name_and_unit(name)
        words = words if words[:2].isupper() or name.startswith(("fio2", "ti_")) else words.lower()
        before, after = map(mode_name if name == "mode" else str, steps[name])
        words = "support (peak pressure)" if name == "support_cmh2o" else words
        told.append(f"{words} {before}\xa0→\xa0{after}\xa0{unit}".strip())
    return ", ".join(told) + " and more" * (len(steps) > len(told))


def rule_words(rule: str) -> tuple[str, str]:
    """What an event's rule measured, and the unit of its value."""
    words, unit = _name_and_unit(rule)
    return RULES.get(rule, words), unit
