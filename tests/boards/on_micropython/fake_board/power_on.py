"""Runs main.py in the working folder as a board does. Its timers outlive it, as at the prompt."""

import time

execfile("main.py", {"__name__": "__main__"})  # noqa: F821
while True:
    time.sleep_ms(100)
