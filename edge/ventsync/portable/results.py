"""What the pipeline finds. Times are seconds from the first sample, gaps included."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

METHODS = ("alien", "chen", "elastance", "ventilateview", "ventsync")

INEFFECTIVE_EFFORT = "ineffective_effort"
DOUBLE_TRIGGER = "double_trigger"
REVERSE_TRIGGER = "reverse_trigger"
AUTO_TRIGGER = "auto_trigger"
DELAYED_TRIGGER = "delayed_trigger"
EARLY_CYCLING = "early_cycling"
LATE_CYCLING = "late_cycling"
FLOW_STARVATION = "flow_starvation"
ASYNCHRONOUS_BREATH = "asynchronous_breath"
ARTEFACT = "artefact"

INDEX_TYPES = (INEFFECTIVE_EFFORT, DOUBLE_TRIGGER, REVERSE_TRIGGER, AUTO_TRIGGER)
TIMING_TYPES = (DELAYED_TRIGGER, EARLY_CYCLING, LATE_CYCLING, FLOW_STARVATION)
EVENT_TYPES = INDEX_TYPES + TIMING_TYPES + (ASYNCHRONOUS_BREATH, ARTEFACT)
# The types that each method can name.
METHOD_TYPES: "dict[str, tuple[str, ...]]" = {
    "alien": (ASYNCHRONOUS_BREATH,),
    "chen": (INEFFECTIVE_EFFORT,),
    "elastance": (ASYNCHRONOUS_BREATH,),
    "ventilateview": (INEFFECTIVE_EFFORT, DOUBLE_TRIGGER),
    "ventsync": INDEX_TYPES + TIMING_TYPES + (ARTEFACT,),
}

NAN = float("nan")


class _Record:
    """Its fields stand in the order of its table's columns."""

    __slots__ = ()

    def __repr__(self) -> str:
        names = self.__slots__ or getattr(type(self), "__annotations__", ())
        cells = [f"{name}={getattr(self, name, None)!r}" for name in names]
        return f"{type(self).__name__}({', '.join(cells)})"


class Breath(_Record):
    """One breath, from the start of its inspiration to the start of the next.

    A measurement that cannot be made is NaN. docs/results.md describes each field.
    """

    breath: int  # from 1
    vent_breath: "int | None"
    start_s: float
    ti_s: float
    te_s: float
    tvi_ml: float
    tve_ml: float
    pip_cmh2o: float
    peep_cmh2o: float
    control: str  # "volume" or "pressure"
    missing_s: float  # lost samples inside the breath
    # alien
    insp_flow_segments: int
    insp_pressure_segments: int
    exp_flow_segments: int
    tau_s: float
    a_diff_ml: float
    # chen
    fdef_lpm: float
    pdef_cmh2o: float
    # elastance
    resistance_cmh2o_s_l: float
    auc_edrs_cmh2o_l: float
    # ventsync
    usable: bool  # false for artefacts and damaged breaths, which count in no index
    trigger: str  # "patient", "machine", or "" where it was not judged
    effort_cmh2o: float
    mode: str  # one of layout.MODES, or "" where it was not judged
    unjudged: str  # why it is not usable, or ""
    # the lung and its work
    compliance_ml_cmh2o: float
    airway_resistance_cmh2o_s_l: float
    driving_cmh2o: float
    plateau_cmh2o: float
    ptp_cmh2o_s: float
    power_j_min: float
    end_exp_flow_lpm: float
    mean_pressure_cmh2o: float
    leak_percent: float


class Event(_Record):
    """One finding of one method, with its evidence: `rule` put `value` beyond `threshold`.

    `size` is in `size_unit` (cmH2O of effort, mL stacked, s off time), or NaN with an empty unit.
    `counted` says whether the event adds to its method's asynchrony index.
    """

    __slots__ = (
        "time_s",
        "breath",
        "method",
        "type",
        "rule",
        "value",
        "threshold",
        "size",
        "size_unit",
        "counted",
    )

    def __init__(
        self,
        time_s: float,
        breath: int,
        method: str,
        type: str,
        rule: str,
        value: float,
        threshold: float,
        size: float = NAN,
        size_unit: str = "",
        counted: bool = True,
    ) -> None:
        self.time_s = time_s
        self.breath = breath
        self.method = method
        self.type = type
        self.rule = rule
        self.value = value
        self.threshold = threshold
        self.size = size
        self.size_unit = size_unit
        self.counted = counted


class IndexPoint(_Record):
    """The sliding window at one moment. Both indices are NaN unless `state` is "ok"."""

    __slots__ = (
        "time_s",
        "state",
        "ai_percent",
        "timing_percent",
        "breaths",
        "events",
        "ineffective_efforts",
        "usable_fraction",
        "dominant_type",
    )

    time_s: float
    state: str  # "warming_up", "ok" or "cannot_judge"
    ai_percent: float
    timing_percent: float
    breaths: int  # usable ones
    events: int  # counted ones
    ineffective_efforts: int
    usable_fraction: float
    dominant_type: str  # the commonest counted type, or ""


class AlarmChange(_Record):
    """A condition starts, is paused or ends. `value` is what was measured, or NaN."""

    __slots__ = ("time_s", "condition", "state", "value")

    def __init__(self, time_s: float, condition: str, state: str, value: float = NAN) -> None:
        self.time_s = time_s
        self.condition = condition
        self.state = state  # "start" or "end"; at the bedside, also what a press did
        self.value = value


class Update:
    """What became final during one call of the pipeline, each list in order."""

    __slots__ = ("breaths", "events", "index", "alarms", "gaps", "vent_settings", "effort")

    def __init__(self) -> None:
        self.breaths: list[Breath] = []
        self.events: list[Event] = []
        self.index: list[IndexPoint] = []  # one for each whole second, if asked for
        self.alarms: list[AlarmChange] = []
        self.gaps: list[tuple[float, float, str]] = []  # start_s, duration_s, reason
        self.vent_settings: list[tuple[float, str, str]] = []  # time_s, name, value
        # start_s and the estimated muscle pressure (positive is effort) at 50 Hz, if asked for
        self.effort: list[tuple[float, array[float]]] = []
