import dataclasses
import io
import math
import textwrap

import pytest
from rich.console import Console

from ventsync.bedside.panel import screens, terminal_view, words
from ventsync.bedside.state import State
from ventsync.portable.alarm import catalog
from ventsync.portable.alarm.annunciator import Output

CALM = State(link="ok", index_state="ok", ai_percent=4.0, trend=(2.0, None, 30.0) * 20)


def but(**changes):
    return dataclasses.replace(CALM, **changes)


def test_every_word_fits_the_display():
    for condition in catalog.CONDITIONS:
        assert len(condition.title) <= screens.COLUMNS
        assert len(textwrap.wrap(condition.advice, screens.COLUMNS)) <= 2
    assert max(map(len, catalog.TYPE_WORDS.values())) <= screens.COLUMNS


def test_everything_that_the_display_must_show_changes_it():
    states = [CALM, but(ai_percent=100.0), but(ai_percent=None), but(trend=()), but(paused_s=5.0)]
    states += [but(dominant_type=kind) for kind in catalog.TYPE_WORDS]
    states += [but(conditions=(name,)) for name in catalog.BY_NAME]
    states += [but(link="no_data"), but(log="failing"), but(shows_address=True)]
    states += [but(address="192.0.2.1", shows_address=True)]
    alarm = {"conditions": ("asynchrony",), "priority": "medium"}
    states += [but(**alarm, alarm_s=700.0), but(**alarm, alarm_s=700.0, acknowledged_s=900.0)]
    states += [but(conditions=("no_data",), alarm_s=700.0)]
    pictures = [screens.draw_state(state) for state in states]
    assert {(picture.size, picture.mode) for picture in pictures} == {((128, 64), "1")}
    assert len({picture.tobytes() for picture in pictures}) == len(states)


def test_the_address_is_shown_only_when_it_is_wanted():
    assert screens.draw_state(but(address="192.0.2.1")) == screens.draw_state(CALM)


def test_a_lasting_fault_takes_turns_with_the_index():
    def pages(ai_percent):
        fault = {"conditions": ("card_nearly_full",), "ai_percent": ai_percent}
        return [screens.draw_state(but(**fault, uptime_s=4.0 * n)).tobytes() for n in range(2)]

    assert [one == other for one, other in zip(pages(4.0), pages(8.0))] == [True, False]


def test_no_pixel_of_a_calm_screen_stays_lit():
    lit = [0] * (128 * 64)
    for minute in range(90):
        picture = screens.draw_state(but(uptime_s=60.0 * minute))
        lit = [count + bool(pixel) for count, pixel in zip(lit, picture.convert("L").tobytes())]
    assert 0 < max(lit) <= 0.8 * 90


def test_the_figure_never_reads_higher_than_the_index():
    assert [words.index_digits(but(ai_percent=ai)) for ai in (9.96, 10.0, None)] == [
        "9",
        "10",
        "--",
    ]


@pytest.mark.parametrize("size", [(80, 24), (200, 60), (20, 5)])
def test_the_terminal_shows_waveforms_events_and_outside_text_as_text(size):
    trace = [(n / 50, 40 * math.sin(n / 30), 10.0) for n in range(1500) if not 600 < n < 900]
    trace += [(30.0, math.nan, math.inf)]
    state = but(conditions=("asynchrony", "log_failing"), port="[/red]\x1b[2J", paused_s=61.0)
    picture = terminal_view.render(state, Output(), trace, [(20.0, "double_trigger")], size)
    console = Console(file=io.StringIO(), width=size[0], color_system=None)
    console.print(picture)
    text = console.file.getvalue()
    assert "\x1b" not in text and max(map(len, text.splitlines())) <= size[0]
    if size[0] >= 80:
        assert len(text.splitlines()) < size[1]
        for part in ("ASYNCHRONY", "LOG FAILING", "▲double", "sound paused 1:01", "[/red]"):
            assert part in text


def test_a_crowded_mark_loses_its_word_and_never_to_a_timing_event():
    marks = [(1.0, "delayed_trigger"), (2.0, "late_cycling")]
    marks += [(9.0, "ineffective_effort"), (10.0, "delayed_trigger")]
    picture = terminal_view.render(but(), Output(), [(24.0, 0.0, 5.0)], marks, (83, 24))
    console = Console(file=io.StringIO(), width=83, color_system=None)
    console.print(picture)
    (line,) = (each for each in console.file.getvalue().splitlines() if "▲" in each)
    assert line.strip("│").split() == ["▲", "▲late", "▲ineff."]
