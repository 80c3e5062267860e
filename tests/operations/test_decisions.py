"""A decision is about the finding as its reviewer saw it, and its preview is the decision itself."""

import pytest

from reservedesk.model.users import Role, User
from tests.harness import Site, at, obligations, serving, telemetry, utc
from tests.history import EVENING, TRIP, correct, decide, deployment, ids, refusal, response, score, scored_site

pytestmark = pytest.mark.both_databases

WHY = {"reason": "WECC"}


async def reference(harness, finding):
    return (await harness.get(f"/findings/{finding}"))["reference"]


async def as_second_reviewer(harness, action, finding):
    if "robin" not in harness.site.tokens:
        harness.site.add_users(User("robin", Role.COMPLIANCE))
        await harness.service.node.refresh()
    body = {"findings": [finding], "action": action, "reason": "Robin's view"}
    return await harness.request("robin", "POST", "/reviews", json=body)


async def test_a_dispute_since_the_reviewer_looked_refuses_the_decision_and_is_quoted(evening):
    strike = await deployment(evening)
    seen = await reference(evening, strike)
    await evening.post(f"/findings/{strike}/disputes", {"reason": "The meter was wrong"}, "cascade")
    assert (await decide(evening, "confirm", seen, status=409))["detail"] == (
        "This has been disputed since you saw it. On cascade's finding for trip-1, cascade disputed it at "
        f"{evening.service.node.area.calendar.text(EVENING)}: “The meter was wrong”"
    )
    for unseen in (strike, f"{strike}@1"):
        assert "The meter was wrong" in (await decide(evening, "confirm", unseen, status=409))["detail"]
    for path in ("/review-queue", "/review-queue/runs", "/strikes", "/findings"):
        (row,) = (item for item in await evening.get(path) if item["finding"] == strike)
        assert (row["reference"], row["dispute"]) == (f"{strike}@1.1", "The meter was wrong")
    (decided,) = (await decide(evening, "confirm", row["reference"]))["findings"]
    assert (decided["reference"], decided["dispute"]) == (f"{strike}@1.2", None)


async def test_another_persons_decision_is_overridden_only_by_one_who_has_seen_it(evening):
    strike = await deployment(evening)
    seen = await reference(evening, strike)
    await decide(evening, "excuse", seen, reason="A storm")
    for stale in (seen, strike, f"{strike}@1"):
        answer = await as_second_reviewer(evening, "confirm", stale)
        assert answer.status_code == 409
        assert "compliance excused it at" in answer.text
        assert "A storm" in answer.text
    assert (await as_second_reviewer(evening, "confirm", await reference(evening, strike))).is_success
    await decide(evening, "rescind", strike)


async def test_a_correction_since_is_not_called_late_data(evening):
    seen = await reference(evening, await deployment(evening))
    correct(evening.site, telemetry=response(56))
    await evening.scored()
    detail = (await decide(evening, "confirm", seen, status=409))["detail"]
    assert detail.startswith("This has been revised since you saw it")
    assert "late" not in detail


@pytest.mark.parametrize("figures", ["1.5", "x", "1.", "-1", "\u0661", "9" * 20])
async def test_a_reference_that_was_never_given_is_refused(evening, figures):
    await decide(evening, "confirm", f"{await deployment(evening)}@{figures}", status=409)


async def test_a_preview_stores_nothing_and_says_just_what_then_happens(evening):
    hours = await ids(evening, "mill", verdict="fail")
    penalty, answers = f"/findings/{hours[0]}/penalties", []
    for path, body in (
        ("/reviews", {"findings": hours, "action": "confirm"}),
        (penalty, {"amount_usd": "12500"}),
        (f"{penalty}/1/corrections", {"amount_usd": "1250"}),
        ("/reviews", {"findings": hours[:1], "action": "rescind"}),
        (f"{penalty}/1/withdrawals", {}),
    ):
        await evening.scored()
        stored = evening.site.contents()
        previewed = await evening.post(path, body | WHY, "compliance", preview=True)
        assert all(
            evening.site.contents()[name] == stored[name] for name in ("audit", "findings", "reviews", "notices")
        )
        answers.append(done := await evening.post(path, body | WHY, "compliance"))
        assert previewed == done | {"preview": True}
        for change in done["standing"]:
            assert [change["after"]] == await evening.get("/standing", supplier="mill")
        for change in done["penalties"]:
            assert [change["after"]] == await evening.get("/penalties")
        for notice in done["notices"]:
            assert notice.items() <= (await evening.get(f"/notices/{notice['id']}")).items()
    confirmed, _, _, rescinded, _ = answers
    assert [(item["before"], item["after"]) for item in confirmed["strikes"]] == [("proposed", "confirmed")] * 6
    assert (confirmed["standing"][0]["after"]["calls_for"], len(confirmed["notices"])) == ("suspension", 6)
    assert "You have 1 confirmed strike in fiscal year 2016" in confirmed["notices"][0]["body"]
    assert rescinded["decisions"] == [{"finding": hours[0], "before": "confirmed", "after": "rescinded"}]
    assert "The penalty of $1,250.00 for it is no longer in force" in rescinded["notices"][0]["body"]


