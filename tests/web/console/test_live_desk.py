"""The live screen and the dispatcher's pages tell the truth, in real Chromium."""

import csv
import os
from pathlib import Path

import pytest
import tomli_w
from playwright.async_api import expect

from reservedesk.model.users import Role, User
from tariff.instants import iso
from tests.harness import PERIOD_MS, Site, at, serving, utc, write_folder
from tests.service.dispatch.test_coverage import MET, run
from tests.service.dispatch.test_desks import TRIP, restored
from tests.web.console.browser import button, follow, keys

pytestmark = pytest.mark.system

LONG = "columbia-basin-irrigation-district"
NARROW = {"width": 1280, "height": 800}


async def look(page, name):
    """Set SCREENSHOTS to a folder to see each page."""
    if folder := os.environ.get("SCREENSHOTS"):
        await page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


async def linked(harness):
    links = await harness.link("cascade"), await harness.link("mill")
    for link in links:
        await link.report()
    return links


async def fill_in_trip(page, mw="250", occurred=""):
    await page.goto("/declare")
    await page.get_by_label("Plant").select_option("coal-1")
    await page.get_by_label("MW lost").fill(mw)
    await page.get_by_label("Time it tripped").fill(occurred)
    await button(page, "Show each supplier's MW").click()


async def test_a_supplier_that_never_moved_is_red_and_in_the_providers_figure(harness, browse):
    cascade, mill = await linked(harness)
    await harness.trip()
    await run(harness, "14:10:30", (cascade, MET), (mill, None))
    page = await browse(harness, "dispatcher", viewport=NARROW)
    await expect(page.locator("#cover")).to_contain_text("must deliver 380.0 MW")
    await expect(page.locator("#live-alarms")).to_contain_text("mill is delivering 0.0 MW of its 10.0 MW")
    await expect(page.locator("#live-suppliers tbody tr").first).to_contain_text("mill")
    await expect(page.locator("#live-suppliers .state.bad")).to_have_text("not delivering")
    await expect(page.locator(".countdown")).to_contain_text("1 not delivering")
    await look(page, "not-delivering")
    await harness.post("/events/trip-1/release")
    await expect(page.get_by_role("row", name="cascade")).to_contain_text("ramping back")
    await expect(page.locator("#live .bad")).to_have_count(0)


async def test_the_confirm_screen_counts_what_is_beyond_headroom_and_what_has_no_good_sample(harness, browse):
    cascade, mill = await linked(harness)
    await run(harness, "14:01", (cascade, {"falls-2": {"quality": "bad"}}), (mill, {"mill-1": {"min_mw": 32.75}}))
    page = await browse(harness, "dispatcher", viewport=NARROW)
    await fill_in_trip(page, "550")
    for text in ("526.3 MW", "6.5 MW for mill: beyond its headroom", "11.0 MW for cascade: no good sample (falls-2)"):
        await expect(page.locator("#cover")).to_contain_text(text)
    await look(page, "confirm")
    await button(page, "Deploy now").click()
    await expect(page.locator("#live #cover")).to_contain_text("526.3 MW")


def crowded_site(root):
    """49 resources. The last of the long-named supplier's has bad data, and the EMS of `zeta`'s two is down."""
    fleets = {LONG: [f"{LONG}-pump-{number:02}" for number in range(47)], "zeta": ["zeta-1", "zeta-2"]}
    area = {
        "suppliers": [{"id": name, "services": ["spinning", "supplemental"], "customers": [name]} for name in fleets],
        "resources": [{"id": unit, "supplier": name, "kind": "generator"} for name in fleets for unit in fleets[name]],
        "plants": [{"id": "coal-1", "customer": "others", "kind": "thermal", "nameplate_mw": 700}],
    }
    loads_mw = {LONG: 4000, "zeta": 1000, "others": 15_000}
    hours = {"start": utc("14:00"), "end": utc("18:00"), "generation_mw": 0}
    site = Site(root)
    rows = [hours | {"customer": name, "load_mw": mw} for name, mw in loads_mw.items()]
    site.load_folder(write_folder(root, tomli_w.dumps(area), obligations=rows))
    site.add_users(User("dispatcher", Role.DISPATCHER), *(User(name, Role.SUPPLIER, name) for name in fleets))
    return site, fleets


