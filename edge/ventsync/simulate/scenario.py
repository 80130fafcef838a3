"""Everything that defines a run. Each part refuses impossible values when it is made."""

from dataclasses import Field, dataclass, field, fields
from typing import Any

from ventsync.portable.errors import SettingError
from ventsync.portable.stream import MAX_RATE_HZ, MIN_RATE_HZ

MODES = ("psv", "pcv", "vcv", "simv", "pav", "nava")
TIMED_MODES = ("pcv", "vcv", "simv")
SHAPES = ("trapezoid", "sine", "parabola", "ramp", "bell")  # in the order of the stepping's codes
INCIDENTS = ("cough", "suction", "disconnection", "inspiratory_hold", "expiratory_hold")
MAX_DURATION_S = 30 * 86400.0
MAX_SEED = 2**63 - 1


def _number(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def _choice(*choices: str) -> Any:
    return field(default=choices[0], metadata={"choices": choices})


def check_range(name: str, value: object, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise SettingError(f"{name} must be {_span(low, high)}, not {value!r:.40}", name)


def _span(low: float, high: float) -> str:
    ends = (str(int(end)) if end == int(end) else f"{end:g}" for end in (low, high))
    return "from " + " to ".join(ends)


def allowed(spec: Field[Any]) -> str:
    """A setting's range or choices, in words."""
    about = spec.metadata
    return _span(*about["range"]) if "range" in about else ", ".join(about["choices"])


def check_run(seed: int, minutes: float) -> None:
    check_range("seed", seed, 0, MAX_SEED)
    check_range("minutes", minutes, 0.05, MAX_DURATION_S / 60)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise SettingError(f"{name} must be one of {', '.join(choices)}, not {value!r:.40}", name)


@dataclass(frozen=True, kw_only=True)
class _Checked:
    def __post_init__(self) -> None:
        for spec in fields(self):
            value = getattr(self, spec.name)
            if "range" in spec.metadata:
                check_range(spec.name, value, *spec.metadata["range"])
            if "choices" in spec.metadata:
                check_choice(spec.name, value, spec.metadata["choices"])
            if spec.type is int and not isinstance(value, int):
                raise SettingError(f"{spec.name} must be a whole number, not {value!r}", spec.name)
        self._check_together()

    def _check_together(self) -> None:
        """Refuses values that are possible alone, but not with each other."""


@dataclass(frozen=True, kw_only=True)
class Lung(_Checked):
    """The quantities of the paper's Table I, without the tube. lung.py fits the model to them."""

    model: str = _choice("nonlinear", "linear")
    compliance_ml_cmh2o: float = _number(150, 8, 300)
    r_insp_cmh2o_s_l: float = _number(2.5, 0.5, 60)
    r_exp_cmh2o_s_l: float = _number(2.7, 0.5, 120)
    rv_l: float = _number(1.3, 0.1, 5)
    frc_l: float = _number(2.6, 0.4, 7)
    tlc_l: float = _number(6.0, 1.5, 10)
    chest_share: float = _number(0.5, 0.05, 0.8)  # of the elastance
    turbulent_share: float = _number(0.1, 0, 0.5)  # of the inspiratory resistance
    reference_cmh2o: float = _number(0, 0, 15)  # the PEEP at which the resistances hold
    tissue_share: float = _number(0.2, 0, 1)  # viscoelastic elastance over static elastance
    tissue_tau_s: float = _number(0.5, 0.05, 5)

    def _check_together(self) -> None:
        check_range("r_exp_cmh2o_s_l", self.r_exp_cmh2o_s_l, self.r_insp_cmh2o_s_l, 120)
        check_range("frc_l", self.frc_l, self.rv_l + 0.2, 7)
        check_range("tlc_l", self.tlc_l, self.frc_l + 0.8, 10)


@dataclass(frozen=True, kw_only=True)
class Drive(_Checked):
    """The patient's efforts. A `*_spread` is the relative scatter from effort to effort."""

    pattern: str = _choice("spontaneous", "passive", "entrained")
    effort_shape: str = _choice(*SHAPES)
    effort_cmh2o: float = _number(7, 0.1, 40)
    effort_rate_bpm: float = _number(18, 3, 60)
    effort_rise_s: float = _number(0.7, 0.15, 2.5)
    effort_fall_s: float = _number(0.3, 0.1, 1.5)
    size_spread: float = _number(0.15, 0, 1)
    timing_spread: float = _number(0.08, 0, 0.6)
    weak_share: float = _number(0, 0, 1)  # of efforts, which have only `weak_size` of the size
    weak_size: float = _number(0.25, 0.02, 1)
    long_share: float = _number(0, 0, 1)  # of efforts, which are sighs: longer and stronger
    apnoea_share: float = _number(0, 0, 0.5)  # of efforts, after which the patient rests a while
    wait_s: float = _number(0, 0, 3)  # if set, no effort begins until this long into expiration
    expiratory_cmh2o: float = _number(0, 0, 20)
    expiratory_share: float = _number(1, 0, 1)  # of efforts, after which the patient pushes
    entrain_every: int = _number(1, 1, 4)
    entrain_delay_s: float = _number(0.4, 0.02, 2)
    entrain_share: float = _number(1, 0, 1)
    unevenness: float = _number(0, 0, 1)  # the size of dips and surges within an effort
    tail_share: float = _number(0, 0, 0.7)  # of an effort, which relaxes over a second or two
    stray_push_cmh2o: float = _number(0, 0, 20)  # a push at any moment of an expiration
    stray_push_share: float = _number(0.5, 0, 1)  # of breaths
    hiccup_share: float = _number(0, 0, 1)  # of efforts, which a hiccup follows
    cough_cmh2o: float = _number(60, 5, 100)  # the strongest blast


@dataclass(frozen=True, kw_only=True)
class Ventilator(_Checked):
    """What a clinician sets. Pressures are above PEEP, except for the limit."""

    mode: str = _choice(*MODES)
    peep_cmh2o: float = _number(5, 0, 30)
    support_cmh2o: float = _number(10, 0, 40)
    control_cmh2o: float = _number(14, 2, 50)
    vt_ml: float = _number(450, 100, 1500)
    ti_s: float = _number(0.9, 0.25, 3)
    pause_s: float = _number(0, 0, 2)
    flow_shape: str = _choice("square", "ramp")
    rate_bpm: float = _number(14, 2, 60)
    backup_rate_bpm: float = _number(4, 1, 30)
    simv_breath: str = _choice("volume", "pressure")
    assist_percent: float = _number(50, 5, 85)
    trigger: str = _choice("flow", "pressure", "off")
    trigger_lpm: float = _number(2, 0.2, 20)
    trigger_cmh2o: float = _number(1.5, 0.1, 20)
    cycle_percent: float = _number(25, 10, 80)
    max_ti_s: float = _number(2.5, 0.4, 5)
    rise_s: float = _number(0.15, 0.01, 0.8)
    limit_cmh2o: float = _number(60, 15, 120)

    def _check_together(self) -> None:
        check_range("limit_cmh2o", self.limit_cmh2o, self.peep_cmh2o + 5, 120)
        timed = self.mode in TIMED_MODES
        name = "rate_bpm" if timed else "backup_rate_bpm"
        fastest = round(60 / (self.ti_s + self.pause_s + 0.2), 1)
        if getattr(self, name) > fastest:
            raise SettingError(
                f"{name} must be from {2 if timed else 1} to {fastest:g} to leave time for "
                f"expiration with this ti_s and pause_s, not {getattr(self, name):g}",
                name,
            )


@dataclass(frozen=True, kw_only=True)
class Machine(_Checked):
    """The tube, the circuit and the ventilator's valves. The defaults look like a PB840."""

    tube_r_cmh2o_s_l: float = _number(2.5, 0, 20)
    tube_k_cmh2o_s2_l2: float = _number(5, 0, 30)
    inertance_cmh2o_s2_l: float = _number(0.08, 0, 0.3)
    circuit_ml_cmh2o: float = _number(1.8, 0, 5)
    source_r_cmh2o_s_l: float = _number(2, 0.02, 10)
    source_inertance_cmh2o_s2_l: float = _number(0.35, 0, 2)
    source_trim: float = _number(0.6, 0, 0.95)
    kick_cmh2o: float = _number(2, 0, 6)  # the step with which pressurisation begins
    rise_damping: float = _number(0.9, 0.3, 3)
    flow_valve_s: float = _number(0.008, 0, 0.1)
    max_flow_lpm: float = _number(200, 60, 600)
    bias_lpm: float = _number(3.5, 0, 30)
    pressure_trigger_bias_lpm: float = _number(1, 0, 30)
    demand_lpm_cmh2o: float = _number(1, 0, 3000)  # extra flow for each cmH2O below PEEP
    valve_r_cmh2o_s_l: float = _number(4, 0.02, 15)
    valve_k_cmh2o_s2_l2: float = _number(0.5, 0, 10)
    valve_inertance_cmh2o_s2_l: float = _number(0.16, 0, 1)
    valve_trim: float = _number(0.2, 0, 0.9)
    valve_s: float = _number(0.014, 0.002, 0.15)
    valve_damping: float = _number(0.42, 0.15, 3)
    flutter_cmh2o: float = _number(0.1, 0, 1)
    exhalation_valve: str = _choice("active", "closed")
    relief_cmh2o: float = _number(1, 0, 5)
    latency_s: float = _number(0.03, 0, 0.3)
    lockout_s: float = _number(0.2, 0.05, 0.8)
    min_ti_s: float = _number(0.2, 0.05, 0.4)
    cycle_cmh2o: float = _number(3, 1, 50)  # this far over the support pressure ends a breath
    ramp_end_share: float = _number(0.1, 0, 0.8)
    leak_compensation: float = _number(0, 0, 1)  # of the leak at PEEP, which the trigger ignores
    edi_trigger_cmh2o: float = _number(0.4, 0.05, 5)  # NAVA's Edi, as the effort that it causes
    edi_noise_cmh2o: float = _number(0.05, 0, 1)


@dataclass(frozen=True, kw_only=True)
class Sensors(_Checked):
    sample_rate_hz: float = _number(50, MIN_RATE_HZ, MAX_RATE_HZ)
    site: str = _choice("ventilator", "y_piece")
    limb_r_cmh2o_s_l: float = _number(0, 0, 4)  # between the Y-piece and the pressure sensor
    flow_filter_s: float = _number(0.005, 0, 0.1)
    pressure_filter_s: float = _number(0.018, 0, 0.1)
    flow_lag_s: float = _number(0, -0.1, 0.1)  # behind the pressure
    expiratory_gain: float = _number(1, 0.7, 1.3)
    flow_offset_lpm: float = _number(0, -5, 5)
    pressure_offset_cmh2o: float = _number(0, -3, 3)
    flow_noise_lpm: float = _number(0.2, 0, 5)
    pressure_noise_cmh2o: float = _number(0.025, 0, 2)
    flow_step_lpm: float = _number(0.01, 0, 2)
    pressure_step_cmh2o: float = _number(0.01, 0, 1)


@dataclass(frozen=True, kw_only=True)
class Nuisance(_Checked):
    """Lasting disturbances. They are no artefacts: asynchrony is labelled through them."""

    cardiac_cmh2o: float = _number(0, 0, 3)
    heart_rate_bpm: float = _number(85, 30, 200)
    restless_cmh2o: float = _number(0, 0, 2)  # SD of a slow wander of the pleural pressure
    leak_lpm: float = _number(0, 0, 60)  # at 10 cmH2O
    water_cmh2o: float = _number(0, 0, 5)
    water_hz: float = _number(6, 1, 20)
    secretions: float = _number(0, 0, 3)  # the rattling share of the tube's resistance


@dataclass(frozen=True, kw_only=True)
class Incident(_Checked):
    """Something that happens once. A hold waits for the ventilator's next chance."""

    kind: str = _choice(*INCIDENTS)
    time_s: float = _number(0, 0, MAX_DURATION_S)
    duration_s: float = _number(3, 0.3, 600)


@dataclass(frozen=True, kw_only=True)
class Change(_Checked):
    """From `time_s` on, the parts that are given replace those in force."""

    time_s: float = _number(0, 0, MAX_DURATION_S)
    ventilator: Ventilator | None = None
    drive: Drive | None = None
    nuisance: Nuisance | None = None


@dataclass(frozen=True, kw_only=True)
class Scenario(_Checked):
    name: str = ""
    seed: int = _number(0, 0, MAX_SEED)
    duration_s: float = _number(600, 1, MAX_DURATION_S)
    step_s: float = _number(0.0025, 0.0001, 0.005)  # the longest; a sample is whole steps
    lung: Lung = Lung()
    drive: Drive = Drive()
    ventilator: Ventilator = Ventilator()
    machine: Machine = Machine()
    sensors: Sensors = Sensors()
    nuisance: Nuisance = Nuisance()
    incidents: tuple[Incident, ...] = ()
    changes: tuple[Change, ...] = ()
