"""A Dräger ventilator on MEDIBUS. Its ranges and intervals are invented."""

from ventsync.simulate.emulators.emulator import Emulator

ESC, SOH, CR = 0x1B, 0x01, 0x0D
NAK, SETTINGS, TEXTS, NOP = 0x15, 0x29, 0x2A, 0x30
ICC, IDENTIFY, LIST_CURVES, CHOOSE_CURVES, STOP, CURVES_CHANGED = range(0x51, 0x57)
MBAR_PER_CMH2O = 0.980665
PRESSURE, FLOW, CO2 = 0x00, 0x01, 0x06

# the simulator's mode: (code, text) on MEDIBUS and on MEDIBUS.X
MODES = {
    "vcv": ((0x02, "Mode IPPV/ASSIST"), (0x02, "Mode VC-AC")),
    "pcv": ((0x0E, "Mode BIPAP"), (0x47, "Mode PC-AC")),
    "psv": ((0x0B, "Mode CPAP/ASB"), (0x0A, "Mode SPN-CPAP/PS")),
    "pav": ((0x35, "Mode CPAP/PPS"), (0x35, "Mode SPN-PPS")),
    "simv": ((0x07, "Mode SIMV/ASB"), (0x06, "Mode VC-SIMV")),
}
# the simulator's name: (code, factor, format)
SETTING_CODES = {
    "tidal_volume_ml": (0x04, 0.001, "5.3f"),
    "ti_s": (0x05, 1.0, "5.2f"),
    "rate_per_min": (0x09, 1.0, "5.1f"),
    "peep_cmh2o": (0x0B, MBAR_PER_CMH2O, "5.1f"),
    "pressure_support_cmh2o": (0x12, MBAR_PER_CMH2O, "5.1f"),
}


def frame(start: int, code: int, payload: str = "") -> bytes:
    body = bytes([start, code]) + payload.encode()
    return body + b"%02X\r" % (sum(body) % 256)


def _limit(value: int) -> str:
    return f"-{-value:4d}" if value < 0 else f"{value:5d}"


