import pytest

from ventsync.evaluate.statistics import Confusion
from ventsync.evaluate.sweep import narrowed, parse_grids, search
from ventsync.portable.errors import SettingError
from ventsync.portable.results import METHOD_TYPES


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
        search({"a": [1, 2]}, {"a": 1}, "f1", lambda all: [Confusion(fp=1, tn=5)] * len(all))


def test_only_what_bears_on_the_type_is_swept_unless_it_is_named():
    def swept(requests, kind):
        return list(narrowed(parse_grids(requests)[1], requests, kind, {}))

    assert swept(["ventsync"], "double_trigger") == ["ventsync.double_probability"]
    assert swept(["ventilateview"], "double_trigger") == ["ventilateview.te_fraction"]
    assert "ventsync.auto_probability" in swept(
        ["ventsync", "ventsync.auto_probability"], "artefact"
    )
    assert all(swept(["ventsync"], kind) for kind in METHOD_TYPES["ventsync"])


def test_a_value_in_force_stays_unless_another_beats_it():
    def confusion(settings):
        return Confusion(5, int(settings["a"] < 2), 0, 5)

    grids = {"a": list(range(9)), "b": list(range(9))}
    for start, wanted in (
        ({"a": 8, "b": 1}, {"a": 8, "b": 1}),
        ({"a": 0, "b": 1}, {"a": 5, "b": 1}),
    ):
        assert search(grids, start, "f1", lambda all: [*map(confusion, all)])[0] == wanted
