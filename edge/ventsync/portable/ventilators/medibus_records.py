"""MEDIBUS realtime records, the bytes from 0x80 up.

A record has no checksum and no end mark, so it is trusted only when the next one begins just
where it should.
"""

from ventsync.portable.ventilators.values import CMH2O_PER_MBAR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.ventilators.medibus_payloads import Curve
    from ventsync.portable.ventilators.timeline import Timeline

PRESSURE_BIT = 1
FLOW_BIT = 2
BREATH_PHASE = 0xC6
INSPIRATION = 0xC0
RECORD_BYTES = 5


class RecordReader:
    """Reads stream 1 as airway pressure and stream 2 as flow."""

    def __init__(self, timeline: "Timeline", pressure: "Curve", flow: "Curve") -> None:
        self._timeline = timeline
        self._pressure = pressure
        self._flow = flow
        self._awaited = 0  # the streams whose values are still to come in this record
        self._first = 0  # the first byte of a pair, or 0
        self._commands_allowed = False
        self._stray_bytes = 0  # skipped since the damage, while there is damage
        self._starts_breath = False
        self._pressure_raw = self._flow_raw = -1

    def read(self, byte: int) -> bool:
        """Take one byte. False if it shows that a record was damaged."""
        if 0xD0 <= byte <= 0xD0 + PRESSURE_BIT + FLOW_BIT:
            return self._begin(byte)
        if self._stray_bytes:
            self._stray_bytes += 1
            if self._stray_bytes % RECORD_BYTES == 3:  # most of another record
                self._timeline.lose("damaged", 1)
            return True
        good = self._value_byte(byte) if byte < 0xC0 else byte < 0xD0 and self._command_byte(byte)
        if not good:
            self._drop_record()
            self._stray_bytes = 1
        return good

    def end(self) -> None:
        """Nothing follows for now, so a whole last record stands."""
        if not self._stray_bytes:
            self._timeline.trust()

    def _begin(self, byte: int) -> bool:
        whole = not (self._awaited or self._first)
        if whole:
            self.end()
        else:
            self._drop_record()
        self._awaited, self._stray_bytes, self._commands_allowed = byte & 0x0F, 0, True
        return whole

    def _drop_record(self) -> None:
        self._timeline.lose("damaged", 1 if self._awaited else 0)
        self._awaited = self._first = 0
        self._pressure_raw = self._flow_raw = -1
        self._starts_breath = False

    def _command_byte(self, byte: int) -> bool:
        if not self._first:
            self._first = byte
        else:
            if self._first == BREATH_PHASE and byte == INSPIRATION:
                self._starts_breath = True
            self._first = 0
        return self._commands_allowed

    def _value_byte(self, byte: int) -> bool:
        if not self._awaited or self._first >= 0xC0:
            return False
        self._commands_allowed = False
        if not self._first:
            self._first = byte
            return True
        raw = (self._first & 0x3F) | (byte & 0x3F) << 6
        self._first = 0
        # The two values of a sample may come in one record or in two, but they must take turns.
        if self._awaited & PRESSURE_BIT:
            if self._pressure_raw >= 0:
                return False
            self._pressure_raw = raw
            self._awaited -= PRESSURE_BIT
        else:
            if self._flow_raw >= 0:
                return False
            self._flow_raw = raw
            self._awaited -= FLOW_BIT
        if self._pressure_raw >= 0 and self._flow_raw >= 0:
            pressure_cmh2o = self._pressure.value(self._pressure_raw) * CMH2O_PER_MBAR
            flow_lpm = self._flow.value(self._flow_raw)
            self._timeline.add(flow_lpm, pressure_cmh2o, self._starts_breath)
            self._pressure_raw = self._flow_raw = -1
            self._starts_breath = False
        return True
