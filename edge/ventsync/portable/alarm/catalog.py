"""Every condition that the panel can show: its kind, its priority and its words."""

HIGH = "high"
MEDIUM = "medium"
LOW = "low"

EFFORT_CLUSTER = "effort_cluster"
ASYNCHRONY = "asynchrony"
NO_DATA = "no_data"
UNREADABLE_DATA = "unreadable_data"
BAD_FLOW = "bad_flow"
BAD_PRESSURE = "bad_pressure"
NO_BREATHS = "no_breaths"
LOG_FAILING = "log_failing"
CANNOT_JUDGE = "cannot_judge"
CARD_NEARLY_FULL = "card_nearly_full"
NO_VENT_SETTINGS = "no_vent_settings"
BAD_SETTINGS = "bad_settings"
PANEL_FAILING = "panel_failing"


class Condition:
    """A technical condition is about the box or its data; any other is about the patient."""

    def __init__(self, name: str, priority: str, technical: bool, title: str, advice: str) -> None:
        self.name = name
        self.priority = priority
        self.technical = technical
        self.title = title  # fits one line of the display
        self.advice = advice  # fits two


# The most urgent comes first.
CONDITIONS = (
    Condition(EFFORT_CLUSTER, HIGH, False, "INEFFECTIVE EFFORTS", "Look at the patient now"),
    Condition(ASYNCHRONY, MEDIUM, False, "ASYNCHRONY", "Review patient and ventilator"),
    Condition(NO_DATA, MEDIUM, True, "NO DATA", "Check the cable and the ventilator"),
    Condition(UNREADABLE_DATA, MEDIUM, True, "UNREADABLE DATA", "Check baud rate and port setting"),
    Condition(BAD_FLOW, MEDIUM, True, "BAD FLOW SIGNAL", "Not watching. Check the flow sensor"),
    Condition(BAD_PRESSURE, MEDIUM, True, "BAD PRESSURE SIGNAL", "Not watching. Call the engineer"),
    Condition(NO_BREATHS, MEDIUM, True, "NO BREATHS", "Check the patient and the circuit"),
    Condition(LOG_FAILING, MEDIUM, True, "LOG FAILING", "Leave the power on. Call the engineer"),
    Condition(CANNOT_JUDGE, LOW, True, "CANNOT JUDGE", "Too few clean breaths to count"),
    Condition(
        CARD_NEARLY_FULL, LOW, True, "CARD NEARLY FULL", "Copy the logs off, then delete them"
    ),
    Condition(NO_VENT_SETTINGS, LOW, True, "NO VENT SETTINGS", "Check the second serial cable"),
    Condition(BAD_SETTINGS, LOW, True, "BAD SETTINGS", "Defaults in use. Fix the settings file"),
    Condition(PANEL_FAILING, LOW, True, "PANEL FAILING", "A light, sounder or display failed"),
)
BY_NAME = {condition.name: condition for condition in CONDITIONS}

# Bytes, then signals, then results. While one step is at fault, nothing is known of the later
# ones, so their conditions are not shown.
STEPS = (
    (NO_DATA, UNREADABLE_DATA),
    (BAD_FLOW, BAD_PRESSURE, NO_BREATHS),
    (EFFORT_CLUSTER, ASYNCHRONY, CANNOT_JUDGE),
)

# What each event type is called at the bedside.
TYPE_WORDS = {
    "ineffective_effort": "Ineffective efforts",
    "double_trigger": "Double triggers",
    "reverse_trigger": "Reverse triggers",
    "auto_trigger": "Auto-triggers",
}
