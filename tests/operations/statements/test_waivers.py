"""A waiver of the persistent deviation penalty, from its request to its answer (GI D.4-6)."""

import pytest

from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.applying import apply
from reservedesk.operations.changes.building.waivers import of_answer, of_request
from reservedesk.operations.changes.change import Intent
from reservedesk.operations.statements import waivers
from reservedesk.store import Store, audit
from tariff.errors import ConflictError, InputError, NotFoundError
from tests.harness import CORRECTION
from tests.operations.statements.february import (
    CALENDAR,
    MONTH,
    RUN,
    amounts,
    answer,
    command,
    correct,
    feb,
    issue,
    read,
    site_of,
)

pytestmark = pytest.mark.both_databases

ASKED = {"id": "w-1", "plant": "town-load", "start": feb("03T10:00"), "end": feb("03T13:00"), "reason": "A storm"}


@pytest.fixture
def site(tmp_path):
    return site_of(tmp_path, RUN)


def stored(store, change, stamp, correction=False):
    apply(store, change, stamp, CORRECTION if correction else Intent())
    return next(item.to_dict() for item in waivers.listed(store, stamp.at_ms) if item.id == change.detail["id"])


def request(site, on="2016-03-01", **cells):
    with Store(site.location) as store:
        stamp = AuditStamp(CALENDAR.parse(f"{on}T23:59"), "ana", "waiver.request")
        return stored(store, of_request(store, ASKED | cells, stamp.at_ms), stamp)


def decide(site, status, name="w-1", *, accept_late=False, correction=False, **cells):
    stamp, cells = AuditStamp(CALENDAR.parse("2016-08-01T09:00"), "ana", "waiver.decide"), cells | {"status": status}
    with Store(site.location) as store:
        cells |= {"decision": "As discussed"}
        return stored(store, of_answer(store, name, cells, stamp.at_ms, accept_late=accept_late), stamp, correction)


def penalty_and_band_3(site):
    billed = amounts(answer("settle", *site.options))
    return billed.get("Persistent deviation"), billed["Imbalance band 3"]


def test_only_a_granted_waiver_puts_the_run_back_in_the_bands(site):
    issue(site)
    request(site)
    assert penalty_and_band_3(site) == ("9000.00", "375.00")
    decide(site, "refused")
    assert issue(site) == []
    with pytest.raises(ConflictError, match="has status refused"):
        decide(site, "granted")
    decide(site, "granted", correction=True)
    assert penalty_and_band_3(site) == (None, "2625.00")
    assert [item["adjustment_usd"] for item in issue(site, reason="Waived.")] == ["-5778.00"]
    assert [entry.detail["status"] for entry in site.read(audit.search, text="waiver.")] == [
        "granted",
        "refused",
        "requested",
    ]


def test_part_of_a_run_can_be_waived(site):
    request(site)
    decide(site, "granted", granted_start=feb("03T10:00"), granted_end=feb("03T11:00"))
    assert penalty_and_band_3(site) == ("6000.00", "1125.00")
    shown = command("settle", *site.options, "--month", MONTH).stdout
    assert "granted 2016-02-03 10:00 PST 2016-02-03 11:00 PST" in " ".join(shown.split())


@pytest.mark.parametrize(
    ("billed", "on", "due", "late"),
    [
        ("2016-03-31", "2016-06-30", "2016-06-30", False),
        ("2016-03-31", "2016-07-01", "2016-06-30", True),
        ("2016-04-01", "2016-07-01", "2016-07-30", False),
    ],
)
def test_a_request_is_due_90_days_from_the_first_of_the_month_after_the_bill(site, billed, on, due, late):
    issue(site, now_ms=CALENDAR.parse(f"{billed}T12:00"))
    issued = answer("settle", *site.options, "--customer", "town", "--revision", 1)
    assert [run["waiver_request_due"] for run in issued["persistent_deviations"]] == [due]
    asked = request(site, on)
    assert (asked["request_due"], asked["late"]) == (due, late)


def test_a_revision_that_raises_the_penalty_starts_the_time_again(site):
    issue(site)
    correct(site, meters=[read("03T10:00", 140)])
    issue(site, reason="Late reads.", now_ms=CALENDAR.parse("2016-05-10T12:00"))
    assert request(site, "2016-07-01")["request_due"] == "2016-08-30"


def test_a_late_request_is_granted_only_on_purpose(site):
    request(site, "2016-07-01")
    with pytest.raises(ConflictError, match="was due by 2016-06-30"):
        decide(site, "granted")
    assert decide(site, "granted", accept_late=True)["status"] == "granted"


def test_an_answer_is_overdue_after_90_days(site):
    assert request(site)["decision_due"] == "2016-05-30"
    with Store(site.location) as store:
        times = ("2016-05-30T23:59", "2016-05-31T00:00")
        listed = [[item.to_dict() for item in waivers.listed(store, CALENDAR.parse(time))] for time in times]
    assert [item["overdue"] for (item,) in listed] == [False, True]


def test_a_request_that_makes_no_sense_is_refused(site):
    request(site)
    for cells, said in (
        ({}, "already a waiver 'w-1'"),
        ({"id": "w-2", "start": feb("02T10:00"), "end": feb("02T11:00")}, "pays no penalty"),
        ({"id": "w-2", "plant": "town-lod"}, "'town-load'"),
        ({"id": "w-2", "end": feb("01T00:00")}, "end"),
        ({"id": "w-2", "requested_at": "2016-03-02T00:00"}, "cannot be in the future"),
    ):
        with pytest.raises(InputError, match=said):
            request(site, **cells)
    with pytest.raises(NotFoundError, match="no waiver 'w-2'"):
        decide(site, "granted", "w-2")
    with pytest.raises(InputError, match="granted"):
        decide(site, "granted", granted_start=feb("03T09:00"), granted_end=feb("03T11:00"))
