"""A Servo-i or -s (the CIE dialect), or a Servo-u, -n, -air or -c (SCI)."""

from dataclasses import dataclass
from functools import reduce
from operator import xor

from ventsync.simulate.emulators.emulator import Emulator

NO_VALUE = 0x7EFF
INSPIRATION, EXPIRATION = 0x10, 0x30
STANDBY, ESCAPED = 0x11, 0x14
BREATH_DATA_LAG_SAMPLES = 2  # after the phase flag, as in a capture from a Servo-i


@dataclass(frozen=True)
class Channel:
    """value = raw * gain - offset, in the unit with this code."""

    name: str
    gain: float
    offset: float
    unit: int


# The scales and units of most breath and setting channels are invented.
CIE_CHANNELS = {
    100: Channel("flow", 0.2713, 3333, 2),
    101: Channel("pressure", 0.0651, 133.3, 4),
    113: Channel("pressure", 0.0651, 133.3, 4),
    200: Channel("measured_rate", 0.1, 0, 6),
    201: Channel("measured_volume", 0.2, 0, 1),
    205: Channel("measured_peak", 0.1, 0, 4),
    300: Channel("rate_per_min", 0.1, 0, 6),
    303: Channel("simv_rate", 0.1, 0, 6),
    306: Channel("inspiratory_pressure_cmh2o", 0.1, 0, 4),
    307: Channel("pressure_support_cmh2o", 0.1, 0, 4),
    308: Channel("peep_cmh2o", 0.1, 0, 4),
    310: Channel("mode", 1, 0, 20),
    323: Channel("fio2_percent", 0.1, 0, 7),
    327: Channel("pressure_trigger_cmh2o", 0.1, 0, 4),
    328: Channel("flow_trigger_percent", 0.1, 0, 7),
    334: Channel("tidal_volume_ml", 0.2, 0, 1),
    343: Channel("ti_s", 0.01, 0, 14),
    350: Channel("cycle_percent", 0.1, 0, 7),
}
SCI_CHANNELS = {
    0: Channel("flow", 0.25, 4000, 2),
    1: Channel("pressure", 0.1, 200, 4),
    100: Channel("measured_rate", 0.1, 0, 6),
    101: Channel("measured_volume", 0.2, 0, 1),
    105: Channel("measured_peak", 0.1, 0, 4),
    400: Channel("rate_per_min", 0.1, 0, 6),
    403: Channel("simv_rate", 0.1, 0, 6),
    406: Channel("inspiratory_pressure_cmh2o", 0.1, 0, 4),
    407: Channel("pressure_support_cmh2o", 0.1, 0, 4),
    408: Channel("peep_cmh2o", 0.1, 0, 4),
    410: Channel("mode", 1, 0, 20),
    414: Channel("fio2_percent", 0.1, 0, 7),
    415: Channel("pressure_trigger_cmh2o", 0.1, 0, 4),
    416: Channel("flow_trigger_lpm", 0.1, 0, 8),
    420: Channel("tidal_volume_ml", 0.2, 0, 1),
    429: Channel("ti_s", 0.01, 0, 14),
    436: Channel("cycle_percent", 0.1, 0, 7),
}
# the simulator's mode: its code in SCI and in CIE. The nearest to proportional assist is NAVA.
MODES = {"pcv": (1, 2), "vcv": (4, 3), "psv": (11, 8), "simv": (12, 6), "pav": (19, 15)}


def _scientific(value: float) -> str:
    if not value:
        return "+0000E+000"
    digits, exponent = f"{value:+.3e}".replace(".", "").split("e")
    return f"{digits}E{int(exponent) - 3:+04d}"


