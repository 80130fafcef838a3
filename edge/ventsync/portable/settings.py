"""The analysis settings, their defaults and their limits.

Settings are a flat dictionary whose keys are `section.name`, as in the TOML file.
"""

from ventsync.portable.errors import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]
    # key: (default, lowest, highest) for a number, (default, choices) or (default,) otherwise
    Table = dict[str, tuple[Any, ...]]

ANALYSIS: "Table" = {
    "breaths.use_marks": (True,),
    "alien.k_q_insp": (0.0012, 0.0, 10.0),
    "alien.k_p_insp": (0.0009, 0.0, 10.0),
    "alien.k_q_exp": (0.0022, 0.0, 10.0),
    "alien.k_tau_exp": (0.8, 0.0, 1000.0),
    "alien.k_a_exp": (1.0, 0.0, 1000.0),
    "alien.max_segments": (2, 1, 100),
    "alien.median_breaths": (500, 1, 1000),
    "alien.smoothing_samples": (1, 1, 25),
    "chen.fdef_lpm": (5.45, 0.0, 300.0),
    "chen.pdef_cmh2o": (0.45, 0.0, 100.0),
    "chen.rule": ("flow", ("either", "both", "flow", "pressure")),
    "chen.settle_s": (0.3, 0.0, 2.0),
    "elastance.band": (0.5, 0.0, 100.0),
    "elastance.sides": ("upper", ("upper", "both")),
    "elastance.resistance_cmh2o_s_l": (0.0, 0.0, 200.0),
    "elastance.median_breaths": (500, 1, 1000),
    "ventilateview.te_fraction": (0.5, 0.0, 10.0),
    "ventilateview.mean_ti_breaths": (100, 1, 1000),
    "ventilateview.deflection_lpm": (5.0, 0.0, 300.0),
    "ventilateview.deflection_s": (0.12, 0.0, 5.0),
    "ventilateview.settle_s": (0.3, 0.0, 2.0),
    "ventilateview.min_exhaled_fraction": (0.05, 0.0, 1.0),
    "ventsync.ineffective_probability": (0.35, 0.05, 1.0),
    "ventsync.double_probability": (0.5, 0.0, 1.0),
    "ventsync.reverse_probability": (0.35, 0.0, 1.0),
    "ventsync.auto_probability": (0.5, 0.0, 1.0),
    "ventsync.sure_probability": (0.9, 0.0, 1.0),
    "ventsync.timing_probability": (0.4, 0.0, 1.0),
    "ventsync.artefact_probability": (0.5, 0.0, 1.0),
    "ventsync.min_exhaled_fraction": (0.3, 0.0, 1.0),
    "ventsync.count_auto_triggers": (False,),
    "ventsync.weights": ("",),
    "alarm.method": ("ventsync", ("ventsync", "ventilateview")),
    "alarm.window_s": (180, 180, 360),
    "alarm.ai_percent": (10.0, 1.0, 100.0),
    "alarm.clear_fraction": (0.7, 0.1, 1.0),
    "alarm.delay_s": (30, 0, 600),
    "alarm.burst_s": (50, 0, 120),
    "alarm.clear_delay_s": (600, 0, 3600),
    "alarm.warm_up_s": (60, 10, 360),
    "alarm.cluster_efforts": (30, 1, 500),
    "alarm.min_usable_fraction": (0.5, 0.0, 1.0),
}


def checked(key: str, value: object, table: "Table") -> "Any":
    """`value` in the setting's own type, or a SettingError that names the key and its range."""
    if key not in table:
        raise SettingError(f"unknown setting {key}", key)
    entry = table[key]
    kind = type(entry[0])
    if kind is float and type(value) is int:
        value = float(value)
    if len(entry) == 3:
        if type(value) is kind and entry[1] <= value <= entry[2]:
            return value
        noun = "a whole number" if kind is int else "a number"
        wanted = f"{noun} from {entry[1]:g} to {entry[2]:g}"
    elif len(entry) == 2:
        if type(value) is kind and value in entry[1]:
            return value
        wanted = "one of " + ", ".join(str(choice) for choice in entry[1])
    elif type(value) is kind:
        return value
    else:
        wanted = "true or false" if kind is bool else "text in quotes"
    raise SettingError(f"{key} must be {wanted}, not {value!r}", key)


def resolve(overrides: "Settings | None" = None, table: "Table" = ANALYSIS) -> "Settings":
    """Every setting of `table`: its default, or the checked override."""
    settings = {key: entry[0] for key, entry in table.items()}
    for key, value in (overrides or {}).items():
        settings[key] = checked(key, value, table)
    return settings
