"""Stands in for a GPIO chip, under the real gpiod package.

As a script, `fake_pi.py FILE ARGS...` runs `ventsync ARGS...` on that chip. Each change of a line
is appended to FILE as "monotonic seconds, pin, level".
"""

import errno
import sys
import time

import gpiod
from gpiod.line import Direction, Value


class FakeChip:
    def __init__(self, record=None):
        self.changes = []
        self.levels = {}  # on the wire, so after active_low
        self.config = None
        self.broken = False
        self.button_down = False
        self._record = record or self.changes.append

    def install(self, set_attribute=setattr):
        set_attribute(gpiod, "request_lines", self._request)
        from ventsync.bedside.panel import pins

        set_attribute(pins, "_header_chip", lambda gpiod: "/dev/gpiochip0")
        return self

    def _check(self):
        if self.broken:
            raise OSError(errno.ENODEV, "No such device")

    def _request(self, path, consumer, config):
        self._check()
        if self.config is not None:
            raise OSError(errno.EBUSY, "Device or resource busy")
        self.config = config
        for pin, line in config.items():
            if line.direction == Direction.OUTPUT:
                self.levels[pin] = (line.output_value == Value.ACTIVE) != line.active_low
        return self

    def set_value(self, pin, value):
        self._check()
        assert self.config[pin].direction == Direction.OUTPUT
        level = (value == Value.ACTIVE) != self.config[pin].active_low
        if level != self.levels[pin]:
            self.levels[pin] = level
            self._record((time.monotonic(), pin, int(level)))

    def get_value(self, pin):
        self._check()
        level = not self.button_down  # pulled up, and switched to ground
        return Value.ACTIVE if level != self.config[pin].active_low else Value.INACTIVE

    def release(self):
        self.config = None


def read_changes(path):
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [(float(at), int(pin), int(level)) for at, pin, level in map(str.split, lines)]


if __name__ == "__main__":
    from ventsync.cli.main import main

    with open(sys.argv[1], "a", buffering=1) as file:
        FakeChip(lambda change: file.write("%r %d %d\n" % change)).install()
        sys.exit(main(sys.argv[2:]))
