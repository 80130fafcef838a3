"""Labelling in Chromium, and what `evaluate` makes of the saved file."""

import csv
import json
from pathlib import Path

import pytest

from tests.report.made_up import calm, event, troubled
from ventsync.cli.main import main
from ventsync.evaluate.label_file import parse_labels, rater_key
from ventsync.evaluate.labels import Truth
from ventsync.portable.results import EVENT_TYPES
from ventsync.report.page import render

pytestmark = pytest.mark.browser

VERSION_1 = (Path(__file__).parent / "truth-v1.csv").read_bytes()


def brief(rows):
    return [(float(r["start_s"]), float(r["end_s"]), r["type"], r["decision"]) for r in rows]


def test_from_a_recording_to_its_score(cli, open_report, tmp_path):
    cli("simulate", "--patient", "copd", "--minutes", 5, "--seed", 7, "--out", tmp_path, check=True)
    waveform, page, truth = (tmp_path / name for name in ("waveform.csv", "r.html", "mine.csv"))
    cli("report", waveform, "--label", "<i>Bed</i> 4", "--out", page, check=True)
    reader = open_report(page)
    assert reader.text("h1") == "<i>Bed</i> 4"
    reader.page.select_option("#step-type", "ineffective_effort")
    reader.press("n", "p", "p", "c", "n", "c", "n", "x")
    truth.write_bytes(reader.save())

    scored = cli("evaluate", waveform, "--truth", truth, "--json", check=True)
    scores = {(each["method"], each["type"]): each for each in json.loads(scored.stdout)["scores"]}
    score = scores[reader.page.input_value("#method"), "ineffective_effort"]
    assert (score["tp"], score["fp"], score["fn"]) == (2, 1, 0)


def test_confirm_reject_and_retype(reader):
    reader.press("c", "n", "c", "x", "n")
    reader.page.select_option("#retype", "early_cycling")
    assert "retyped as early cycling" in reader.text("aside")
    assert brief(reader.saved_rows()) == [
        (307.995, 311.99, "reviewed", "implied"),
        (310, 310, "ineffective_effort", "confirmed"),
        (315.995, 319.99, "reviewed", "rejected"),
        (323.995, 327.99, "reviewed", "implied"),
        (325, 325, "early_cycling", "retyped"),  # at the end of inspiration, where that type stands
    ]


def test_an_event_that_was_not_judged_is_not_scored(reader):
    reader.press("p", "c")  # its breath also holds a late cycling, at 301 s
    reviewed = Truth.of(parse_labels(reader.save(), "truth.csv").labels).reviewed
    assert [at in reviewed for at in (301.0, 302.0, 304.0, 310.0)] == [False, True, False, False]


def test_saving_warns_of_an_unjudged_event_at_the_moment_of_a_label(open_report):
    contents = calm(20)
    contents.add_rows("events", [event(8.0, "double_trigger"), event(8.0, "flow_starvation")])
    reader = open_report(render(contents))
    reader.page.click("#confirm")
    reader.save()
    assert "1 unlabelled event will be scored as false" in reader.text("#label-message")


def test_one_effort_that_two_methods_found_gets_one_label(reader):
    reader.press("p", "c")
    reader.page.select_option("#method", "chen")
    reader.page.click("#next")
    assert "matches one of your labels" in reader.text("aside")
    assert reader.page.is_disabled("#confirm")


def test_adding_a_point_a_span_and_a_whole_stretch(reader):
    reader.page.mouse.click(*reader.spot(6.5 / 20))
    reader.press("a")
    reader.page.select_option("#add-type", "artefact")
    reader.select(0.95, 0.85)
    reader.page.click("#add")
    reader.page.select_option("#add-type", "flow_starvation")
    reader.select(0.3, 0.7)
    reader.page.click("text=Add to each of 2 breaths")
    added = [row[:3] for row in brief(reader.saved_rows()) if row[3] == "added"]
    assert [row[2] for row in added] == ["ineffective_effort", *["flow_starvation"] * 2, "artefact"]
    times = [at for row in added for at in row[:2]]
    assert times == pytest.approx([306.5, 306.5, 308, 308, 312, 312, 317, 319], abs=0.05)


