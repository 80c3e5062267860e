"""A statement goes from draft to issued, and then never changes."""

import hashlib
import json

import pytest

from reservedesk.store import audit
from tariff.errors import ConflictError, InputError, NotFoundError
from tests.operations.statements.february import (
    AREA,
    MONTH,
    ODD_HOUR,
    SPAN,
    TOWN,
    amounts,
    answer,
    command,
    correct,
    differences,
    feb,
    issue,
    read,
    site_of,
    tables,
    workbook,
)

pytestmark = pytest.mark.both_databases


def headings(site):
    return {item["customer"]: item for item in answer("settle", *site.options)["statements"]}


def states(site):
    return {name: (item["status"], item["revision"]) for name, item in headings(site).items()}


def revision(site, number, *more):
    return answer("settle", *site.options, "--customer", "town", "--revision", number, *more)


def test_a_revision_keeps_the_lines_periods_and_charts_that_it_was_issued_with(site):
    draft = answer("settle", *site.options, "--customer", "town", "--periods")
    issue(site)
    issued = revision(site, 1, "--periods")
    assert (issued["lines"], issued["charts"], amounts(issued)) == (draft["lines"], draft["charts"], TOWN)
    correct(site, meters=[read(ODD_HOUR, 90)], prices=[{"start": feb(ODD_HOUR), "price": 99}])
    issue(site, reason="Corrected.")
    assert revision(site, 1, "--periods") == issued
    assert revision(site, 2, "--periods")["charts"] != issued["charts"]


def test_a_correction_makes_a_new_revision_and_an_adjustment_for_only_the_customer_that_it_moves(site, tmp_path):
    arguments = ("issue", *site.options, "--month", MONTH)
    assert command(*arguments).stdout == "gorge: revision 1, $14,800.00\ntown: revision 1, $31,864.80\n"
    assert "nothing to issue" in command(*arguments).stdout
    correct(site, meters=[read(ODD_HOUR, 110)])
    assert states(site) == {"gorge": ("issued", 1), "town": ("draft", 2)}
    with pytest.raises(InputError, match="--reason: the statement of 'town' replaces revision 1"):
        command(*arguments)
    revised = command(*arguments, "--reason", "A read was wrong.")
    assert revised.stdout == "town: revision 2, $31,488.60, an adjustment of -$376.20\n"
    assert differences(revision(site, 2)["statements"][0]["adjustments"]) == [
        ("town-load", "imbalance_band_3", "-375.00"),
        ("town-load", "regulation", "-1.20"),
    ]
    shown = ("settle", *site.options, "--month", MONTH)
    assert all("Reason: A read was wrong." in command(*shown, *form).stdout for form in ((), ("--html",)))
    assert "Adjustment to revision 1: -$376.20" in command(*shown).stdout
    assert "Adjustment to revision 1: −$376.20" in command(*shown, "--html").stdout
    command(*shown, "--xlsx", tmp_path / "month.xlsx")
    assert [row[-1] for row in workbook((tmp_path / "month.xlsx").read_bytes())["Adjustments"][1:]] == [-375, -1.2]


def test_a_correction_that_is_undone_leaves_the_statement_issued(site):
    issue(site)
    correct(site, meters=[read(ODD_HOUR, 110)])
    correct(site, meters=[read(ODD_HOUR, 120)])
    assert states(site)["town"] == ("issued", 1)


def owing_nothing(customer):
    return {"obligations": [tables()["obligations"][1] | {"customer": customer}]}


def test_a_customer_that_was_billed_for_anothers_plant_is_refunded(site):
    issue(site)
    site.load(AREA.replace('customer = "gorge"', 'customer = "ridge"'), correction=True, **owing_nothing("ridge"))
    (draft,) = answer("settle", *site.options, "--customer", "gorge")["statements"]
    assert (draft["total_usd"], draft["adjustment_usd"]) == ("0.00", "-14800.00")
    issued = [
        (item["customer"], item["revision"], item["total_usd"], item["reason"]) for item in issue(site, None, "Sold.")
    ]
    assert issued == [("gorge", 2, "0.00", "Sold."), ("ridge", 1, "14800.00", None)]
    refund = command("settle", *site.options, "--month", MONTH, "--customer", "gorge", "--revision", 2, "--html")
    assert "Adjustment to revision 1: −$14,800.00" in refund.stdout


