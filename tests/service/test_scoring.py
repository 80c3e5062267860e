"""The service scores what closes, scores it again when its records change, and agrees with `score`."""

import asyncio
from itertools import groupby

import pytest

from tariff.instants import Span
from tests.harness import AREA, Site, at, eventually, score_folder, serving, telemetry, utc

pytestmark = pytest.mark.both_databases(mosquitto=True)

DELIVERING = {"falls-1": 112, "falls-2": 58}
PRICE = [{"start": utc("14:00"), "price": "30.00"}]


@pytest.fixture
async def cascade(harness):
    """Cascade's link at 14:15, just as a 400 MW trip of 14:00 has ended. It has sent nothing since the signal."""
    link = await harness.link("cascade")
    await link.report()
    await harness.trip(minutes=15)
    await harness.run_until(at("14:15"))
    return link


async def history(harness):
    first = (await harness.get("/findings", supplier="cascade", kind="deployment"))[0]
    latest = await harness.get(f"/findings/{first['finding']}")
    closed = (revision for revision in (*latest["earlier_revisions"], latest) if not revision["open"])
    # The service may score a backfill when only part of it has come.
    return [verdict for verdict, _ in groupby(revision["verdict"] for revision in closed)]


def dollars(report):
    return {line["party"]: line["amount_usd"] for line in report["reserve_energy"] if float(line["amount_usd"])}


async def test_a_deployment_is_scored_as_it_closes_without_being_asked(harness, cascade):
    await cascade.backfill("14:00:20", "14:15", DELIVERING)
    assert all(item["open"] for item in (await harness.scored())["deployments"])
    await harness.run_until(at("14:15:20"))
    (finding,) = await eventually(lambda: harness.get("/findings", verdict="pass"))
    assert (finding["supplier"], finding["deployed_mw"], finding["open"]) == ("cascade", 20, False)
    assert await harness.get("/findings", kind="hour") == []


async def test_a_failure_is_a_strike_with_its_clause_and_counts_in_the_standing(harness, cascade):
    await cascade.backfill("14:00:20", "14:15", DELIVERING | {"falls-2": 56.9})
    await harness.scored(at("14:15"))
    (strike,) = await harness.get("/strikes")
    assert (strike["supplier"], strike["at"], strike["event"]) == ("cascade", utc("14:00"), "trip-1")
    assert "falls-2 was 1.1 MW short of its 8.0 MW share" in strike["summary"]
    assert [item["strikes"] for item in await harness.get("/standing")] == [1, 0]
    assert await harness.get("/strikes", start=utc("14:00:01")) == []


@pytest.mark.parametrize("arrives", ["14:16", "16:05"])
async def test_late_samples_make_a_new_revision_and_the_old_one_stays(harness, cascade, arrives):
    await harness.scored(at(arrives))
    await cascade.backfill("14:00:20", "14:15", DELIVERING)
    report = await harness.scored()
    assert await history(harness) == ["undetermined", "pass"]
    assert score_folder(harness.site.export()) == report


async def test_scoring_again_with_nothing_changed_makes_no_revision(harness, cascade):
    await harness.scored(at("15:00"))
    before = harness.site.sql("SELECT * FROM findings")
    harness.site.load(AREA.replace("Columbia", "Renamed"))
    assert (await harness.scored())["area"] == "Renamed"
    assert harness.site.sql("SELECT * FROM findings") == before


async def test_a_late_price_and_then_a_late_meter_read_each_revise_the_bill(harness, cascade):
    await cascade.backfill("14:00:20", "14:15", DELIVERING)
    unpriced = await harness.scored(at("15:00"))
    assert (dollars(unpriced), [gap["missing"] for gap in unpriced["gaps"]]) == ({}, ["price"])
    await harness.post("/prices", PRICE, "settlement")
    # 400 MW for 15 minutes is 100 MWh. Cascade gave 20 MW for all but the first 20 s, which is 4.889 MWh.
    assert dollars(await harness.scored()) == {"coal-1": "3000.00", "cascade": "-146.67", "provider": "-2853.33"}
    period = {"start": utc("14:00"), "minutes": 60, "plant": "coal-1"}
    await harness.post("/schedules", [period | {"mw": 600}], "settlement")
    await harness.post("/meters", [period | {"mwh": 480}], "settlement")
    metered = await harness.scored()
    assert dollars(metered) == {"coal-1": "3600.00", "cascade": "-146.67", "provider": "-3453.33"}
    bill = next(line for line in metered["reserve_energy"] if line["party"] == "coal-1")
    assert (await harness.get(f"/findings/{bill['finding']}"))["revision"] == 3
    assert score_folder(harness.site.export()) == metered


