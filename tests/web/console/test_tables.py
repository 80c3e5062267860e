"""Tables: their pages, their CSV, and users' text in them."""

from reservedesk.web.console.listings import PAGE_ROWS
from tariff.instants import HOUR_MS, iso
from tests.harness import at
from tests.web.console.pages import strike_path

SCRIPT, FORMULA = '"><script>alert(1)<script>', "=1+1"


async def test_a_long_table_is_paged_and_downloads_whole(harness, visit):
    prices = [{"start": iso(at("15:00") + number * HOUR_MS), "price": number} for number in range(520)]
    await harness.post("/prices", prices, user="settlement")
    visitor = await visit(harness, "settlement")
    pages = [await visitor.open("/records/prices")]
    while following := pages[-1].all("a", rel="next"):
        pages.append(await visitor.open(following[0].attrs["href"]))
    assert [len(page.rows("prices")) for page in pages] == [PAGE_ROWS] * 10 + [20]
    assert [float(row[2]) for page in pages for row in page.rows("prices")] == list(range(520))[::-1]
    rows = await visitor.download(pages[3].link("Download CSV"))
    assert [float(row["price"]) for row in rows] == list(range(520))[::-1]
    assert rows[-1]["start"] == "2016-03-01T15:00:00-08:00"
    filtered = await visitor.open("/records/prices?end=2016-03-02")
    assert len(await visitor.download(filtered.link("Download CSV"))) == len(filtered.rows("prices")) == 9


async def test_every_listing_has_a_second_page_that_follows_its_first_and_a_csv_of_the_same_rows(struck, visit):
    admin, checked = await visit(struck, "admin"), set()
    paths = "/fleet /events /events/trip-1 /queue /findings /strikes /standing /notices /energy /audit /requirements"
    for path in f"{paths} /records/obligations /setup /area/suppliers /users /upload".split():
        page = await admin.open(path)
        for name in (panel.attrs["id"] for panel in page.all("section") if panel.all("table")):
            rows = await admin.download(page.one(id=name).one("a", download=None, **{"class": "end"}).attrs["href"])
            assert len(rows) == len(page.rows(name)) <= PAGE_ROWS, path
            assert "no more rows" in (await admin.open(f"{path}?{name}_page=2")).one(id=name).text
            checked.add(path)
    assert len(checked) == 16


async def test_a_bad_filter_is_explained_and_a_bad_page_number_ignored(harness, visit):
    visitor = await visit(harness, "admin")
    assert "not an ISO 8601" in (await visitor.open("/audit?start=soon")).one(role="alert").text
    for number in ("0", "-1", "x", "9" * 30):
        assert (await visitor.open(f"/users?users_page={number}")).rows("users")


async def test_names_and_reasons_stay_text_in_pages_and_in_csv(struck, visit):
    admin, compliance, path = await visit(struck, "admin"), await visit(struck, "compliance"), await strike_path(struck)
    for text, action in ((SCRIPT, "confirm"), (FORMULA, "rescind")):
        await admin.change("/area/customers", "entry", id=text, name=text)
        await admin.change("/area/plants", "entry", id=text, customer=text, effective_from="2016-03-01")
        await struck.trip(text, 50, text, unit=text, reason=text)
        await compliance.save(path, "review", action=action, reason=text)
    events, customers = await admin.open("/events"), await admin.open("/area/customers")
    notice = (await admin.open(path)).link("Strike notice")
    paths = ["/live", "/events", events.link(SCRIPT), customers.link(SCRIPT), "/area/plants", path, notice, "/reviews"]
    for address in [*paths, "/audit", "/setup", f"/audit?search={SCRIPT}"]:
        page = await admin.open(address)
        assert SCRIPT in page.text, address
        assert [script.attrs for script in page.all("script")] == [{"src": "/static/console.js"}]
    for address in ("/events?csv=events", "/area/customers?csv=customers", "/reviews?csv=reviews"):
        cells = [cell for row in await admin.download(address) for cell in row.values()]
        assert f"'{FORMULA}" in cells
        assert SCRIPT in cells
        assert not [cell for cell in cells if cell.startswith("=")]
