"""Getinge Servo-i, -s, -u, -n, -air and -c: sets up the port and follows the stream."""

from ventsync.portable.stream import MAX_RATE_HZ, MIN_RATE_HZ
from ventsync.portable.ventilators import servo_blocks as blocks
from ventsync.portable.ventilators import servo_dialects as dialects
from ventsync.portable.ventilators.driver import Driver
from ventsync.portable.ventilators.outbox import Outbox
from ventsync.portable.ventilators.timeline import Timeline
from ventsync.portable.ventilators.values import SettingChanges, printable, setting_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.stream import Item

# What the driver is doing.
RESTING, DRAINING, ASKING, STREAMING = range(4)

QUIET_S = 0.3
REPLY_S = 1.0  # a reply begins within 0.5 s
IN_FORCE_S = 0.5  # new channels and a new sampling time take this long
RETRY_S = 1.0
STREAM_SILENCE_S = 2.0
MAX_REPEATS = 2
MAX_REPLY_BYTES = 4096
STANDBY_ERROR = 0x11
OVERFLOW_ERROR = 0x13

NO_ANSWER = "no answer from the Servo: check the cable, the port and the model"
CONNECTING = "setting up the Servo's port"
STANDBY = "the ventilator is in standby"


class ServoDriver(Driver):
    parity = "E"

    def __init__(self, dialect: dialects.Dialect) -> None:
        super().__init__()
        self.name = dialect.name
        self.baud = dialect.baud
        self.status = NO_ANSWER
        self._dialect = dialect
        self._outbox = Outbox(dialect.allowed())
        self._timeline = Timeline()
        self._settings = SettingChanges()
        self._blocks: blocks.BlockReader | None = None
        self._state = RESTING
        self._stopped = False
        self._now_s = 0.0
        self._due_s: float | None = None  # when the present state runs out
        self._escaped_s = 0.0
        self._script: list[str] = []  # the commands still to send; the first is under way
        self._repeats = 0
        self._reply = bytearray()
        self._rate_hz = 0.0
        self._scales: dict[str, dialects.Scale] = {}
        self._chosen: list[str] = []  # the channels of the settings that the stream carries
        self._names: dict[str, str] = {}  # of the settings whose scale is known, by channel

    def feed(self, data: bytes, now_s: float) -> "list[Item]":
        self._now_s = now_s
        for byte in data:
            if self._blocks is not None:
                self._stream_byte(self._blocks, byte)
            elif self._state == ASKING:
                self._reply_byte(byte)
            elif self._state == DRAINING:
                self._due_s = min(now_s + QUIET_S, self._escaped_s + RETRY_S)
        if self._stopped:
            self._close(bool(data))
        elif self._due_s is None or now_s >= self._due_s:
            self._time_is_up()
        self.understood = self.status != NO_ANSWER
        # Samples that wait for their checksum are not silence.
        holding = self._blocks is not None
        self.max_silence_s = Driver.max_silence_s + (blocks.MAX_HOLD_S if holding else 0.0)
        return self._timeline.take(now_s, self._stopped)

    def take_output(self) -> bytes:
        output = self._outbox.take()
        return b"" if self._stopped else output

    def farewell(self) -> bytes:
        self._outbox.take()
        self._outbox.send(dialects.ESCAPE)
        self._stopped, self.closing = True, self._blocks is not None
        return self._outbox.take()

    def _close(self, heard: bool) -> None:
        if not heard:
            self._end_stream("stopped")
        self.closing = self._blocks is not None

    def _wait(self, state: int, seconds: float) -> None:
        self._state, self._due_s = state, self._now_s + seconds

    def _time_is_up(self) -> None:
        if self._state == STREAMING:
            self._start_again("silence", NO_ANSWER)
        elif self._state == ASKING:
            self._repeat(NO_ANSWER)
        elif self._script:
            self._ask()
        else:
            # Stop a stream that is still running, from this driver or an earlier program.
            self._outbox.send(dialects.ESCAPE)
            self._escaped_s = self._now_s
            self._script = ["RCTY"]
            self._wait(DRAINING, QUIET_S)

    def _start_again(self, reason: str, status: str, after_s: float = 0.0) -> None:
        self._end_stream(reason)
        self.status = status
        self._script, self._repeats = [], 0
        self._wait(RESTING, after_s)

    # Setting up: one command, one reply

    def _ask(self) -> None:
        self._outbox.send(dialects.command(self._script[0]))
        self._reply = bytearray()
        self._wait(ASKING, REPLY_S)

    def _next(self, after_s: float = 0.0) -> None:
        self._script.pop(0)
        self._repeats = 0
        self._wait(RESTING, after_s)

    def _repeat(self, status: str) -> None:
        if self._script[0] in ("RCTY", "RADC"):
            self._start_again("restart", status)
        elif self._repeats < MAX_REPEATS:
            self._repeats += 1
            self._wait(RESTING, 0.0)
        else:
            self._refused("no answer")

    def _reply_byte(self, byte: int) -> None:
        if self._script[0] == "RADC" and not self._reply and byte != ord("E"):
            self._begin_stream(byte)  # there is no acknowledgement, only data or an error
        elif byte != dialects.END_OF_TEXT and len(self._reply) < MAX_REPLY_BYTES:
            self._reply.append(byte)
            self._due_s = self._now_s + REPLY_S
        else:
            text = dialects.checked_reply(bytes(self._reply))
            if text is None or text == b"ER18":  # damaged on the way back, or on the way there
                self.rejected += 1
                self._repeat(self.status)
            elif text.startswith(b"ER"):
                self._refused(printable(text))
            else:
                self._accepted(self._script[0], text)

    def _refused(self, error: str) -> None:
        asked, dialect = self._script[0], self._dialect
        needed = ("RCTY", "RADC", "RCCO" + dialect.flow_channel, "RCCO" + dialect.pressure_channel)
        if error == "ER17":
            self.status = STANDBY
            self._wait(RESTING, RETRY_S)
        elif asked in needed or asked.startswith("SDADC"):
            self._start_again("restart", f"the Servo refused {asked}: {error}", RETRY_S)
        elif dialect.shorter(asked):
            self._script.insert(1, dialect.shorter(asked))
            self._next()
        else:
            self._next(IN_FORCE_S if asked.startswith("SDADS") else 0.0)  # the curves do without

    def _accepted(self, asked: str, text: bytes) -> None:
        dialect = self._dialect
        if asked == "RCTY":
            self._identified(text)
        elif asked == "RHVE":
            if text.strip().isdigit() and 0 < len(text) < 8 and int(text.decode()) > 0:
                highest = min(int(text.decode()), len(dialect.versions))
                self._script.insert(1, "SPVE" + dialect.versions[highest - 1])
            self._next()
        elif asked.startswith("RCCO"):
            self._take_scale(asked[4:], text)
        elif asked == "RADC" or text != b"*":
            self._repeat(self.status)
        elif asked.startswith("SDADS"):
            self._chosen = [asked[at : at + 3] for at in range(len("SDADS"), len(asked), 3)]
            self._script[-1:] = ["RCCO" + channel for channel in self._chosen[1:]] + ["RADC"]
            self._next(IN_FORCE_S)
        else:
            self._next()

    def _identified(self, text: bytes) -> None:
        dialect, found = self._dialect, dialects.dialect_of(text)
        model = printable(text[:-1])
        if found is None:
            self._start_again("restart", f"{printable(text)} is not a known Servo", RETRY_S)
        elif found is not dialect:
            self._start_again("restart", f"this is a {model}: choose {found.name}", RETRY_S)
        elif text[-1:] != b"0":
            self._start_again("restart", f"the {model} reports an internal fault", RETRY_S)
        else:
            self._timeline.note(self._settings.news({"model": model}))
            self._scales, self._chosen, self._names = {}, [], {}
            if self.status == NO_ANSWER:  # the cause of an earlier failure says more
                self.status = CONNECTING
            self._script += [
                "RHVE",
                "SSMP020",
                "SDADC" + dialect.flow_channel + dialect.pressure_channel,
                # Only for the checksum that a breath block brings. One may be sent only when a
                # value changes, and the rate alone is constant in a controlled mode.
                dialect.breath_commands[0],
                dialect.setting_commands[0],
                "RCCO" + dialect.flow_channel,
                "RCCO" + dialect.pressure_channel,
                "RADC",
            ]
            self._next()

    def _take_scale(self, channel: str, text: bytes) -> None:
        dialect = self._dialect
        if channel == dialect.flow_channel:
            found = dialects.read_configuration(text, channel, dialects.FLOW_UNITS)
        elif channel == dialect.pressure_channel:
            found = dialects.read_configuration(text, channel, dialects.PRESSURE_UNITS)
        else:
            for name in dict(dialect.settings)[channel].split():
                units = dialects.UNITS[name.split("_")[-1]]
                found = dialects.read_configuration(text, channel, units)
                if found is not None:
                    self._names[channel] = name
                    break
        if found is None:
            self._refused("its scale or unit is unreadable")
        elif not MIN_RATE_HZ <= 1000 / found[0] <= MAX_RATE_HZ:
            self._refused("it samples every %g ms" % found[0])
        else:
            self._scales[channel] = found[1]
            if channel == dialect.flow_channel:
                self._rate_hz = 1000 / found[0]
            self._next()

    # The stream

    def _begin_stream(self, byte: int) -> None:
        flow = self._scales[self._dialect.flow_channel]
        pressure = self._scales[self._dialect.pressure_channel]
        self._timeline.set_rate(self._rate_hz)
        self._blocks = blocks.BlockReader(self._timeline, flow, pressure, self._rate_hz)
        self._state, self._repeats = STREAMING, 0
        self._stream_byte(self._blocks, byte)

    def _end_stream(self, reason: str) -> None:
        if self._blocks is not None:
            self._blocks.end()
            self._timeline.lose(reason)
            self._blocks = None

    def _stream_byte(self, reader: blocks.BlockReader, byte: int) -> None:
        self._due_s = self._now_s + STREAM_SILENCE_S
        ended = reader.read(byte)
        if not ended:
            if self.status and self._timeline.held_s:
                self.status = ""
        elif ended == blocks.SPOILT:
            self.rejected += 1
        elif ended == blocks.LOST:
            self.rejected += 1
            self._start_again("damaged", CONNECTING)
        elif ended == blocks.SETTINGS and len(reader.values) == len(self._chosen) > 0:
            self._take_settings(reader.values)
        elif ended == blocks.STREAM_END or ended == blocks.ERROR:
            self._stream_ended(reader.values[:1] if ended == blocks.ERROR else [STANDBY_ERROR])

    def _stream_ended(self, error: "list[int]") -> None:
        if error == [STANDBY_ERROR]:
            self._end_stream("standby")
            self.status = STANDBY
            self._wait(RESTING, RETRY_S / 2)  # and then RADC, which is still on the script
        elif error == [OVERFLOW_ERROR]:
            self._end_stream("overflow")
            self._wait(RESTING, 0.0)
        else:
            self._start_again("restart", CONNECTING)

    def _take_settings(self, raws: "list[int]") -> None:
        values = {name: "" for name in self._names.values()}
        values["mode"] = "" if raws[0] == blocks.NO_VALUE else self._dialect.mode_name(raws[0])
        for channel, raw in zip(self._chosen, raws):
            if raw != blocks.NO_VALUE and channel in self._scales:
                name, value = self._names[channel], self._scales[channel].value(raw)
                # A pressure trigger is logged as a depth below PEEP, as for a Puritan Bennett.
                values[name] = setting_text(name, abs(value) if "trigger" in name else value)
        simv_rate = values.pop(dialects.SIMV_RATE, "")
        if values["mode"].startswith("SIMV"):
            values["rate_per_min"] = simv_rate
        self._timeline.note(self._settings.news(values))
