"""An area is set up and changed through the API, and a dated change leaves earlier results alone."""

from datetime import date

import pytest

from reservedesk.model.users import Role, User
from reservedesk.store.records import registry
from tariff.instants import DAY_MS
from tariff.parties.entries import SECTIONS
from tests.harness import CORRECTED, READINGS, Site, obligations, score_folder, serving
from tests.history import EVENING, refusal

pytestmark = pytest.mark.both_databases

ELECTION = {"id": "e-1", "customer": "mill-town", "supplier": "cascade", "fiscal_year": 2018, "made_on": "2017-05-01"}
EXEMPTION = {"id": "x-1", "customer": "mill-town", "basis": "load_trips", "requested_on": "2016-01-01"}


async def put(harness, section, entry, **query):
    return await harness.post(f"/area/{section}", entry, "admin", **query)


async def requirements(harness):
    shown = await harness.get("/state")
    return shown["requirement_mw"], [item["requirement_mw"] for item in shown["suppliers"]]


async def test_an_empty_store_is_guided_all_the_way_to_a_deployed_trip(blank):
    site = blank
    site.add_users(User("admin", Role.ADMIN))
    async with serving(site) as harness:
        assert not any(step["done"] for step in await harness.get("/setup"))
        assert (await harness.request("admin", "PUT", "/area", json={"name": "Columbia"})).is_success
        await put(harness, "customers", {"id": "cascade-pud"})
        services, own = ["spinning", "supplemental"], "cascade-pud"
        await put(
            harness, "suppliers", {"id": "cascade", "services": services, "customers": [own], "own_customer": own}
        )
        for name in READINGS["cascade"]:
            await put(harness, "resources", {"id": name, "supplier": "cascade", "kind": "generator"})
        await put(harness, "plants", {"id": "coal-1", "customer": "others", "kind": "thermal"})
        await put(harness, "agreements", {"id": "a-1", "supplier": "cascade"})
        people = [{"name": role, "role": role} for role in ("dispatcher", "compliance")]
        for user in (*people, {"name": "cascade", "role": "supplier", "supplier": "cascade"}):
            site.tokens[user["name"]] = (await harness.post("/users", user, "admin"))["secret"]
        await harness.post("/obligations", obligations(), "admin")
        assert [step for step in await harness.get("/setup") if not step["done"]] == []
        cascade = await harness.link("cascade")
        await cascade.report()
        await harness.trip()
        assert await cascade.shares() == {"falls-1": 12, "falls-2": 8}


async def test_a_change_from_today_leaves_yesterdays_results_and_an_earlier_one_needs_a_correction(past):
    async with serving(past, EVENING + DAY_MS) as harness:
        await harness.scored()
        before = past.sql("SELECT * FROM findings")
        moved = ELECTION | {"fiscal_year": 2016, "waiver": "Agreed"}
        for section, entry in [
            ("elections", moved),
            ("exemptions", EXEMPTION | {"status": "granted"}),
            ("largest_contingencies", {"mw": 1200}),
            ("resources", {"id": "falls-3", "supplier": "cascade", "kind": "generator"}),
        ]:
            earlier = entry | {"effective_from": "2016-03-01"}
            assert (await refusal(harness, "admin", "POST", f"/area/{section}", earlier))[0] == 409
            await put(harness, section, entry | {"effective_from": "2016-03-02"})
        assert (await refusal(harness, "admin", "PUT", "/area", {"largest_contingency_mw": 900}))[0] == 409
        await harness.scored()
        assert past.sql("SELECT * FROM findings") == before
        await put(harness, "largest_contingencies", {"mw": 1200, "effective_from": "2016-03-01"}, **CORRECTED)
        report = await harness.scored()
        assert report["deployments"][0]["deployed_mw"] == 10
        assert score_folder(past.export()) == report


async def test_an_election_is_due_by_1_may_and_moves_the_customer_on_1_october(harness):
    for changes, cause in [
        ({"made_on": "2017-05-02"}, "was due by 2017-05-01"),
        ({"fiscal_year": 2019, "supplier": None}, "within an election period"),
        ({"effective_from": "2017-11-01"}, "takes effect on 1 October"),
    ]:
        assert cause in (await refusal(harness, "admin", "POST", "/area/elections", ELECTION | changes))[1]
    assert (await put(harness, "elections", ELECTION))["deadline"] == "2017-05-01"
    area, _ = harness.site.read(registry.load)
    assert [(terms.effective_from, terms.customers) for terms in area.suppliers.entries] == [
        (None, ("cascade-pud",)),
        (date(2017, 10, 1), ("cascade-pud", "mill-town")),
        (None, ("mill-town",)),
        (date(2017, 10, 1), ()),
    ]
    assert await requirements(harness) == (600, [30, 15])


async def test_a_customer_cannot_elect_a_supplier_that_will_have_left(harness):
    await put(harness, "suppliers", {"id": "gone", "services": ["spinning"], "effective_until": "2017-01-01"})
    _, cause = await refusal(harness, "admin", "POST", "/area/elections", ELECTION | {"supplier": "gone"})
    assert "not a supplier on 2017-10-01" in cause


async def test_only_a_granted_exemption_takes_a_customer_out_of_the_requirement(harness):
    assert (await put(harness, "exemptions", EXEMPTION))["answer_due"] == "2016-03-01"
    assert await requirements(harness) == (600, [30, 15])
    await put(harness, "exemptions", EXEMPTION | {"status": "granted", "effective_from": "2016-03-01"})
    assert await requirements(harness) == (570, [30, 0])


async def test_every_section_goes_out_to_area_toml_and_back_unchanged(harness, tmp_path):
    await put(harness, "customers", {"id": "mill-town", "name": 'The "Mill" Town'})
    await put(harness, "elections", ELECTION | {"supplier": None})
    await put(harness, "agreements", {"id": "a-1", "supplier": "mill", "effective_until": "2018-01-01"})
    await put(harness, "exemptions", EXEMPTION)
    await put(harness, "largest_contingencies", {"mw": "700.5", "effective_from": "2016-03-01"})
    await put(harness, "rate_periods", {"rates": "draft-2002", "effective_from": "2016-04-01"})
    await put(harness, "rule_periods", {"rules": "bal-std-002-0", "effective_from": "2016-04-01"})
    await put(harness, "suspensions", {"id": "mill", "effective_from": "2016-05-01", "reason": 'Six "strikes"'})
    await put(harness, "layouts", {"id": "0a1b", "headings": ["Day", "€/MWh"], "decimal_mark": ",", "ignore": ["Bid"]})
    assert (await requirements(harness))[0] == 700.5
    folder, copy = harness.site.export(), Site(tmp_path / "copy")
    copy.load_folder(folder)
    sections = copy.read(registry.load)[0].sections()
    assert all(sections[name] for name in SECTIONS)
    assert sections == harness.site.read(registry.load)[0].sections()
    assert sections["elections"][0].day == date(2017, 10, 1)
    assert not harness.site.load_folder(folder)["area"].added
