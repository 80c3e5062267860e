"""A decision that the store could not take is named when the node stops, and returns when it starts."""

import asyncio
from contextlib import ExitStack

import pytest

from reservedesk.model.audit import AuditStamp
from reservedesk.model.errors import ServiceError
from reservedesk.service.storage.decisions import DispatchDecision
from reservedesk.service.storage.journal import Journal
from reservedesk.store import audit
from reservedesk.store.records import table_rows
from tariff.records.rows import Amendment
from tariff.records.tables import AMENDMENTS, DECLINES, EVENTS
from tests.harness import SkippingTimer, at, eventually, serving, utc

TRIP = {"id": "trip-1", "kind": "contingency", "plant": "coal-1", "mw": 400}


class HastyTimer(SkippingTimer):
    """Nothing waits long for a store that is away."""

    def timeout(self, seconds):
        return super().timeout(0.05 if self.is_hasty else seconds)

    is_hasty = False


async def stopped_after(site, requests, *, stored=()):
    """Make requests with the store failing, stop the node, and return its last words."""
    timer = HastyTimer()
    with ExitStack() as failing, pytest.raises(ServiceError) as stopped:  # noqa: PT012
        async with serving(site, timer=timer) as harness:
            for request in stored:
                assert (await harness.post(*request))["stored"]
            failing.enter_context(site.writes_fail("audit"))
            timer.is_hasty = True
            for request in requests:
                await harness.run_until(harness.clock.now_ms() + 10_000)
                assert (await harness.post(*request))["stored"] is False
    return str(stopped.value)


@pytest.mark.both_databases
async def test_a_trip_its_amendment_and_a_decline_are_named_and_return(site):
    decline = TRIP | {"id": "no-1", "override_reason": "not a contingency"}
    said = await stopped_after(
        site, [("/events", TRIP), ("/events/trip-1/amendments", {"mw": 200}), ("/declines", decline)]
    )
    assert f"  event.declare of 'trip-1' at {utc('14:00:10')} by dispatcher (400 MW)\n  event.amend of" in said
    assert ("the disk is full" in said, "'no-1'" in said, "take effect again" in said) == (True, True, True)
    assert site.read(table_rows.load, EVENTS) == ()

    async with serving(site, at("14:01")) as harness:
        cascade = await harness.link("cascade")
        assert [item["deployment_mw"] for item in cascade.received("setpoints")][:1] == [10]
    assert [(row.id, row.time_ms) for row in site.read(table_rows.load, EVENTS)] == [("trip-1", at("14:00:10"))]
    assert [row.id for row in site.read(table_rows.load, DECLINES)] == ["no-1"]
    assert [entry.actor for entry in site.read(audit.search, text="event.amend")] == ["dispatcher"]
    assert list(site.data.glob("unstored-*")) == []


async def test_a_release_returns_so_that_no_plant_moves_again(site):
    said = await stopped_after(site, [("/events/trip-1/release",)], stored=[("/events", TRIP)])
    assert ("event.release of 'trip-1'" in said, "event.declare" in said) == (True, False)
    async with serving(site, at("14:01")) as harness:
        assert {item["deployment_mw"] for item in (await harness.link("cascade")).received("setpoints")} == {0}
    assert [row.end_ms for row in site.read(table_rows.load, EVENTS)] == [at("14:00:10")]


async def test_a_start_that_fails_too_names_the_trip_and_keeps_it(site):
    await stopped_after(site, [("/events", TRIP)])
    (timer := HastyTimer()).is_hasty = True
    with site.writes_fail("audit", "nodes", "leases"), pytest.raises(ServiceError, match="'trip-1'"):
        async with serving(site, at("14:01"), timer=timer):
            pass
    async with serving(site, at("16:00")) as harness:
        assert (await harness.link("cascade")).received("setpoints")[0]["deployment_mw"] == 0
    assert [row.id for row in site.read(table_rows.load, EVENTS)] == ["trip-1"]


async def test_the_journal_is_emptied_once_the_store_has_caught_up(harness):
    def journal():
        return b"".join(file.read_bytes() for file in harness.site.data.glob("*.journal"))

    await eventually(lambda: (size := len(journal())) and size > 100_000)
    with harness.site.writes_fail("audit"):
        trip = asyncio.create_task(harness.trip())
        await eventually(lambda: b"trip-1" in journal())
    await eventually(trip.done)
    await eventually(lambda: not any(journal()))


def amendment(mw):
    return DispatchDecision(AuditStamp(mw, "ana", "event.amend"), AMENDMENTS, Amendment(event="a", time_ms=mw, mw=mw))


def left_by(folder, store, node, decisions):
    (journal := Journal(folder, store, node)).save(decisions)
    assert journal.close()
    return journal.path


def test_only_this_stores_journals_are_taken_up_and_a_line_cut_short_spoils_no_other(tmp_path):
    left_by(tmp_path, "theirs", "1", [amendment(9)])
    left_by(tmp_path, "ours", "2", [amendment(2)])
    file = left_by(tmp_path, "ours", "3", [amendment(1), amendment(3)])
    file.write_bytes(file.read_bytes().rstrip(b"\0")[:-9])
    journal = Journal(tmp_path, "ours", "4")
    assert journal.left_behind() == [amendment(1), amendment(2)]
    assert Journal(tmp_path, "ours", "5").left_behind() == []  # They are locked, as a running node's is.
    journal.save([])
    assert journal.close()
    assert [file.name for file in tmp_path.glob("*.journal")] == ["unstored-theirs-1.journal"]


def test_a_journal_that_cannot_be_written_says_so_and_raises_nothing(tmp_path):
    (tmp_path / "file").touch()
    (journal := Journal(tmp_path / "file" / "folder", "ours", "1")).save([amendment(1)])
    assert (journal.left_behind(), journal.close()) == ([], False)
