"""Dräger MEDIBUS and MEDIBUS.X: opens the link, keeps it alive and closes it."""

from ventsync.portable.ventilators import medibus_frames as frames
from ventsync.portable.ventilators import medibus_payloads as payloads
from ventsync.portable.ventilators.driver import DEAF_GREETINGS, Driver
from ventsync.portable.ventilators.medibus_records import RecordReader
from ventsync.portable.ventilators.outbox import Outbox
from ventsync.portable.ventilators.timeline import Timeline
from ventsync.portable.ventilators.values import SettingChanges

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.stream import Item

ICC_EVERY_S = 3.0
LINK_SILENCE_S = 4.0  # the protocol's 3 s, and time for a repeated command to be answered
FIRST_REPEAT_S = 1.5  # doubles with each repeat, since a response may take up to 10 s
MAX_REPEATS = 3
KEEP_ALIVE_S = 2.0  # a pause may be a damaged byte, so none keeps us silent for longer
AFTER_IDENTIFICATION_S = 0.2
POLL_EVERY_S = 1.0  # the polls are also the keep-alive: realtime bytes do not count as traffic
POLLS = (frames.TEXTS, frames.SETTINGS, frames.NOP)
STREAMS_ON_AFTER_S = 3.0  # never acknowledged, so it is repeated while no values come
ASK_AGAIN_S = 10.0  # without curves for this long, configure them afresh
DROPOUT_S = 0.5
LAST_RECORD_S = 0.2

NO_ANSWER = "no answer on MEDIBUS: check the cable, and the port's protocol, baud and parity"
NOT_HEARD = "the Dräger does not hear us: check the transmit wire, and the parity (it may be odd)"
CONNECTING = "setting up the MEDIBUS link"
NO_CURVES = "the ventilator offers no realtime pressure and flow on this port"
NO_RATE = "the ventilator's curves do not reach 25 Hz on this line: choose a higher baud rate"
NO_RECORDS = "the ventilator answers but sends no curves: it may be in standby"


