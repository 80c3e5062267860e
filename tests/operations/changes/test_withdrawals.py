"""Anything that was entered can be withdrawn, by a new change. History stays."""

import getpass

import pytest

from reservedesk.store import alarms, audit, leases
from reservedesk.store.records import edits
from tariff.errors import ConflictError
from tariff.instants import DAY_MS
from tests.harness import CORRECTED, at, score_folder, serving, telemetry, utc
from tests.history import EVENING, PRICE, decide, ids, refusal, response, scored_site
from tests.operations.changes.ways import run, totals, upload
from tests.operations.statements.february import ODD_HOUR, feb, read

pytestmark = pytest.mark.both_databases

ELECTION = {"id": "e-1", "customer": "mill-town", "supplier": "cascade", "fiscal_year": 2018, "made_on": "2017-05-01"}
SUSPENSION = {"supplier": "mill", "kind": "suspension", "from": "2016-03-01", "reason": "Six strikes"}


async def undo(harness, revision, user="admin"):
    return await harness.post(f"/changes/{revision}/withdrawal", None, user, **CORRECTED)


async def verdict(harness):
    (found,) = (item for item in (await harness.scored())["deployments"] if item["supplier"] == "cascade")
    return found["verdict"]


@pytest.mark.parametrize("most_cost", [edits.MOST_COST, 5], ids=["small", "staged"])
async def test_an_upload_of_telemetry_is_withdrawn_and_that_withdrawal_too(evening, monkeypatch, most_cost):
    monkeypatch.setattr(edits, "MOST_COST", most_cost)
    before = evening.site.rows("cascade").tolist()
    rows = [*response(58), *telemetry("cascade", "16:00", "16:02")]
    revision = (await upload(evening, "telemetry", rows, **CORRECTED)).json()["change"]["revision"]
    assert await verdict(evening) == "pass"
    undone = await undo(evening, revision)
    assert undone["tables"]["telemetry"] == {"added": 0, "revised": 89, "unchanged": 0, "withdrawn": 24}
    assert (await verdict(evening), evening.site.rows("cascade").tolist()) == ("fail", before)
    assert "already withdrawn" in (await refusal(evening, "admin", "POST", f"/changes/{revision}/withdrawal"))[1]
    assert (await evening.get(f"/changes/{revision}"))["withdrawn_by"] == undone["revision"]
    await undo(evening, undone["revision"])
    assert (await verdict(evening), (await evening.get(f"/changes/{revision}"))["withdrawn_by"]) == ("pass", None)
    assert evening.site.read(audit.first_break) is None


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("prices", lambda value: [{"start": feb(ODD_HOUR), "price": value}]),
        ("meters", lambda value: [read(ODD_HOUR, value)]),
        ("telemetry", lambda value: telemetry("mill", "13:00", "13:01", {"mill-1": value})),
        ("area", lambda value: f"largest_contingency_mw = {value}"),
    ],
)
async def test_a_change_that_has_been_changed_again_is_withdrawn_only_after_the_later_one(issued, table, rows):
    before = await totals(issued)
    first, second = [(await upload(issued, table, rows(value), **CORRECTED)).json()["change"] for value in (40, 50)]
    path = f"/changes/{first['revision']}/withdrawal"
    assert f"made change {second['revision']}" in (await refusal(issued, "admin", "POST", path, **CORRECTED))[1]
    for change in (second, first):
        await undo(issued, change["revision"])
    assert await totals(issued) == before


async def test_the_command_withdraws_a_whole_import_and_leaves_an_empty_store(blank, tmp_path):
    source = scored_site(tmp_path / "source", prices=PRICE).export()
    blank.load_folder(source)
    async with serving(blank, EVENING) as harness:
        (imported,) = await run(harness, "changes")
        with pytest.raises(ConflictError, match="give --correction and --reason"):
            await run(harness, "withdraw", imported["revision"])
        await run(harness, "withdraw", imported["revision"], "--correction", "--reason", "The wrong store")
        await harness.parts.scorer.catch_up()
    assert [file.name for file in blank.export().glob("*.csv") if len(file.read_text().splitlines()) > 1] == []
    assert blank.read(leases.cluster).leases.keys() == {leases.LEADER}
    assert [entry.actor for entry in blank.read(audit.search, limit=99) if entry.action == "change.withdraw"] == [
        f"{getpass.getuser()} (command line)"
    ]


