"""Names the mode of each breath: from the ventilator's word if it gives one, else the waveform."""

from ventsync.portable.core import fields
from ventsync.portable.core.layout import MODES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Row

VOLUME, PRESSURE, SUPPORT, CPAP, PROPORTIONAL = MODES
TIMED = (VOLUME, PRESSURE)
MEMORY_BREATHS = 25  # low assist in PAV looks like pressure support for several breaths on end
PAUSE_TICKS, PAUSE_WEIGHT = 10, 6.0  # PAV pauses after one breath in about seven

# The first row with a word of the ventilator's name for its mode says what that mode allows.
_WORDS = (
    ("SIMV MMV AUTOMODE BILEVL BILEVEL BIPAP APRV BI", MODES),  # breaths of more than one kind
    ("PAV PA NAVA PPS", (PROPORTIONAL,)),
    ("SPONT SPN PSV PS ASB CPAP VS NPS", (SUPPORT, CPAP)),
    ("PCV PC PRVC VC+ AUTOFLOW AF", (PRESSURE,)),
    ("VCV VC IPPV", (VOLUME,)),
)
_SPELT_OUT = {
    "VOLUME CONTROL": "VC",
    "VOLUMEN CONTROLADO": "VC",
    "PRESSURE CONTROL": "PC",
    "PRESSURE SUPPORT": "PS",
}


def allowed_modes(name: str) -> "tuple[str, ...]":
    name = _SPELT_OUT.get(name.upper(), name.upper())
    words = "".join([c if c.isalpha() or c == "+" else " " for c in name]).split()
    for known, modes in _WORDS:
        # In assist control, a Puritan Bennett may still name the support that it is not using.
        if name.startswith("A/C") and modes[0] not in TIMED:
            continue
        if set(words) & set(known.split()):
            return modes
    return MODES


class Mode:
    def __init__(self) -> None:
        self.is_told = False  # whether the ventilator has named a mode
        self._allowed: tuple[str, ...] = MODES
        self._supported = ""  # SUPPORT or CPAP, where the ventilator has given the level
        self._breaths = 0
        # The usual probability of each control, and of a breath that the patient leads.
        self._volume = self._pressure = self._led = 0.0
        self._support = self._cpap = self._assist = 0.0  # the kinds of the last

    def hear(self, name: str, value: str) -> None:
        """Takes a setting of the ventilator."""
        if name == "mode":
            self.is_told, self._allowed, self._supported = bool(value), allowed_modes(value), ""
        elif name == "pressure_support_cmh2o":
            self._supported = (SUPPORT if value.strip("0.") else CPAP) if value else ""

    def of(self, row: "Row") -> str:
        volume, pressure, support, cpap, assist = row[fields.P_VOLUME : fields.P_VOLUME + 5]
        # Only a trigger starts a breath in the modes that the patient leads.
        triggered = min(1.5 * (row[fields.P_PATIENT] + row[fields.P_AUTO]), 1.0)
        led = triggered * (support + cpap + assist)
        if row[fields.P_ARTEFACT] < 0.5:
            if row[fields.TI_TICKS] - row[fields.FLOW_TICKS] >= PAUSE_TICKS and assist > 0.3:
                assist *= PAUSE_WEIGHT
            self._breaths = breaths = min(self._breaths + 1, MEMORY_BREATHS)
            self._volume += (volume - self._volume) / breaths
            self._pressure += (pressure - self._pressure) / breaths
            self._led += (led - self._led) / breaths
            self._support += (support - self._support) / breaths
            self._cpap += (cpap - self._cpap) / breaths
            self._assist += (assist - self._assist) / breaths
        allowed = self._allowed
        if len(allowed) == len(MODES):
            # SIMV changes kind at every breath, so a breath's own shape counts, weighed by habit.
            volume, pressure = _weighed(volume, self._volume), _weighed(pressure, self._pressure)
            if _weighed(led, self._led) < max(volume, pressure):
                return VOLUME if volume > pressure else PRESSURE
            if self._assist > self._support and self._assist > self._cpap:
                return PROPORTIONAL
        elif len(allowed) == 1:
            return allowed[0]
        return self._supported or (CPAP if self._cpap > self._support else SUPPORT)


def _weighed(chance: float, usual: float) -> float:
    """A breath must be surely of another kind to count against the habit."""
    habit = usual + 0.02
    return (chance + 0.1) * (habit * habit) / (1.05 - min(chance, 1.0))
