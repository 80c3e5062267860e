"""The console in real Chromium, from a trip to its evidence."""

import asyncio
import subprocess
import sys
import threading

import pytest
from playwright.async_api import expect

from reservedesk.web.api.work import Job
from tests.harness import PERIOD_MS, TIMEOUT_S, at, serving
from tests.operations.statements.february import RUN, site_of
from tests.web.console.browser import button, follow, keys

FORECAST = "mill-1 will be 5.0 MW short at 14:20 PST"

pytestmark = pytest.mark.system


async def test_a_trip_is_declared_forecast_struck_disputed_and_verified(harness, browse, tmp_path):
    cascade, mill = await harness.link("cascade"), await harness.link("mill")
    met = {"falls-1": 112, "falls-2": 58}
    await harness.run_until(at("14:10"))
    for link in (cascade, mill):
        await link.backfill("14:00", "14:10:10", every_s=10)

    dispatcher = await browse(harness, "dispatcher")
    await follow(dispatcher, "Declare a trip")
    await dispatcher.get_by_label("Plant").select_option("coal-1")
    await dispatcher.get_by_label("MW lost").fill("400")
    await button(dispatcher, "Show each supplier's MW").click()
    await expect(dispatcher.get_by_role("row", name="mill")).to_contain_text("10.0")
    await button(dispatcher, "Deploy now").dblclick()
    await expect(dispatcher.get_by_role("timer")).to_have_text("10:00")
    assert len(await harness.get("/events")) == 1

    # The mill sheds 0.5 MW a minute, so by the deadline it will have shed half of its 10 MW.
    for step in range(1, 61):
        await harness.run_until(at("14:10") + step * PERIOD_MS)
        await cascade.report(met)
        await mill.report({"mill-1": round(40 - step / 12, 3)})
        if step == 30:
            supplier = await browse(harness, "mill", color_scheme="dark")
            await expect(dispatcher.get_by_role("timer")).to_have_text("5:00")
            for page in (dispatcher, supplier):
                await expect(page.locator("#live-alarms")).to_contain_text(FORECAST)
            await dispatcher.get_by_role("row", name=FORECAST).get_by_role("button").dblclick()
            await expect(supplier.get_by_role("row", name=FORECAST)).to_contain_text("acknowledged by dispatcher")
            await dispatcher.close()
            await follow(supplier, "Findings")
    await harness.run_until(at("15:00"))
    await cascade.backfill("14:20:10", "15:00", met)
    await mill.backfill("14:20:10", "15:00", {"mill-1": 30})
    await harness.scored(at("15:00"))

    compliance = await browse(harness, "compliance")
    await follow(compliance, "mill-1 was 5.1 MW short of its 10.0 MW share at 14:20:00 PST")
    await expect(compliance.get_by_role("img", name="Chart of mill-1")).to_be_visible()
    await expect(compliance.locator("#changes, #revisions")).to_have_count(0)
    await compliance.get_by_label("Reason").fill("Late, with good data.")
    await button(compliance, "Confirm strike").dblclick()
    await expect(compliance.locator("#reviews li")).to_have_count(1)

    await follow(supplier, "Strikes", "mill-1 was 5.1 MW short")
    await supplier.get_by_label("Why this finding is wrong").fill("Our meter lags.")
    await button(supplier, "Send dispute").click()
    await expect(supplier.get_by_role("status")).to_contain_text("Your dispute is with compliance")

    await follow(compliance, "Queue", "mill-1 was 5.1 MW short")
    await expect(compliance.get_by_text("Our meter lags.")).to_be_in_viewport()
    await compliance.get_by_label("Reason").fill("The samples carry your own times.")
    await button(compliance, "Answer the dispute").click()
    await expect(compliance.locator("#reviews li")).to_have_count(3)

    await supplier.reload()
    await expect(supplier.get_by_text("The samples carry your own times.")).to_be_in_viewport()
    async with supplier.expect_download() as download:
        await follow(supplier, "Download evidence bundle")
    await (await download.value).save_as(bundle := tmp_path / "bundle.zip")
    command = [sys.executable, "-m", "reservedesk", "verify", bundle]
    verified = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, timeout=TIMEOUT_S)
    assert verified.returncode == 0, verified.stdout + verified.stderr
    assert "5.1 MW short" in " ".join(verified.stdout.split())


