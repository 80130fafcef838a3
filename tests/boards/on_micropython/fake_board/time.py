"""A clock that moves only in sleep_ms, where it runs the board's hardware."""

PERIOD = 1 << 30
# As on a board that has been on for 12 days, the ticks are about to wrap.
FIRST_TICK = PERIOD - 30000

now_ms = 0
hardware = []


def ticks_ms():
    return (FIRST_TICK + now_ms) % PERIOD


def ticks_diff(later, earlier):
    return (later - earlier + PERIOD // 2) % PERIOD - PERIOD // 2


def sleep_ms(duration_ms):
    global now_ms
    end_ms = now_ms + duration_ms
    while now_ms < end_ms:
        now_ms += 10
        for step in hardware:
            step()
