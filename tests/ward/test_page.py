"""The page in headless Chromium, behind a real broker and server."""

import re
from datetime import datetime, timedelta, timezone

import pytest
from playwright.sync_api import expect

from tests.waiting import wait_for
from tests.ward.beds import append
from ventsync.ward.logins import Logins

pytestmark = pytest.mark.ward
expect.set_options(timeout=90_000)

IN_ALARM = {"conditions": ("asynchrony",), "priority": "medium", "ai_percent": 31.9}


def tile(page, name):
    return page.locator(".tile").filter(has=page.get_by_text(name, exact=True))


def test_an_alarm_at_a_bed_shows_with_its_waveforms_history_and_report(ward, page):
    ward.scripted("Bed 1")
    page.goto(ward.url)
    expect(tile(page, "Bed 1")).to_contain_text("Below threshold")
    ward.start_bed("Bed 2", "--simulate", "copd", "--minutes", "600", "--speed", "40")
    first = page.locator(".tile").first
    expect(first).to_have_attribute("data-look", re.compile("high|medium"))
    expect(first).to_contain_text(re.compile(r"Bed 2.*!!.*\d+% AI.*Ineffective efforts", re.S))
    expect(page).to_have_title(re.compile(r"^\(1\)"))

    first.click()
    expect(page.locator("#history")).to_contain_text("Asynchrony")
    expect(page.locator("#readings")).to_contain_text(re.compile(r"\d+ mL"))
    expect(page.locator("#waves-note")).to_be_hidden()
    page.wait_for_function("() => document.getElementById('waves').dataset.endS > 180")
    expect(page.locator("#trend .curve")).to_have_attribute("d", re.compile("L"))

    whole = page.locator("#report").get_attribute("href")
    chart = page.locator("#trend").bounding_box()
    page.mouse.move(chart["x"] + 0.5 * chart["width"], chart["y"] + 50)
    page.mouse.down()
    page.mouse.move(chart["x"] + 0.95 * chart["width"], chart["y"] + 50, steps=3)
    page.mouse.up()
    chosen = page.locator("#report").get_attribute("href")
    assert "start_s=0&" in whole and int(re.search(r"start_s=(\d+)", chosen)[1]) > 60
    with page.expect_popup() as opened:
        page.locator("#report").click()
    expect(opened.value.locator("body")).to_contain_text(re.compile("Bed 2.*neffective", re.S))
    page.keyboard.press("Escape")
    expect(page.locator("#bed")).to_be_hidden()


def test_a_tile_says_that_an_alarm_is_acknowledged_and_how_old_it_is(ward, page):
    ward.scripted("Bed 1", **IN_ALARM, acknowledged_s=3000.0, alarm_s=750.0)
    page.goto(ward.url)
    expect(tile(page, "Bed 1")).to_contain_text("!! Asynchrony · acknowledged · 12 min")


def test_silence_of_a_bed_the_broker_or_the_server_never_looks_calm(ward, page):
    calm, alarmed = ward.scripted("Bed 1"), ward.scripted("Bed 2", **IN_ALARM)
    page.goto(ward.url)
    expect(tile(page, "Bed 2")).to_contain_text(re.compile(r"!! Asynchrony\s*31% AI"))
    alarmed.hung = True  # the connection stays up, so no will is sent
    expect(tile(page, "Bed 2")).to_contain_text(re.compile(r"Silent \d+ s[^%]*Was: asynchrony"))
    expect(page.locator(".tile .name")).to_have_text(["Bed 2", "Bed 1"])

    tile(page, "Bed 2").click()
    page.get_by_role("button", name="Put away").click()
    expect(page.locator("#away")).to_contain_text("Bed 2")
    expect(page.locator(".tile")).to_have_count(1)
    alarmed.hung = False
    expect(tile(page, "Bed 2")).to_have_attribute("data-look", "medium")

    page.get_by_label("Find a bed").fill("bed 1")
    expect(page.locator("#banner")).to_contain_text("hides 1 bed")
    page.get_by_label("Find a bed").fill("")

    ward.server.kill()
    expect(page.locator("#banner")).to_contain_text("No answer from the ward server")
    expect(page.locator(".tile[data-look=stale]")).to_have_count(2)
    calm.set(ai_percent=4.0)
    ward.start_server()
    expect(tile(page, "Bed 1")).to_contain_text(re.compile(r"Below threshold\s*4% AI"))
    expect(page.locator("#banner")).to_be_hidden()

    ward.broker.kill()
    expect(page.locator("#banner")).to_contain_text("No bed can be heard")
    expect(page.locator(".tile[data-look=stale]")).to_have_count(2)


