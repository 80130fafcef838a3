"""Reading a report in Chromium."""

import re
from datetime import datetime
from itertools import combinations

import numpy as np
import pytest

from tests.report.made_up import breath, calm, curves, event, troubled
from ventsync.report.contents import Contents
from ventsync.report.page import render

pytestmark = pytest.mark.browser

TREND = "#trend-charts .u-over"


def test_keys_step_from_event_to_event_and_show_the_evidence(reader):
    assert reader.view() == (300, 320)
    assert reader.text("#position") == "3 of 12 events"
    reader.page.select_option("#step-type", "")
    assert reader.text("#position") == "4 of 13 events"
    assert "Deflection of expiratory flow: 7.25 L/min (threshold 5 L/min)" in reader.text("aside")
    reader.press("p")
    assert "Others ventilateview does not, chen agrees" in reader.text("aside")
    reader.press("ArrowLeft", "ArrowLeft")
    assert "Double trigger 0:01:40.0" in reader.text("aside")
    assert "Stacked volume: 900 mL" in reader.text("aside")
    assert "Breath 26" in reader.text("aside")
    assert reader.page.is_disabled("#previous")
    reader.page.select_option("#step-type", "double_trigger")
    reader.press("n")
    assert reader.view() == (490, 510)

    reader.page.select_option("#method", "chen")
    reader.page.click("#previous")
    assert reader.text("#position") == "2 of 2 events"
    reader.page.check("#all-methods")
    assert reader.page.locator("#lanes .lane").count() == 6


def test_zoom_pan_and_trends_move_the_view(reader):
    reader.drag(0.75, 0.225)
    assert reader.view() == (310, 330)
    reader.press("Shift+ArrowRight", "-")
    assert reader.view() == (320, 352)
    reader.page.mouse.click(*reader.spot(0.251, TREND))
    assert sum(reader.view()) / 2 == pytest.approx(150, abs=2)
    reader.drag(0.5, 0.75, TREND)
    reader.page.mouse.click(*reader.spot(0.8, TREND))
    assert sum(reader.view()) / 2 == pytest.approx(420, abs=2)
    assert reader.page.is_visible("#trend-reset")


def test_events_at_one_moment_can_each_be_clicked(open_report):
    contents = calm(20)
    types = {"double_trigger": "Double", "early_cycling": "Early", "flow_starvation": "Flow"}
    contents.add_rows("events", [event(8.0, name) for name in types])
    reader = open_report(render(contents))
    for words in types.values():
        reader.page.click(f".event-mark[title^={words}]")
        assert reader.text("#event-panel").startswith(words)


def test_the_curves_hold_the_recordings_values(reader):
    reader.page.wait_for_selector("#wave-charts[aria-busy=false]")
    reader.page.mouse.move(*reader.spot(4.5 / 20))  # halfway through an inspiration
    pressure, flow, volume = reader.page.locator("#wave-charts output").all_inner_texts()
    assert (pressure, flow) == ("20.0", "30.0")
    assert float(volume) == pytest.approx(250, abs=21)
    reader.page.wait_for_selector("#loops:not(.empty) canvas")


def test_a_stacked_breath_goes_on_from_the_volume_before_it(open_report):
    contents = Contents()
    pair = [breath(4.0, te_s=0.2, tve_ml=0), breath(5.2, breath=3, te_s=2.8)]
    contents.add_rows("breaths", [breath(0.0), *pair, breath(9.0, breath=4)])
    flow = np.repeat([30, -10, 30, 0, 30, -20, 30, -10], [50, 150, 50, 10, 50, 140, 50, 150])
    contents.add_waveform(0.0, 50.0, flow, np.full(650, 5))
    scored = {"rule": "probability", "value": 0.999, "threshold": 0.5}
    contents.add_rows(
        "events", [event(5.2, "double_trigger", **scored), event(5.2, method="alien")]
    )
    reader = open_report(render(contents))
    for time_s, volume_ml in ((6.1, 950), (9.5, 250)):
        reader.page.mouse.move(*reader.spot(time_s / 13))
        shown = reader.page.locator("#wave-charts output").all_inner_texts()[2]
        assert float(shown) == pytest.approx(volume_ml, abs=21)
    assert "score: high (threshold 0.5). It can be wrong" in reader.text("#event-panel")
    assert "alien" not in reader.text("#event-panel")


