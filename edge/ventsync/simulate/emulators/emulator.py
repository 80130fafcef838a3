"""The shape of an emulator: samples and the host's bytes in; the ventilator's bytes out."""


class Emulator:
    """A state machine without I/O. Its timeouts follow `now_s`; its samples come when given."""

    baud = 38400
    parity = "N"
    interval_s = 0.02  # the time between the samples that it wants
    listened_to = True  # whether a host has asked for the curves, where it has to

    def __init__(self) -> None:
        self.settings: dict[str, str] = {}  # under the simulator's names
        self._output = bytearray()

    def receive(self, data: bytes, now_s: float) -> None:
        """Take the host's bytes. Call it often, with or without any."""

    def sample(self, flow_lpm: float, pressure_cmh2o: float, starts_breath: bool) -> None:
        """The patient's next sample."""

    def standby(self) -> None:
        """Ventilation stops, until the next sample."""

    def change(self, name: str, value: str) -> None:
        self.settings[name] = value

    def restart(self) -> None:
        """Forget the host, as a power cycle does."""

    def take_output(self) -> bytes:
        output, self._output = bytes(self._output), bytearray()
        return output

    def _number(self, name: str) -> float | None:
        return float(self.settings[name]) if name in self.settings else None
