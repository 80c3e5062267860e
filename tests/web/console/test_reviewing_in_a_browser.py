"""Reviewing in real Chromium, while other people and the records move."""

import asyncio

import pytest
from playwright.async_api import expect

from reservedesk.model.users import Role, User
from tests.history import correct, decide, deployment, ids, response
from tests.web.console.browser import button, follow

pytestmark = pytest.mark.system


async def press(page, label, reason=None):
    if reason:
        await page.locator("#review-reason").fill(reason)
    async with page.expect_navigation():
        await button(page, label).click()


async def corrected(harness, falls_2_mw):
    await asyncio.to_thread(correct, harness.site, telemetry=response(falls_2_mw))
    await harness.scored()


async def test_a_dispute_made_while_the_queue_is_open_is_read_before_it_is_closed(evening, browse):
    page = await browse(evening, "compliance")
    strike = await deployment(evening)
    await page.goto("/queue?supplier=cascade")
    await page.get_by_role("row").filter(has_text="trip-1").get_by_role("checkbox").check()
    await evening.post(f"/findings/{strike}/disputes", {"reason": "The meter was wrong"}, "cascade")
    await press(page, "Confirm strike", "Short")
    await expect(page.get_by_role("alert")).to_contain_text("This has been disputed since")
    await expect(page.get_by_role("cell", name="The meter was wrong")).to_be_visible()
    await press(page, "Confirm strike")
    await expect(page.get_by_role("status")).to_contain_text("cascade has 1 confirmed strike in FY 2016")


async def test_the_second_of_two_reviewers_is_told_and_may_then_decide(evening, browse):
    evening.site.add_users(User("robin", Role.COMPLIANCE))
    await evening.service.node.refresh()
    first, second = await browse(evening, "compliance"), await browse(evening, "robin")
    for page in (first, second):
        await page.goto(f"/findings/{await deployment(evening)}")
    await press(first, "Excuse", "A storm")
    await press(second, "Confirm strike", "Short")
    await expect(second.get_by_role("alert")).to_contain_text("compliance excused it")
    await expect(second.get_by_role("alert")).to_contain_text("A storm")
    await press(second, "Confirm strike")
    await expect(second.locator("#reviews")).to_contain_text("robin confirmed the strike")


async def test_a_correction_made_while_strikes_is_open_refuses_the_first_press(evening, browse):
    page = await browse(evening, "compliance")
    await page.goto("/strikes?supplier=cascade")
    await page.get_by_label("Tick: ").check()
    await corrected(evening, 56)
    await press(page, "Confirm strike", "Short")
    await expect(page.get_by_role("alert")).to_contain_text("This has been revised since")
    await press(page, "Confirm strike")
    await expect(page.get_by_role("status")).to_contain_text("Recorded for 1 finding")


async def test_a_penalty_is_typed_as_money_corrected_and_goes_with_its_strike(evening, browse):
    await decide(evening, "confirm", strike := await deployment(evening))
    page = await browse(evening, "compliance")
    await page.goto(f"/findings/{strike}")

    async def enter(form, label, amount):
        await page.locator(f"#{form}-amount_usd").fill(amount)
        await page.locator(f"#{form}-reason").fill("WECC")
        await press(page, label)

    await enter("penalty", "Record penalty", "1,25")
    await expect(page.get_by_role("alert")).to_contain_text("like 1,250.50")
    await enter("penalty", "Record penalty", "12,500")
    await enter("correct-1", "Correct penalty", "$1,250.50")
    await expect(page.get_by_role("status")).to_contain_text("The penalty of $1,250.50 is in force")
    await follow(page, "Decisions")
    await expect(page.locator("#penalties")).to_contain_text("$1,250.50")
    await page.go_back()
    await press(page, "Rescind strike", "Our meter")
    await expect(page.locator("#penalties")).to_contain_text("strike rescinded")
    await page.locator("#withdraw-1-reason").fill("Refunded")
    await press(page, "Withdraw penalty")
    await expect(page.locator("#penalties")).to_contain_text("withdrawn")


async def test_a_lapsed_strike_shows_what_moved_it_and_is_rescinded_from_the_queue(evening, browse):
    await decide(evening, "confirm", strike := await deployment(evening))
    await corrected(evening, 58.2)
    page = await browse(evening, "compliance")
    await page.goto(f"/findings/{strike}")
    await expect(page.locator("#reviews")).to_contain_text("Scoring lapsed the strike")
    await expect(page.locator("#notices")).to_contain_text("Strike lapsed")
    await expect(page.locator("#changes")).to_contain_text("falls-2, recovery: verdict")
    await expect(page.locator("#changes")).not_to_contain_text("_")
    await page.goto("/queue?reason=verdict_moved")
    await page.get_by_label("Tick: ").check()
    await press(page, "Decide: pass", "It passes")
    await expect(page.get_by_role("alert")).to_contain_text("“Rescind strike”")
    await press(page, "Rescind strike")
    await expect(page.get_by_text("Nothing is waiting")).to_be_visible()


async def test_a_run_of_hours_is_one_row_that_opens_and_is_decided_as_one(evening, browse):
    page = await browse(evening, "compliance")
    await page.goto("/queue?supplier=mill&reason=proposed_strike")
    await follow(page, "6 hours")
    await expect(page.get_by_label("Tick: ")).to_have_count(6)
    await page.go_back()
    await page.get_by_label("Tick: ").check()
    await press(page, "Confirm strike", "No transmission")
    await expect(page.get_by_role("status")).to_contain_text("6 confirmed strikes in FY 2016, and its standing calls")
    assert len(await ids(evening, "mill", verdict="fail")) == len(await evening.get("/strikes", status="confirmed"))