def test_the_bed_view_gives_medians_settings_and_the_alarms_length_in_the_wards_zone(ward, page):
    ward.server.terminate()
    ward.server.wait()
    text = ward.settings_file.read_text()
    ward.settings_file.write_text(text.replace('time_zone = ""', 'time_zone = "Asia/Kathmandu"'))
    ward.start_server()
    bed = ward.scripted("Bed 1", **IN_ALARM, time_s=1000.0)
    (bed.folder / "breaths.csv").write_text(
        "start_s,ti_s,te_s,tvi_ml,effort_cmh2o\n"
        "980,1,2,400,8\n983,1,2,420,9\n986,1,2,440,7\n989,1,2,410,8\n992,2,6,1200,30\n"
    )
    append(bed.folder, "vent_settings", "0.000,mode,PS/CPAP,\n0.000,peep_cmh2o,8,\n")
    append(bed.folder, "alarms", "270.000,asynchrony,start,20,\n")
    page.goto(ward.url + "#bed=Bed%201")
    shown = r"Mode\s*PS/CPAP\s*Rate\s*15/min\s*Tidal volume\s*420 mL.*estimated\s*8 cm"
    expect(page.locator("#readings")).to_contain_text(re.compile(shown, re.S))
    expect(page.locator("#settings")).to_contain_text("PEEP 8")
    expect(page.locator("#bed-status")).to_contain_text("· 12 min")

    clock = ward.get("api/v1/beds/Bed%201")["recordings"][0]["episodes"][0]["clock"]
    began = datetime.fromtimestamp(clock, timezone(timedelta(minutes=345)))
    expect(page.locator("#zone")).to_have_text("UTC+05:45")
    expect(page.locator("#history")).to_contain_text(f"{began:%H:%M}")
    typed = began.replace(second=0, microsecond=0, tzinfo=None)
    page.locator("#from").fill(f"{typed:%Y-%m-%dT%H:%M}")
    start_s = int(re.search(r"start_s=(\d+)", page.locator("#report").get_attribute("href"))[1])
    assert abs(270 - began.second - start_s) <= 1
    with page.expect_popup() as opened:
        page.locator("#history a").first.click()
    expect(opened.value.locator("body")).to_contain_text("UTC+05:45")
    expect(opened.value.locator("body")).to_contain_text(re.compile(rf"{began:%H:%M}:\d\d to"))

    bed.set(time_s=1100.0)  # samples come, but no breath
    expect(page.locator("#readings")).not_to_contain_text("420")


def test_a_bed_that_dies_is_announced_by_its_will(ward):
    monitor = ward.start_bed("Bed 1", "--simulate", "copd", "--speed", "1")
    wait_for(lambda: ward.status("Bed 1") == "unjudged")
    monitor.kill()
    wait_for(lambda: ward.tiles()["Bed 1"]["offline"] == "lost")


def test_names_and_cells_stay_text(ward, page):
    page.goto(ward.url)
    for name in ward.names[2:]:
        bed = ward.scripted(name)
        append(bed.folder, "alarms", "1.000,<img src=x>,start,,\n50.000,asynchrony,start,20,\n")
        tile(page, name).click()
        expect(page.locator("#bed-name")).to_have_text(name)
        expect(page.locator("#history")).to_contain_text("<img src=x>")
        with page.expect_popup() as opened:
            page.locator("#history a").first.click()
        expect(opened.value.locator("body")).to_contain_text(name)
        assert page.locator("img").count() == opened.value.locator("img[src=x]").count() == 0


def test_the_page_asks_for_the_login_and_closes_when_that_is_taken_away(ward, page):
    logins = Logins(ward.database)
    logins.set_password("nurse", "correct horse")
    logins.set_password("doctor", "another password")
    ward.scripted("Bed 1")
    page.goto(ward.url)
    assert page.request.get(ward.url + "api/v1/beds").status == 401
    for password, answer in [("wrong", "Wrong name or password"), ("correct horse", "Bed 1")]:
        page.get_by_label("Name").fill("nurse")
        page.get_by_label("Password").fill(password)
        page.get_by_role("button", name="Log in").click()
        expect(page.locator("body")).to_contain_text(answer)
    logins.remove("nurse")
    expect(page).to_have_url(ward.url + "login")
