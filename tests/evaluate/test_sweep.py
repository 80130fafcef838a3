import pytest

from ventsync.evaluate.statistics import Confusion
from ventsync.evaluate.sweep import parse_grids, search
from ventsync.portable.errors import SettingError


def test_values_may_be_listed_or_spaced_evenly():
    assert parse_grids(["chen.fdef_lpm=4,2", "chen.pdef_cmh2o=0:1:3"]) == (
        "chen",
        {"chen.fdef_lpm": [2, 4], "chen.pdef_cmh2o": [0, 0.5, 1]},
    )


def test_a_methods_sweep_includes_its_published_constants():
    _, grids = parse_grids(["chen"])
    assert 5.45 in grids["chen.fdef_lpm"] and 0.45 in grids["chen.pdef_cmh2o"]
    assert len(grids) == 2


@pytest.mark.parametrize(
    ("requests", "complaint"),
    [
        (["alarm.window_s"], "cannot sweep"),
        (["chen", "alien"], "one method at a time"),
        (["chen.fdef_lpm=1:2:9999999999"], "200 at most"),
        (["chen.fdef_lpm=1:inf:3"], "LOW:HIGH:COUNT"),
        (["chen.fdef_lpm=-1"], "from 0 to 300"),
        (["chen.fdef_lpm=nan"], "from 0 to 300"),
        (["alien.max_segments=2.5"], "a whole number"),
    ],
)
def test_impossible_sweeps_are_refused(requests, complaint):
    with pytest.raises(SettingError, match=complaint):
        parse_grids(requests)


def test_the_search_escapes_where_no_single_change_helps():
    """Two rules each flag everything below 3; `a` misses events above 3, and `b` above 6."""

    def confusion(settings):
        a, b = settings["a"], settings["b"]
        false, missed = 10 * (min(a, b) < 3), 4 * (a > 3) + 4 * (b > 6)
        return Confusion(10 - missed, false, missed, 10 - false)

    grids = {"a": list(range(9)), "b": list(range(9))}
    best, curves = search(grids, {"a": 0, "b": 0}, "youden", lambda all: [*map(confusion, all)])
    assert best["a"] == 3 and 3 < best["b"] < 6
    assert [each.fp for _, each in curves["a"]] == [10] * 3 + [0] * 6


def test_a_sweep_needs_events_to_find():
    with pytest.raises(SettingError, match="no event"):
        search({"a": [1, 2]}, {}, "f1", lambda all: [Confusion(fp=1, tn=5)] * len(all))