class Servo(Emulator):
    """`model` is what RCTY answers, such as Servo-i or SERVO-U."""

    parity = "E"
    listened_to = False

    def __init__(self, model: str) -> None:
        super().__init__()
        self._model = model
        self._cie = model.startswith("Servo")
        self.baud = 9600 if self._cie else 38400
        self.channels = dict(CIE_CHANNELS if self._cie else SCI_CHANNELS)
        self._phase = EXPIRATION
        self._breath_samples = 0
        self._expired_ml = self._peak_cmh2o = 0.0
        self._last_breath: dict[str, float] = {}
        self._sent_breath: list[int] = []
        self._in_standby = False
        self.restart()

    def restart(self) -> None:
        self._heard = bytearray()
        self._extended = not self._cie
        self._lists: dict[str, list[int]] = {"C": [], "B": [], "S": []}
        self._streaming = False
        self._block: int | None = None  # the checksum so far of the open curve block
        self._block_s = 0.0
        self._sent_phase = 0
        self._last: list[int] = []

    def receive(self, data: bytes, now_s: float) -> None:
        for byte in data:
            if byte == 0x1B:
                self._heard.clear()
                if self._streaming:
                    self._stop(ESCAPED)
                elif not self._cie:
                    self._reply("ER20")
            elif self._streaming:
                continue
            elif byte == 0x04:
                text, checksum = bytes(self._heard[:-2]), self._heard[-2:]
                sound = checksum == b"%02X" % reduce(xor, text, 0) and text.isalnum()
                self._heard.clear()
                self._reply(self._command(text.decode()) if sound else "ER18")
            elif len(self._heard) < 256:
                self._heard.append(byte)

    def sample(self, flow_lpm: float, pressure_cmh2o: float, starts_breath: bool) -> None:
        self._in_standby = False
        if starts_breath:
            self._last_breath = {
                "measured_rate": 60 / max(self._breath_samples * self.interval_s, 0.2),
                "measured_volume": self._expired_ml,
                "measured_peak": self._peak_cmh2o,
            }
            self._expired_ml = self._peak_cmh2o = 0.0
            self._phase, self._breath_samples = INSPIRATION, 0
        elif flow_lpm < -3 and self._breath_samples * self.interval_s > 0.1:
            self._phase = EXPIRATION
        self._expired_ml += max(0.0, -flow_lpm) / 0.06 * self.interval_s
        self._peak_cmh2o = max(self._peak_cmh2o, pressure_cmh2o)
        if self._breath_samples == BREATH_DATA_LAG_SAMPLES and self._streaming:
            raws = self._raws("B", self._last_breath)
            if raws != self._sent_breath:  # the manuals promise a block only for a change
                self._values("B", self._last_breath)
                self._sent_breath = raws
        self._breath_samples += 1
        if self._streaming:
            self._curves({"flow": flow_lpm / 0.06, "pressure": pressure_cmh2o}, starts_breath)

    def standby(self) -> None:
        self._in_standby = True
        if self._streaming:
            self._stop(STANDBY)

    def change(self, name: str, value: str) -> None:
        super().change(name, value)
        if self._streaming:
            self._send_settings()

    def _reply(self, text: str) -> None:
        if text:
            self._output += b"%s%02X\x04" % (text.encode(), reduce(xor, text.encode()))

    def _command(self, text: str) -> str:
        name, argument = text[:4], text[4:]
        if text == "RCTY" or (name == "SPVE" and self._extended):
            if name == "SPVE" or not (self._cie and self._extended):
                self._lists = {"C": [], "B": [], "S": []}
            self._extended = True
            return self._model + "0" if text == "RCTY" else "*"
        if not self._extended:
            return "ER10"
        if text == "RHVE":
            return "005" if self._cie else "0010"
        if name == "SSMP":
            if not argument.isdigit() or int(argument) % 2 or not 10 <= int(argument) <= 220:
                return "ER12"
            self.interval_s = int(argument) / 1000
            return "*"
        if name == "SDAD" and argument[:1] in self._lists:
            numbers = self._channel_numbers(argument[1:])
            if numbers is None:
                return "ER12"
            self._lists[argument[0]] = numbers
            return "*"
        if name == "RCCO":
            numbers = self._channel_numbers(argument)
            return "ER12" if numbers is None else self._configuration(numbers or [*self.channels])
        return self._start() if text == "RADC" else "ER10"

    def _channel_numbers(self, digits: str) -> list[int] | None:
        if len(digits) % 3 or (digits and not digits.isdigit()):
            return None
        numbers = [int(digits[at : at + 3]) for at in range(0, len(digits), 3)]
        return numbers if set(numbers) <= set(self.channels) else None

    def _configuration(self, numbers: list[int]) -> str:
        text = f"{round(self.interval_s * 1000):03d};"
        for number in numbers:
            channel = self.channels[number]
            kinds = {"flow": "CU", "pressure": "CU"}
            kind = kinds.get(channel.name, "BT" if channel.name.startswith("measured") else "SD")
            text += f"{number:03d},{_scientific(channel.gain)},{_scientific(channel.offset)},"
            text += f"{channel.unit:02d},{kind}{',FFFF' if self._cie else ''};"
        return text

    def _start(self) -> str:
        if self._in_standby or not self._lists["C"]:
            error = STANDBY if self._in_standby else 0x10
            if self._cie:
                return f"ER{error}"
            self._whole_block(bytes([0xE0, error]))
            return ""
        self._streaming = self.listened_to = True
        self._sent_phase, self._sent_breath = 0, []
        self._send_settings()
        return ""

    def _stop(self, error: int) -> None:
        was_open = self._block is not None
        self._end_curves()
        self._streaming = False
        if not self._cie:
            self._whole_block(bytes([0xE0, error]))
        elif was_open:
            self._output.append(0x7F)

    def _raws(self, kind: str, values: dict[str, float]) -> list[int]:
        raws = []
        for channel in map(self.channels.__getitem__, self._lists[kind]):
            if channel.name in values:
                raw = round((values[channel.name] + channel.offset) / channel.gain)
                raws.append(min(max(raw, 0), NO_VALUE - 1))
            else:
                raws.append(NO_VALUE)
        return raws

    def _send_settings(self) -> None:
        values = {name: float(value) for name, value in self.settings.items() if name != "mode"}
        if mode := MODES.get(self.settings.get("mode", "")):
            values["mode"] = mode[self._cie]
        if self.settings.get("mode") == "simv" and "rate_per_min" in values:
            values["simv_rate"] = values.pop("rate_per_min")
        if self._lists["S"]:
            self._values("S", values)

    def _values(self, kind: str, values: dict[str, float]) -> None:
        raws = self._raws(kind, values)
        self._whole_block(kind.encode() + b"".join(raw.to_bytes(2, "big") for raw in raws))

    def _whole_block(self, body: bytes) -> None:
        self._end_curves()
        self._output += body + bytes([0x7F, reduce(xor, body, 0x7F)])

    def _curves(self, values: dict[str, float], starts_breath: bool) -> None:
        data = bytearray()
        if starts_breath and self._sent_phase == INSPIRATION:
            data += bytes([0x81, EXPIRATION])  # a stacked breath, with no outflow before it
        if starts_breath or self._phase != self._sent_phase:
            data += bytes([0x81, self._phase])
            self._sent_phase = self._phase
        raws = self._raws("C", values)
        for turn, raw in enumerate(raws):
            if self._block is not None and abs(raw - self._last[turn]) <= 126:
                data.append((raw - self._last[turn]) % 256)
            else:
                data += b"\x80" + raw.to_bytes(2, "big")
        self._last = raws
        self._block = reduce(xor, data, self._block or 0)
        self._output += data
        self._block_s += self.interval_s
        if not self._cie and self._block_s >= 60:
            self._end_curves()

    def _end_curves(self) -> None:
        if self._block is not None:
            self._output += bytes([0x7F, self._block ^ 0x7F])
        self._block, self._block_s = None, 0.0
