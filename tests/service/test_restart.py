"""A restart resumes what was running, and our downtime strikes nobody."""

import asyncio
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from reservedesk.model.errors import ServiceError
from reservedesk.store import audit
from reservedesk.store.records import table_rows
from simulators.client import Reading, SupplierClient
from tariff.instants import MINUTE_MS, SECOND_MS, to_datetime
from tariff.records.tables import OUTAGES
from tests.harness import TIMEOUT_S, api_client, at, eventually, frame, score_folder, serving, utc

pytestmark = pytest.mark.both_databases(mosquitto=True)

TRIP = {"id": "trip-1", "kind": "contingency", "plant": "coal-1", "mw": 400}
NEW_FACTORS = {"falls-1": {"participation": 0.1}, "falls-2": {"participation": 0.9}}


@asynccontextmanager
async def process_until_killed(site, start):
    """Yield the service's process, a dispatcher's API client and cascade's client. The block ends with SIGKILL."""
    launcher, database = Path(__file__).with_name("launcher.py"), [site.database.url] if site.database else []
    process = await asyncio.create_subprocess_exec(
        sys.executable, launcher, site.data, str(at(start)), *database, stdout=asyncio.subprocess.PIPE
    )
    try:
        url, port = (await asyncio.wait_for(process.stdout.readline(), TIMEOUT_S)).decode().split()
        login = {"user": "cascade", "secret": site.tokens["cascade"], "port": int(port)}
        client = SupplierClient("cascade", **login, now=lambda: to_datetime(at(start)))
        link = asyncio.create_task(client.run())
        try:
            async with api_client(f"{url}/api/v1", site.tokens["dispatcher"]) as api:
                yield api, client
        finally:
            process.kill()
            link.cancel()
            await asyncio.gather(link, return_exceptions=True)
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


def send(client, time_ms, changes=None):
    readings = [Reading(**reading) for reading in frame("cascade", time_ms, changes)["resources"]]
    client.send(readings, time=to_datetime(time_ms))


async def deployed(client):
    setpoints = await eventually(lambda: client.setpoints and client.setpoints.verified and client.setpoints)
    return setpoints.epoch, [part.share_mw for part in setpoints.resources]


@pytest.mark.system
async def test_killed_in_mid_deployment_the_service_resumes_and_has_lost_nothing(site):
    async with process_until_killed(site, "14:05") as (api, client):
        send(client, at("14:04:50"))
        await eventually(lambda: not client.unreceipted)
        assert (await api.post("/events", json=TRIP)).json()["stored"]
        assert await deployed(client) == (1, [12, 8])
        # Frames are still on their way when the kill comes.
        sent_ms = {seq: at("14:05") + seq for seq in range(2, 2000)}
        for time_ms in sent_ms.values():
            send(client, time_ms, NEW_FACTORS)
        await eventually(lambda: client.unreceipted < len(sent_ms) - 50)
    receipted_ms = {time_ms for seq, time_ms in sent_ms.items() if not client.holds(seq)}
    assert len(receipted_ms) > 50
    assert receipted_ms <= set(site.rows("cascade")["time_ms"].tolist())

    async with process_until_killed(site, "14:20") as (api, client):
        assert await deployed(client) == (2, [12, 8])
        assert (await api.post("/events", json=TRIP)).status_code == 200
        # It never moved, and has every sample to show it.
        for time_ms in range(at("14:05:20"), at("14:20:01"), 20 * SECOND_MS):
            send(client, time_ms, NEW_FACTORS)
        await eventually(lambda: not client.unreceipted)

    async with serving(site, at("15:01"), broker=None) as harness:
        link = await harness.link("cascade")
        assert ((await link.setpoints())["epoch"], await link.shares()) == (3, {"falls-1": 0, "falls-2": 0})
        await link.backfill("14:20:20", "15:00", NEW_FACTORS)
        report = await harness.scored()
    first, second = site.read(table_rows.load, OUTAGES)
    assert [edge_ms // MINUTE_MS * MINUTE_MS for edge_ms in (*first.span, *second.span)] == [
        at(time) for time in ("14:05", "14:20", "14:20", "15:01")
    ]
    cascade = report["deployments"][0]
    assert (cascade["verdict"], report["strikes"]) == ("undetermined", [])
    assert [(item["share_mw"], item["best_error_mw"]) for item in cascade["resources"]] == [(12, -12), (8, -8)]
    assert score_folder(site.export()) == report
    assert site.read(audit.first_break) is None


@pytest.mark.parametrize(("short_until", "verdict"), [("14:16", "undetermined"), ("14:18", "fail")])
async def test_downtime_shields_a_shortfall_for_ten_minutes_and_no_longer(site, short_until, verdict):
    async with serving(site) as harness:
        await (await harness.link("mill")).report()
        await harness.trip(minutes=20)
        await harness.run_until(at("14:05"))
    async with serving(site, at("14:06")) as harness:
        await harness.run_until(at("14:20"))
        mill = await harness.link("mill")
        await mill.backfill("14:00:20", short_until)
        await mill.backfill(short_until, "14:20", {"mill-1": 30})
        assert (await harness.scored(at("14:20")))["deployments"][1]["verdict"] == verdict
        assert [(row["start"], row["end"]) for row in await harness.get("/outages")] == [(utc("14:05"), utc("14:06"))]


async def test_amendments_releases_and_paybacks_survive_a_restart(site):
    async with serving(site) as harness:
        await (await harness.link("mill")).report()
        await harness.post("/events", {"id": "test-1", "kind": "test", "supplier": "mill", "mw": 10})
        await harness.post("/events/test-1/amendments", {"mw": 6})
        await harness.run_until(at("14:04"))
        await harness.post("/events/test-1/release")
        last_seq = (await harness.get("/state", "mill"))["suppliers"][0]["seq"]
    async with serving(site, at("14:05")) as harness:
        sent = await (await harness.link("mill")).setpoints()
    assert (sent["deployment_mw"], sent["ends_at"], sent["seq"] > last_seq) == (-6, utc("14:08"), True)


async def test_a_stall_of_the_loop_is_recorded_as_our_outage(harness):
    await harness.clock.advance_to(at("14:02"))
    await harness.scored()
    assert [(row["start"], row["end"]) for row in await harness.get("/outages")] == [(utc("14:00"), utc("14:02"))]


async def test_a_second_service_on_one_store_is_refused_and_takes_nothing_over(harness):
    with pytest.raises(ServiceError, match="already using this store"):
        async with serving(harness.site, at("14:30"), broker=None):
            pass
    assert harness.site.sql("SELECT DISTINCT epoch FROM leases") == [(1,)]
    assert await harness.get("/outages") == []