def test_on_a_phone_the_plots_are_wide_and_no_codes_overlap(open_report):
    contents = calm(20)
    contents.add_rows("events", [event(at) for at in (2.0, 3.6, 5.2, 10.0)])
    page = open_report(render(contents), viewport={"width": 390, "height": 844}).page
    assert min(each.bounding_box()["width"] for each in page.locator(".charts .u-over").all()) > 300
    boxes = [each.bounding_box() for each in page.locator(".event-mark").all()]
    assert len(boxes) == 4
    for left, right in combinations(boxes, 2):
        assert left["y"] != right["y"] or left["x"] + left["width"] <= right["x"]


@pytest.mark.parametrize("width", [768, 390])
def test_it_fits_a_narrow_screen_and_works_by_touch(open_report, troubled_page, width):
    reader = open_report(troubled_page, viewport={"width": width, "height": 1024}, has_touch=True)
    assert reader.page.evaluate("document.documentElement.scrollWidth") == width
    reader.page.locator("#lanes .event-mark").last.tap()
    reader.page.tap("#confirm")
    assert reader.text("#label-status").startswith("1 confirmed")


def test_print_has_room_to_sign_and_no_controls(reader):
    reader.page.fill("#reviewer", "R. Viewer")
    reader.page.press("#reviewer", "Enter")
    assert 2 <= len(re.findall(rb"/Type /Page\b", reader.page.pdf(format="A4"))) <= 4
    reader.page.emulate_media(media="print")
    assert "R. Viewer Reviewer's name Signature Date" in reader.text(".signature")
    assert reader.page.locator("button:visible:not(.event-mark), select:visible").count() == 0


def test_a_days_shift_summary_prints_on_one_sheet(open_report):
    contents = Contents(start_clock=datetime(2026, 3, 2, 6, 30), end_s=86400.0)
    contents.pbw_kg = 70
    contents.add_rows("breaths", [breath(at, effort_cmh2o=12) for at in range(0, 86400, 600)])
    stacks = [event(at, "double_trigger", size=1200) for at in range(0, 86400, 1800)]
    contents.add_rows("events", stacks)
    page = open_report(render(contents)).page
    assert page.locator("#hours tbody tr").count() == 25
    page.evaluate("window.print = () => {}")
    page.click("#print-shift")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1


def test_pages_with_nothing_in_them_work(open_report):
    no_breaths = Contents()
    no_breaths.add_waveform(0.0, 50.0, *curves(1))
    assert "No breath at the chosen time" in open_report(render(no_breaths)).text("aside")
    assert "No waveform was recorded" in open_report(render(Contents())).text("#summary")
    no_events = open_report(render(calm(8)))
    assert "flagged nothing" in no_events.text("aside")
    no_events.page.click("#review")
    assert [row["type"] for row in no_events.saved_rows()] == ["reviewed"]


def test_a_waveform_that_was_left_out_says_so_and_cannot_be_marked_reviewed(open_report):
    contents = troubled(noise=30.0)
    reader = open_report(render(contents, len(render(contents).encode()) - 30_000))
    [(start_s, end_s), *_] = reader.page.evaluate(
        "JSON.parse(document.getElementById('report-data').textContent).left_out"
    )
    reader.page.mouse.click(*reader.spot((start_s + end_s) / 2 / 600, TREND))
    reader.page.wait_for_selector("#wave-message:has-text('left out')")
    assert reader.page.is_disabled("#review")
