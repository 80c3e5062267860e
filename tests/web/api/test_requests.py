"""A request for reserves can be looked at before it is deployed, or declined (OR A.12)."""

from tests.harness import at, serving
from tests.history import refusal

TRIP = {"id": "trip-1", "kind": "contingency", "plant": "coal-1", "mw": 400}
DECLINE = TRIP | {"override_reason": "Told 20 minutes late"}


async def test_a_preview_shows_what_would_be_sent_and_sends_and_stores_nothing(harness):
    def signals(answer):
        return {item["supplier"]: item["deployment_mw"] for item in answer["signals"]}

    cascade = await harness.link("cascade")
    await cascade.report()
    sent, log = await cascade.setpoints(), await harness.get("/audit")
    preview = await harness.post("/events/preview", TRIP)
    assert (await cascade.setpoints(), await harness.get("/audit"), await harness.get("/events")) == (sent, log, [])
    assert signals(preview) == signals(await harness.trip()) == {"cascade": 20, "mill": 10}


async def test_a_decline_needs_a_reason_deploys_nothing_and_is_recorded_once_even_across_a_restart(site):
    for time in ("14:00", "14:05"):
        async with serving(site, at(time)) as harness:
            for changes in ({"override_reason": " "}, {"mw": 0}):
                assert (await refusal(harness, "dispatcher", "POST", "/declines", DECLINE | changes))[0] == 422
            first = await harness.post("/declines", DECLINE)
            assert (await refusal(harness, "dispatcher", "POST", "/declines", DECLINE | {"mw": 1}))[0] == 409
            assert [item["time"] for item in await harness.get("/declines")] == [first["time"]]
            assert await harness.get("/events") == []
    assert len(site.sql("SELECT id FROM audit WHERE action = 'event.decline'")) == 1
