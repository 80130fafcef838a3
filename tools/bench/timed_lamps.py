"""The ventsync command, with GPIO lines that print the time at which an alarm lamp changes."""

import os
import sys
import time
from typing import Any

import gpiod
from gpiod.line import Value

from ventsync.cli.main import main
from ventsync.config import TABLE

ALARM_PINS = (TABLE["panel.yellow_pin"][0], TABLE["panel.red_pin"][0])


class Lines:
    def set_value(self, pin: int, value: Value) -> None:
        if pin in ALARM_PINS:
            state = b"lit" if value == Value.ACTIVE else b"dark"
            # The monitor may be in the middle of a line of its own.
            os.write(1, b"\n%s %f\n" % (state, time.monotonic()))

    def get_value(self, pin: int) -> Value:
        return Value.INACTIVE

    def release(self) -> None:
        pass


def request_lines(*args: Any, **options: Any) -> Any:
    return Lines()


gpiod.request_lines = request_lines
sys.exit(main())
