"""The network's inputs, layers and outputs, by name.

The twin and training read this table. `python -m tools.training.header` writes it as
core_c/layout.h for the C core. A change here needs new weights.
"""

# Edges of the windows over which a signal is averaged, in ticks from an anchor. They are narrow
# at the anchor, where the valves act, and wide further away, where only muscles do.
TRIGGER_EDGES = (-64, -46, -34, -26, -20, -15, -11, -8, -5, -2, 1, 4, 8)
CYCLE_EDGES = (-27, -21, -16, -12, -8, -4, -1, 2, 6, 10, 15, 21, 28, 37, 50, 70)
BUMP_EDGES = (-72, -54, -41, -31, -22, -15, -9, -3, 3, 9, 15, 22, 31, 41, 54, 72)
INSP_PARTS = 12
EXP_PARTS = 6
# A breath is remembered as an outline: parts of its inspiration, then windows after cycling.
OUTLINE_PARTS = 10
OUTLINE_EDGES = (0, 5, 10, 16, 23, 31, 40, 52, 66, 85, 110)
OUTLINE = OUTLINE_PARTS + len(OUTLINE_EDGES) - 1

# Flow and pressure give each window's level and the steps between; effort has no zero, so steps.
_WINDOWS = len(TRIGGER_EDGES) + len(CYCLE_EDGES) - 2 + INSP_PARTS + EXP_PARTS
_BUMP_WINDOWS = len(BUMP_EDGES) - 1

# Name and count. "Usual" is this patient's, over the last few breaths.
PLAIN_INPUTS = (
    ("flow", 2 * _WINDOWS - 4),
    ("pressure", 2 * _WINDOWS - 4),
    ("log_ti", 1),
    ("ti", 1),
    ("log_te", 1),
    ("pause", 1),
    ("time_to_peak_exp", 1),
    ("time_held_still", 1),  # no flow at a raised pressure
    ("log_volume", 1),
    ("exhaled", 1),
    ("log_flow_scale", 1),
    ("log_pressure_scale", 1),
    ("leak", 1),
    ("peak_insp", 1),
    ("peak_exp", 1),
    ("top_late_flow", 1),  # "late" is in expiration, once the valve has settled
    ("pip", 1),
    ("lowest_pressure", 1),
    ("top_late_pressure", 1),
    ("roughness", 4),  # of flow, then pressure, each in inspiration and late
    ("after_gap", 1),
    ("newness", 1),  # how few breaths are known
    ("log_last_ti", 1),
    ("log_last_te", 1),
    ("last_exhaled", 1),
    # Each rhythm is: the share of the same length, the nearest, and how much longer the longest is.
    ("start_rhythm", 3),
    ("length_rhythm", 3),
    ("ti_rhythm", 3),
    ("support", 1),
    ("support_over_usual", 1),
    ("volume_over_usual", 1),
    # What the ventilator holds steady tells its mode.
    ("ti_spread", 1),
    ("support_spread", 1),
    ("volume_spread", 1),
    ("support_follows_volume", 1),
    ("log_usual_support", 1),
    ("constant", 1),
)
BREATH_INPUTS = PLAIN_INPUTS + (
    ("effort", _WINDOWS - 4),
    ("lung", 3),
    ("effort_at_start", 1),
    ("effort_midway", 1),
    ("effort_at_cycling", 1),
    ("effort_after", 1),
    # What the lung model gets wrong, it gets wrong in every breath, so a difference is the patient.
    ("over_quietest", OUTLINE),
    ("from_nearest", 2),  # in inspiration, and in expiration
    ("from_all", 2),
)
BUMP_INPUTS = (
    ("flow", 2 * _BUMP_WINDOWS - 1),
    ("pressure", 2 * _BUMP_WINDOWS - 1),
    ("effort", _BUMP_WINDOWS - 1),
    ("since_cycling", 1),
    ("since_start", 1),
    ("before_next", 1),
    ("height", 1),
    ("highest_other", 1),
    ("usual_height", 1),
    ("neighbour_distances", 2),
    ("neighbour_heights", 2),
    ("log_flow_scale", 1),
    ("log_pressure_scale", 1),
    ("log_exp_resistance", 1),
    ("last_length", 1),
    ("crowding", 1),
    ("over_quietest", 3),  # in the outline's window, and those beside it
    ("from_all", 1),
    ("over_rest", 1),
    ("over_start", 1),
    ("flow_lpm", 1),
    ("volume_left", 1),
    ("constant", 1),
)

MODES = ("volume_control", "pressure_control", "pressure_support", "cpap", "proportional")
CHANCE = 0.0
# Name and unit: what an output of 1 stands for. A CHANCE is half the logit of a probability.
READINGS = (
    ("double_trigger", CHANCE),
    ("reverse_trigger", CHANCE),
    ("auto_trigger", CHANCE),
    ("delayed_trigger", CHANCE),
    ("early_cycling", CHANCE),
    ("late_cycling", CHANCE),
    ("flow_starvation", CHANCE),
    ("artefact", CHANCE),
    ("unfamiliar", CHANCE),
    ("patient_triggered", CHANCE),
    (MODES[0], CHANCE),
    (MODES[1], CHANCE),
    (MODES[2], CHANCE),
    (MODES[3], CHANCE),
    (MODES[4], CHANCE),
    ("lead_s", 0.1),  # from the effort's onset to the breath's start
    ("overrun_s", 0.2),  # from the effort's peak to the end of inspiration
    ("effort_cmh2o", 5.0),
)
BUMP_READINGS = (("ineffective_effort", CHANCE), ("effort_cmh2o", 5.0))
# The outputs of "mechanics" are logarithms of a ratio to these: inspiratory and expiratory
# resistance in cmH2O s/L, and elastance in cmH2O/L.
USUAL_LUNG = (15.0, 15.0, 25.0)


def width(inputs: "tuple[tuple[str, int], ...]") -> int:
    return sum([count for _, count in inputs])


def places(inputs: "tuple[tuple[str, int], ...]") -> "dict[str, int]":
    """Where each input begins."""
    return {name: width(inputs[:k]) for k, (name, _) in enumerate(inputs)}


# Name, inputs and outputs, in the order of weights.bin. The sizes are what a Pico 2 can run
# within a breath. The last input of each is a constant, whose weight is the bias.
LAYERS = (
    ("lung", width(PLAIN_INPUTS), 32),
    ("mechanics", 32, len(USUAL_LUNG)),
    ("shape", width(BREATH_INPUTS), 80),
    ("context", 3 * 80, 96),  # this breath's shape, the last one's, and the usual one
    ("breath", 96, 64),
    ("reading", 64, len(READINGS)),
    ("bump", width(BUMP_INPUTS), 64),
    ("verdict", 64 + 64, 48),  # the bump's units and the breath's
    ("effort", 48, len(BUMP_READINGS)),
)