@pytest.mark.parametrize("width", [1280, 1600, 1920])
async def test_trouble_sorts_first_and_no_column_is_cut_off(tmp_path, browse, width):
    site, fleets = crowded_site(tmp_path)
    bad = fleets[LONG][-1]
    async with serving(site) as harness:
        links = {name: await harness.link(name) for name in fleets}
        for step in range(6):
            await harness.run_until(at("14:00") + step * PERIOD_MS)
            for name, link in links.items():
                idle = {"mw": 1000, "basepoint_mw": 1000, "participation": 1, "max_mw": 1020}
                units = [
                    idle | {"resource": unit, "quality": "bad" if step and unit == bad else "good"}
                    for unit in fleets[name]
                ]
                ems = "down" if name == "zeta" else "up"
                assert not await link.send({"time": iso(harness.clock.now_ms()), "ems": ems, "resources": units})
        await harness.trip()
        page = await browse(harness, "dispatcher", viewport={"width": width, "height": 900})
        await expect(page.locator("#live-resources tbody tr")).to_have_count(40)
        assert (await page.locator("#live-resources td.name").all_inner_texts())[:3] == [bad, "zeta-1", "zeta-2"]
        await look(page, f"crowded-{width}")
        assert await page.locator(".scroll").evaluate_all("all => all.every(it => it.scrollWidth <= it.clientWidth)")


async def test_a_suspended_supplier_and_the_dispatcher_are_both_told_so(harness, browse):
    await linked(harness)
    body = {"supplier": "mill", "kind": "suspension", "from": "2016-03-01", "reason": "six strikes"}
    await harness.post("/suspensions", body, "compliance", correction=True)
    own, desk = await browse(harness, "mill"), await browse(harness, "dispatcher")
    await expect(own.locator("#live")).to_contain_text("mill is suspended until 2017-10-01")
    await expect(desk.get_by_role("row", name="mill")).to_contain_text("suspended until 2017-10-01")
    await look(own, "suspended")


async def test_a_tests_payback_is_named_and_afterwards_measured(harness, browse):
    cascade, mill = await linked(harness)
    await harness.post("/events", {"id": "test-1", "kind": "test", "supplier": "mill", "mw": 12})
    await run(harness, "14:05", (cascade, None), (mill, {"mill-1": 28}))
    page = await browse(harness, "dispatcher", viewport=NARROW)
    await follow(page, "Amend or release")
    await expect(page.locator("#release")).to_contain_text("mill is then lowered by as much")
    await button(page, "Release now").click()
    await page.goto("/live")
    await expect(page.locator("#live")).to_contain_text("Paying back until 14:10:00 PST")
    await expect(page.get_by_role("row", name="mill").first).to_contain_text("paying back")
    await look(page, "payback")
    await run(harness, "14:10:30", (cascade, None), (mill, {"mill-1": 46}))
    await expect(page.locator("#live")).to_contain_text("lowered by 1.00 MWh, against the test's 1.00 MWh")
    await harness.flushed()
    await follow(page, "test-1")
    await expect(page.locator("main")).to_contain_text("Payback sent, MWh1.00Payback measured, MWh0.35")
    await look(page, "test-event")