async def test_a_change_is_withdrawn_by_its_author_or_by_a_role_that_may_write_its_tables(harness):
    revision = (await harness.post("/prices", [{"start": utc("16:00"), "price": 9}], "admin"))["change"]["revision"]
    assert (await refusal(harness, "dispatcher", "POST", f"/changes/{revision}/withdrawal"))[0] == 403
    assert (await harness.post(f"/changes/{revision}/withdrawal", None, "settlement"))["rows"][0]["after"] is None


async def test_a_misspelt_customer_goes_with_its_obligations_and_its_statement(issued):
    before, row = await totals(issued), {"start": feb("01T00:00"), "customer": "twon", "load_mw": 9, "generation_mw": 0}
    await issued.post("/obligations", [row], "admin")
    assert "twon" in await totals(issued)
    await issued.post("/area/customers/withdrawals", {"id": "twon"}, "admin", **CORRECTED)
    assert await totals(issued) == before
    assert len([row for row in await issued.get("/obligations", superseded=True) if row["superseded_by"]]) == 1


async def test_a_party_stays_while_something_else_needs_it(evening):
    for section, name, cause in [
        ("suppliers", "mill", "is named by the resource mill-1"),
        ("plants", "coal-1", "the event 'trip-1' names 'coal-1'"),
        ("resources", "falls-1", "has telemetry on record"),
        ("plants", "nobody", "no longer such a plant"),
    ]:
        assert (
            cause
            in (await refusal(evening, "admin", "POST", f"/area/{section}/withdrawals", {"id": name}, **CORRECTED))[1]
        )


async def test_a_supplier_is_withdrawn_from_a_running_service(evening):
    await decide(evening, "confirm", (await ids(evening, "mill", verdict="fail"))[0])
    await evening.trip("trip-2", minutes=1)
    await evening.run_until(at("18:01:30"))
    for section, name in (("resources", "mill-1"), ("suppliers", "mill")):
        if section == "suppliers":
            refused = await refusal(evening, "admin", "POST", "/area/suppliers/withdrawals", {"id": name}, **CORRECTED)
            assert "revoke that user first" in refused[1]
            await evening.post("/users/mill/revoke", None, "admin")
        await evening.post(f"/area/{section}/withdrawals", {"id": name}, "admin", **CORRECTED)
        report = await evening.scored(evening.clock.now_ms() + 60_000)
        assert score_folder(evening.site.export()) == report
    assert {item["supplier"] for item in await evening.get("/findings")} == {"cascade"}
    assert [item["supplier"] for item in (await evening.trip("trip-3"))["signals"]] == ["cascade"]
    for path in ("/state", "/alarms", "/notices", "/standing", "/setup", "/nodes", "/review-queue", "/forecasts"):
        await evening.get(path)
    assert "mill" not in {supplier for _, supplier in await evening.alarms()}
    stored = evening.site.read(alarms.recent, evening.clock.now_ms())
    assert {entry.cleared_ms is not None for entry in stored if entry.supplier == "mill"} == {True}


async def test_an_election_that_is_changed_or_withdrawn_leaves_no_earlier_move(harness):
    async def terms():
        return [(item["effective_from"], item["customers"]) for item in await harness.get("/area/suppliers", id="mill")]

    await harness.post("/area/elections", ELECTION, "admin")
    await harness.post("/area/elections", ELECTION | {"fiscal_year": 2020}, "admin")
    assert await terms() == [(None, ["mill-town"]), ("2019-10-01", [])]
    await harness.post("/area/elections/withdrawals", {"id": "e-1"}, "admin")
    assert await terms() == [(None, ["mill-town"])]


