from dataclasses import replace

import pytest

from tests.ward.beds import ALARM, CALM
from ventsync.ward.board import MAX_BEDS, Board
from ventsync.ward.messages import BadMessage


def statuses(board, now_s, cursor=""):
    return {tile["bed"]: tile["status"] for tile in board.tiles(now_s, cursor)["beds"]}


def test_the_worst_comes_first():
    board = Board(5)
    board.set_state("stale", CALM, 1)
    for name, state in {
        "calm": CALM,
        "unjudged": replace(CALM, index_state="some_later_word"),
        "raised": replace(CALM, ai_percent=12.0),
        "low": replace(CALM, conditions=["cannot_judge"], priority="low"),
        "medium": replace(CALM, conditions=["some_later_alarm"], priority="some_later_word"),
        "high": replace(ALARM, priority="high"),
    }.items():
        board.set_state(name, state, 10)
    order = ["high", "medium", "stale", "low", "raised", "unjudged", "calm"]
    assert list(statuses(board, 10).items()) == list(zip(order, order))


def test_a_bed_goes_stale_by_silence_or_at_once_by_its_will():
    board = Board(5)
    board.set_state("a", CALM, 10)
    board.set_state("b", CALM, 10)
    board.set_offline("b", "lost")
    assert statuses(board, 10) == {"a": "calm", "b": "stale"}
    assert statuses(board, 15.1)["a"] == "stale"


def test_a_state_from_the_past_is_never_live():
    board = Board(5)
    board.restore("a", CALM, 9.9)
    assert statuses(board, 10) == {"a": "stale"}


def test_states_that_waited_in_a_queue_are_not_fresh():
    board = Board(5)
    board.set_state("a", CALM, 10)
    board.set_state("a", replace(CALM, connected_s=1.0), 30)
    assert statuses(board, 30) == {"a": "stale"}
    board.set_state("a", replace(CALM, connected_s=21.0), 31)
    assert statuses(board, 31) == {"a": "calm"}
    board.set_state("a", replace(CALM, connection="ffffffff", connected_s=22.0), 99)
    assert statuses(board, 99) == {"a": "calm"}


def test_a_bed_whose_clock_runs_slow_stays_live():
    board = Board(5)
    for second in range(0, 200_000, 4):
        age_s = board.set_state("a", replace(CALM, connected_s=second * 0.9998), 1.0 + second)
    assert age_s < 0.01


def test_a_cursor_gives_what_changed_and_one_from_another_run_gives_all():
    board = Board(5)
    board.set_state("a", CALM, 10)
    cursor = board.tiles(10)["cursor"]
    board.set_state("b", CALM, 10)
    assert list(statuses(board, 10, cursor)) == ["b"]
    for foreign in (Board(5).tiles(0)["cursor"], cursor + "x", cursor + "9" * 5000):
        assert board.tiles(10, foreign)["complete"] and len(statuses(board, 10, foreign)) == 2


def test_only_a_silent_bed_can_be_put_away_and_it_returns_when_it_speaks():
    board = Board(5)
    board.set_state("a", ALARM, 10)
    assert not board.put_away("a", 11)
    assert board.put_away("a", 20)
    board.set_state("a", replace(ALARM, connected_s=11.0), 21)
    assert not board.tiles(21)["beds"][0]["put_away"]


def test_the_number_of_beds_is_bounded():
    board = Board(5)
    for number in range(MAX_BEDS):
        board.restore(str(number), None, None)
    with pytest.raises(BadMessage, match="more than"):
        board.set_state("one more", CALM, 1)


def test_a_bed_that_the_board_has_not_met_has_no_rows():
    assert Board(5.0).rows("Bed 1", "0123456789abcdef", "breaths", 0) == []