async def test_an_amendment_is_confirmed_with_its_warnings_and_the_page_tells_who_did_what(site, browse):
    site.add_users(User("second", Role.DISPATCHER))
    async with serving(site) as harness:
        await linked(harness)
        await harness.trip()
        await harness.run_until(at("14:00:10"))
        page = await browse(harness, "second", viewport=NARROW)
        await follow(page, "Amend or release")
        await page.get_by_label("MW from now on").fill("3500")
        await keys(page, "\n")
        await expect(page.get_by_role("alert").first).to_contain_text("3500 MW exceeds coal-1's nameplate")
        await expect(page.locator(".headline")).to_contain_text("trip-1 becomes 3,500.0 MW")
        await look(page, "amend")
        assert (await harness.get("/events/trip-1"))["current_mw"] == 400
        await button(page, "Change it").click()
        await page.get_by_label("MW from now on").fill("350")
        await keys(page, "\n")
        await button(page, "Amend now").click()
        await expect(page.get_by_role("status").first).to_contain_text("trip-1 is amended")
        await look(page, "event")
        await harness.run_until(at("14:00:20"))
        await harness.post("/events/trip-1/release")
        await button(page, "Release now").click()
        await expect(page.get_by_role("status").first).to_contain_text("Nothing was sent: trip-1 had already ended")
        rows = [" ".join(text.split()[1:6]) for text in await page.locator("#history tbody tr").all_inner_texts()]
        assert rows == [
            "14:00:00 PST dispatcher declared 400.0",
            "14:00:10 PST second amended 350.0",
            "14:00:20 PST dispatcher released —",
        ]


async def test_the_second_desk_is_asked_again_with_the_repeat_warning(harness, browse):
    await linked(harness)
    first, second = await browse(harness, "dispatcher"), await browse(harness, "dispatcher", viewport=NARROW)
    for page in (first, second):
        await fill_in_trip(page)
    await button(first, "Deploy now").click()
    await expect(first.get_by_role("timer")).to_be_visible()
    await button(second, "Deploy now").click()
    await expect(second.get_by_role("alert").first).to_contain_text("Nothing was sent")
    await expect(second.get_by_text("Repeat request")).to_be_visible()
    await look(second, "second-desk")
    assert (await harness.get("/state"))["loss_mw"] == 250
    await button(second, "Deploy now").click()
    await expect(second.get_by_role("timer")).to_have_count(2)


@pytest.mark.parametrize("fate", ["released", "declined"])
async def test_an_old_confirm_screen_says_what_became_of_its_trip(harness, browse, fate):
    await linked(harness)
    page = await browse(harness, "dispatcher")
    await fill_in_trip(page)
    event_id = await page.locator("#deploy-form [name=id]").input_value()
    if fate == "released":
        await harness.trip(event_id, 250)
        await harness.run_until(at("14:00:20"))
        await harness.post(f"/events/{event_id}/release")
    else:
        await harness.post("/declines", TRIP | {"id": event_id, "mw": 250, "override_reason": "too late"})
    await button(page, "Deploy now").click()
    await expect(page.get_by_role("alert").first).to_contain_text(f"{event_id} was {fate} by dispatcher")
    assert (await harness.get("/state"))["loss_mw"] == 0
    await button(page, "Deploy now").click()
    await expect(page.get_by_role("timer")).to_be_visible()
    assert [item["id"] for item in (await harness.get("/state"))["events"]] != [event_id]


async def test_going_back_to_a_confirm_screen_says_what_became_of_its_trip(harness, browse):
    await linked(harness)
    page = await browse(harness, "dispatcher")
    await fill_in_trip(page)
    await button(page, "Deploy now").click()
    await expect(page.get_by_role("timer")).to_be_visible()
    (event,) = await harness.get("/events")
    await harness.run_until(at("14:00:20"))
    await harness.post(f"/events/{event['id']}/release")
    await page.go_back()
    await expect(page.get_by_role("alert").first).to_contain_text(f"{event['id']} was released by dispatcher")


async def test_a_trip_deployed_after_the_session_ended_is_not_sent_and_its_form_is_kept(harness, browse):
    page = await browse(harness, "dispatcher")
    await fill_in_trip(page, "275", "13:59")
    await page.context.clear_cookies()
    await button(page, "Deploy now").click()
    await expect(page.get_by_role("alert")).to_contain_text("Nothing was sent")
    await expect(page.get_by_label("Name")).to_be_focused()
    await keys(page, f"dispatcher\t{harness.site.tokens['dispatcher']}\n")
    await expect(page.get_by_role("status")).to_contain_text("Nothing was sent")
    await expect(page.locator(".headline")).to_contain_text("275.0 MW lost at coal-1")
    await button(page, "Change it").click()
    for label, value in (("Plant", "coal-1"), ("MW lost", "275"), ("Time it tripped", "13:59")):
        await expect(page.get_by_label(label)).to_have_value(value)
    assert await harness.get("/events") == []


