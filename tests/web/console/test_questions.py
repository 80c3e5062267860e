"""The console asks what an ambiguous file means, and remembers the answer for its layout."""

import pytest
from playwright.async_api import expect

from tests.web.console.browser import button, follow
from tests.web.console.test_live_desk import look
from tests.web.console.test_uploading import send

PRICES = "start,price\n02/03/2016 10:00,30\n"
MARKUP = "<b>Adder</b> $/MWh"
TWO_DOUBTS = f'start,price,{MARKUP}\n02/03/2016 10:00,"4,030",5\n'


def choices(page):
    """Return each choice's words, with what its form sends for it."""
    labels = page.one("form", id="answers-form").all("label")
    return {label.text: {label.one("input").attrs["name"]: label.one("input").attrs["value"]} for label in labels}


def answer(visitor, page, words):
    (chosen,) = (sent for text, sent in choices(page).items() if words in text)
    return visitor.save(page, "answers", **chosen)


async def days(harness):
    return [row["start"][:10] for row in await harness.get("/prices")]


async def test_a_layout_is_asked_about_once_with_no_answer_chosen_beforehand(harness, visit):
    analyst = await visit(harness, "settlement")
    asked = await send(analyst, PRICES, "prices")
    assert "theirs.csv, line 2" in asked.one("legend").text
    assert "area.toml" not in asked.text
    assert len(choices(asked)) == 2
    unanswered = await analyst.send(asked, "answers")
    assert (unanswered.status, unanswered.beside("answers", "question0")) == (422, "this is needed")
    await analyst.save(await answer(analyst, asked, "March"), "accept")
    await analyst.save(await send(analyst, PRICES.replace("02/", "04/"), "prices"), "accept")
    assert await days(harness) == ["2016-03-02", "2016-03-04"]
    assert (await analyst.open(asked.address)).status == 404


async def test_a_mistaken_answer_that_is_seen_in_the_preview_costs_nothing(harness, visit):
    analyst = await visit(harness, "settlement")
    mistaken = await answer(analyst, await send(analyst, PRICES, "prices"), "February")
    assert "2016-02-03" in mistaken.one(id="reading0").text
    assert await harness.get("/area/layouts") == []
    asked = await analyst.open(mistaken.link("Change your answers"))
    await analyst.save(await answer(analyst, asked, "March"), "accept")
    assert await days(harness) == ["2016-03-02"]


async def test_a_fault_that_shows_after_the_answers_is_told_and_nothing_is_remembered(harness, visit):
    analyst = await visit(harness, "settlement")
    refused = await answer(analyst, await send(analyst, PRICES + "02/03/2016 10:00,31\n", "prices"), "March")
    assert refused.one("h1").text == "theirs.csv is refused"
    assert "line 3" in refused.text
    assert await harness.get("/area/layouts") == []


async def test_remembered_answers_can_be_seen_changed_and_forgotten(harness, visit):
    analyst = await visit(harness, "settlement")
    await analyst.save(await answer(analyst, await send(analyst, PRICES, "prices"), "March"), "accept")
    listed = await analyst.open("/layouts")
    ((layout, headings, order, *_),) = listed.rows("layouts")
    assert (headings, order) == ("start, price", "Day, month, year")
    address = listed.link(layout).partition("#")[0]
    await analyst.change(address, "change", date_order="mdy", ignore="Bid, firm\r\n\r\nOffer")
    assert (await harness.get("/area/layouts"))[0]["ignore"] == ["Bid, firm", "Offer"]
    preview = await send(analyst, PRICES, "prices")
    assert "2016-02-03" in preview.one(id="reading0").text
    assert [text for about, text in preview.rows("reading0") if about == "Assumed" and "month first" in text]
    assert "No answers are remembered." in (await analyst.change(address, "forget")).text
    asked_again = await analyst.save(preview, "accept")
    assert asked_again.one(role="status").text.startswith("Nothing was stored")
    assert len(choices(asked_again)) == 2


async def test_an_administrator_answers_for_the_whole_area(harness, visit):
    admin = await visit(harness, "admin")
    await admin.change("/area", "area", date_order="dmy", decimal_mark=".", ignore="Bid")
    await admin.change("/area", "area", name="Renamed", decimal_mark="")
    area = await harness.get("/area")
    assert (area["date_order"], area["decimal_mark"], area["ignore"]) == ("dmy", None, ["Bid"])
    await admin.save(await send(admin, PRICES, "prices"), "accept")
    assert await days(harness) == ["2016-03-02"]


@pytest.mark.system
async def test_several_questions_are_answered_in_a_browser_and_a_files_text_stays_text(harness, browse):
    page = await browse(harness, "settlement")
    await follow(page, "Records", "Upload")
    await page.get_by_label("Table").select_option("prices")
    file = {"name": "theirs.csv", "mimeType": "text/csv", "buffer": TWO_DOUBTS.encode()}
    await page.locator("[type=file]").set_input_files(file)
    await button(page, "Preview").click()
    await expect(page.get_by_role("heading", level=1)).to_have_text("Questions about theirs.csv")
    rounds = 0
    while groups := await page.get_by_role("radiogroup").all():
        await expect(page.get_by_role("radio", checked=True)).to_have_count(0)
        await look(page, f"questions-{(rounds := rounds + 1)}")
        for group in groups:
            await group.get_by_role("radio").first.check()
        async with page.expect_navigation():
            await button(page, "Preview").click()
    await expect(page.locator("#given")).to_contain_text(MARKUP)
    await look(page, "answered")
    await button(page, "Accept and store").click()
    await expect(page.get_by_role("status")).to_contain_text("1 added")
    await follow(page, "Layouts")
    await page.locator("#layouts tbody a").click()
    await expect(page.get_by_label("Not to be read")).to_have_value(MARKUP)
    await expect(page.locator("main b")).to_have_count(0)
    await look(page, "layouts")
