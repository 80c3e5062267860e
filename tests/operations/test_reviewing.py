"""The product proposes strikes, people decide them, and nothing is overwritten."""

import pytest

from tests.harness import serving, telemetry, utc
from tests.history import EVENING, TRIP, correct, decide, deployment, ids, refusal, response, scored_site

pytestmark = pytest.mark.both_databases


async def queued(harness, **query):
    return [item["finding"] for item in await harness.get("/review-queue", **query)]


async def statuses(harness, supplier):
    return [item["status"] for item in await harness.get("/strikes", supplier=supplier)]


async def test_a_decision_takes_a_finding_out_of_the_queue_and_each_is_kept(evening):
    strike, hours = await deployment(evening), await ids(evening, "mill", verdict="fail")
    assert await queued(evening, reason="proposed_strike") == [*hours, strike]
    assert await queued(evening, reason="proposed_strike", limit=2, offset=5) == [hours[5], strike]
    for action, status in (("excuse", "excused"), ("confirm", "confirmed"), ("rescind", "rescinded")):
        await decide(evening, action, strike, reason=f"To {action}")
        assert await statuses(evening, "cascade") == [status]
        assert strike not in await queued(evening)
    shown = await evening.get(f"/findings/{strike}", "cascade")
    assert [item["reason"] for item in shown["reviews"]] == ["To rescind", "To confirm", "To excuse"]
    assert (shown["verdict"], shown["revision"]) == ("fail", 1)


async def test_a_person_decides_an_undetermined_finding_either_way(evening):
    first, second, *_ = await queued(evening, reason="undetermined", supplier="cascade")
    await decide(evening, "confirm", first, status=409)
    await decide(evening, "pass", first)
    await decide(evening, "fail", second)
    assert await statuses(evening, "cascade") == ["confirmed", "proposed"]
    assert not {first, second} & set(await queued(evening))


async def test_a_bulk_decision_is_all_or_nothing(evening):
    hours, doubtful = await ids(evening, "mill", verdict="fail"), await deployment(evening, "mill")
    assert doubtful in (await decide(evening, "confirm", *hours, doubtful, status=409))["detail"]
    await decide(evening, "confirm", *hours, "no-such-finding", status=404)
    await decide(evening, "confirm", *hours, reason=" \n", status=422)
    assert await evening.get("/reviews") == await evening.get("/notices", kind="strike") == []
    assert len((await decide(evening, "confirm", *hours, hours[0]))["findings"]) == 6
    await decide(evening, "confirm", hours[0], status=409)
    assert len(await evening.get("/notices", kind="strike")) == 6


async def test_late_data_returns_a_decided_finding_to_the_queue_only_if_its_verdict_moved(evening):
    strike = await deployment(evening)

    async def revised(rows):
        correct(evening.site, telemetry=rows)
        await evening.scored()
        shown = await evening.get(f"/findings/{strike}")
        return shown, {item["field"]: (item["before"], item["after"]) for item in shown["changes"]}

    await decide(evening, "confirm", f"{strike}@1")
    shown, changes = await revised(response(56))
    assert (shown["revision"], shown["decision"], shown["queue"]) == (2, "confirmed", None)
    assert changes["resources.falls-2.best_error_mw"] == (-1.1, -2)
    assert "Look again" in (await decide(evening, "rescind", f"{strike}@1", status=409))["detail"]

    await revised(response(58))
    shown, changes = await revised(response(58.2))
    assert (shown["decision"], shown["lapsed_decision"], changes["verdict"]) == (None, "confirmed", ("fail", "pass"))
    assert [item["verdict"] for item in shown["earlier_revisions"]] == ["fail", "fail", "pass"]
    assert await queued(evening, reason="verdict_moved") == [strike]
    assert await statuses(evening, "cascade") == []
    await decide(evening, "pass", strike, status=409)
    await decide(evening, "rescind", f"{strike}@4")
    assert await queued(evening, reason="verdict_moved") == []


async def test_a_run_of_overlapping_events_gives_one_strike_however_many_are_confirmed(tmp_path):
    events = [TRIP, TRIP | {"id": "trip-2", "time": utc("14:02"), "plant": "gas-1", "mw": 100}]
    site = scored_site(tmp_path, events=events, telemetry=telemetry("cascade", "13:58", "14:16"))
    async with serving(site, EVENING) as harness:
        first, second = await ids(harness, "cascade", verdict="fail")
        assert await statuses(harness, "cascade") == ["proposed"]
        await decide(harness, "confirm", second)
        assert await statuses(harness, "cascade") == ["confirmed"]
        await decide(harness, "confirm", first)
        assert [item["event"] for item in await harness.get("/strikes", supplier="cascade")] == ["trip-1"]
        (notice,) = await harness.get("/notices", finding=second)
        assert "one strike at most" in notice["body"]


async def test_a_supplier_disputes_only_its_own_finding_and_sees_the_answer(evening):
    strike, body = await deployment(evening), {"reason": "The meter was wrong"}
    path = f"/findings/{strike}/disputes"
    await decide(evening, "confirm", strike)
    await decide(evening, "answer", strike, status=409)
    assert (await refusal(evening, "mill", "POST", path, body))[0] == 404
    await evening.post(path, body, "cascade")
    assert (await refusal(evening, "cascade", "POST", path, body))[0] == 409
    assert await queued(evening, reason="disputed") == [strike]
    await decide(evening, "answer", strike, reason="It was tested")
    shown = await evening.get(f"/findings/{strike}", "cascade")
    assert (shown["decision"], shown["queue"], shown["reviews"][0]["reason"]) == ("confirmed", None, "It was tested")


async def test_a_penalty_is_whole_cents_and_is_passed_on_only_for_a_confirmed_strike(evening):
    strike, body = await deployment(evening), {"reason": "WECC", "amount_usd": "2500.5"}
    path = f"/findings/{strike}/penalties"
    assert (await refusal(evening, "compliance", "POST", path, body))[0] == 409
    await decide(evening, "confirm", strike)
    for amount in ("0", "-1", "0.001", "1e-9999999", "NaN"):
        assert (await refusal(evening, "compliance", "POST", path, body | {"amount_usd": amount}))[0] == 422
    await evening.post(path, body, "compliance")
    assert [item["amount_usd"] for item in await evening.get("/reviews", "cascade", action="penalty")] == ["2500.50"]
