"""A renamed party stays one party, with the statements that it was sent."""

import pytest

from tests.harness import CORRECTED, utc
from tests.history import refusal
from tests.operations.changes.ways import totals, upload
from tests.operations.statements.february import ODD_HOUR, PLANTS, feb, issue

ROW = {"start": utc("16:00"), "load_mw": 100, "generation_mw": 0}


async def rename(harness, section, name, new):
    answer = await harness.post(f"/area/{section}/renames", {"id": name, "to": new}, "admin", **CORRECTED)
    return answer["revision"]


async def refused(harness, path, body=None):
    return (await refusal(harness, "admin", "POST", path, body, **CORRECTED))[1]


async def statuses(harness):
    return {item["customer"]: item["status"] for item in (await harness.get("/statements/2016-02"))["statements"]}


@pytest.mark.parametrize("new", ["provider", "sharing-group", "gorge", "mill"])
async def test_two_statements_are_never_merged(issued, new):
    assert "There is already" in await refused(issued, "/area/customers/renames", {"id": "town", "to": new})


@pytest.mark.parametrize(("section", "name"), [("customers", "town"), ("plants", "gorge-wind")])
async def test_the_old_area_file_is_refused(issued, section, name):
    await rename(issued, section, name, "renamed")
    answer = await upload(issued, "area", PLANTS, **CORRECTED)
    assert f"'{name}' has been renamed to 'renamed'; use that id" in answer.json()["detail"]


async def test_the_entry_that_holds_an_old_id_stays(issued):
    await rename(issued, "customers", "town", "city")
    assert "must go on saying so" in await refused(issued, "/area/customers/withdrawals", {"id": "city"})
    assert "must go on saying so" in await refused(issued, "/area/customers", {"id": "city", "formerly": []})
    assert "is named by the plant gorge-wind" in await refused(issued, "/area/customers/withdrawals", {"id": "gorge"})


async def test_a_rename_is_not_withdrawn_over_later_rows(issued):
    revision = await rename(issued, "customers", "town", "city")
    await issued.post("/obligations", [ROW | {"customer": "city"}], "admin")
    assert "rename it back instead" in await refused(issued, f"/changes/{revision}/withdrawal")


async def test_a_withdrawn_rename_is_not_restored_over_later_rows(issued):
    revision = await rename(issued, "customers", "town", "city")
    undone = await issued.post(f"/changes/{revision}/withdrawal", None, "admin", **CORRECTED)
    assert await statuses(issued) == {"town": "issued", "gorge": "issued"}
    await issued.post("/obligations", [ROW | {"customer": "town"}], "admin")
    assert "rename it again instead" in await refused(issued, f"/changes/{undone['revision']}/withdrawal")


@pytest.mark.parametrize(("section", "name"), [("customers", "town"), ("plants", "town-load")])
async def test_once_a_statement_has_the_new_id_the_party_is_renamed_back(issued, section, name):
    revision = await rename(issued, section, name, "renamed")
    await issued.post("/prices", [{"start": feb(ODD_HOUR), "price": 40}], "admin", **CORRECTED)
    issue(issued.site, reason="A corrected price")
    before = sorted((await totals(issued)).values())
    assert "rename it back instead" in await refused(issued, f"/changes/{revision}/withdrawal")
    await rename(issued, section, "renamed", name)
    assert await statuses(issued) == {"town": "issued", "gorge": "issued"}
    assert sorted((await totals(issued)).values()) == before


@pytest.mark.parametrize("section", ["customers", "plants"])
async def test_a_plant_and_its_customer_may_share_an_id_and_part_again(issued, section):
    await rename(issued, "plants", "town-load", "town")
    preview = await issued.post(f"/area/{section}/renames", {"id": "town", "to": "city"}, "admin", preview=True)
    assert (preview["statements"], preview["lines"]) == ([], [])
    await rename(issued, section, "town", "city")
    assert set((await statuses(issued)).values()) == {"issued"}
