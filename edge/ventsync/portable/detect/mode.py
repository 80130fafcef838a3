"""Names the mode of each breath: from the ventilator's word if it gives one, else the waveform."""

from ventsync.portable.core.fields import P_ARTEFACT, P_VOLUME
from ventsync.portable.core.layout import MODES

VOLUME, PRESSURE, SUPPORT, CPAP, PROPORTIONAL = MODES
TIMED = (VOLUME, PRESSURE)
MEMORY_BREATHS = 25  # low assist in PAV looks like pressure support for several breaths on end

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
        self._usual = [0.0] * len(MODES)

    def hear(self, name: str, value: str) -> None:
        """Takes a setting of the ventilator."""
        if name == "mode":
            self.is_told, self._allowed, self._supported = bool(value), allowed_modes(value), ""
        elif name == "pressure_support_cmh2o":
            self._supported = (SUPPORT if value.strip("0.") else CPAP) if value else ""

    def of(self, row: "tuple[float, ...]") -> str:
        chances, usual = row[P_VOLUME : P_VOLUME + len(MODES)], self._usual
        if row[P_ARTEFACT] < 0.5:
            self._breaths = breaths = min(self._breaths + 1, MEMORY_BREATHS)
            self._usual = usual = [u + (c - u) / breaths for u, c in zip(usual, chances)]
        allowed = self._allowed
        if allowed is MODES:
            # SIMV changes kind at every breath, so a breath's own shape counts, weighed by habit.
            volume = chances[0] * (usual[0] + 0.01) ** 2
            pressure = chances[1] * (usual[1] + 0.01) ** 2
            led = (chances[2] + chances[3] + chances[4]) * (
                usual[2] + usual[3] + usual[4] + 0.01
            ) ** 2
            if led < volume or led < pressure:
                return VOLUME if volume > pressure else PRESSURE
            if usual[4] > usual[2] and usual[4] > usual[3]:
                return PROPORTIONAL
        elif len(allowed) == 1:
            return allowed[0]
        return self._supported or (CPAP if usual[3] > usual[2] else SUPPORT)
