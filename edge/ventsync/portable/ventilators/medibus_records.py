"""MEDIBUS realtime records, the bytes from 0x80 up.

A record has no checksum and no end mark, so it is trusted only when the next one begins just
where it should. A sample's two values come in one record, or in two with pressure first, and
either may be left out.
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
NO_VALUE = 1 << 12  # beyond the range of every curve
# So many samples in a row may lack a value. More are a gap, and the curve counts as missing.
MAX_INCOMPLETE = 10

NO_FLOW = "the ventilator sends pressure, but flow is missing: check its flow sensor"
NO_PRESSURE = "the ventilator sends flow, but pressure is missing"


class RecordReader:
    """Reads stream 1 as airway pressure and stream 2 as flow."""

    def __init__(self, timeline: "Timeline", pressure: "Curve", flow: "Curve") -> None:
        self.status = ""
        # From the command that enables the streams until their first whole sample.
        self.opening = True
        self._timeline = timeline
        self._pressure = pressure
        self._flow = flow
        self._awaited = 0  # the streams whose values are still to come in this record
        self._first = 0  # the first byte of a pair, or 0
        self._commands_allowed = False
        self._stray_bytes = 0  # skipped since the damage, while there is damage
        self._has_values = False
        self._starts_breath = False
        self._pressure_raw = NO_VALUE  # until one waits for its flow
        self._incomplete = 0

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
            if byte & PRESSURE_BIT and self._pressure_raw != NO_VALUE:
                self._add(NO_VALUE)
            self.end()
        else:
            self._drop_record()
        self._awaited, self._stray_bytes, self._commands_allowed = byte & 0x0F, 0, True
        self._has_values = bool(self._awaited)
        return whole

    def _drop_record(self) -> None:
        self._timeline.lose("damaged", 1 if self._awaited else 0)
        self._awaited = self._first = 0
        self._pressure_raw = NO_VALUE
        self._starts_breath = False

    def _command_byte(self, byte: int) -> bool:
        if not self._first:
            self._first = byte
        else:
            # Real streams open with this mark in an empty record, whatever the breath's phase.
            is_true = self._has_values or not self.opening
            if self._first == BREATH_PHASE and byte == INSPIRATION and is_true:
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
        if self._awaited & PRESSURE_BIT:
            self._awaited -= PRESSURE_BIT
            self._pressure_raw = raw
        else:
            self._awaited = 0
            self._add(raw)
        return True

    def _add(self, flow_raw: int) -> None:
        if NO_VALUE in (flow_raw, self._pressure_raw):
            self._incomplete = min(self._incomplete, MAX_INCOMPLETE) + 1
        else:
            self._incomplete, self.opening, self.status = 0, False, ""
        if self._incomplete > MAX_INCOMPLETE:
            self.status = NO_FLOW if flow_raw == NO_VALUE else NO_PRESSURE
        if self.opening or self.status:
            self._timeline.lose("missing_curve", 1)
        else:
            pressure_cmh2o = self._pressure.value(self._pressure_raw) * CMH2O_PER_MBAR
            self._timeline.add(self._flow.value(flow_raw), pressure_cmh2o, self._starts_breath)
        self._pressure_raw, self._starts_breath = NO_VALUE, False
