"""A slip of the hand gets the same question, whichever way it comes."""

import pytest

from tariff.errors import ConflictError
from tests.harness import CORRECTED, utc, write_folder
from tests.history import refusal
from tests.operations.changes.ways import run, upload
from tests.operations.statements.february import feb, read

OWED = {"start": utc("18:00"), "customer": "mill-town", "load_mw": 400, "generation_mw": 600}
MISSPELT = [OWED | {"customer": "cascade-pdu"}]


async def by_every_way(harness, table, rows):
    """Return the one preview that JSON, an upload and the command all give."""
    found = [
        await harness.post(f"/{table}", rows, "admin", preview=True),
        (await upload(harness, table, rows, preview=True)).json(),
        await run(harness, "import", write_folder(harness.site.root, "", **{table: rows}), "--preview"),
    ]
    first, *others = (
        {key: item[key] for key in ("questions", "warnings", "rows", "needs_confirmation")} for item in found
    )
    assert others == [first, first]
    return first


@pytest.mark.parametrize(
    ("table", "row", "question"),
    [
        ("obligations", OWED | {"load_mw": 4000}, "mill-town's load of 4,000 MW"),
        ("obligations", OWED | {"customer": "new-town"}, "Nothing else knows the customer 'new-town'"),
        ("prices", {"start": utc("18:00"), "price": 20_494}, "The price of $20,494"),
    ],
)
async def test_a_slip_is_questioned_in_the_preview_and_warned_of_afterwards(harness, table, row, question):
    (asked,) = (await by_every_way(harness, table, [row]))["questions"]
    assert asked.startswith(question)
    assert (await harness.post(f"/{table}", [row], "admin"))["warnings"] == [asked]


async def test_ordinary_rows_raise_no_question(harness):
    assert (await by_every_way(harness, "obligations", [OWED]))["warnings"] == []


async def test_obligations_far_from_the_customers_own_meters_are_questioned(issued):
    rows = [{"start": feb("01T00:00"), "end": utc("00:00"), "customer": "town", "load_mw": 1000, "generation_mw": 0}]
    assert "that its meters show" in (await by_every_way(issued, "obligations", rows))["questions"][0]


async def test_a_misspelt_customer_is_not_stored_until_it_is_confirmed(harness):
    assert (await by_every_way(harness, "obligations", MISSPELT))["needs_confirmation"]
    assert "Did you mean 'cascade-pud'?" in (await refusal(harness, "admin", "POST", "/obligations", MISSPELT))[1]
    assert (await upload(harness, "obligations", MISSPELT, **CORRECTED)).status_code == 409
    with pytest.raises(ConflictError, match=r"line 2: .*give --confirm"):
        await run(harness, "import", write_folder(harness.site.root, "", obligations=MISSPELT))
    assert (await harness.post("/obligations", MISSPELT, "admin", confirm=True))["added"] == 1
    assert (await harness.post("/obligations", [MISSPELT[0] | {"start": utc("19:00")}], "admin"))["warnings"] == []


async def test_a_misspelt_customer_is_questioned_in_an_entry_too_and_a_listed_one_is_not(harness):
    plant = {"id": "sun-1", "customer": "cascade-pdu", "kind": "solar"}
    assert "Did you mean 'cascade-pud'?" in (await refusal(harness, "admin", "POST", "/area/plants", plant))[1]
    await harness.post("/area/customers", {"id": "cascade-pdu"}, "admin")
    assert (await harness.post("/area/plants", plant, "admin"))["change"]["warnings"] == []


async def test_tagged_schedules_are_not_added_to_untagged_ones_by_any_way(issued):
    tagged = [read("02T10:00", 100, tag="a")]
    assert "only one of them has a tag" in (await upload(issued, "schedules", tagged, **CORRECTED)).json()["detail"]
    assert (
        "only one of them has a tag" in (await refusal(issued, "admin", "POST", "/schedules", tagged, **CORRECTED))[1]
    )


async def test_a_suspension_far_ahead_is_not_mailed_until_it_is_confirmed(harness):
    body = {"supplier": "mill", "kind": "suspension", "from": "2062-03-01", "reason": "Six strikes"}
    assert len((await harness.post("/suspensions", body, "compliance", preview=True))["questions"]) == 2
    assert (await refusal(harness, "compliance", "POST", "/suspensions", body))[0] == 409
    assert await harness.get("/notices") == []


@pytest.mark.parametrize("terms", [{"services": ["spinning"]}, {"effective_until": "2017-01-01"}])
async def test_terms_that_leave_an_election_unmet_are_questioned(harness, terms):
    election = {"id": "e-1", "customer": "mill-town", "fiscal_year": 2018, "made_on": "2016-03-01"}
    await harness.post("/area/elections", election | {"supplier": "cascade", "services": ["supplemental"]}, "admin")
    entry = {"id": "cascade", "services": ["spinning", "supplemental"], "effective_from": "2016-06-01"}
    assert (await harness.post("/area/suppliers", entry, "admin", preview=True))["questions"] == []
    (question,) = (await harness.post("/area/suppliers", entry | terms, "admin", preview=True))["questions"]
    assert question.startswith("The election 'e-1' could not be met: cascade ")
