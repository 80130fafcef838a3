"""The part of a Pico's `machine` that ventsync uses, wired to the test through stdin and stdout.

Out, a line for each change: `pin MS NUMBER LEVEL`, `tone MS HZ`, `line MS BAUD PARITY`,
`sent MS HEX`, `overflow MS`, `reset MS`. Every 100 ms, `step MS` waits for `DOWN,HEX`.
"""

import binascii
import sys
import time

STEP_MS = 100


def tell(kind, *values):
    print(kind, time.now_ms, *values)


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1
    button_down = False

    def __init__(self, number, mode=None, pull=None, value=0):
        assert 0 <= number <= 28
        self.number, self.mode, self.pull, self.level = number, mode, pull, value

    def value(self, level=None):
        if level is None:
            assert self.mode == Pin.IN and self.pull == Pin.PULL_UP, "a floating input"
            return int(not Pin.button_down)
        assert self.mode == Pin.OUT
        if level != self.level:
            self.level = level
            tell("pin", self.number, int(level))


class PWM:
    def __init__(self, pin, *, freq, duty_u16):
        self.hz = freq

    def freq(self, hz):
        assert hz >= 8
        self.hz = hz

    def duty_u16(self, duty):
        assert 0 <= duty <= 65535
        tell("tone", self.hz if duty else 0)


class UART:
    """Holds a buffer of the size asked for, so that it counts against the heap as a real one."""

    only = None

    def __init__(self, number, *, tx, rx, rxbuf):
        assert (tx.number % 4, rx.number % 4) == (0, 1) and rxbuf <= 32766
        self.buffer, self.start, self.end = memoryview(bytearray(rxbuf)), 0, 0
        UART.only = self

    def init(self, *, baudrate, bits, parity, stop):
        assert (bits, stop) == (8, 1)
        tell("line", baudrate, {None: "N", 0: "E", 1: "O"}[parity])

    def receive(self, data):
        if self.start == self.end:
            self.start = self.end = 0
        if self.end + len(data) > len(self.buffer):
            tell("overflow")
        else:
            self.buffer[self.end : self.end + len(data)] = data
            self.end += len(data)

    def any(self):
        return self.end - self.start

    def read(self, count):
        assert 0 < count <= self.any(), "this read would wait"
        self.start += count
        return bytes(self.buffer[self.start - count : self.start])

    def write(self, data):
        if data:
            tell("sent", binascii.hexlify(data).decode())


class Timer:
    PERIODIC = 1

    def __init__(self, number, *, mode, period, callback):
        assert number == -1 and mode == Timer.PERIODIC
        time.hardware.append(lambda: time.now_ms % period or callback(self))


class WDT:
    def __init__(self, *, timeout):
        assert timeout <= 8388
        self.timeout = timeout
        self.feed()
        time.hardware.append(self.check)

    def feed(self):
        self.fed_ms = time.now_ms

    def check(self):
        if time.now_ms - self.fed_ms > self.timeout:
            tell("reset")
            sys.exit()


def exchange():
    if time.now_ms % STEP_MS == 10:
        tell("step")
        down, data = sys.stdin.readline().strip().split(",")
        Pin.button_down = down == "1"
        if data and UART.only:
            UART.only.receive(binascii.unhexlify(data))


time.hardware.append(exchange)
