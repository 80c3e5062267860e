"""Issuing the month in february.py, in real Chromium."""

import pytest
from playwright.async_api import expect

from tests.operations.statements.february import MONTH, ODD_HOUR, correct, feb, issue, read, site_of

pytestmark = pytest.mark.system

TOWN = f"/statements/{MONTH}/town"
EITHER_PAGE = pytest.mark.parametrize("path", ["/statements", TOWN], ids=["month", "customer"])


@pytest.fixture
def site(tmp_path):
    return site_of(tmp_path)


async def opened(browse, harness, path):
    page = await browse(harness, "settlement")
    await page.goto(path)
    if path != TOWN:
        await page.get_by_label("Tick: town").check()
    return page


async def press_issue(page):
    await page.locator("#issue").get_by_role("button").click()


@EITHER_PAGE
async def test_a_draft_that_has_changed_is_issued_at_the_second_press(harness, browse, path):
    page = await opened(browse, harness, path)
    correct(harness.site, meters=[read(ODD_HOUR, 110)])
    await press_issue(page)
    await expect(page.get_by_role("alert")).to_contain_text("its total was $31,864.80, and is now $31,488.60")
    await press_issue(page)
    await expect(page.get_by_role("status").first).to_have_text("Revision 1 is issued to town.")
    await expect(page.locator("#issued")).to_contain_text("$31,488.60")


@EITHER_PAGE
async def test_a_revision_with_a_slip_needs_a_tick_and_a_reason(harness, browse, path):
    issue(harness.site)
    slip = {"start": feb(ODD_HOUR), "customer": "town", "load_mw": 1000, "generation_mw": 0}
    correct(harness.site, obligations=[slip])
    page = await opened(browse, harness, path)
    await expect(page.locator("#questions")).to_contain_text("10 times its usual 100 MW")
    await press_issue(page)
    await expect(page.locator("#issue-confirm-note")).to_contain_text("confirm that they are right")
    await expect(page.locator("#issue-reason-note")).to_contain_text("replaces revision 1")

    await page.get_by_label("I have read the questions").check()
    await page.get_by_label("Reason").fill("A smelter ran for an hour.")
    correct(harness.site, prices=[{"start": feb(ODD_HOUR), "price": 20494}])
    await press_issue(page)
    await expect(page.locator("#questions")).to_contain_text("$20,494")
    await expect(page.get_by_label("I have read the questions")).not_to_be_checked()
    await page.get_by_label("I have read the questions").check()
    await press_issue(page)
    await expect(page.locator("#issued")).to_contain_text("A smelter ran for an hour.")
    await expect(page.locator("#questions")).to_have_count(0)


async def test_a_rate_is_rounded_and_a_download_is_named_for_its_statement(harness, browse):
    correct(harness.site, prices=[{"start": feb("01T10:00"), "price": "31.23456"}])
    issue(harness.site)
    page = await opened(browse, harness, TOWN)
    await expect(page.get_by_role("cell", name="30.0031", exact=True)).to_be_visible()
    async with page.expect_download() as started:
        await page.get_by_role("link", name="JSON").click()
    assert (await started.value).suggested_filename == "statement-2016-02-town-r1.json"