async def test_a_time_just_ahead_of_the_clock_is_questioned(harness, browse):
    page = await browse(harness, "dispatcher")
    await fill_in_trip(page, occurred="14:02")
    await expect(page.get_by_role("alert")).to_contain_text("it is only 14:00 PST. Did it trip just now?")
    await page.get_by_label("Time it tripped").fill("2016-02-29 14:02")
    await keys(page, "\n")
    await expect(page.get_by_text("reported after 1438 min")).to_be_visible()


async def test_a_test_of_a_stale_supplier_is_warned_of(harness, browse):
    await harness.run_until(at("14:01"))
    page = await browse(harness, "dispatcher")
    await page.goto("/test")
    await page.get_by_label("Supplier").select_option("mill")
    await page.get_by_label("MW to ask for").fill("10")
    await keys(page, "\n")
    await expect(page.get_by_role("alert")).to_contain_text("mill may not be able to answer: its link is stale")
    assert await harness.get("/events") == []


async def test_trend_shows_any_span_with_setpoints_and_events_and_downloads_its_samples(harness, browse):
    _, mill = await linked(harness)
    await run(harness, "14:03", (mill, None))
    await harness.trip(minutes=6)
    await run(harness, "14:09", (mill, {"mill-1": 31}))
    await run(harness, "14:12", (mill, None))
    await harness.flushed()
    page = await browse(harness, "mill", viewport=NARROW)
    await follow(page, "Trend")
    await page.get_by_label("From").fill("2016-03-01 14:02")
    await page.get_by_label("Until").fill("2016-03-01 14:11")
    await button(page, "Show").click()
    chart = page.get_by_role("img", name="Chart of mill-1: Basepoint, Setpoint, Actual")
    await expect(chart).to_contain_text("trip-1")
    await expect(chart.locator(".band.event")).to_have_count(1)
    await look(page, "trend")
    async with page.expect_download() as download:
        await follow(page, "Download the samples")
    saved = await (await download.value).path()
    rows = list(csv.DictReader(saved.read_text("utf-8-sig").splitlines()))
    assert (len(rows), rows[0]["time"], rows[4]["mw"]) == (18, utc("14:02"), "31.0")
    await follow(page, "Later")
    await expect(page.get_by_label("From")).to_have_value("2016-03-01 14:11:00-08:00")


async def test_a_lost_feed_stays_in_view_and_acknowledging_keeps_the_page(site, browse):
    async with serving(site) as harness:
        await harness.run_until(at("14:01"))
        page = await browse(harness, "dispatcher", viewport={"width": 1280, "height": 300})
        await expect(button(page, "Acknowledge")).to_have_count(2)
        await page.evaluate("scrollTo(0, document.body.scrollHeight)")
    await expect(page.locator("#feed-lost")).to_be_in_viewport(ratio=1)
    await button(page, "Acknowledge").last.click()
    await expect(page.locator("#not-acknowledged")).to_contain_text("did not answer")
    await expect(page.locator("#live-suppliers")).to_be_visible()


async def test_a_restored_trip_is_asked_about_on_the_live_screen(site, tmp_path, browse):
    async with serving(await restored(site, tmp_path, TRIP), at("14:20")) as harness:
        _, mill = await linked(harness)
        page = await browse(harness, "dispatcher", viewport=NARROW)
        await expect(page.locator("#hold")).to_contain_text("Nothing is being sent for trip-1")
        await look(page, "restored")
        await button(page, "Resume dispatch").click()
        await expect(page.get_by_role("status")).to_contain_text("Dispatch is resumed")
        assert (await mill.setpoints())["deployment_mw"] == 10