class Draeger(Emulator):
    """An Evita, or with `medibus_x` a V-series ventilator, which also marks expiration.

    Realtime records cut into its responses, and it asks for the host's identification from
    inside its response to ICC. `link_errors` counts links that went quiet without STOP.
    """

    baud = 19200
    parity = "E"
    listened_to = False

    def __init__(self, medibus_x: bool = False) -> None:
        super().__init__()
        self.interval_s = 0.010 if medibus_x else 0.016
        # code: (lowest, highest, the raw value of the highest)
        self.curves = {PRESSURE: (-20, 120, 2800), FLOW: (-200, 200, 4000), CO2: (-20, 100, 1120)}
        self.link_errors = 0
        self._medibus_x = medibus_x
        self._now_s = self._heard_s = 0.0
        self._inspiring = self._in_standby = False
        self._count = 0
        self.restart()

    def restart(self) -> None:
        self._linked = False
        self._sent_s = float("-inf")
        self._slow = bytearray()  # waits for its turn between the realtime records
        self._frames: list[bytearray] = []  # a response, and a command inside it
        self._sync = bytearray()
        self._forget_curves()

    def rescale(self, code: int, scale: tuple[int, int, int]) -> None:
        """Change a curve's range, as a new patient category does."""
        self.curves[code] = scale
        self._forget_curves()
        self._say(frame(ESC, CURVES_CHANGED))

    def receive(self, data: bytes, now_s: float) -> None:
        self._now_s = now_s
        self._output += self._slow
        self._slow.clear()
        for byte in data:
            if byte >= 0x80:
                self._sync_byte(byte)
            else:
                self._heard_s = now_s
                self._slow_byte(byte)
        if self._linked and now_s - self._heard_s > 3:
            self.link_errors += 1
            self.restart()
        if now_s - self._sent_s >= (2 if self._linked else 3):
            self._say(frame(ESC, NOP if self._linked else ICC))

    def sample(self, flow_lpm: float, pressure_cmh2o: float, starts_breath: bool) -> None:
        self._in_standby = False
        if starts_breath:
            self._marks, self._inspiring = b"\xc6\xc0", True
        elif self._inspiring and flow_lpm < -3 and not self._marks:
            self._marks, self._inspiring = b"\xc6\xc1" if self._medibus_x else b"", False
        self._count += 1
        now = {PRESSURE: pressure_cmh2o * MBAR_PER_CMH2O, FLOW: flow_lpm, CO2: 0.0}
        present, values = 0, bytearray()
        for stream, (code, every) in enumerate(self._streams):
            if self._enabled >> stream & 1 and self._count % every == 0:
                low, high, top = self.curves[code]
                raw = min(max(round((now[code] - low) * top / (high - low)), 0), top)
                present |= 1 << stream
                values += bytes([0x80 + raw % 64, 0x80 + raw // 64])
        if present:
            self._output += self._slow[:7] + bytes([0xD0 + present]) + self._marks + values
            del self._slow[:7]
        if present or not self._enabled:
            self._marks = b""

    def standby(self) -> None:
        self._in_standby = True

    def _forget_curves(self) -> None:
        self._streams: list[tuple[int, int]] = []
        self._enabled = 0
        self._marks = b""

    def _say(self, data: bytes) -> None:
        self._slow += data
        self._sent_s = self._now_s

    def _sync_byte(self, byte: int) -> None:
        self._sync = (self._sync + bytes([byte]))[-3:]
        if self._sync[:2] == b"\xd0\xc1" and len(self._sync) == 3 and self._streams:
            self._enabled = byte & 0x0F
            if self._enabled and self._medibus_x:
                self._output += bytes.fromhex("D0 C6 C0 C0 C0")  # no true mark, as on an Atlan
            self.listened_to = self.listened_to or bool(self._enabled)

    def _slow_byte(self, byte: int) -> None:
        if byte in (ESC, SOH):
            outer = [f for f in self._frames if f[0] == SOH and byte == ESC]
            self._frames = outer + [bytearray([byte])]
        elif self._frames and byte == CR:
            body = self._frames.pop()
            sound = len(body) >= 4 and body[-2:] == b"%02X" % (sum(body[:-2]) % 256)
            if body[0] == ESC and not sound:
                self._say(frame(SOH, NAK))
            elif body[0] == ESC:
                self._command(body[1], bytes(body[2:-2]))
            elif sound and body[1] == ICC:
                self._linked = True
                self._forget_curves()
                self._say(frame(ESC, IDENTIFY))
        elif self._frames and len(self._frames[-1]) < 4096:
            self._frames[-1].append(byte)

    def _command(self, code: int, argument: bytes) -> None:
        if code == ICC:
            self._linked = True
            self._forget_curves()
            response = frame(SOH, ICC)
            self._say(response[:2] + frame(ESC, IDENTIFY) + response[2:])
        elif self._linked:
            self._say(frame(SOH, code, self._payload(code)))
            if code == STOP:
                self._linked = False
                self._forget_curves()
            elif code == CHOOSE_CURVES:
                self._choose(argument)

    def _choose(self, argument: bytes) -> None:
        try:
            numbers = bytes.fromhex(argument.decode())
        except ValueError:
            return
        pairs = list(zip(numbers[::2], numbers[1::2]))[:4]
        self._streams = [(code, every) for code, every in pairs if code in self.curves and every]

    def _payload(self, code: int) -> str:
        if code == IDENTIFY:
            if self._medibus_x:
                return "0000'V500 emulator'01.00:06.00"
            return "8240'Evita 4 emulator'01.00:04.03"
        if code == LIST_CURVES:
            interval_us = round(self.interval_s * 1e6)
            return "".join(
                f"{curve:02X}{interval_us:8d}{_limit(low)}{_limit(high)}{top:03X}"
                for curve, (low, high, top) in self.curves.items()
            )
        if code == SETTINGS:
            text = "".join(
                f"{setting:02X}{value * factor:{form}}"
                for name, (setting, factor, form) in SETTING_CODES.items()
                if (value := self._number(name)) is not None
            )
            if (above_peep := self._number("inspiratory_pressure_cmh2o")) is not None:
                total_mbar = (above_peep + (self._number("peep_cmh2o") or 0)) * MBAR_PER_CMH2O
                text += f"{'45' if self._medibus_x else '13'}{total_mbar:5.1f}"
            return text
        if code == TEXTS:
            texts = [(0x20, "Mode Adults")]
            if self._in_standby:
                texts.append((0x1E, "Ventilator STANDBY"))
            elif mode := MODES.get(self.settings.get("mode", "")):
                texts.append(mode[self._medibus_x])
            return "".join(f"{kind:02X}{chr(0x30 + len(text))}{text}\x03" for kind, text in texts)
        return ""
