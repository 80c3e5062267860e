"""Whatever moves a confirmed strike leaves a trace, and standing follows the strikes."""

from datetime import date

import pytest

from reservedesk.operations.findings import standing
from reservedesk.operations.findings.concluding import conclude_window
from reservedesk.store import Store, scoring_inputs
from reservedesk.store.results import findings
from tariff.instants import DAY_MS, Span
from tests.harness import at, serving, utc
from tests.history import EVENING, MAILED_AREA, TRIP, correct, decide, deployment, ids, response, scored_site

pytestmark = pytest.mark.both_databases


def suspended(day, *suppliers):
    area = MAILED_AREA
    for name in suppliers:
        area = area.replace(f'id = "{name}",', f'id = "{name}", suspended_from = {day},')
    return area


async def change(harness, area=MAILED_AREA, **tables):
    harness.site.load(area, correction=True, **tables)
    await harness.service.node.refresh()
    await harness.scored()


async def changes_noticed(harness):
    found = await harness.get("/notices", kind="strike_change")
    return {item["subject"].partition(":")[0]: item["body"] for item in found}


async def calls_for(harness):
    return {item["fiscal_year"]: item["calls_for"] for item in await harness.get("/standing", "mill")}


async def test_a_strike_that_lapses_and_a_verdict_that_returns_are_each_audited_and_noticed(evening):
    await decide(evening, "confirm", await deployment(evening))
    await change(evening, telemetry=response(56))
    assert await changes_noticed(evening) == {}
    await change(evening, telemetry=response(58.2))
    lapsed = (await changes_noticed(evening))["Strike lapsed"]
    assert "its verdict went from fail to pass" in lapsed
    assert "You have 0 confirmed strikes" in lapsed
    await change(evening, telemetry=response(56))
    assert sorted(await changes_noticed(evening)) == ["Strike lapsed", "Verdict returned"]
    moves = await evening.get("/audit", search="finding.move")
    assert [entry["detail"]["was_confirmed"] for entry in moves] == [True, True]


async def test_a_proposal_that_moves_is_not_noticed(evening):
    await change(evening, telemetry=response(58.2))
    assert await changes_noticed(evening) == {}


async def test_a_confirmed_strike_whose_event_is_given_another_time_is_noticed(evening):
    await decide(evening, "confirm", await deployment(evening))
    correct(evening.site, events=[TRIP | {"time": utc("14:00:05")}])
    await evening.scored()
    assert "the time of its event was corrected" in (await changes_noticed(evening))["Strike amended"]
    assert len(await evening.get("/audit", search="finding.move")) == 1


async def test_a_suspension_from_the_day_of_its_strikes_leaves_them_standing(evening):
    doubtful, _ = await deployment(evening, "mill"), await decide(evening, "confirm", await deployment(evening))
    await decide(evening, "confirm", *await ids(evening, "mill", verdict="fail"))
    await decide(evening, "fail", doubtful, (await ids(evening, "cascade", verdict="undetermined"))[0])
    before = await evening.get("/strikes")
    for day in ("2016-03-01", "2016-03-02"):
        await change(evening, suspended(day, "mill", "cascade"))
        assert await evening.get("/strikes") == before
    assert (len(before), await changes_noticed(evening)) == (9, {})


async def test_a_strike_against_the_setpoints_that_were_sent_outlasts_a_suspension_too(harness):
    mill = await harness.link("mill")
    await mill.report()
    await harness.trip(minutes=15)
    await harness.run_until(at("14:16"))
    await mill.backfill("14:00:10", "14:16", every_s=10)
    await harness.scored(at("15:00"))
    await decide(harness, "confirm", await deployment(harness, "mill"))
    before = await harness.get("/strikes")
    await change(harness, suspended("2016-03-01", "mill"))
    assert await harness.get("/strikes") == before


@pytest.mark.parametrize(("day", "years"), [("2016-03-02", [2016]), ("2016-10-01", [2016, 2017])])
async def test_a_suspension_whose_strikes_fall_under_the_limit_calls_for_review(evening, day, years):
    hours = await ids(evening, "mill", verdict="fail")
    await decide(evening, "confirm", *hours)
    await change(evening, suspended(day, "mill"))
    assert await calls_for(evening) == dict.fromkeys(years)
    await decide(evening, "rescind", hours[0])
    assert await calls_for(evening) == dict.fromkeys(years, "review_of_suspension")
    await decide(evening, "confirm", hours[0])
    assert await calls_for(evening) == dict.fromkeys(years)


async def test_a_suspension_that_is_lifted_or_over_needs_no_review(evening):
    hours = await ids(evening, "mill", verdict="fail")
    await decide(evening, "confirm", *hours)
    await decide(evening, "rescind", hours[0])
    bar = 'suspensions = [{ id = "mill", effective_from = 2016-03-01 }]'
    await change(evening, MAILED_AREA + bar)
    assert await calls_for(evening) == {2016: "review_of_suspension"}
    with Store(evening.site.location) as store:
        (later,) = standing.list_standing(store, "mill", 2016, now_ms=EVENING + 800 * DAY_MS, newest_first=False)
    assert (later.calls_for, later.suspended_from) == (None, date(2016, 3, 1))
    await change(evening, MAILED_AREA + bar.replace(" }", ", effective_until = 2016-03-02 }"))
    (lifted,) = await evening.get("/standing", "mill")
    assert (lifted["calls_for"], lifted["suspension_lifted_from"]) == (None, "2016-03-02")


async def test_a_suspension_in_a_later_election_period_has_a_row(evening):
    await change(evening, suspended("2062-01-01", "mill"))
    assert await calls_for(evening) == {2016: None, 2062: None}


async def test_the_findings_of_a_supplier_that_has_left_the_area_are_withdrawn(tmp_path):
    site, day = scored_site(tmp_path), Span(at("08:00"), at("18:00"))
    async with serving(site, EVENING) as harness:
        await decide(harness, "confirm", strike := (await ids(harness, "mill", verdict="fail"))[0])
    site.sql("UPDATE registry SET superseded_by = revision WHERE name IN ('mill', 'mill-1')")
    with Store(site.location) as store:
        assert list(conclude_window(store, lambda transaction: scoring_inputs.load(transaction, day), EVENING))
    async with serving(site, EVENING) as harness:
        harness.service.http.app.state.sends_mail = True
        for path in ("/findings", "/strikes"):
            assert {item["supplier"] for item in await harness.get(path)} == {"cascade"}
        assert "The finding is withdrawn" in (await changes_noticed(harness))["Strike lapsed"]
        assert (await harness.get(f"/findings/{strike}/working"))["charts"] == []
        await decide(harness, "rescind", strike)
        assert {item["status"] for item in await harness.get("/notices", finding=strike)} == {"no_address"}
        assert [item["supplier"] for item in await harness.get("/standing")] == ["cascade"]


@pytest.mark.parametrize("until_ms", [at("15:00"), at("15:00") + 400 * DAY_MS])
async def test_failures_can_be_limited_to_a_span(evening, until_ms):
    await decide(evening, "fail", *await ids(evening, "cascade", verdict="undetermined", kind="hour"))
    span, everything = Span(at("10:00"), until_ms), evening.site.read(findings.failures, None)
    within = [pair for pair in everything if span.holds(pair[0].at_ms)]
    assert evening.site.read(findings.failures, None, span) == within != everything
