"""The dispatcher's forms."""

import asyncio

from tests.harness import at, eventually, utc


async def test_nothing_is_deployed_until_each_suppliers_mw_has_been_shown_and_confirmed(harness, visit):
    dispatcher = await visit(harness, "dispatcher")
    trip = {"plant": "coal-1", "unit": "2", "occurred_at": "13:58", "reason": "tube leak", "mw": "400", "minutes": "30"}
    confirm = await dispatcher.save("/declare", "declare", **trip)
    assert [[cell.text for cell in row.all("td")][:3] for row in confirm.one("tbody").all("tr")] == [
        ["cascade", "0.0", "20.0"],
        ["mill", "0.0", "10.0"],
    ]
    again = await dispatcher.save(confirm, "deploy", action="edit")
    assert trip.items() <= again.values("declare").items()
    assert await harness.get("/events") == []
    assert (await dispatcher.save(confirm, "deploy", action="deploy")).address == "/live"
    (event,) = await harness.get("/events")
    assert (event["unit"], event["occurred_at"], event["ends_at"]) == ("2", utc("13:58"), utc("14:30"))


async def test_a_bad_form_keeps_what_was_typed_and_says_what_is_wrong_beside_the_field(harness, visit):
    dispatcher = await visit(harness, "dispatcher")
    trip = {"plant": "gas-1", "unit": "2", "reason": 'a "leak"', "mw": "400"}
    for name, typed, said in (
        ("mw", "lots", "write a number, like 400"),
        ("mw", "NaN", "write a number, like 400"),
        ("mw", "", "this is needed"),
        ("mw", "-5", "outside the range"),
        ("plant", "", "this is needed"),
        ("minutes", "1.5", "write a whole number"),
        ("occurred_at", "2 pm", "like 14:05"),
        ("occurred_at", "2016-03-01 15:00", "in the future"),
    ):
        page = await dispatcher.send("/declare", "declare", **trip | {name: typed})
        assert page.status == 422
        assert said in page.beside("declare", name)
        assert (trip | {name: typed}).items() <= page.values("declare").items()


async def test_a_late_request_is_declined_only_with_a_reason_and_deploys_nothing(harness, visit):
    dispatcher = await visit(harness, "dispatcher")
    confirm = await dispatcher.save("/declare", "declare", plant="coal-1", mw="400", occurred_at="13:40", minutes="20")
    assert "Late notice" in confirm.text
    refused = await dispatcher.send(confirm, "decline")
    assert refused.beside("decline", "override_reason") == "this is needed"
    events = await dispatcher.save(refused, "decline", override_reason="Twenty minutes late.")
    assert events.rows("declines")[0][4] == "Twenty minutes late."
    assert await harness.get("/events") == []


async def test_a_late_request_may_be_deployed_with_its_reason_on_record(harness, visit):
    dispatcher = await visit(harness, "dispatcher")
    confirm = await dispatcher.save("/declare", "declare", plant="coal-1", mw="400", occurred_at="13:40")
    await dispatcher.save(confirm, "deploy", action="deploy", override_reason="The phones were down.")
    assert [event["override_reason"] for event in await harness.get("/events")] == ["The phones were down."]


async def test_a_form_that_arrives_twice_acts_once_and_ends_on_the_same_page(harness, visit):
    dispatcher = await visit(harness, "dispatcher")

    async def twice(page, form, **typed):
        first, second = await asyncio.gather(*(dispatcher.save(page, form, **typed) for _ in range(2)))
        assert first.address == second.address

    await twice(await dispatcher.save("/declare", "declare", plant="coal-1", mw="400"), "deploy", action="deploy")
    (event,) = await harness.get("/events")
    await harness.run_until(at("14:01"))
    alarm, *_ = await eventually(lambda: harness.get("/alarms"))
    await twice(await dispatcher.open("/live"), "acknowledge", alarms=alarm["id"])
    await twice(await dispatcher.save(f"/events/{event['id']}", "amend", mw="300"), "change")
    await twice(await dispatcher.open(f"/events/{event['id']}"), "release")
    await harness.flushed()
    actions = [entry["action"] for entry in await harness.get("/audit", actor="dispatcher")]
    assert sorted(actions) == ["alarm.acknowledge", "event.amend", "event.declare", "event.release", "session.begin"]


async def test_the_same_amendment_from_a_new_page_is_not_taken_for_a_repeat(harness, visit):
    dispatcher = await visit(harness, "dispatcher")
    await harness.trip()
    await dispatcher.save(await dispatcher.save("/events/trip-1", "amend", mw="300"), "change")
    await harness.run_until(at("14:00:01"))
    await harness.post("/events/trip-1/amendments", {"mw": 200})
    await harness.run_until(at("14:00:02"))
    page = await dispatcher.save(await dispatcher.save("/events/trip-1", "amend", mw="300"), "change")
    assert [row[3] for row in page.rows("history")] == ["400.0", "300.0", "200.0", "300.0"]


async def test_a_test_may_ask_for_no_more_than_the_requirement(harness, visit):
    dispatcher = await visit(harness, "dispatcher")
    refused = await dispatcher.send("/test", "test", supplier="mill", mw="15.1")
    assert "at most" in refused.beside("test", "mw")
    started = await dispatcher.save(await dispatcher.save(refused, "test", mw="15"), "start")
    assert "has started" in started.one(role="status").text