async def test_the_keyboard_alone_declares_a_trip_and_a_stray_enter_never_does(harness, browse):
    page = await browse(harness, "dispatcher")
    await page.wait_for_load_state()
    await keys(page, "\t" * 8)
    await expect(page.get_by_role("link", name="Declare a trip")).to_be_focused()
    await keys(page, "\n")
    await expect(page.get_by_label("Plant")).to_be_focused()
    await keys(page, "coal\t\t13:40\t\t400\n")
    await expect(page.get_by_text("Nothing has been sent yet")).to_be_visible()
    await expect(page.locator(".headline")).to_be_focused()
    await keys(page, "\n\tThe phones were down.\n\t")
    await expect(button(page, "Deploy now")).to_be_focused()
    await keys(page, "\t\tToo late.\n")
    await expect(page.get_by_label("Why you decline it")).to_have_value("Too late.\n")
    assert await harness.get("/events") == await harness.get("/declines") == []
    for key in ("Shift+Tab", "Shift+Tab", "Enter"):
        await page.keyboard.press(key)
    await expect(page.get_by_role("timer")).to_be_visible()
    assert [event["override_reason"] for event in await harness.get("/events")] == ["The phones were down."]

    await follow(page, "Amend or release")
    await button(page, "Release now").dblclick()
    await expect(page.get_by_role("status")).to_contain_text("is released")


async def test_the_live_screen_says_when_its_feed_is_lost_and_recovers_with_it(site, browse):
    async with serving(site) as harness:
        page = await browse(harness, "dispatcher")
        warning = page.locator("#feed-lost")
        await page.route("**/live/feed", lambda route: None)
        await expect(warning).to_be_visible()
        await page.unroute("**/live/feed")
        await expect(warning).to_be_hidden()
    await expect(warning).to_be_visible()
    await expect(warning).to_contain_text("not answering, so the figures below are from 14:00:00 PST")
    await expect(page).to_have_title("FEED LOST · Live · reservedesk")


async def test_no_page_is_wider_than_a_narrow_window(struck, browse):
    await struck.trip("trip-2")
    (strike,) = await struck.get("/strikes")
    page = await browse(struck, "admin", viewport={"width": 400, "height": 800})
    for path in ("/live", "/events/trip-2", f"/findings/{strike['finding']}", "/trend", "/area/suppliers", "/audit"):
        await page.goto(path)
        assert await page.evaluate("document.documentElement.scrollWidth") <= 400, path


async def test_long_work_shows_how_far_it_has_got(tmp_path, browse, monkeypatch):
    may_go_on, say = threading.Event(), Job.say

    def slowly(job, text):
        say(job, text)
        if text.startswith("settling"):
            may_go_on.wait(TIMEOUT_S)

    async with serving(site_of(tmp_path, RUN)) as served:
        page = await browse(served, "settlement")
        # The driver waits out a navigation before it looks at a page, so the page itself tells.
        await page.evaluate("""const note = document.getElementById("working");
            const tell = () => note.hidden || console.log(note.textContent);
            new MutationObserver(tell).observe(note, {childList: true})""")
        monkeypatch.setattr(Job, "say", slowly)
        async with page.expect_console_message(lambda said: said.text.startswith("Working: settling 1 of")):
            await page.locator("a[href*='/town']").first.click(no_wait_after=True)
        assert (await served.get("/work", user="admin")) == []
        may_go_on.set()
        await page.wait_for_url("**/town*")
        assert (await served.get("/work", user="settlement")) == []
