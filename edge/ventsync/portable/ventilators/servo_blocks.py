"""The Servo's binary stream: curve, breath, setting and error blocks.

Curves are sent as differences, so one lost byte spoils all that follows it in the block. Samples
therefore wait for their block's checksum, which the breath data brings about once a breath.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.ventilators.servo_dialects import Scale
    from ventsync.portable.ventilators.timeline import Timeline

END = 0x7F
ABSOLUTE = 0x80
PHASE = 0x81
CURVES = 0x80
BREATH = 0x42
SETTINGS = 0x53
ERROR = 0xE0
STREAM_END = END  # the Servo-i's second end mark
SPOILT = -1  # not a block of the protocol: a damaged one, or the rest of one
LOST = -2  # nor this: damage has lasted so long that only a new stream will mend it

INSPIRATION = 0x10
PHASES = (INSPIRATION, 0x20, 0x30)
NO_VALUE = 0x7EFF
MAX_VALUES = 50
# Longer than this, as in an apnoea, and samples go on without their checksum.
MAX_HOLD_S = 8.0
# A flow value that slips into the pressure's turn reads as several hundred cmH2O.
MAX_PRESSURE_CMH2O = 200.0


class BlockReader:
    """Reads a stream of flow and then pressure into a timeline, or of flow alone."""

    def __init__(
        self, timeline: "Timeline", flow: "Scale", pressure: "Scale | None", rate_hz: float
    ) -> None:
        self.values: list[int] = []  # of the last block that was not a curve block
        self._timeline = timeline
        self._flow = flow
        self._pressure = pressure
        self._max_spoilt = int(MAX_HOLD_S * rate_hz)
        self._spoilt_samples = 0
        self._kind = 0  # 0 between blocks
        self._checksum = 0
        self._awaited = 0  # END, ABSOLUTE or PHASE while the bytes after that flag are due
        self._high = -1
        self._raw = [-1, -1]  # -1 until the block has given an absolute value
        self._turn = 0
        self._phase = 0
        self._starts_breath = False
        self._last_was_sound = True

    def read(self, byte: int) -> int:
        """Take one byte. Returns the kind of block that it ends, or 0."""
        if self._awaited == END:
            return self._end_block(byte)
        if not self._kind:
            if byte == END and self._last_was_sound:
                return STREAM_END
            self._begin_block(byte)
            if self._kind not in (CURVES, SPOILT):
                return 0
        self._checksum ^= byte
        if self._kind in (CURVES, SPOILT):
            self._curve_byte(byte)
        else:
            self._value_byte(byte)
        return LOST if self._spoilt_samples > self._max_spoilt else 0

    def end(self) -> None:
        """The stream broke off. What it held is kept, unless it was seen to be damaged."""
        if self._kind == CURVES:
            self._timeline.trust()

    def _begin_block(self, byte: int) -> None:
        self._raw = [-1, -1]
        self._turn = self._checksum = 0
        self._high = -1
        if byte in (ABSOLUTE, PHASE):
            self._kind = CURVES
        elif byte in (BREATH, SETTINGS, ERROR):
            self._kind = self._checksum = byte
            self.values = []
        else:
            self._spoil("damaged")

    def _end_block(self, checksum: int) -> int:
        if self._kind != SPOILT and checksum != self._checksum:
            if self._kind in (BREATH, SETTINGS) and len(self.values) <= MAX_VALUES:
                self._kind = SPOILT  # no sample is in it
            else:
                self._spoil("bad_checksum")
        elif self._kind == CURVES and self._turn:
            self._spoil("damaged")  # a lost zero leaves the checksum as it was
        elif self._kind == CURVES:
            self._timeline.trust()
            self._spoilt_samples = 0
        kind, self._kind, self._awaited = self._kind, 0, 0
        self._last_was_sound = kind != SPOILT
        return kind

    def _spoil(self, reason: str) -> None:
        self._kind = SPOILT
        self._starts_breath = False
        self._timeline.lose(reason)

    def _value_byte(self, byte: int) -> None:
        if self._high >= 0:
            self.values.append(self._high << 8 | byte)
            self._high = -1
            if len(self.values) > MAX_VALUES:  # it has run on into the curves
                self._spoil("damaged")
                self._timeline.lose("damaged", MAX_VALUES)
        elif byte == END:
            self._awaited = END
        elif self._kind == ERROR:
            self.values.append(byte)
            if len(self.values) > 1:
                self._spoil("damaged")
        else:
            self._high = byte

    def _curve_byte(self, byte: int) -> None:
        if self._awaited == PHASE:
            self._awaited = 0
            self._take_phase(byte)
        elif self._awaited == ABSOLUTE and self._high < 0:
            self._high = byte
        elif self._awaited == ABSOLUTE:
            raw = self._high << 8 | byte
            self._awaited, self._high = 0, -1
            self._take_value(raw)
        elif END <= byte <= PHASE:
            self._awaited = byte
        else:
            raw = self._raw[self._turn]
            if 0 <= raw < NO_VALUE:  # a difference from no value is no value
                raw += byte - 256 if byte > END else byte
            self._take_value(raw)

    def _take_phase(self, phase: int) -> None:
        if phase not in PHASES:
            self._spoil("damaged")
            return
        # The first flag of a stream tells the phase that it joins, not a change.
        if phase == INSPIRATION and self._phase not in (0, INSPIRATION):
            self._starts_breath = self._kind == CURVES
        self._phase = phase

    def _take_value(self, raw: int) -> None:
        self._raw[self._turn] = raw
        self._turn = 0 if self._turn or self._pressure is None else 1
        if self._kind == CURVES and not 0 <= raw <= NO_VALUE:
            self._spoil("damaged")
        if self._turn:
            return
        flow_raw, pressure_raw = self._raw
        pressure_cmh2o = _value(self._pressure, pressure_raw)
        if self._kind == SPOILT or abs(pressure_cmh2o) > MAX_PRESSURE_CMH2O:
            self._kind = SPOILT
            self._starts_breath = False
            self._spoilt_samples += 1
            self._timeline.lose("damaged", 1)
            return
        self._timeline.add(_value(self._flow, flow_raw), pressure_cmh2o, self._starts_breath)
        self._starts_breath = False
        if self._timeline.held_s >= MAX_HOLD_S:
            self._timeline.trust()


def _value(scale: "Scale | None", raw: int) -> float:
    return float("nan") if scale is None or raw == NO_VALUE else scale.value(raw)