async def test_a_limit_that_arrives_late_carries_into_later_hours_already_scored(harness):
    link, unstated = await harness.link("mill"), {"mill-1": {"min_mw": None}}
    await harness.run_until(at("16:00"))
    await link.backfill("14:00", "16:00", unstated, every_s=60)
    await harness.scored(at("16:00"))
    for time, min_mw, verdict in (("09:00", 20, "pass"), ("11:00", 30, "fail"), ("10:00", 20, "fail")):
        await link.backfill(time, f"{time}:01", {"mill-1": {"min_mw": min_mw}})
        report = await harness.scored()
        assert [item["verdict"] for item in await harness.get("/findings", supplier="mill")] == [verdict] * 2, time
    assert score_folder(harness.site.export()) == report


async def test_a_factor_that_arrives_late_cannot_change_a_share_that_was_sent(site):
    site.load(telemetry=telemetry("cascade", "09:00", "09:00:01"))
    async with serving(site) as harness:
        link = await harness.link("cascade")
        await harness.trip(minutes=11)
        await link.backfill("13:59", "13:59:01", {"falls-1": {"participation": 0}})
        resources = (await harness.scored(at("14:11")))["deployments"][0]["resources"]
    assert [resource["share_mw"] for resource in resources] == [12, 8]


async def test_an_outage_entered_afterwards_withdraws_the_strike(harness, cascade):
    await cascade.backfill("14:00:20", "14:15")
    assert len((await harness.scored(at("14:15")))["strikes"]) == 1
    await harness.post("/outages", [{"start": utc("14:04"), "end": utc("14:06"), "supplier": "cascade"}], "compliance")
    assert (await harness.scored())["strikes"] == []
    assert await history(harness) == ["fail", "undetermined"]


async def test_a_corrected_event_takes_its_findings_with_it(harness):
    trip = {"id": "old", "kind": "contingency", "mw": 400, "plant": "coal-1"}
    await harness.run_until(at("16:00"))
    harness.site.load(events=[trip | {"time": utc("14:10")}], prices=PRICE)
    assert dollars(await harness.scored(at("16:00")))
    harness.site.load(events=[trip | {"time": utc("15:10")}], correction=True)
    report = await harness.scored()
    assert ({item["start"] for item in report["deployments"]}, dollars(report)) == ({utc("15:10")}, {})
    assert score_folder(harness.site.export()) == report


@pytest.mark.system
async def test_score_on_an_export_is_exactly_what_the_service_concluded_at_every_stage(harness, cascade):
    async def agreed(time):
        report = await harness.scored(at(time))
        # On the loop this would freeze the node for long enough to cost it its leases.
        assert await asyncio.to_thread(lambda: score_folder(harness.site.export())) == report, time
        return report

    mill = await harness.link("mill")
    await mill.backfill("14:00", "14:15")
    await cascade.backfill("14:00:20", "14:15", DELIVERING)
    await harness.post("/prices", [*PRICE, {"start": utc("15:00"), "price": -2, "sharing_price": 41}], "admin")
    await harness.post("/transmission", [{"start": utc("15:00"), "supplier": "mill", "firm_mw": 1}])
    await agreed("14:20")
    await harness.post("/events", {"id": "test-1", "kind": "test", "supplier": "mill", "mw": 5})
    await agreed("14:31")
    await harness.trip("=trip 2", 123.456, reason='said "fire",\r\nthen\rran', occurred_at=utc("14:01"))
    await mill.report(setpoint_seq=(await mill.setpoints())["seq"])
    await agreed("14:40")
    await harness.post("/events/=trip 2/amendments", {"mw": 700})
    await agreed("15:00")
    await harness.trip("share-1", 50, None, kind="sharing")
    await agreed("15:10")
    await harness.post("/events/=trip 2/release")
    await agreed("15:11")
    await harness.post("/events/share-1/release")
    report = await agreed("16:00")
    assert report["strikes"]
    assert score_folder(harness.site.export(Span(at("14:00"), at("16:00"))))["deployments"] == report["deployments"]

    copy = Site(harness.site.root / "copy")
    copy.load_folder(export := harness.site.export())
    assert not any(tally.added or tally.revised for tally in harness.site.load_folder(export).values())
    assert score_folder(copy.export())["deployments"] == report["deployments"]
