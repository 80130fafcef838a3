import json
import os
import tomllib
from pathlib import Path

import pytest

from tests.analyze.waves import breath, bumped, pb_text
from tests.evaluate.bench import row_of
from ventsync.cli.main import main


@pytest.mark.parametrize(
    ("counts", "percentages"),
    [
        ("481 3 235 3777", ["67.18", "99.92", "99.38", "94.14"]),  # Remote-VentilateView, Table 2
        ("727 202 183 3384", ["79.89", "94.37", "78.26", "94.87"]),  # and Table 3
    ],
)
def test_published_tables_follow_from_their_counts(evaluate, counts, percentages):
    lines = evaluate(f"--counts {counts}").out.splitlines()
    assert [line.split()[:3:2] for line in lines[:4]] == [
        list(pair) for pair in zip(["sensitivity", "specificity", "PPV", "NPV"], percentages)
    ]


def test_labels_beside_a_file_are_scored(evaluate):
    row = row_of(evaluate("a.txt --json --set chen.fdef_lpm=1.5").out, "chen")
    assert [row[count] for count in ("tp", "fp", "fn", "tn")] == [4, 4, 0, 12]
    assert (row["sensitivity"], row["specificity"], row["ppv"], row["npv"]) == (1, 0.75, 0.5, 1)
    assert row["ppv_low"] < 0.5 < row["ppv_high"] and row["false_per_hour"] == 4 * 3600 / 80
    assert row_of(evaluate("a.txt --json").out, "chen")["ppv"] is None


def test_labels_of_a_report_on_several_files(evaluate, here):
    text = (here / "a.txt").read_text()
    middle = text.index("BS", len(text) // 2)
    (here / "1.txt").write_text(text[:middle])
    (here / "2.txt").write_text(text[middle:])
    flags = "--truth a.truth.csv --json --set chen.fdef_lpm=1.5"
    joined = row_of(evaluate(f"1.txt 2.txt --join {flags}").out, "chen")
    assert joined == row_of(evaluate(f"a.txt {flags}").out, "chen") and joined["tp"] == 4


def test_a_bedside_recording_s_report_has_the_settings_of_its_scores(evaluate, here, cli):
    (here / "own.toml").write_text("[chen]\nfdef_lpm = 1.5\n")
    flags = "--replay a.txt --speed 1000 --board none --config own.toml --log-dir log"
    assert cli("monitor", *flags.split()).returncode == 0
    (recording,) = here.glob("log/0*")
    printed = evaluate(f"{recording} --truth a.truth.csv --json --out out --reports").out
    assert row_of(printed, "chen")["tp"] == 0
    (page,) = here.glob("out/reports/*.html")
    assert "chen.fdef_lpm = 1.5" not in page.read_text()


def test_version_1_of_the_files_stays_and_is_documented(evaluate, here):
    evaluate("a.txt --sweep chen.fdef_lpm=1,3 --out out")
    measures = ["sensitivity", "specificity", "ppv", "npv", "f1"]
    counts = ["tp", "fp", "fn", "tn", *(m + end for m in measures for end in ("", "_low", "_high"))]
    document = json.loads((here / "out/evaluation.json").read_text())
    page = (Path(__file__).parents[2] / "docs/evaluate.md").read_text()
    for row, keys in (
        (document, "evaluation_version ventsync_version recordings breaths hours tolerance_s"),
        (document["agreement"][0], "method windows bias low high false_counted"),
        (document["sweep"], "method type best_by best area points"),
    ):
        assert set(keys.split()) <= set(row)
        assert [key for key in row if f"`{key}`" not in page] == []
    for name, rows, header in (
        ("scores.csv", document["scores"], ["method", "type", *counts, "false_per_hour"]),
        ("roc.csv", document["sweep"]["points"], ["setting", "value", *counts]),
    ):
        assert (here / "out" / name).read_text().startswith(",".join(header))
        assert set(header) <= set(rows[0])


def test_the_best_constant_is_found_saved_and_usable(evaluate, here):
    line = "a.txt --sweep chen.fdef_lpm=1,3,5 --save-settings best.toml --out out"
    assert "chen.fdef_lpm" in evaluate(line).out
    assert tomllib.loads((here / "best.toml").read_text()) == {"chen": {"fdef_lpm": 3.0}}
    assert row_of(evaluate("a.txt --config best.toml --json").out, "chen")["f1"] == 1
    document = json.loads((here / "out/evaluation.json").read_text())
    assert (document["evaluation_version"], document["sweep"]["area"]) == (1, {"chen.fdef_lpm": 1})
    assert (
        (here / "out/roc.csv").read_text().splitlines()[1].startswith("chen.fdef_lpm,1,4,4,0,12,")
    )
    assert (here / "out/agreement.csv").read_text().splitlines() == [
        "recording,method,start_s,true_ai_percent,ai_percent",
        "a.txt,chen,0,16.666667,16.666667",
    ]
    assert all((here / "out" / name).stat().st_size > 5000 for name in ("roc.png", "agreement.png"))
    evaluate("a.txt --out out")
    assert "roc.csv" not in os.listdir("out")


def test_muscle_pressure_gives_the_truth_that_the_simulator_knows(evaluate):
    assert main(["simulate", "--patient", "copd", "--minutes", "5", "--out", "copd"]) == 0
    labelled, measured = (
        row_of(evaluate(f"copd --json {flag}").out, "chen") for flag in ("", "--pmus")
    )
    true_events = labelled["tp"] + labelled["fn"]
    assert true_events >= 10
    assert measured["tp"] + measured["fn"] == pytest.approx(true_events, rel=0.1)
    assert measured["tp"] == pytest.approx(labelled["tp"], rel=0.1)


def test_a_cohort_scores_the_same_on_several_cores(evaluate, cli):
    line = "--cohort 5 --minutes 1 --seed 3 --json"
    assert cli("evaluate", *line.split(), "--jobs", 2).stdout == evaluate(line).out != ""


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("", "--cohort"),
        ("missing.txt", "No such file"),
        ("a.txt --pmus", "muscle"),
        ("a.txt --truth a.txt", "start_s, end_s, type"),
        ("a.txt --truth late.csv", "seconds from the first sample"),
        ("a.txt a.txt --truth a.truth.csv", "once for each"),
        ("a.txt a.txt --join", "needs --truth"),
        ("a.txt --truth a.truth.csv --pmus", "either"),
        ("a.txt --tolerance-s nan", "from 0 to 5"),
        ("--cohort 99999999", "from 1 to 10000"),
        ("--counts 1 2 3 -4", "from 0"),
        ("a.txt --save-settings best.toml", "need --sweep"),
        ("a.txt --sweep chen --save-settings a.txt", "choose a new name"),
        ("a.txt --sweep chen --sweep-type double_trigger", "not double_trigger"),
        ("a.txt --sweep ventilateview --sweep-type double_trigger", "no event"),
        ("a.txt --out .", "left alone"),
    ],
)
def test_a_mistake_gets_one_line(evaluate, here, line, complaint):
    (here / "late.csv").write_text("start_s,end_s,type\n10800,11400,ineffective_effort\n")
    (here / "roc.png").write_bytes(b"\x89PNG of my own")
    captured = evaluate(line, 1)
    assert complaint in captured.err and captured.err.count("\n") == 1