def test_marking_a_stretch_confirms_what_is_left_and_can_be_undone(reader):
    reader.press("x")
    assert "confirming 3 events" in reader.text("#review")
    reader.press("r")
    assert reader.text("#label-status").startswith("3 confirmed, 1 rejected, 20 s reviewed")
    reader.select(0.25, 0.5)
    reader.page.click("#unreview")
    marked = [at for row in brief(reader.saved_rows()) if row[3] == "marked" for at in row[:2]]
    assert marked == pytest.approx([300, 305, 310, 320], abs=0.05)
    reader.press("u", "u")
    assert reader.text("#label-status") == "1 rejected · not saved to a file yet"


def test_unsaved_labels_survive_a_reload_and_stay_with_their_recording(reader):
    reader.press("c")
    reader.page.fill("#note", "deep")
    reader.page.mouse.click(*reader.spot(0.7))  # leaves the note without pressing Enter
    reader.load()
    assert reader.text("#label-status") == "1 confirmed · not saved to a file yet"
    assert [row["note"] for row in reader.saved_rows()] == ["", "deep"]
    reader.path.write_text(render(troubled(noise=1.0)), "utf-8")
    reader.load()
    assert reader.text("#label-status") == "No labels yet"


def test_two_tabs_share_their_labels(reader):
    other = reader.page.context.new_page()
    other.goto(reader.path.as_uri())
    other.click("#confirm")
    reader.page.wait_for_selector("#label-status:has-text('1 confirmed')")


def test_text_stays_text_and_the_saved_file_loads_again(reader):
    reader.page.fill("#reviewer", "@Zoë; x")
    reader.page.click("#confirm")
    reader.page.fill("#note", '=HYPERLINK("x"),<b>')
    reader.press("Enter", "n", "x", "n", "r")
    row = reader.saved_rows()[1]
    assert (row["note"], row["reviewer"]) == ('\'=HYPERLINK("x"),<b>', "'@Zoë; x")
    assert row["recording"] == '\'=Bed "4", <b>east</b>'
    saved = reader.save()
    reader.page.click("#clear")
    assert reader.text("#label-status") == "No labels yet"
    assert reader.load_labels(saved) == "Loaded 5 labels from mine.csv."
    reader.load_labels(saved)
    assert reader.save() == saved


def test_version_1_loads_also_as_a_spreadsheet_saves_it(reader):
    text = VERSION_1.decode()
    german = text.replace(",", ";").replace(".0", ",0").replace(".5", ",5").replace("\n", "\r\n")
    for content in (
        VERSION_1,
        german.encode("utf-8-sig"),
        text.replace(",", "\t").encode("utf-16"),
    ):
        assert "They were made on “made-up.csv”" in reader.load_labels(content)
        status = "1 confirmed, 1 rejected, 1 retyped, 1 added, 15 s reviewed · saved"
        assert reader.text("#label-status") == status
        assert "Your label confirmed" in reader.text("aside")
        reader.page.click("#clear")


def test_a_file_without_reviewed_rows_covers_the_whole_recording(reader):
    reader.load_labels(b"start_s,end_s,type\n309.5,310.5,ineffective_effort\n")
    assert reader.text("#label-status") == "1 added, 10 min reviewed · saved"
    assert "matches one of your labels" in reader.text("aside")


def test_a_bad_file_names_its_fault_and_loses_nothing(reader):
    reader.press("c")
    header = b"start_s,end_s,type,version\n1,2,artefact,1\n"
    for content, words in [
        (b"", "no header with the columns"),
        (bytes(range(256)), "Nothing was loaded"),
        (header + b"3,4,artefact,2\n", "line 3: these labels are of version 2"),
        (header + b"3,x,artefact\n", 'line 3: end_s must be a number of seconds, not "x"'),
        (header + b'"1,234",2000,artefact\n', "line 3: start_s must be a number of seconds"),
        (header + b"4,3,artefact\n", "line 3: end_s comes before start_s"),
        (header + b"3,4,constructor\n", 'line 3: "constructor" is not a type of event'),
        (header + b'3,4,"artefact\n', "line 3 opens a quotation"),
        (b"start_s,end_s,type,flagged_type\n1,1,artefact,a\0b\n", "line 2: flagged_type"),
    ]:
        assert words in reader.load_labels(content)
        assert reader.text("#label-status").startswith("1 confirmed ·")