class MedibusDriver(Driver):
    name = "medibus"
    baud = 19200
    parity = "E"

    def __init__(self) -> None:
        super().__init__()
        self.status = NO_ANSWER
        self._outbox = Outbox(frames.ALLOWED)
        self._frames = frames.FrameReader()
        self._timeline = Timeline(DROPOUT_S)
        self._settings = SettingChanges()
        self._records: RecordReader | None = None
        self._offer: tuple[payloads.Curve, payloads.Curve, float] | None = None
        self._linked = False
        self._stopped = False
        self._queue: list[bytes] = []  # commands to send, one at a time
        self._outstanding: bytes | None = None
        self._repeats = 0
        self._polls = 0
        self._now_s = 0.0
        self._heard_s = 0.0  # the last sound slow frame, or byte of a response
        self._waiting_since_s = 0.0
        self._configured_s = self._last_record_s = 0.0
        self._ask_again_s = 0.0
        self._streams_on_s = 0.0
        self._next_command_s: float | None = None
        self._paused = False
        self._spoke_s = 0.0  # the last slow frame that was sent
        self._device = b""  # its number, from the identification
        self._intermittent = False  # whether the mode is one of the SIMV kind

    def feed(self, data: bytes, now_s: float) -> "list[Item]":
        self._now_s = now_s
        for byte in data:
            if byte < 0x80:
                self._slow_byte(byte)
            elif self._records is not None:
                if not self._records.read(byte):
                    self.rejected += 1
                if byte < 0xC0:  # a value; records without any prove nothing
                    self._last_record_s, self.status = now_s, self._records.status
                    self._streams_on_s = now_s + STREAMS_ON_AFTER_S
        if self._records is not None:
            self._watch_records(self._records)
        if not self._stopped:
            self._keep_talking()
        self.understood = self._linked
        return self._timeline.take(now_s, self._stopped)

    def take_output(self) -> bytes:
        if self._paused and self._now_s < self._spoke_s + KEEP_ALIVE_S:
            return b""
        self._paused = False
        output = self._outbox.take()
        if b"\r" in output:
            self._spoke_s = self._now_s
        return b"" if self._stopped else output

    def farewell(self) -> bytes:
        """STOP, without which the ventilator may sound a communication alarm."""
        self._outbox.take()
        if self._records is not None:
            self._outbox.send(frames.STREAMS_OFF)
        self._outbox.send(frames.command(frames.STOP))
        self._stopped, self.closing = True, self._linked
        return self._outbox.take()

    # What arrives

    def _slow_byte(self, byte: int) -> None:
        if byte in (frames.PAUSE, frames.RESUME):
            self._paused = byte == frames.PAUSE
            return
        frame = self._frames.read(byte)
        if frame is None:
            if self._frames.response is not None and self._frames.command is None:
                self._heard_s = self._waiting_since_s = self._now_s  # a long response is coming
            return
        kind, code, payload = frame
        if code is None:
            self.rejected += 1
        else:
            self._heard_s = self._now_s
        if kind == frames.COMMAND:
            self._answer(code)
        else:
            self._take_response(code, payload)

    def _answer(self, code: "int | None") -> None:
        if code is None or code < 0x20:
            self._outbox.send(frames.empty_response(frames.NAK))
        elif code == frames.IDENTIFY:
            self._outbox.send(frames.IDENTIFICATION)
            self._next_command_s = self._now_s + AFTER_IDENTIFICATION_S
        else:
            self._outbox.send(frames.empty_response(code))
        if code == frames.ICC:
            self.greetings += 1
            self._open_link()
        elif code == frames.STOP:
            self._close_link("stopped")
            self._next_command_s = self._now_s + ICC_EVERY_S
        elif code == frames.CURVES_CHANGED and self._linked:
            self._outbox.send(frames.STREAMS_OFF)
            self._configure("reconfigured")

    def _take_response(self, code: "int | None", payload: bytes) -> None:
        if self._stopped:
            self.closing = self.closing and code != frames.STOP
            return
        if self._outstanding is None:
            return
        if code is None or code == frames.NAK:
            if self._linked:
                self._repeat(self._outstanding)
            return
        self.greetings = 0
        if self.status == NOT_HEARD:
            self.status = CONNECTING
        if code != self._outstanding[1]:
            return  # the late response to a command that was given up
        self._outstanding = None
        if code == frames.ICC:
            self._open_link()
        elif code == frames.IDENTIFY:
            self._device = payload[:4]
            self._timeline.note(self._settings.news(payloads.read_model(payload)))
        elif code == frames.SETTINGS:
            values = payloads.read_settings(payload, self._device, self._intermittent)
            self._timeline.note(self._settings.news(values))
        elif code == frames.TEXTS:
            self._intermittent = payloads.is_intermittent(payload)
            self._timeline.note(self._settings.news(payloads.read_mode(payload)))
        elif code == frames.LIST_CURVES and not self._queue:
            self._choose_curves(payloads.read_curves(payload))
        elif code == frames.CHOOSE_CURVES and self._offer is not None:
            pressure, flow, rate_hz = self._offer
            self._timeline.set_rate(rate_hz)
            self._records = RecordReader(self._timeline, pressure, flow)
            self._streams_on_s = self._now_s
            self._configured_s = self._now_s

    # The link and its curves

    def _open_link(self) -> None:
        """An ICC from either side erases the ventilator's whole configuration."""
        self._configure("restart")
        self._queue.insert(0, frames.command(frames.IDENTIFY))
        self._linked, self._outstanding = True, None
        self._next_command_s = self._now_s + AFTER_IDENTIFICATION_S
        self.status = NOT_HEARD if self.greetings >= DEAF_GREETINGS else CONNECTING

    def _close_link(self, reason: str) -> None:
        self._end_curves(reason)
        self._linked, self._outstanding, self._next_command_s = False, None, None
        self.status = NOT_HEARD if self.greetings >= DEAF_GREETINGS else NO_ANSWER

    def _configure(self, reason: str) -> None:
        self._end_curves(reason)
        self._queue = [frames.command(frames.LIST_CURVES)]
        self._next_command_s = None
        self._ask_again_s = self._now_s + ASK_AGAIN_S

    def _end_curves(self, reason: str) -> None:
        if self._records is not None:
            self._records.end()
            self._timeline.lose(reason)
        self._records = self._offer = None

    def _choose_curves(self, curves: "dict[int, payloads.Curve]") -> None:
        pressure, flow = curves.get(payloads.PRESSURE_CURVE), curves.get(payloads.FLOW_CURVE)
        if pressure is None or flow is None:
            self.status = NO_CURVES
            return
        multipliers = payloads.choose_multipliers(pressure, flow, self.baud)
        if multipliers is None:
            self.status = NO_RATE
            return
        self._offer = (pressure, flow, 1e6 / (pressure.interval_us * multipliers[0]))
        self._queue.append(frames.choose_curves(*multipliers))

    def _watch_records(self, records: RecordReader) -> None:
        quiet_s = self._now_s - self._last_record_s
        if quiet_s > LAST_RECORD_S or self._stopped:
            records.end()
        self._ask_again_s = max(self._ask_again_s, self._last_record_s + ASK_AGAIN_S)
        if min(quiet_s, self._now_s - self._configured_s) > self.max_silence_s:
            self.status = NO_RECORDS

    # What is sent

    def _keep_talking(self) -> None:
        now_s = self._now_s
        if (self._linked or self.greetings) and now_s - self._heard_s > LINK_SILENCE_S:
            self.greetings = 0
            self._close_link("silence")
        due = self._next_command_s is None or now_s >= self._next_command_s
        if not self._linked:
            if due:
                self._send(frames.command(frames.ICC))
                self._next_command_s = now_s + ICC_EVERY_S
            return
        if self._records is not None and now_s >= self._streams_on_s:
            self._outbox.send(frames.STREAMS_ON)
            self._records.opening = True
            self._streams_on_s = now_s + STREAMS_ON_AFTER_S
        if self._outstanding is not None:
            if now_s - self._waiting_since_s > FIRST_REPEAT_S * (1 << self._repeats):
                self._repeat(self._outstanding)
        elif due and self._queue:
            self._send(self._queue.pop(0))
        elif now_s >= self._ask_again_s and not self._queue:
            self._configure("silence")
        elif due:
            self._send(frames.command(POLLS[self._polls % len(POLLS)]))
            self._polls += 1
            self._next_command_s = now_s + POLL_EVERY_S

    def _send(self, command: bytes, repeats: int = 0) -> None:
        self._outbox.send(command)
        self._outstanding, self._repeats, self._waiting_since_s = command, repeats, self._now_s

    def _repeat(self, command: bytes) -> None:
        if self._repeats >= MAX_REPEATS:
            self._close_link("restart")
        elif command[1] in (frames.LIST_CURVES, frames.CHOOSE_CURVES):
            self._send(command, self._repeats + 1)
        else:
            # The curves must not depend on a request that this model may not know.
            self._send(frames.command(frames.NOP), self._repeats + 1)