@pytest.fixture
def pressure_tells(here):
    """Efforts and heartbeats both deflect flow by 4 L/min, but pressure by 1 and 0.2 cmH2O."""
    plain = breath(tau_s=0.15)
    cycle = [plain, plain, bumped(plain, 3, 4, -1), plain, bumped(plain, 3, 4, -0.2)]
    (here / "a.txt").write_text(pb_text(cycle * 4))


@pytest.mark.usefixtures("pressure_tells")
class TestChensTwoCurves:
    FDEF, PDEF = "--sweep chen.fdef_lpm=3,5", "--sweep chen.pdef_cmh2o=0.1,0.8,1.5,2,3"

    def test_each_threshold_is_swept_under_its_own_test(self, evaluate):
        printed = evaluate(f"a.txt {self.FDEF} {self.PDEF} --json").out
        sweep = json.loads(printed)["sweep"]
        counts = [(point["tp"], point["fp"]) for point in sweep["points"]]
        assert counts == [(4, 4), (0, 0)] + [(4, 4), (4, 0), (0, 0), (0, 0), (0, 0)]
        assert sweep["best"] == {"chen.fdef_lpm": 3, "chen.pdef_cmh2o": 0.8}
        # Fdef's one point is at a sensitivity of 1 and a specificity of 12 / 16.
        assert sweep["area"] == {"chen.fdef_lpm": 1 - 4 / 16 / 2, "chen.pdef_cmh2o": 1}
        assert row_of(printed, "chen")["fp"] == 4  # the rule is still flow

    def test_a_sweep_of_pdef_alone_saves_the_rule_that_uses_it(self, evaluate):
        printed = evaluate(f"a.txt {self.PDEF} --json --save-settings best.toml").out
        assert row_of(printed, "chen")["fp"] == 0
        saved = tomllib.loads(Path("best.toml").read_text())
        assert saved == {"chen": {"pdef_cmh2o": 0.8, "rule": "pressure"}}

    def test_a_constant_without_effect_has_no_best_value(self, evaluate):
        printed = evaluate(f"a.txt {self.FDEF} {self.PDEF} --set chen.rule=both --out roc").out
        assert "no effect" not in printed and "chen.rule" not in printed
        line = f"a.txt --sweep chen.fdef_lpm=1,2,3 {self.PDEF} --set chen.rule=both --out roc"
        rows = [each.split() for each in evaluate(line).out.splitlines()[-2:]]
        assert rows == [
            ["chen.fdef_lpm", "no", "effect", "-", "100.0", "100.0"],
            ["chen.pdef_cmh2o", "0.8", "1.00", "100.0", "100.0"],
        ]


def test_alien_is_scored_in_each_phase(evaluate, here):
    """Of each five breaths, the third is bent in both phases and the fifth in expiration.

    The labels hold every third's expiration, and the inspirations of breaths 2 and 3.
    """
    plain, bent = breath(), bumped(breath(), 3, 4)
    cycle = [plain, plain, bumped(bent, 0.5, 0, -4, 0.1), plain, bent]
    (here / "a.txt").write_text(pb_text(cycle * 4))
    with (here / "a.truth.csv").open("a") as file:
        file.write("8,9,flow_starvation\n4,5,flow_starvation\n")
    line = "a.txt --method alien --set alien.k_a_exp=1000"
    printed = evaluate(f"{line} --json").out
    keys = ("phase", "tp", "fp", "fn", "tn", "bias")
    assert [[row[key] for key in keys] for row in json.loads(printed)["alien_phases"]] == [
        ["inspiration", 1, 3, 1, 15, 100 * (4 - 2) / 20],
        ["expiration", 4, 4, 0, 12, 100 * (8 - 4) / 20],
    ]
    assert row_of(printed, "alien", "asynchronous_breath")["tp"] == 4
    assert "alien expiration" in evaluate(f"{line} --out scores").out

    with (here / "a.truth.csv").open("a") as file:
        file.write("12,12,asynchronous_breath\n")
    assert json.loads(evaluate(f"{line} --json").out)["alien_phases"] == []