def name_rater(reader, name):
    reader.page.fill("#reviewer", name)
    reader.press("Enter")


def test_a_second_raters_labels_never_replace_the_firsts(reader):
    reader.press("c")
    name_rater(reader, "Ann")
    by_ann = reader.save()
    assert reader.saved_name == "made-up.truth.ann.csv"
    name_rater(reader, "Zoë B.")
    assert reader.text("#label-status") == "No labels yet"
    reader.press("x")
    assert "Those of “Ann” are kept apart" in reader.load_labels(by_ann)
    assert "Those of “mine” are kept apart" in reader.load_labels(by_ann.replace(b"Ann", b""))
    reader.load()
    assert {(r["reviewer"], r["decision"]) for r in reader.saved_rows()} == {("Zoë B.", "rejected")}
    assert reader.saved_name == f"made-up.truth.{rater_key('Zoë B.')}.csv"
    said = reader.load_labels(by_ann.replace(b"Ann", "zoë b".encode()))
    assert "changed 1 earlier decision" in said
    reader.page.select_option("#other-raters", "Ann")
    assert reader.save() == by_ann


def test_labels_that_the_release_kept_in_the_browser_are_still_there(reader):
    kept = json.dumps({"version": 1, "unsaved": True, "csv": VERSION_1.decode()})
    key = "ventsync-labels-" + troubled(label='=Bed "4", <b>east</b>').fingerprint()
    reader.page.evaluate("([key, kept]) => localStorage.setItem(key, kept)", [key, kept])
    reader.load()
    assert reader.text("#label-status") == (
        "1 confirmed, 1 rejected, 1 retyped, 1 added, 15 s reviewed · not saved to a file yet"
    )


def test_only_the_types_that_are_looked_for_are_confirmed_and_declared(reader):
    reader.page.click("#label-types summary")
    reader.page.uncheck("#types-list [value=late_cycling]")
    reader.page.click("#review")
    reader.load()
    saved = parse_labels(reader.save(), "saved")
    assert {label.type for label in saved.labels} == {"ineffective_effort", "reviewed"}
    assert set(EVENT_TYPES) - saved.declared == {"late_cycling"} and not saved.blind


def test_blind_labels_of_random_stretches_lead_to_errors_in_a_report(
    open_report, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "--patient", "copd", "--minutes", "4", "--out", "bed"]) == 0
    line = "report bed --blind --sample 2 --types ineffective_effort --out blind.html"
    assert main(line.split()) == 0
    reader = open_report(tmp_path / "blind.html")
    assert reader.text("#position") == "Stretch 1 of 2, 0 reviewed"
    assert not reader.page.locator(".event-mark").count()
    name_rater(reader, "Ann")
    reader.press("r", "n")
    reader.page.mouse.click(*reader.spot(0.5))
    reader.press("a", "r")
    assert reader.text("#position") == "Stretch 2 of 2, 2 reviewed"
    saved = reader.save()
    (tmp_path / reader.saved_name).write_bytes(saved)
    reader.load()
    assert reader.text("#label-status") == "No labels yet"  # the next rater may be another one

    line = "evaluate bed --rater ann --out out --reports --method ventsync --jobs 1"
    assert main(line.split()) == 0
    row = json.loads(Path("out/evaluation.json").read_text())["by_recording"][0]
    assert (row["blind"], row["tp"] + row["fn"]) == (1, 1)
    assert row["hours"] * 3600 == pytest.approx(60, abs=3)
    errors = list(csv.DictReader(Path("out/errors.csv").read_text().splitlines()))
    reader = open_report(tmp_path / "out/reports/bed.html")
    reader.page.goto(f"{(tmp_path / 'out').as_uri()}/{errors[-1]['link']}")
    reader.page.wait_for_selector(f"#position:has-text('{len(errors)} of {len(errors)} error')")
    assert "Ineffective effort" in reader.text("#position")
    start_s, end_s = reader.view()
    assert start_s <= float(errors[-1]["time_s"]) <= end_s
    assert (
        f'href="{errors[-1]["link"]}"'.replace("&", "&amp;") in Path("out/errors.html").read_text()
    )
