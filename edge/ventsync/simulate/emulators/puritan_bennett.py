"""A Puritan Bennett's waveform port and its settings port."""

from ventsync.simulate.emulators.emulator import Emulator

MODES = {  # mode, mandatory type, spontaneous type
    "vcv": ("A/C", "VC", "NONE"),
    "pcv": ("A/C", "PC", "NONE"),
    "psv": ("SPONT", "", "PS"),
    "pav": ("SPONT", "", "PA"),
    "simv": ("SIMV", "VC", "PS"),
}
# the simulator's name: (field of MISCF, field of MISCA, factor, format)
FIELDS = {
    "rate_per_min": (13, 10, 1, ".1f"),
    "tidal_volume_ml": (14, 11, 0.001, ".3f"),
    "peep_cmh2o": (18, 15, 1, ".1f"),
    "pressure_support_cmh2o": (31, 26, 1, ".0f"),
    "inspiratory_pressure_cmh2o": (46, 85, 1, ".0f"),
    "ti_s": (47, 86, 1, ".2f"),
}
LONGEST_HELD_SAMPLES = 400


class WaveformPort(Emulator):
    """Sends each breath when it ends, as the 980 does, or after 8 s of it."""

    def __init__(self) -> None:
        super().__init__()
        self.restart()

    def restart(self) -> None:
        self._breath = 0
        self._lines: list[str] = []
        self._in_breath = False

    def sample(self, flow_lpm: float, pressure_cmh2o: float, starts_breath: bool) -> None:
        if starts_breath:
            self.standby()
            self._lines.append(f"BS, S:{self._breath},\n")
            self._breath, self._in_breath = (self._breath + 1) % 65536, True
        if self._in_breath:
            self._lines.append(f"{flow_lpm:.2f}, {pressure_cmh2o:.2f}\n")
        if len(self._lines) > LONGEST_HELD_SAMPLES:
            self._send()

    def standby(self) -> None:
        if self._in_breath:
            self._lines.append("BE\n")
            self._send()
        self._in_breath = False

    def _send(self) -> None:
        self._output += "".join(self._lines).encode()
        self._lines = []


class SettingsPort(Emulator):
    """Answers SNDA and, unless its software is `old`, SNDF."""

    baud = 9600

    def __init__(self, model: str = "840", old: bool = False) -> None:
        super().__init__()
        self._model, self._old = model, old
        self._heard = b""

    def receive(self, data: bytes, now_s: float) -> None:
        *commands, unfinished = (self._heard + data).split(b"\r")
        self._heard = unfinished[-4:]
        for command in commands:
            if command.endswith(b"SNDA") or (command.endswith(b"SNDF") and not self._old):
                self._reply(full=command.endswith(b"F"))

    def _reply(self, full: bool) -> None:
        mode, mandatory, spontaneous = MODES.get(self.settings.get("mode", ""), ("", "", ""))
        fields = {5: "00:00", 6: f"{self._model} 0000000000".ljust(18)}
        if full:
            fields |= {7: "JAN 01 2000 ", 8: "INVASIVE ", 9: mode, 10: mandatory, 11: spontaneous}
        else:
            fields |= {8: "JAN 01 2000 ", 9: {"A/C": "CMV", "SPONT": "CPAP"}.get(mode, mode)}
        for name, (in_full, in_short, factor, form) in FIELDS.items():
            if (value := self._number(name)) is not None:
                fields[in_full if full else in_short] = format(value * factor, form)
        count = 169 if full else 97
        body = "".join(fields.get(place, "").ljust(6) + "," for place in range(5, 5 + count))
        header = f"MISCF,{len(body)},169 ," if full else f"MISCA,{len(body)},97,"
        self._output += f"{header}\x02{body}\x03\r".encode()