async def test_six_strikes_stand_while_their_suspension_is_recorded_moved_and_withdrawn(past):
    async with serving(past, EVENING + DAY_MS) as harness:
        await decide(harness, "confirm", *await ids(harness, "mill", verdict="fail"))
        for path, body in [
            ("/suspensions", SUSPENSION),
            ("/suspensions", SUSPENSION | {"reason": "Six strikes in a day"}),
            ("/suspensions", SUSPENSION | {"from": "2016-03-02"}),
            ("/area/suspensions/withdrawals", {"id": "mill"}),
        ]:
            await harness.post(path, body, "compliance", **CORRECTED)
            await harness.scored()
            assert (await harness.get("/standing", supplier="mill"))[0]["confirmed_strikes"] == 6
        subjects = [item["subject"].partition(":")[0] for item in await harness.get("/notices")]
        assert sorted(subject for subject in subjects if "uspension" in subject) == [
            *["Corrected notice of suspension"] * 2,
            "Notice of suspension",
            "Suspension withdrawn",
        ]


async def test_a_declared_event_is_corrected_or_voided_once_it_has_ended_and_its_setpoints_stay(harness):
    async def billed():
        return {
            line["party"] for line in (await harness.scored(at("15:00")))["reserve_energy"] if float(line["mwh"]) > 0
        }

    cascade, void = await harness.link("cascade"), {"reason": "A false alarm"}
    await harness.post("/prices", PRICE, "admin")
    await cascade.report()
    await harness.trip(minutes=11)
    assert (
        "still running"
        in (await refusal(harness, "dispatcher", "POST", "/events/trip-1/void", void, correction=True))[1]
    )
    await harness.run_until(at("14:11"))
    await cascade.backfill("14:00:20", "14:11", {"falls-1": 112, "falls-2": 52})
    assert ("coal-1" in await billed(), await verdict(harness)) == (True, "fail")
    sent = harness.site.rows("cascade", "setpoints").tolist()

    await harness.post("/events/trip-1/corrections", {"plant": "gas-1"}, **CORRECTED)
    assert await billed() == {"gas-1"}
    voided = await harness.post("/events/trip-1/void", void, correction=True)
    assert (await billed(), await verdict(harness)) == ({"provider"}, "not_judged")
    assert (await harness.get("/events/trip-1"))["voided"] == "A false alarm"
    assert set(sent) <= set(harness.site.rows("cascade", "setpoints").tolist())
    assert voided["summary"].startswith("voided the event trip-1")
    await undo(harness, voided["revision"], "compliance")
    assert await verdict(harness) == "fail"


async def test_a_renamed_plant_takes_its_rows_and_its_units_with_it(issued):
    before = await totals(issued)
    unit = {"id": "gorge-wind", "supplier": "cascade", "kind": "generator", "effective_from": "2016-03-02"}
    await issued.post("/area/resources", unit, "admin")
    rename = {"id": "gorge-wind", "to": "ridge-wind"}
    assert (await refusal(issued, "admin", "POST", "/area/plants/renames", rename | {"to": "town-load"}))[0] == 409
    assert (await refusal(issued, "admin", "POST", "/area/plants/renames", rename))[1].count(
        "time that has passed"
    ) == 1
    preview = await issued.post("/area/plants/renames", rename, "admin", preview=True)
    assert (preview["statements"], preview["lines"]) == ([], [])
    await issued.post("/area/plants/renames", rename, "admin", **CORRECTED)
    assert await totals(issued) == before
    assert {item["status"] for item in (await issued.get("/statements/2016-02"))["statements"]} == {"issued"}
    assert (await issued.get("/area/resources", id="gorge-wind"))[0]["plant"] == "ridge-wind"
    assert (await upload(issued, "meters", [read(ODD_HOUR, 5, plant="gorge-wind")])).status_code == 422


async def test_a_suspension_that_is_sent_again_with_another_reason_stays_lifted(harness):
    ahead = SUSPENSION | {"from": "2016-04-01"}
    await harness.post("/suspensions", ahead, "compliance")
    lifted = {"id": "mill", "effective_from": "2016-04-01", "effective_until": "2016-05-01"}
    await harness.post("/area/suspensions", lifted, "compliance")
    assert (await harness.post("/suspensions", ahead, "compliance"))["change"]["summary"] == "nothing changed"
    assert (await harness.post("/suspensions", ahead | {"reason": "Seven strikes"}, "compliance"))["change"]["notices"]
    (stored,) = await harness.get("/area/suspensions")
    assert (stored["reason"], stored["effective_until"]) == ("Seven strikes", "2016-05-01")
