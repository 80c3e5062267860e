"""The administrator's pages."""

from reservedesk.model.users import Role, User
from tariff.instants import DAY_MS
from tests.harness import CORRECTED, Site, at, serving
from tests.web.console.pages import struck_site

TOMORROW_MS = at("14:00") + DAY_MS


async def test_the_guide_leads_from_an_empty_store_to_a_deployed_trip(tmp_path, visit):
    site = Site(tmp_path)
    site.add_users(User("admin", Role.ADMIN))
    async with serving(site) as harness:
        admin = await visit(harness, "admin")
        for path in ("/live", "/fleet", "/trend", "/connection", "/standing", "/requirements", "/area/resources"):
            assert (await admin.open(path)).status == 200, path
        page = await admin.open("/")
        assert "Next: name the area" in page.text

        async def follow(step, form, *entries):
            nonlocal page
            page = await admin.open(page.link(step))
            for entry in entries:
                page = await admin.change(page, form, **entry)

        await follow("Name the area", "area", {"name": "Columbia"})
        await follow("add customers", "entry", {"id": "town"}, {"id": "others"})
        await follow("add suppliers", "entry", {"id": "mill", "customers": ["town"], "own_customer": "town"})
        await follow("add their resources", "entry", {"id": "mill-1", "supplier": "mill", "kind": "generator"})
        await follow("add plants", "entry", {"id": "coal-1", "customer": "others", "nameplate_mw": "700"})
        await follow("record agreements", "entry", {"id": "A-1", "supplier": "mill"})
        await follow("add staff", "add", {"name": "cy", "role": "compliance"}, {"name": "di", "role": "dispatcher"})
        secret = page.one("code", **{"class": "secret"}).text
        page = await admin.save(page, "add", name="mill-ems", role="supplier", supplier="mill")
        assert secret not in page.text
        await follow(
            "load obligations",
            "row",
            {"start": "2016-03-01 14:00", "customer": "town", "load_mw": "400", "generation_mw": "600"},
            {"start": "2016-03-01 14:00", "customer": "others", "load_mw": "9000", "generation_mw": "10000"},
        )
        assert "Everything is set up" in (await admin.open("/setup")).text
        dispatcher = await visit(harness, "di", secret)
        confirm = await dispatcher.save("/declare", "declare", plant="coal-1", mw="120")
        await dispatcher.save(confirm, "deploy", action="deploy")
        assert [item["deployment_mw"] for item in (await harness.get("/state"))["suppliers"]] == [6]


async def test_a_change_is_offered_from_tomorrow_so_that_earlier_results_stay(tmp_path, visit):
    async with serving(struck_site(tmp_path), TOMORROW_MS) as harness:
        await harness.scored()
        admin, before = await visit(harness, "admin"), await harness.get("/findings", end="2016-03-02")
        page = await admin.open((await admin.open("/area/suppliers")).link("mill"))
        assert page.values("entry")["effective_from"] == "2016-03-03"
        undated = await admin.save(page, "entry", customers=["mill-town", "others"], effective_from="")
        assert undated.one(id="accept").all("button")[0].text == "Accept as a correction"
        saved = await admin.change(page, "entry", customers=["mill-town", "others"])
        assert [(row[4], row[6]) for row in saved.rows("suppliers") if row[0] == "mill"] == [
            ("mill-town", "—"),
            ("mill-town, others", "2016-03-03"),
        ]
        await harness.scored()
        assert await harness.get("/findings", end="2016-03-02") == before


async def test_an_election_after_1_may_needs_a_waiver(harness, visit):
    admin = await visit(harness, "admin")
    election = {"id": "E-1", "customer": "mill-town", "supplier": "cascade", "fiscal_year": "2018"}
    refused = await admin.send("/area/elections", "entry", **election, made_on="2017-05-02")
    assert "B.3.c" in refused.one(role="alert").text
    assert (await admin.save(refused, "entry", waiver="Agreed by letter.")).rows("elections")[0][-1] == "2017-05-01"


async def test_an_upload_is_stored_whole_or_says_which_line_is_wrong(harness, visit):
    admin = await visit(harness, "admin")

    def upload(price):
        content = f"start,price\n2016-03-01T15:00,20\n2016-03-01T16:00,{price}\n"
        return admin.send("/upload", "upload", files={"file": ("prices.csv", content.encode())}, table="prices")

    assert "line 3" in (await upload("dear")).beside("upload", "file")
    preview = await upload("21")
    assert await harness.get("/prices") == []
    assert (await admin.save(preview, "accept")).one(role="status").text.endswith("prices: 2 added.")


async def test_rotating_or_revoking_a_user_ends_its_session(harness, visit):
    admin = await visit(harness, "admin")
    for name, action in (("mill", "rotate"), ("cascade", "revoke")):
        visitor = await visit(harness, name)
        await admin.save("/users", "change", name=name, action=action)
        assert (await visitor.open("/live")).address.startswith("/signin")


async def test_a_ticked_outage_is_withdrawn(harness, visit):
    await harness.post("/outages", [{"start": "2016-03-01T14:00", "end": "2017-03-01T14:00"}], "compliance")
    compliance = await visit(harness, "compliance")
    page = await compliance.open("/records/outages")
    await compliance.change(page, "withdraw", rows=[page.one(name="rows").attrs["value"]])
    assert await harness.get("/outages") == []


async def test_an_entry_that_is_no_longer_in_force_keeps_its_own_date(harness, visit):
    mill = {"id": "mill", "services": ["supplemental"], "customers": ["mill-town"], "effective_from": "2016-02-01"}
    await harness.post("/area/suppliers", mill, "admin", **CORRECTED)
    admin = await visit(harness, "admin")
    earlier = await admin.open((await admin.open("/area/suppliers")).link("mill"))
    assert earlier.values("entry")["effective_from"] == ""