async def test_a_penalty_is_corrected_and_withdrawn_on_the_record_and_follows_its_strike(evening):
    strike = await deployment(evening)
    path = f"/findings/{strike}/penalties"

    async def owed():
        return [(item["amount_usd"], item["status"]) for item in await evening.get("/penalties", "cascade")]

    await decide(evening, "confirm", strike)
    for route, amount in (("", "12500"), ("", "70"), ("/1/corrections", "1250")):
        await evening.post(path + route, WHY | {"amount_usd": amount}, "compliance")
    await evening.post(f"{path}/2/withdrawals", WHY, "compliance")
    assert await owed() == [("70.00", "withdrawn"), ("1250.00", "in_force")]
    assert [(item["action"], item["penalty_status"]) for item in (await evening.get("/reviews"))[:4]] == [
        ("withdraw_penalty", "withdrawn"),
        ("correct_penalty", "in_force"),
        ("penalty", "withdrawn"),
        ("penalty", "corrected"),
    ]
    assert [len(await evening.get("/reviews", action=action)) for action in ("penalty", "correct_penalty")] == [2, 1]
    assert (await evening.get("/audit", search="correct_penalty"))[0]["detail"]["penalty"] == 1
    assert (await evening.get("/strikes", "cascade"))[0]["penalties_usd"] == "1250.00"
    assert await evening.get("/penalties", "mill") == []
    for number, status in ((0, 404), (1, 409), (2, 409), (3, 404)):
        again = WHY | {"amount_usd": "1250"}
        assert (await refusal(evening, "compliance", "POST", f"{path}/{number}/corrections", again))[0] == status

    correct(evening.site, telemetry=response(58.2))
    await evening.scored()
    assert (await owed())[1] == ("1250.00", "strike_lapsed")
    await decide(evening, "rescind", strike)
    assert (await owed())[1] == ("1250.00", "strike_rescinded")
    (notice,) = (await decide(evening, "fail", strike))["notices"]
    assert "$1,250.00 for it is in force again" in notice["body"]


async def test_overlapping_events_give_one_notice_and_rescinding_their_strike_leaves_none(tmp_path):
    events = [TRIP, TRIP | {"id": "trip-2", "time": utc("14:02"), "plant": "gas-1", "mw": 100}]
    site = scored_site(tmp_path, events=events, telemetry=telemetry("cascade", "13:58", "14:16"))
    async with serving(site, EVENING) as harness:
        first, second = await ids(harness, "cascade", verdict="fail")
        await decide(harness, "confirm", first, second)
        await harness.post(f"/findings/{second}/disputes", {"reason": "Unread"}, "cascade")
        (listed,) = await harness.get("/strikes", supplier="cascade")
        await decide(harness, "rescind", listed["reference"])
        assert [item["status"] for item in await harness.get("/strikes", supplier="cascade")] == ["rescinded"]
        assert (await harness.get("/standing", "cascade"))[0]["confirmed_strikes"] == 0
        kinds = sorted(item["kind"] for item in await harness.get("/notices", "cascade") if item["kind"] != "delivery")
        assert kinds == ["rescission", "strike"]
        assert (await harness.get(f"/findings/{second}"))["dispute"] == "Unread"


async def test_runs_are_like_hours_that_adjoin_and_a_dispute_stands_alone(evening):
    async def runs(**query):
        return await evening.get("/review-queue/runs", supplier="mill", **query)

    hours, (run,) = await ids(evening, "mill", verdict="fail"), await runs(reason="proposed_strike")
    assert (run["findings"], run["start"], run["end"]) == (6, utc("08:00"), utc("14:00"))
    assert [item["finding"] for item in await evening.get("/review-queue", run=run["run"])] == hours
    await evening.post(f"/findings/{hours[2]}/disputes", {"reason": "We had it"}, "mill")
    assert "We had it" in (await decide(evening, "confirm", run["reference"], status=409))["detail"]
    assert [item["findings"] for item in (await runs())[:3]] == [2, 1, 3]
    whole = await evening.get("/review-queue/runs")
    assert sum(item["findings"] for item in whole) == len(await evening.get("/review-queue"))
    for offset, item in enumerate(whole):
        assert await evening.get("/review-queue/runs", limit=1, offset=offset) == [item]
    backwards, others = f"{hours[3]}..{hours[0]}", f"{hours[0]}..{await deployment(evening)}"
    for wrong in (backwards, others):
        await decide(evening, "confirm", wrong, status=422)
    assert (await refusal(evening, "mill", "POST", f"/findings/{run['run']}/disputes", WHY))[0] == 422


@pytest.mark.system
@pytest.mark.parametrize(("action", "notices"), [("pass", 0), ("fail", 1442)])
async def test_two_months_of_silent_hours_are_one_item_and_one_decision(tmp_path, action, notices):
    site = Site.prepared(tmp_path, obligations=obligations("2016-01-01T20:00:00Z", utc("14:00")))
    score(site, at("14:01"))
    async with serving(site, at("14:01")) as harness:
        runs = await harness.get("/review-queue/runs")
        assert [(item["supplier"], item["findings"]) for item in runs] == [("cascade", 1442), ("mill", 1442)]
        done = await decide(harness, action, runs[0]["reference"])
        assert (len(done["findings"]), len(done["notices"])) == (1442, notices)
        assert await harness.get("/review-queue/runs") == runs[1:]
