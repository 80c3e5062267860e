"""With the store away, dispatch goes on from memory, receipts stop, and nothing decided is lost."""

import asyncio

import pytest

from reservedesk.store import audit
from reservedesk.store.records import table_rows
from tariff.records.tables import EVENTS
from tests.harness import at, eventually, frame, utc

pytestmark = pytest.mark.both_databases(mosquitto=True)


def writes_fail(site):
    return site.writes_fail("audit", "blocks", "marks")


def writes_hang(site):
    return site.writes_hang()


@pytest.mark.parametrize("store_away", [writes_fail, writes_hang])
async def test_a_trip_deploys_with_the_store_away_and_is_stored_afterwards(harness, store_away):
    async def health():
        return (await harness.http.get("/healthz")).json()["checks"]["store"]

    async def is_failing():
        return await health() == "failing"

    cascade, body = await harness.link("cascade"), frame("cascade", at("14:00"), seq=1)
    with store_away(harness.site):
        await cascade.publish(body)
        await eventually(lambda: harness.parts.dispatcher.latest["cascade"].frame)
        await eventually((trip := asyncio.create_task(harness.trip())).done)  # This skips its wait for the store.
        assert trip.result()["stored"] is False
        assert await cascade.shares() == {"falls-1": 12, "falls-2": 8}
        await eventually(is_failing)
        assert (await harness.http.get("/healthz")).status_code == 503
        assert ("store_failed", None) in await harness.alarms()
        await harness.run_until(at("14:00:20"))
        assert (await cascade.setpoints())["time"] == utc("14:00:20")
        assert cascade.stored == []
        assert harness.site.read(table_rows.load, EVENTS) == ()

    await harness.flushed()
    assert [event.time_ms for event in harness.site.read(table_rows.load, EVENTS)] == [at("14:00")]
    assert (await harness.trip())["stored"] is True
    assert await health() == "ok"
    assert await cascade.send(body) == []
    assert len(harness.site.rows("cascade")) == 2
    assert {item["seq"] for item in cascade.received("setpoints")} <= set(
        harness.site.rows("cascade", "setpoints")["seq"]
    )
    assert harness.site.read(audit.first_break) is None


async def test_rows_that_cannot_be_stored_are_answered_with_503(harness):
    with writes_fail(harness.site):
        answer = await harness.request("admin", "POST", "/prices", json=[{"start": utc("14:00"), "price": 30}])
    assert (answer.status_code, "nothing was stored" in answer.text) == (503, True)
    assert await harness.get("/prices") == []


async def test_rows_that_were_stored_are_never_reported_as_lost(harness):
    harness.site.sql("ALTER TABLE tokens RENAME TO unreadable")
    assert (await harness.post("/prices", [{"start": utc("14:00"), "price": 30}], "admin"))["added"] == 1


async def test_scoring_that_fails_is_an_alarm_and_catches_up_afterwards(harness):
    async def is_alarmed():
        return ("scoring_failed", None) in await harness.alarms()

    with harness.site.writes_fail("findings"):
        await harness.trip(minutes=1)
        await harness.run_until(at("14:02"))
        await eventually(is_alarmed)
    assert len((await harness.scored())["deployments"]) == 2
