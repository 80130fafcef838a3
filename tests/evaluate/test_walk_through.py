"""Runs the commands of docs/study.md on simulated patients."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.analyze.commands import rows
from tests.report.made_up import data_of
from ventsync.cli.main import main

PAGE = (Path(__file__).parents[2] / "docs/study.md").read_text()
TYPES = ("ineffective_effort", "double_trigger")


def shell(commands):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["sh", "-ec", commands], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def page_data(path):
    return data_of(Path(path).read_text())


def label(bed, rater, every):
    """As a rater who sees one true event in `every`, in the stretches that the page offers."""
    page = page_data(f"pages/{bed}.html")
    spans = [(stop["start_s"], stop["end_s"], "reviewed") for stop in page["stops"]]
    events = [
        tuple(row.values())
        for row in rows(f"{bed}/truth.csv")
        if row["type"] in TYPES and any(a <= float(row["start_s"]) < b for a, b, _ in spans)
    ]
    with open(f"labels/{bed}.truth.{rater}.csv", "w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["start_s", "end_s", "type", "types", "signature"])
        shared = (" ".join(page["types"]), page["signature"])
        table.writerows((*row, *shared) for row in spans + events[::every])


def test_from_a_folder_of_recordings_to_kappa_and_scores():
    analyse, make_pages, score, finetune = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
    beds = ["bed1", "bed2", "bed3"]
    for folder in ("beds", "labels"):
        os.mkdir(folder)
    for seed, bed in enumerate(beds):
        line = f"simulate --patient copd --minutes 6 --seed {seed} --format pb840 --out {bed}"
        assert main(line.split()) == 0
        shutil.copy(f"{bed}/waveform.txt", f"beds/{bed}.txt")

    shell(analyse + make_pages)
    assert [row["input"] for row in rows("results/cohort.csv")] == [f"beds/{b}.txt" for b in beds]
    for bed in beds:
        label(bed, "ann", 1)
        label(bed, "bob", 2)
    assert "kappa" in shell(score)
    efforts = rows("scores/raters.csv")[0]
    assert efforts["second_only"] == "0" and 0.4 < float(efforts["kappa"]) < 0.8
    assert len(rows("scores/disagreements.csv")) >= int(efforts["first_only"]) > 0
    ours = {row["type"]: row for row in rows("scores/scores.csv") if row["method"] == "ventsync"}
    assert float(ours["ineffective_effort"]["f1"]) > 0.8
    assert ours["late_cycling"]["recordings"] == "0"
    assert "reports/bed2.html#t=" in Path("scores/errors.html").read_text()

    printed = shell(finetune.replace("--out", "--steps 10 --simulated 3 --out"))
    assert "F1 after" in printed and "weights: site.weights " in printed


def test_a_blind_page_is_the_same_whatever_the_methods_find():
    flags = "--set chen.fdef_lpm=1 --set ventsync.artefact_probability=0 --set alarm.ai_percent=1"
    for more in ("--out 1.html", f"{flags} --out 2.html"):
        assert main(f"report a.txt --blind --sample 3 --sample-s 10 {more}".split()) == 0
    assert Path("1.html").read_text() == Path("2.html").read_text()
    page = page_data("1.html")
    assert (page["events"]["count"], page["effort"]["blocks"], page["alarms"]) == (0, [], [])


def test_random_stretches_repeat_grow_and_change_with_the_seed(capsys):
    def stops(flags, status=0):
        assert main(f"report a.txt --sample-s 10 {flags}".split()) == status
        return {stop["start_s"] for stop in page_data("report.html")["stops"]}

    three = stops("--sample 3")
    assert len(three) == 3 and three < stops("--sample 5") and three != stops("--sample 3 --seed 1")
    assert stops("--sample 20") == set(range(0, 80, 10))
    assert "room for only 8" in capsys.readouterr().err
    stops("--sample 1 --sample-s 100", 1)
    assert "no unbroken stretch" in capsys.readouterr().err
