"""The two Servo dialects, their commands and their text replies."""

from ventsync.portable.ventilators.values import CMH2O_PER_MBAR, number

ESCAPE = b"\x1b"
END_OF_TEXT = 0x04

# The unit codes of a channel's configuration, and the factor from each to the unit that we use.
FLOW_UNITS = {2: 0.06, 8: 1.0, 15: 60.0}
PRESSURE_UNITS = {4: 1.0, 12: CMH2O_PER_MBAR}
# For settings, by the last word of their names.
UNITS = {
    "cmh2o": PRESSURE_UNITS,
    "lpm": FLOW_UNITS,
    "min": {6: 1.0},
    "percent": {7: 1.0},
    "ml": {1: 1.0, 17: 1000.0},
    "s": {14: 1.0},
}
# A channel with several names takes the one that fits the unit which the ventilator reports.
TRIGGER = "pressure_trigger_cmh2o flow_trigger_lpm flow_trigger_percent"
SIMV_RATE = "simv_rate_per_min"  # logged as rate_per_min, in the modes that run at it


def _checksum(text: bytes) -> bytes:
    total = 0
    for byte in text:
        total ^= byte
    return ("%02X" % total).encode()


def command(text: str) -> bytes:
    return text.encode() + _checksum(text.encode()) + b"\x04"


def checked_reply(reply: bytes) -> "bytes | None":
    """The text of a reply, given without its end mark, or None if its checksum fails."""
    return reply[:-2] if len(reply) > 2 and reply[-2:].upper() == _checksum(reply[:-2]) else None


class Dialect:
    """Channels are three digits each.

    One unknown channel makes a Servo refuse the whole list, so each list has shorter ones to fall
    back on. `settings` begins with the mode and PEEP, and then the rest of its `common` ones.
    """

    def __init__(
        self,
        name: str,
        baud: int,
        versions: "list[str]",
        curves: "tuple[str, str]",
        breath_channels: str,
        settings: "tuple[tuple[str, str], ...]",
        common: int,
        modes: str,
    ) -> None:
        self.name = name
        self.baud = baud
        self.versions = versions
        self.flow_channel, self.pressure_channel = curves
        self.settings = settings
        channels = "".join([channel for channel, _ in settings])
        self.breath_commands = ("SDADB" + breath_channels, "SDADB" + breath_channels[:3])
        self.setting_commands = tuple(
            ["SDADS" + channels[: 3 * count] for count in (len(settings), common, 2)]
        )
        self._modes = modes

    def mode_name(self, code: int) -> str:
        names = self._modes.split(",")
        return (names[code] if code < len(names) else "") or "mode %d" % code

    def shorter(self, text: str) -> str:
        """The command to try when this one is refused, or ""."""
        for commands in (self.breath_commands, self.setting_commands):
            if text in commands[:-1]:
                return commands[commands.index(text) + 1]
        return ""

    def allowed(self) -> "tuple[bytes, ...]":
        """Everything that the driver can send. The commands in S set up the port, and no more."""
        curves = [self.flow_channel, self.pressure_channel]
        settings = [channel for channel, _ in self.settings]
        texts = ["RCTY", "RHVE", "SSMP020", "RADC"]
        texts += ["SPVE" + version for version in self.versions]
        texts += ["SDADC" + "".join(curves)] + list(self.breath_commands + self.setting_commands)
        texts += ["RCCO" + channel for channel in curves + settings[1:]]
        return (ESCAPE,) + tuple([command(text) for text in texts])


CIE = Dialect(
    "servo-i",
    9600,
    ["%03d" % version for version in range(1, 6)],
    ("100", "113"),
    "200201205",  # rate, expired volume and peak pressure
    (
        ("310", "mode"),
        ("308", "peep_cmh2o"),
        ("300", "rate_per_min"),
        ("303", SIMV_RATE),
        ("306", "inspiratory_pressure_cmh2o"),
        ("307", "pressure_support_cmh2o"),
        ("323", "fio2_percent"),
        ("327", TRIGGER),
        ("328", TRIGGER),
        ("334", "tidal_volume_ml"),
        ("343", "ti_s"),
        ("350", "cycle_percent"),
    ),
    3,
    ",,PC,VC,PRVC,VS,SIMV(VC),SIMV(PC),PS/CPAP,,SIMV(PRVC),Bi-Vent,NIV PC,NIV PS,nasal CPAP,NAVA,,"
    "NIV NAVA,Automode PC,Automode VC,Automode PRVC,Automode PS,Automode VS,Automode VS",
)
SCI = Dialect(
    "servo-u",
    38400,
    ["%04d" % version for version in range(1, 11)],
    ("000", "001"),
    "100101105",
    (
        ("410", "mode"),
        ("408", "peep_cmh2o"),
        ("400", "rate_per_min"),
        ("406", "inspiratory_pressure_cmh2o"),
        ("414", "fio2_percent"),
        ("420", "tidal_volume_ml"),
        ("403", SIMV_RATE),
        ("407", "pressure_support_cmh2o"),
        ("415", TRIGGER),
        ("416", TRIGGER),
        ("429", "ti_s"),
        ("436", "cycle_percent"),
    ),
    6,
    ",PC,Automode PC (2),Automode PC (3),VC,Automode VC (5),Automode VC (6),PRVC,"
    "Automode PRVC (8),Automode PRVC (9),VS,PS/CPAP,SIMV(VC),SIMV(PC),SIMV(PRVC),Bi-Vent/APRV,"
    "NIV PC,NIV PS,nasal CPAP,NAVA,NIV NAVA,high flow,HFO (22),HFO (23),NPS,NIV NPS",
)


def dialect_of(device_type: bytes) -> "Dialect | None":
    """The dialect of the ventilator that gave this reply to RCTY."""
    model = device_type.lower()
    if not model.startswith(b"servo-"):
        return None
    return CIE if model[6:-1].strip() in (b"i", b"s") else SCI


class Scale:
    """Turns a channel's raw values into our unit."""

    def __init__(self, gain: float, offset: float) -> None:
        self.gain = gain
        self.offset = offset

    def value(self, raw: int) -> float:
        return raw * self.gain - self.offset


def read_configuration(
    reply: bytes, channel: str, units: "dict[int, float]"
) -> "tuple[float, Scale] | None":
    """The sampling time in ms and one channel's scale, from a reply to RCCO."""
    entries = reply.split(b";")
    sampling_ms = number(entries[0])
    for entry in entries[1:]:
        fields = entry.split(b",")
        if len(fields) < 5 or number(fields[0]) != int(channel):
            continue
        gain, offset, unit = _scientific(fields[1]), _scientific(fields[2]), number(fields[3])
        if not fields[2].strip(b"- "):
            offset = 0.0
        factor = units.get(int(unit or 0))
        if sampling_ms and gain and offset is not None and factor:
            return sampling_ms, Scale(gain * factor, offset * factor)
    return None


def _scientific(field: bytes) -> "float | None":
    """A number such as +2713E-004."""
    parts = [number(part) for part in field.upper().split(b"E")]
    if len(parts) != 2 or parts[0] is None or parts[1] is None or abs(parts[1]) > 12:
        return None
    return parts[0] * 10.0 ** int(parts[1])
