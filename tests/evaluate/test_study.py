"""Many recordings, two raters, and labels in other people's forms."""

import json
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from tests.analyze.commands import rows
from tests.analyze.waves import breath, pb_text, signals
from tests.evaluate.bench import row_of
from ventsync.cli.main import main
from ventsync.evaluate.statistics import Confusion, kappa
from ventsync.portable.settings import ANALYSIS
from ventsync.read.signature import signature

CHEN = "--json --method chen --set chen.fdef_lpm=1.5"  # flags the efforts and the heartbeats
EFFORTS = [3, 8, 13, 18]


def counts(printed, method="chen", kind="ineffective_effort"):
    return [row_of(printed, method, kind)[name] for name in ("tp", "fp", "fn", "tn")]


def efforts_in(breaths, columns="", cells=""):
    lines = [f"{4 * n - 1.2},{4 * n - 0.6},ineffective_effort{cells}" for n in breaths]
    return "\n".join([f"start_s,end_s,type{columns}", *lines, ""])


def simulate(folder, seed, minutes=5):
    line = f"simulate --patient copd --minutes {minutes} --seed {seed} --out {folder}"
    assert main(line.split()) == 0


def test_a_recording_without_labels_or_with_a_fault_stops_no_other(evaluate, here):
    shutil.copy("a.txt", "b.txt")
    (here / "c.csv").write_text(
        "time_s,flow_lpm,pressure_cmh2o\n"
        + "".join(
            f"{at / 50},{flow},{pressure}\n"
            for at, (flow, pressure) in enumerate(zip(*signals([breath()] * 9)[:2]))
        )
    )
    captured = evaluate(f"b.txt a.txt c.csv {CHEN}")
    assert (
        counts(captured.out) == [4, 4, 0, 12] and "not scored: b.txt has no labels" in captured.err
    )
    assert [each["recording"] for each in json.loads(captured.out)["skipped"]] == ["b.txt", "c.csv"]
    (here / "b.truth.csv").write_text("start_s,end_s,type\n1,2,hiccup\n")
    assert counts(evaluate(f"b.txt a.txt {CHEN}", 1).out) == [4, 4, 0, 12]


def test_a_type_that_nobody_labelled_is_not_scored(evaluate, here):
    (here / "a.txt").write_text(pb_text([breath()] * 12 + [breath(te_s=0.2)] + [breath()] * 9))

    def doubles(flags=""):
        row = row_of(evaluate(f"a.txt --json {flags}").out, "ventilateview", "double_trigger")
        return row["recordings"], row["fp"]

    assert doubles() == (0, 0) and "--types" in evaluate("a.txt").err
    assert doubles("--types all") == doubles("--types double_trigger,artefact") == (1, 1)
    (here / "a.truth.csv").write_text(efforts_in([3], ",types", ",double_trigger artefact"))
    assert doubles() == (1, 1)
    (here / "a.truth.csv").write_text(efforts_in([3], ",types", ",ineffective_effort"))
    assert doubles("--types all") == (0, 0)
    (here / "a.truth.csv").write_text("start_s,end_s,type\n")  # nothing happened
    assert doubles() == (1, 1)


def test_untyped_labels_score_every_method_by_breath(evaluate, here):
    (here / "a.truth.csv").write_text("breath,type\n3,asynchronous breath\n")
    printed = evaluate(f"a.txt {CHEN}").out
    assert counts(printed, kind="asynchronous_breath") == [1, 7, 0, 12]
    assert json.loads(printed)["agreement"][0]["windows"] == 0


def test_labels_with_a_signature_go_with_their_own_recording_in_any_format(evaluate, here):
    simulate("one", 1, 2)
    simulate("two", 2, 2)
    table = np.genfromtxt("one/waveform.csv", delimiter=",", names=True)
    trace = signature(20, table["time_s"], table["flow_lpm"])
    (here / "x.csv").write_text(efforts_in([3], ",signature", f",{trace}"))
    assert main(["export", "one", "--out", "one.edf"]) == 0
    evaluate("one.edf --truth x.csv")
    assert "made on another recording" in evaluate("two --truth x.csv", 1).err


