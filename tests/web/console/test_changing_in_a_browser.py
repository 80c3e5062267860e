"""Changing the area and its records in real Chromium: each change is previewed, lasts, and can be withdrawn."""

import pytest
from playwright.async_api import expect

from tests.harness import CORRECTED, serving, write_folder
from tests.history import decide, ids
from tests.operations.changes.ways import totals
from tests.operations.statements.february import ODD_HOUR, feb, issue, site_of
from tests.web.console.browser import button

pytestmark = pytest.mark.system

ELECTION = {"id": "e-1", "customer": "mill-town", "supplier": "cascade", "fiscal_year": "2018", "made_on": "2016-03-01"}


@pytest.fixture
async def issued(tmp_path):
    issue(site := site_of(tmp_path))
    async with serving(site) as served:
        yield served


async def send(page, form, label=None, **values):
    """Fill in a form's fields by name, and press its button. A list is the boxes to tick."""
    for name, value in values.items():
        field = page.locator(f"#{form} [name={name}]")
        if isinstance(value, list):
            for box in await field.all():
                await box.set_checked(await box.get_attribute("value") in value)
        elif await field.evaluate("field => field.tagName") == "SELECT":
            await field.select_option(value)
        else:
            await field.fill(value)
    async with page.expect_navigation():
        await (button(page, label) if label else page.locator(f"#{form} button").first).click()


async def accept(page, reason=""):
    await expect(page.get_by_text("Nothing has been stored yet.")).to_be_visible()
    for box in await page.get_by_label("I have read the questions").all():
        await box.check()
    await send(page, "accept", reason=reason)
    await expect(page.get_by_role("status")).to_contain_text("Stored as change")


async def choose(page, path, name):
    await page.goto(path)
    await page.get_by_role("link", name=name, exact=True).last.click()


async def upload(page, harness, table, content):
    area, tables = (content, {}) if table == "area" else ("", {table: content})
    await page.goto("/upload")
    await page.locator("[name=file]").set_input_files(
        next(write_folder(harness.site.root, area, **tables).glob(f"{table}.*"))
    )
    await send(page, "upload", table=table)


async def elect(page, **values):
    await page.goto("/area/elections")
    await send(page, "entry", **ELECTION | values)
    await expect(page.get_by_role("status")).to_contain_text("added the election e-1")


async def last_terms(harness, supplier):
    return (await harness.get("/area/suppliers", id=supplier))[-1]


async def test_edits_made_after_an_election_outlast_it(harness, browse):
    await harness.post("/area/customers", {"id": "lakeside"}, "admin")
    page = await browse(harness, "admin")
    await elect(page)
    await choose(page, "/area/suppliers", "cascade")
    await send(page, "entry", customers=["cascade-pud", "lakeside"])
    await expect(page.locator("#settings td").last).to_have_text("customers cascade-pud, lakeside")
    await accept(page)
    await choose(page, "/area/suppliers", "mill")
    await send(page, "entry", effective_until="2016-06-01")
    await accept(page)
    cascade = await last_terms(harness, "cascade")
    assert (cascade["effective_from"], cascade["customers"]) == ("2017-10-01", ["cascade-pud", "lakeside", "mill-town"])
    assert (await last_terms(harness, "mill"))["effective_until"] == "2016-06-01"
    await expect(page.locator("#terms")).to_contain_text("2017-10-01")


async def test_an_election_is_changed_and_then_cancelled(harness, browse):
    page = await browse(harness, "admin")
    await elect(page)
    await choose(page, "/area/elections", "e-1")
    await send(page, "entry", fiscal_year="2019")
    await accept(page)
    dates = [item["effective_from"] for item in await harness.get("/area/suppliers", id="cascade")]
    assert dates == [None, "2018-10-01"]
    await choose(page, "/area/elections", "e-1")
    await send(page, "withdraw")
    await accept(page)
    assert len(await harness.get("/area/suppliers")) == 2


async def test_electing_a_supplier_for_one_half_moves_only_that_half(harness, browse):
    for name, service in (("spinner", "spinning"), ("standby", "supplemental")):
        customers = ["mill-town"] * (name == "spinner")
        entry = {"id": name, "services": [service], "customers": customers, "effective_from": "2016-04-01"}
        await harness.post("/area/suppliers", entry, "admin")
    await elect(await browse(harness, "admin"), supplier="standby")
    served = {name: (await last_terms(harness, name))["customers"] for name in ("spinner", "mill", "standby")}
    assert served == {"spinner": ["mill-town"], "mill": [], "standby": ["mill-town"]}


async def test_adding_never_overwrites(harness, browse):
    await harness.post("/area/customers", {"id": "others", "name": "The rest"}, "admin")
    await harness.post("/area/agreements", {"id": "a-1", "supplier": "mill"}, "admin")
    await harness.post("/area/elections", ELECTION, "admin")
    page, before = await browse(harness, "admin"), await harness.get("/changes")
    for section, values in {
        "suppliers": {"id": "mill"},
        "plants": {"id": "coal-1", "customer": "others", "kind": "hydro"},
        "customers": {"id": "others"},
        "agreements": {"id": "a-1", "supplier": "cascade"},
        "elections": ELECTION | {"fiscal_year": "2019"},
    }.items():
        await page.goto(f"/area/{section}")
        await send(page, "entry", **values)
        await expect(page.get_by_text("There is already").first).to_be_visible()
    assert await harness.get("/changes") == before