def test_each_owner_of_a_plant_that_changed_hands_is_issued_only_its_own_periods(tmp_path):
    sold = '{ id = "town-load", customer = "city", kind = "load", effective_from = 2016-02-15 },'
    site = site_of(tmp_path, {"16T10:00": 90}, AREA.replace("plants = [", f"plants = [{sold}"))
    site.load(AREA.replace("plants = [", f"plants = [{sold}"), **owing_nothing("city"))
    issue(site)
    for customer, start in (("town", ODD_HOUR), ("city", "16T10:00")):
        own = answer("settle", *site.options, "--customer", customer, "--revision", 1, "--periods")
        (band_2,) = (line for line in own["lines"] if line["charge"] == "imbalance_band_2")
        assert [period["start"] for period in band_2["periods"]] == [feb(start)]
        assert {chart["end" if customer == "town" else "start"] for chart in own["charts"]} == {feb("15T00:00")}


def test_gaps_need_a_reason_which_goes_only_on_the_statements_that_have_them(tmp_path):
    site = site_of(tmp_path, {"05T03:00": None})
    with pytest.raises(InputError, match=r"'town' has gaps \(1\)"):
        issue(site)
    assert states(site) == {"gorge": ("draft", 1), "town": ("draft", 1)}
    reasons = {item["customer"]: item["reason"] for item in issue(site, reason="The meter at town was down.")}
    assert reasons == {"gorge": None, "town": "The meter at town was down."}
    correct(site, meters=[read("05T03:00", 100)])
    (filled,) = issue(site, reason="The read has come.")
    assert (filled["complete"], filled["adjustment_usd"]) == (True, "12.00")  # Regulation on 100 MWh.


def test_a_month_can_be_issued_from_the_moment_that_it_ends(site):
    with pytest.raises(ConflictError, match="has not ended"):
        issue(site, now_ms=SPAN.end_ms - 1)
    assert len(issue(site, now_ms=SPAN.end_ms)) == 2


def test_a_draft_that_has_changed_since_it_was_seen_is_not_issued(site):
    seen = [f"{name}/{item['digest']}" for name, item in headings(site).items()]
    correct(site, meters=[read(ODD_HOUR, 110)])
    with pytest.raises(ConflictError, match="'town' has changed since you saw it"):
        issue(site, seen)
    assert [item["customer"] for item in issue(site, seen[:1])] == ["gorge"]
    with pytest.raises(ConflictError, match="nothing has changed since"):
        issue(site, seen[:1])


@pytest.mark.parametrize(
    ("total", "said"),
    [
        ("/31000.00", "its total was $31,000.00, and is now $31,864.80"),
        ("/31864.80", "its total is still $31,864.80, but its lines or gaps differ"),
        ("", "its total is now $31,864.80"),
        ("/NaN", "its total is now $31,864.80"),
    ],
)
def test_the_refusal_of_a_changed_draft_says_what_moved(site, total, said):
    with pytest.raises(ConflictError) as refused:
        issue(site, [f"town/0123456789abcdef{total}"])
    assert refused.value.cause.endswith(said)


def test_what_does_not_exist_is_named(site):
    with pytest.raises(NotFoundError, match="'nobody' has no statement"):
        issue(site, ["town", "nobody"])
    with pytest.raises(NotFoundError, match="no revision 1"):
        revision(site, 1)


def test_of_two_issuers_at_once_the_slower_issues_nothing(site):
    rival = [["town"]]

    def overtaken(text):
        if rival:
            issue(site, rival.pop())

    with pytest.raises(ConflictError, match="somebody has just issued 'town'"):
        issue(site, progress=overtaken)
    assert states(site) == {"gorge": ("draft", 1), "town": ("issued", 1)}


def test_the_audit_log_holds_the_hash_of_what_was_issued(site):
    issue(site, ["town"], "On time.")
    (entry,) = site.read(audit.search, text="statement.issue")
    digest = hashlib.sha256(json.dumps(revision(site, 1), sort_keys=True).encode()).hexdigest()
    assert entry.actor == "ana"
    assert entry.detail.items() >= {"total_usd": "31864.80", "reason": "On time.", "sha256": digest}.items()


async def test_a_plant_or_a_rate_period_cannot_change_an_issued_month_unasked(harness):
    await harness.post(f"/statements/{MONTH}", {}, "settlement")
    plant = {"id": "gorge-wind", "customer": "gorge", "kind": "wind", "nameplate_mw": 20}
    for section, entry in (("plants", plant), ("rate_periods", {"rates": "draft-2002"})):
        path = f"/area/{section}"
        refused = await harness.request("admin", "POST", path, json=entry | {"effective_from": "2016-02-01"})
        assert refused.status_code == 409
        await harness.post(path, entry | {"effective_from": "2016-04-01"}, "admin")
    assert set(states(harness.site).values()) == {("issued", 1)}