def test_labels_of_another_recording_get_a_note(evaluate, here):
    simulate("one", 1)
    simulate("two", 2)
    assert evaluate("one/waveform.csv --truth one/truth.csv").err == ""
    assert "lie beside two/waveform.csv" in evaluate("one --truth two/truth.csv").err
    shutil.copy("two/truth.csv", "x.csv")
    assert "better than chance" in evaluate("one --truth x.csv").err
    assert "better than chance" not in evaluate("two --truth x.csv").err
    (here / "x.csv").write_text(efforts_in(EFFORTS, ",recording", ",b.txt"))
    assert "were made on 'b.txt'" in evaluate("a.txt --truth x.csv").err


@pytest.mark.parametrize(
    ("recording", "labels", "flags"),
    [
        ("bed/waveform.txt", "bed/waveform.truth.csv", ""),
        ("bed/waveform.txt", "bed.truth.ann.csv", ""),
        ("bed", "bed/waveform.truth.zoë_b.csv", "--rater Zoë.B"),
        ("bed", "saved/bed.truth.csv", "--truth saved"),
        ("a.txt", "saved/a.truth.ann.csv", "--truth saved --rater ANN"),
        ("a.txt", "truth.csv", ""),  # which names the recording inside
    ],
)
def test_labels_are_found_under_the_names_that_reports_give_them(
    evaluate, here, recording, labels, flags
):
    for folder in ("bed", "saved"):
        (here / folder).mkdir()
    shutil.copy("a.txt", "bed/waveform.txt")
    (here / "a.truth.csv").unlink()
    (here / "saved/waveform.truth.csv").write_text("anybody's")
    evaluate(f"{recording} {flags}", 1)
    (here / labels).write_text(efforts_in(EFFORTS, ",recording", f",{Path(recording).name}"))
    captured = evaluate(f"{recording} {flags} {CHEN} --types all")
    assert (counts(captured.out), captured.err) == ([4, 4, 0, 12], "")


@pytest.mark.parametrize(
    ("text", "flags", "wanted"),
    [
        (
            "breath,type\n3,IE\n8,ie\n9,sigh\n",
            "--rename IE=ineffective_effort --rename sigh=ignore",
            [2, 6, 0, 12],
        ),
        (
            "Breath;Type\n3;Ineffective effort\n4;normal\n5;\n6;ineffective-effort\n",
            "",
            [1, 1, 1, 1],
        ),
        (
            "BN,ie,note\n3,1,\n4,0,\n5,,x\n6.0,2,\n",
            "--rename BN=breath --rename ie=ineffective_effort",
            [1, 1, 1, 1],
        ),
        (
            "von,bis,art\n10.8,11.4,ineffective effort\n",
            "--rename von=start_s --rename bis=end_s --rename art=type",
            [1, 7, 0, 12],
        ),
    ],
)
def test_labels_by_breath_number_and_with_other_names(evaluate, here, text, flags, wanted):
    (here / "a.truth.csv").write_text(text)
    assert counts(evaluate(f"a.txt {CHEN} {flags}").out) == wanted


@pytest.mark.parametrize("marked", [[13], [14], [13, 14]])
def test_a_double_trigger_may_stand_at_either_breath(evaluate, here, marked):
    (here / "a.txt").write_text(pb_text([breath()] * 12 + [breath(te_s=0.2)] + [breath()] * 9, 500))
    lines = "".join(f"{499 + number},double_trigger\n" for number in marked)
    (here / "a.truth.csv").write_text("vent_breath,type\n" + lines)
    assert counts(evaluate("a.txt --json").out, "ventilateview", "double_trigger")[:3] == [1, 0, 0]


@pytest.mark.parametrize(
    ("text", "flags", "complaint"),
    [
        ("breath,type\n21,artefact\n", "", "no breath has breath 21"),
        ("breath,type\n1.000,artefact\n", "", "line 2: breath must be a whole number"),
        ("breath,artefact\n1,maybe\n", "", "line 2: artefact must be 0, 1"),
        ("breath,type,types\n1,artefact,sigh\n", "", "line 2: unknown type 'sigh'"),
        ("breath,type\n1,IE\n", "", "--rename"),
        ("", "--rename IE=effort", "cannot rename to 'effort'"),
        ("", "--rename IE", "THEIRS=OURS"),
        ("breath,type\n", "--types sigh", "unknown type 'sigh'"),
        ("breath,type\n", "--rater ann", "no labels by ann"),
        ("", "--rater a --rater b --rater c", "two raters"),
    ],
)
def test_a_mistake_in_labels_gets_one_line(evaluate, here, text, flags, complaint):
    (here / "a.truth.csv").write_text(text)
    captured = evaluate(f"a.txt {flags}", 1)
    assert complaint in captured.err and captured.err.count("\n") == 1


