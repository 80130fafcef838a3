"""ventsync on a MicroPython board: UART in; lamps, sounder and a log of the index out.

The board compiles this file at each start, which costs memory, so the work is in box_*.py.
"""

import gc
import sys
import time

# Collecting often during the imports leaves the heap's free room in one piece.
gc.threshold(8192)  # type: ignore[attr-defined]

from box_panel import Panel  # noqa: E402

from ventsync.portable.alarm.catalog import NO_DATA  # noqa: E402


def main() -> None:
    panel = Panel()
    time.sleep_ms(50)  # type: ignore[attr-defined]
    try:
        if panel.button_is_down():
            # A watchdog cannot be stopped, and would reset the board in the middle of a copy.
            print("ventsync: button held, so not monitoring")
        else:
            from box_monitor import monitor

            monitor(panel)
    except Exception as error:
        sys.print_exception(error)  # type: ignore[attr-defined]
    finally:
        # The panel's timer keeps this alarm going, until the watchdog restarts the board.
        panel.show((NO_DATA,), False)


if __name__ == "__main__":
    main()
