"""Mode and settings from the second port of a Puritan Bennett 840 or 980."""

from ventsync.portable.ventilators.driver import Driver
from ventsync.portable.ventilators.outbox import Outbox
from ventsync.portable.ventilators.values import SettingChanges, number, printable, setting_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.stream import Item

SNDF = b"SNDF\r"
SNDA = b"SNDA\r"
ALLOWED = (SNDF, SNDA)

POLL_EVERY_S = 3.0  # the longer reply takes 1.3 s at 9600 baud
MAX_REPLY_BYTES = 2048
FIRST_FIELD = 5  # the manuals count the header and STX as fields too
FIELD_CHARS = 6
WIDE_FIELD_CHARS = {6: 18, 8: 9}
MODEL_FIELD = 6

# name: (field of MISCF, field of MISCA or 0, factor to the name's unit)
NUMBERS = {
    "rate_per_min": (13, 10, 1.0),
    "tidal_volume_ml": (14, 11, 1000.0),
    "peak_flow_lpm": (15, 12, 1.0),
    "fio2_percent": (16, 13, 1.0),
    "pressure_trigger_cmh2o": (17, 14, 1.0),
    "peep_cmh2o": (18, 15, 1.0),
    "plateau_s": (19, 16, 1.0),
    "pressure_support_cmh2o": (31, 26, 1.0),
    "flow_trigger_lpm": (45, 71, 1.0),
    "inspiratory_pressure_cmh2o": (46, 85, 1.0),
    "ti_s": (47, 86, 1.0),
    "rise_time_percent": (57, 0, 1.0),
    "expiratory_sensitivity": (59, 0, 1.0),
}
WORDS = {"airway": (8, 0), "trigger": (12, 0), "flow_pattern": (32, 27)}
MODE_FIELDS = ((9, 10, 11), (9,))

NO_ANSWER = "no answer on the settings port: check the cable and the port's baud rate"


def read_reply(reply: bytes) -> "dict[str, str] | None":
    """The settings in one reply, from its name up to its ETX; None if it is damaged.

    There is no checksum. Field widths vary with firmware, so a wrong byte count is damage only if
    a field is too narrow as well.
    """
    head, _, body = reply.partition(b"\x02")
    header, fields = head.split(b","), body.split(b",")
    if len(header) != 4 or header[0] not in (b"MISCF", b"MISCA"):
        return None
    kind = 0 if header[0] == b"MISCF" else 1
    if fields.pop() or len(fields) != number(header[2]) or len(fields) < 90:
        return None
    fields = [b""] * FIRST_FIELD + fields
    if len(body) != number(header[1]):
        for place in range(FIRST_FIELD, len(fields)):
            if len(fields[place]) < WIDE_FIELD_CHARS.get(place, FIELD_CHARS):
                return None
    values = {name: printable(fields[places[kind]]) for name, places in WORDS.items()}
    for name, entry in NUMBERS.items():
        value = number(fields[entry[1] if kind else entry[0]])
        values[name] = "" if value is None else setting_text(name, value * entry[2])
    words = [printable(fields[place]) for place in MODE_FIELDS[kind]]
    words = ["A/C" if word == "CMV" else word for word in words if word not in ("", "NONE")]
    values["mode"] = " ".join(words)
    model = printable(fields[MODEL_FIELD][:3])  # the serial number follows, and is not logged
    values["model"] = "PB " + model if model else ""
    return values


class PbSettingsDriver(Driver):
    """Asks with SNDF. Until that is answered it also asks with SNDA, for older software."""

    name = "pb840-settings"
    baud = 9600
    max_silence_s = 4 * POLL_EVERY_S

    def __init__(self) -> None:
        super().__init__()
        self.status = NO_ANSWER
        self._outbox = Outbox(ALLOWED)
        self._settings = SettingChanges()
        self._unread = b""
        self._polls = 0
        self._knows_sndf = False
        self._poll_s: float | None = None
        self._answered_s = 0.0

    def feed(self, data: bytes, now_s: float) -> "list[Item]":
        items: list[Item] = []
        pieces = (self._unread + data).split(b"\x03")
        self._unread = pieces.pop()[-MAX_REPLY_BYTES:]
        for piece in pieces:
            reply = piece[max(0, piece.rfind(b"MISC")) :]
            values = read_reply(reply) if len(reply) <= MAX_REPLY_BYTES else None
            if values is None:
                self.rejected += 1
                continue
            self.status, self._answered_s = "", now_s
            if reply.startswith(b"MISCF"):
                self._knows_sndf = True
            elif self._knows_sndf:
                continue  # the shorter reply would seem to switch settings off
            items.extend(self._settings.news(values))
        if now_s - self._answered_s > self.max_silence_s:
            self.status = NO_ANSWER
        if self._poll_s is None or now_s >= self._poll_s:
            falls_back = not self._knows_sndf and self._polls > 0 and self._polls % 2 == 0
            self._outbox.send(SNDA if falls_back else SNDF)
            self._polls += 1
            self._poll_s = now_s + POLL_EVERY_S
        return items

    def take_output(self) -> bytes:
        return self._outbox.take()
