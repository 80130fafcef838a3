"""Acts as a ventilator on a serial port, in real time or faster."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterable

from ventsync.log.waveform import Item
from ventsync.portable.errors import SettingError
from ventsync.simulate.emulators.models import new_emulator
from ventsync.simulate.emulators.player import Player
from ventsync.simulate.emulators.puritan_bennett import SettingsPort, WaveformPort

TICK_S = 0.01
MAX_STEP_S = 5.0  # of signal in one tick, so that the host is answered at any speed
MAX_UNSENT_BYTES = 16384
# Closing a pseudo-terminal throws away what the host has not read yet.
LINGER_S = 1.5


def serve(
    items: Iterable[Item],
    ventilator: str,
    port: str,
    speed: float = 1.0,
    settings_port: str | None = None,
    announce: Callable[[str], None] = print,
) -> None:
    """Play `items` to their end. A port named "pty" is a new pseudo-terminal.

    The patient waits for the first host, so that a rehearsal misses nothing. After that, time
    goes on whether or not anyone listens.
    """
    if os.name != "posix":
        raise SettingError("acting as a ventilator needs Linux or macOS")
    from ventsync.simulate.emulators.ports import EmulatedPort

    if not 0 < speed < math.inf:
        raise SettingError(f"speed must be above 0, not {speed:g}")
    emulator = new_emulator(ventilator)
    if settings_port and not isinstance(emulator, WaveformPort):
        raise SettingError(f"{ventilator} sends its settings on the waveform port; it has no other")
    with contextlib.ExitStack() as stack:
        main = stack.enter_context(contextlib.closing(EmulatedPort(port, emulator)))
        ports = [main]
        if settings_port:
            second = EmulatedPort(settings_port, SettingsPort(ventilator[2:]))
            ports.append(stack.enter_context(contextlib.closing(second)))
        announce(f"{ventilator} on {main.path}")
        for other in ports[1:]:
            announce(f"its settings on {other.path}")

        def tick() -> float:
            time.sleep(TICK_S)
            now_s = time.monotonic()
            for each in ports:
                each.exchange(now_s)
            return now_s

        player = Player(items, *(each.emulator for each in ports))
        while not (main.has_host(tick()) and emulator.listened_to):
            pass
        start_s = time.monotonic()
        while not player.finished or main.unsent:
            due_s = (tick() - start_s) * speed
            if len(main.unsent) < MAX_UNSENT_BYTES:
                player.play_until(min(due_s, player.time_s + MAX_STEP_S))
        end_s = time.monotonic() + LINGER_S
        while tick() < end_s:
            pass
