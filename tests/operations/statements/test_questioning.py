"""A month's drafts show their slips of the hand, and are not issued until somebody confirms them."""

import pytest

from reservedesk.store import audit
from tariff.errors import InputError
from tests.harness import Site, serving, write_folder
from tests.operations.statements.february import AREA, MONTH, ODD_HOUR, answer, command, correct, feb, issue, tables

LOAD = "town's load of 1,000 MW from 2016-02-02 10:00 to 11:00 PST is 10 times its usual 100 MW. Is that right?"
SLIP = {"start": feb(ODD_HOUR), "customer": "town", "load_mw": 1000, "generation_mw": 0}
PRICE = {"start": feb("20T10:00"), "price": 20494}


def questions(*source):
    return [(item["customer"], item["text"]) for item in answer("settle", *source)["questions"]]


def test_a_questioned_draft_is_issued_only_once_it_is_confirmed_and_the_audit_log_says_so(site):
    correct(site, obligations=[SLIP])
    assert questions(*site.options) == [("town", LOAD)]
    assert "10 times its usual 100 MW" in command("settle", *site.options, "--month", MONTH).stdout
    with pytest.raises(InputError) as refused:
        command("issue", *site.options, "--month", MONTH)
    assert str(refused.value.problems[1]) == f"--confirm: {LOAD}"
    assert [item["customer"] for item in answer("issue", *site.options, "--confirm")] == ["gorge", "town"]
    entries = site.read(audit.search, text="statement.issue")
    assert {entry.detail["customer"]: entry.detail.get("confirmed") for entry in entries} == {
        "gorge": None,
        "town": [LOAD],
    }
    assert questions(*site.options) == questions(*site.options, "--customer", "town", "--revision", 1) == []


def test_a_price_bears_only_on_drafts_that_are_billed_at_the_index(site):
    correct(site, prices=[PRICE])
    assert len(issue(site, ["gorge"])) == 1
    with pytest.raises(InputError, match=r"The price of \$20,494"):
        issue(site, ["town"])


def test_a_question_is_no_part_of_the_digest(site):
    issue(site)
    correct(site, prices=[{"start": feb("21T03:00"), "price": 20494}])  # No deviation is billed on that Sunday.
    assert [item["status"] for item in answer("settle", *site.options)["statements"]] == ["issued", "issued"]


@pytest.mark.parametrize("is_listed", [True, False], ids=["listed", "known-from-last-month"])
def test_a_misspelt_customer_is_questioned(tmp_path, is_listed):
    rows = tables()
    rows["obligations"].append(SLIP | {"customer": "lakeside-cop"})
    rows["obligations"] += [] if is_listed else [SLIP | {"customer": "lakeside-coop", "start": "2016-01-20T10:00"}]
    area = AREA + 'customers = [{ id = "lakeside-coop" }]\n' * is_listed
    ((customer, text),) = questions(write_folder(tmp_path, area, **rows))
    assert (customer, "Was lakeside-coop meant?" in text) == ("lakeside-cop", True)


async def test_the_api_asks_for_confirmation_and_shows_a_supplier_only_its_own_questions(tmp_path):
    rows = tables()
    rows["obligations"] += [SLIP | {"customer": "mill", "start": feb(f"02T0{hour}:00")} for hour in (1, 2)]
    site = Site.prepared(tmp_path, AREA, **rows)
    correct(site, obligations=[SLIP, SLIP | {"customer": "mill", "load_mw": 100}], prices=[PRICE])
    async with serving(site) as harness:
        path = f"/statements/{MONTH}"
        assert len((await harness.get(path))["questions"]) == 3
        (own,) = (await harness.get(path, "mill"))["questions"]
        assert (own["customer"], own["table"], own["start"]) == ("mill", "obligations", feb(ODD_HOUR))
        refused = await harness.request("settlement", "POST", path, json={"customers": ["town"]})
        assert (refused.status_code, LOAD in refused.text, "mill" in refused.text) == (422, True, False)
        await harness.post(path, {"customers": ["town"], "confirm": True}, "settlement")