async def test_a_new_id_is_a_rename_and_a_new_date_is_a_move(issued, browse):
    before, page = await totals(issued), await browse(issued, "admin")
    await choose(page, "/area/plants", "gorge-wind")
    await expect(page.locator("#entry [name=id]")).to_be_hidden()
    await send(page, "rename", to="ridge-wind")
    await accept(page, "Its new name")
    assert await totals(issued) == before

    await page.goto("/area/rate_periods")
    await send(page, "entry", effective_from="2016-05-01", rates="acs-16")
    await choose(page, "/area/rate_periods", "2016-05-01")
    await send(page, "entry", effective_from="2016-06-01")
    await accept(page)
    assert [item["effective_from"] for item in await issued.get("/area/rate_periods")] == ["2016-06-01"]


async def test_a_mistake_is_withdrawn_and_leaves_the_checklist(harness, browse):
    page = await browse(harness, "admin")
    await page.goto("/area/suppliers")
    await send(page, "entry", id="oops")
    await page.goto("/setup")
    await expect(page.locator("#setup")).to_contain_text("oops")
    await choose(page, "/area/suppliers", "oops")
    await send(page, "withdraw")
    await accept(page)
    await page.goto("/setup")
    await expect(page.locator("#setup")).not_to_contain_text("oops")


async def test_a_file_with_one_plant_shows_that_plant_and_keeps_the_settings(harness, browse):
    settings = {"name": "Columbia", "timezone": "America/Denver", "rates": "acs-16", "test_every_days": 30}
    await harness.request("admin", "PUT", "/area", json=settings, params=CORRECTED)
    page = await browse(harness, "admin")
    await upload(page, harness, "area", 'plants = [{ id = "dam-1", customer = "others", kind = "hydro" }]')
    await expect(page.locator("#settings")).to_contain_text("dam-1")
    await accept(page)
    assert (await harness.get("/area")).items() >= settings.items()


async def test_doubtful_uploads_are_questioned_and_what_was_stored_can_be_withdrawn(issued, browse):
    before, page = await totals(issued), await browse(issued, "admin")
    tagged = {"start": feb(ODD_HOUR), "minutes": 60, "plant": "town-load", "mw": 100, "tag": "T-1"}
    await upload(page, issued, "schedules", [tagged])
    await expect(page.locator("main")).to_contain_text("tag")
    await expect(page.locator("#accept")).to_have_count(0)

    misspelt = {"start": feb(ODD_HOUR), "customer": "twon", "load_mw": 100, "generation_mw": 0}
    await upload(page, issued, "obligations", [misspelt])
    await expect(page.locator("main")).to_contain_text("Nothing else knows the customer 'twon'")
    await expect(page.locator("#statements")).to_contain_text("twon")
    await accept(page)
    await page.goto("/records/obligations")
    await page.get_by_role("row").filter(has_text="twon").get_by_role("checkbox").check()
    await send(page, "withdraw")
    await accept(page, "Misspelt")
    assert await totals(issued) == before


async def test_a_whole_upload_is_withdrawn_from_its_own_page(issued, browse):
    before, page = await totals(issued), await browse(issued, "admin")
    await upload(page, issued, "prices", [{"start": feb(ODD_HOUR), "price": 20_494}])
    await expect(page.locator("main")).to_contain_text("$20,494")
    await accept(page, "From the market's page")
    await choose(page, "/changes", str((await issued.get("/changes", limit=1))[0]["revision"]))
    await send(page, "withdraw")
    await expect(page.locator("#statements")).to_contain_text("31,864.80")
    await accept(page, "A slip")
    assert await totals(issued) == before


async def test_the_older_rule_book_is_refused_over_obligations_with_no_thermal(harness, browse):
    page = await browse(harness, "admin")
    await page.goto("/area")
    await send(page, "area", rules="bal-std-002-0")
    await expect(page.get_by_text("it has no thermal_mw").first).to_be_visible()


async def test_a_suspension_keeps_its_strikes_and_is_corrected_and_lifted(evening, browse):
    await decide(evening, "confirm", *(strikes := await ids(evening, "mill", verdict="fail")))
    page = await browse(evening, "compliance")
    standing = page.locator("#standing").get_by_role("row").filter(has_text="mill")
    bar = {"supplier": "mill", "kind": "suspension", "from": "2016-03-01", "reason": "Six strikes"}

    await page.goto("/standing")
    await send(page, "bar", **bar)
    await accept(page, "Six strikes")
    await evening.scored()
    await page.reload()
    await expect(standing).to_contain_text("6 of 6")

    await send(page, "bar", **bar | {"reason": "Six strikes in a day"})
    await accept(page, "The reason was too short")
    await expect(page.get_by_role("status")).to_contain_text("Corrected notice of suspension")

    await decide(evening, "rescind", strikes[0])
    await page.reload()
    await expect(standing).to_contain_text("5 of 6")
    await expect(standing).to_contain_text("review of suspension", ignore_case=True)
    await page.locator("#suspensions").get_by_role("link", name="mill").click()
    await send(page, "entry", effective_until="2016-03-02")
    await accept(page, "One strike was rescinded")
    await expect(standing).to_contain_text("2016-03-02")
    await expect(standing).not_to_contain_text("review of suspension", ignore_case=True)


async def test_a_suspension_from_2062_is_questioned_and_then_shown(harness, browse):
    page = await browse(harness, "compliance")
    await page.goto("/standing")
    await send(page, "bar", supplier="mill", kind="suspension", reason="A slip", **{"from": "2062-03-01"})
    await expect(page.get_by_label("I have read the questions")).to_be_visible()
    assert await harness.get("/notices") == []
    await accept(page)
    await expect(page.locator("#suspensions")).to_contain_text("2062-03-01")
