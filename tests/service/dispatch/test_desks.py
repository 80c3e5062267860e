"""Decisions through the API: previews, revisions, who did what, and a restored backup's events."""

import pytest

from reservedesk.store import Store, backups
from tests.harness import AREA, Site, at, serving, utc

TRIP = {"id": "trip-1", "kind": "contingency", "plant": "coal-1", "mw": 400}


async def refusal(harness, path, body):
    answer = await harness.request("dispatcher", "POST", path, json=body)
    assert answer.status_code == 409, answer.text
    return answer.json()["detail"]


async def test_an_amendment_is_previewed_and_recorded_with_its_warnings(harness):
    await harness.trip()
    await harness.run_until(at("14:00:10"))
    preview = await harness.post("/events/trip-1/amendments/preview", {"mw": 3500})
    assert [item["kind"] for item in preview["warnings"]] == ["over_nameplate", "over_requirement"]
    assert [item["deployment_mw"] for item in preview["signals"]] == [30, 15]
    assert (await harness.get("/events/trip-1"))["current_mw"] == 400
    assert (await harness.post("/events/trip-1/amendments/preview", {"mw": 350}))["warnings"] == []
    await harness.post("/events/trip-1/amendments", {"mw": 3500, "override_reason": "three more units"})
    amended = (await harness.get("/events/trip-1"))["history"][1]
    assert (amended["warnings"], amended["override_reason"]) == (preview["warnings"], "three more units")


async def test_each_decision_is_refused_if_its_revision_has_moved(harness):
    seen = {"revision": (await harness.post("/events/preview", TRIP))["revision"]}
    await harness.trip("other", 250)
    for path, body in (("", TRIP), ("/other/amendments", {"mw": 100}), ("/other/release", {})):
        assert "dispatcher declared other, 250 MW at coal-1" in await refusal(harness, f"/events{path}", body | seen)
    assert "declared other" in await refusal(harness, "/declines", TRIP | seen | {"override_reason": "too late"})
    assert [(item["id"], item["current_mw"]) for item in await harness.get("/events")] == [("other", 250)]
    await harness.run_until(at("14:00:10"))
    await harness.post("/events/other/release", {"revision": (await harness.get("/events/other"))["revision"]})


@pytest.mark.parametrize(("start", "occurred"), [("14:29:55", None), ("14:10", "14:06:05")], ids=["end", "warning"])
async def test_a_trip_is_refused_if_time_alone_has_changed_what_its_preview_showed(site, start, occurred):
    async with serving(site, at(start)) as harness:
        body = TRIP | {"occurred_at": occurred and utc(occurred)}
        seen = {"revision": (await harness.post("/events/preview", body))["revision"]}
        await harness.run_until(at(start) + 10_000)
        assert "its end or its warnings" in await refusal(harness, "/events", body | seen)


async def test_a_request_that_was_declined_is_not_deployed_under_its_id_even_after_a_restart(site):
    async with serving(site) as harness:
        await harness.post("/declines", TRIP | {"override_reason": "too late"})
    async with serving(site, at("14:01")) as harness:
        assert "was declined by dispatcher" in await refusal(harness, "/events", TRIP)
        assert [item["kind"] for item in (await harness.trip("trip-2"))["warnings"]] == ["declined_before"]


async def test_who_did_what_is_told_after_a_restart(site):
    async with serving(site) as harness:
        await harness.trip()
        await harness.run_until(at("14:00:10"))
        await harness.post("/events/trip-1/amendments", {"mw": 300})
        await harness.run_until(at("14:00:20"))
        await harness.post("/events/trip-1/release")
    async with serving(site, at("14:05")) as harness:
        assert [
            (item["at"], item["by"], item["action"]) for item in (await harness.get("/events/trip-1"))["history"]
        ] == [
            (utc("14:00"), "dispatcher", "declared"),
            (utc("14:00:10"), "dispatcher", "amended"),
            (utc("14:00:20"), "dispatcher", "released"),
        ]


async def restored(site, root, body):
    """Return a site that was restored from a backup taken just after a decision."""
    async with serving(site) as harness:
        await (await harness.link("mill")).report()
        await harness.post("/events", body)
        with Store(site.location) as store:
            backups.back_up(store, root / "backup")
    again = Site(root / "restored", site.tokens)
    backups.restore(root / "backup", again.location, lock_logins=None)
    return again


async def test_a_restored_trip_moves_no_plant_until_a_dispatcher_resumes_it(site, tmp_path):
    again = await restored(site, tmp_path, TRIP)
    for start in ("14:20", "14:21"):
        async with serving(again, at(start)) as harness:
            mill = await harness.link("mill")
            assert {(item["verified"], item["deployment_mw"]) for item in mill.received("setpoints")} == {(False, 0)}
            assert ("restored", None) in await harness.alarms()
            assert (await harness.get("/state"))["held_events"] == ["trip-1"]
            assert "resume dispatch first" in await refusal(harness, "/events/trip-1/amendments", {"mw": 300})
    async with serving(again, at("14:22")) as harness:
        mill = await harness.link("mill")
        assert await harness.post("/dispatch/resume") == {"resumed": True}
        assert (await mill.setpoints())["deployment_mw"] == 10
        assert ("restored", None) not in await harness.alarms()


async def test_a_restored_trip_may_be_released_and_a_new_one_deploys_meanwhile(site, tmp_path):
    async with serving(await restored(site, tmp_path, TRIP), at("14:20")) as harness:
        mill = await harness.link("mill")
        assert "repeat_request" in [item["kind"] for item in (await harness.trip("trip-2", 200))["warnings"]]
        assert (await mill.setpoints())["deployment_mw"] == 5
        await harness.post("/events/trip-1/release")
        assert ("restored", None) not in await harness.alarms()


@pytest.mark.parametrize("start", ["14:05", "14:20"], ids=["raise", "payback"])
async def test_a_restored_test_is_held_too(site, tmp_path, start):
    again = await restored(site, tmp_path, {"id": "test-1", "kind": "test", "supplier": "mill", "mw": 10})
    async with serving(again, at(start)) as harness:
        assert (await (await harness.link("mill")).setpoints())["deployment_mw"] == 0
        assert ("restored", None) in await harness.alarms()


async def test_a_restored_store_starts_no_scheduled_test_until_it_is_resumed(tmp_path, monkeypatch):
    site = Site.prepared(tmp_path, f"test_every_days = 1\n{AREA}")
    again = await restored(site, tmp_path, TRIP | {"minutes": 1})
    monkeypatch.setattr("telemetry.dispatch.capability.scheduled_test", lambda supplier, *_, **__: f"test-{supplier}")
    async with serving(again, at("15:00")) as harness:
        await harness.run_until(at("15:11"))
        assert [item["id"] for item in await harness.get("/events")] == ["trip-1"]
        await harness.post("/dispatch/resume")
        await harness.run_until(at("15:12"))
        assert len(await harness.get("/events")) == 3
