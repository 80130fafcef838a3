import pytest

from ventsync.portable.alarm.button import Button


def gestures(*stretches, poll_ms):
    """`stretches` are milliseconds up, down, up and so on."""
    levels = [bool(n % 2) for n, ms in enumerate(stretches) for _ in range(ms)]
    button = Button()
    found = [button.update(levels[ms], ms / 1000) for ms in range(0, len(levels), poll_ms)]
    return [gesture for gesture in found if gesture]


@pytest.mark.parametrize("poll_ms", [1, 40])
@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ((200, 100, 200), ["press"]),
        ((200, 2800, 200), ["press"]),
        ((200, 3200), ["long_press"]),
        ((200, 9000, 200, 100, 200), ["long_press", "press"]),
        ((200, 2, 3, 2, 3, 300, 2, 3, 200), ["press"]),  # contact bounce
        ((200, 5, 200), []),  # interference
        ((200, 1500, 5, 1800, 200), ["long_press"]),
        ((0, 9000, 200), []),  # jammed from the start
    ],
)
def test_gestures(stretches, expected, poll_ms):
    assert gestures(*stretches, poll_ms=poll_ms) == expected