def test_two_raters_get_a_kappa_and_their_disagreements(evaluate, here):
    (here / "a.truth.csv").unlink()
    ann = efforts_in(EFFORTS, ",reviewer", ",Ann")
    bob = efforts_in([3, 5, 8], ",reviewer", ",Bob") + "0,64,reviewed,Bob\n"
    (here / "a.truth.ann.csv").write_text(ann)
    (here / "a.truth.bob.csv").write_text(bob)
    (here / "both.csv").write_text(ann + bob.partition("\n")[2])
    assert "by ann and bob; choose with --rater" in evaluate("a.txt", 1).err
    assert "mixes labels by ann and bob" in evaluate("a.txt --truth both.csv").err
    for flags in (
        "--truth both.csv --rater ann --rater bob",
        "--truth a.truth.ann.csv --truth a.truth.bob.csv",
        "--rater ann --rater bob",
    ):
        printed = evaluate(f"a.txt {CHEN} {flags}").out
        assert counts(printed) == [4, 4, 0, 12]
        row = json.loads(printed)["raters"][0]
        assert [row[n] for n in ("both", "first_only", "second_only", "neither")] == [2, 1, 1, 12]
        assert row["kappa"] == pytest.approx((14 / 16 - 178 / 256) / (1 - 178 / 256))
    assert "0.59 (" in evaluate("a.txt --rater ann --rater bob --out out").out
    assert [(r["breath"], r["only_in"], r["link"]) for r in rows("out/disagreements.csv")] == [
        ("5", "a.truth.bob.csv", "#t=16.000"),
        ("13", "a.truth.ann.csv", "#t=48.000"),
    ]


def test_kappa_of_known_tables():
    value, low, high = kappa([Confusion(20, 10, 5, 15)])
    assert value == pytest.approx(0.4) and 0.1 < low < 0.2 and 0.6 < high < 0.7
    assert np.isnan(kappa([Confusion(tn=9)]).value)
    uneven = [Confusion(20, 0, 0, 30)] * 3 + [Confusion(0, 10, 10, 30)] * 2
    assert kappa(uneven).low < kappa([sum(uneven, Confusion())]).low


def test_the_lists_of_errors_add_up_to_the_scores(evaluate):
    evaluate("--cohort 6 --minutes 2 --out out")
    listed = Counter((r["method"], r["type"], r["error"]) for r in rows("out/errors.csv"))
    by_recording, matrix = rows("out/recordings.csv"), rows("out/confusion.csv")
    assert len({row["recording"] for row in by_recording}) == 6 and listed.total() > 20
    for row in rows("out/scores.csv"):
        key, (tp, fp, fn) = (row["method"], row["type"]), (int(row[n]) for n in ("tp", "fp", "fn"))
        assert sum(int(r["fp"]) for r in by_recording if (r["method"], r["type"]) == key) == fp
        if row["type"] != "asynchronous_breath" or row["method"] in ("alien", "elastance"):
            assert (listed[*key, "false"], listed[*key, "missed"]) == (fp, fn)
            for side, total in (("labelled", tp + fn), ("found", tp + fp)):
                assert (
                    sum(int(r["count"]) for r in matrix if (r["method"], r[side]) == key) == total
                )


def test_an_event_of_the_wrong_type_stands_off_the_diagonal(evaluate, here):
    (here / "a.txt").write_text(pb_text([breath()] * 12 + [breath(te_s=0.2)] + [breath()] * 9))
    (here / "a.truth.csv").write_text("breath,type\n14,ineffective_effort\n")
    document = json.loads(evaluate("a.txt --json --types all --method ventilateview").out)
    cells = {(r["labelled"], r["found"]): r["count"] for r in document["confusion"] if r["count"]}
    assert cells == {("ineffective_effort", "double_trigger"): 1, ("none", "none"): 21}


def test_a_sweep_saves_no_change_that_it_has_no_evidence_for(evaluate, here):
    simulate("copd", 7)
    line = "copd --sweep ventsync --sweep-type ineffective_effort --best-by f1 --json"
    before, after = (evaluate(each).out for each in ("copd --json", line))
    best = json.loads(after)["sweep"]["best"]
    assert all("ineffective" in key or "sure" in key for key in best)
    changed = any(value != ANALYSIS[key][0] for key, value in best.items())
    assert changed == (row_of(after, "ventsync")["f1"] > row_of(before, "ventsync")["f1"])
