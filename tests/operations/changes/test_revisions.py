"""A change carries the revision that its author saw, and adding never overwrites."""

import pytest

from reservedesk.model.users import Role, User
from tariff.errors import ConflictError
from tests.harness import CORRECTED, obligations, telemetry, utc, write_folder
from tests.history import refusal
from tests.operations.changes.ways import run, upload

pytestmark = pytest.mark.both_databases

PLANT = {"id": "sun-1", "customer": "others", "kind": "solar", "effective_from": "2016-04-01", "nameplate_mw": 5}
LATER = {"start": utc("16:00")}


@pytest.fixture
async def ana(harness):
    harness.site.add_users(User("ana", Role.ADMIN))
    await harness.service.node.refresh()
    return "ana"


@pytest.mark.parametrize(
    ("path", "first", "second"),
    [
        ("/prices", [LATER | {"price": 30}], [LATER | {"price": 31}]),
        ("/meters", *([LATER | {"minutes": 60, "plant": "coal-1", "mw": mw}] for mw in (1, 2))),
        ("/area/plants", PLANT, PLANT | {"nameplate_mw": 6}),
    ],
)
async def test_a_change_is_refused_if_what_it_touches_has_moved_and_says_who_moved_it(
    harness, ana, path, first, second
):
    seen = (await harness.post(path, second, "admin", preview=True))["revision"]
    theirs = (await harness.post(path, first, ana, reason="As they phoned"))["change"]
    status, cause = await refusal(harness, "admin", "POST", path, second, revision=seen)
    assert status == 409
    assert f"14:00:00 PST, ana made change {theirs['revision']}: {theirs['summary']}, because “As they phoned”" in cause
    assert (await harness.post(path, second, "admin", **await harness.get("/revision")))["change"]["revision"]


async def test_a_withdrawal_counts_as_a_move(harness, ana):
    row, seen = obligations()[0], await harness.get("/revision")
    await harness.post("/obligations/withdrawals", [row], ana)
    for path, body, query in (("/obligations", row | {"load_mw": 9}, seen), ("/obligations/withdrawals", row, {})):
        assert "ana made change" in (await refusal(harness, "admin", "POST", path, [body], **query))[1]


async def test_samples_that_another_file_has_replaced_refuse_the_command(harness):
    def rows(mw):
        return telemetry("mill", "13:00", "13:01", {"mill-1": mw})

    folder = write_folder(harness.site.root, "", telemetry=rows(41))
    seen = (await run(harness, "import", folder, "--preview"))["revision"]
    await upload(harness, "telemetry", rows(42))
    with pytest.raises(ConflictError, match=r"admin made change .*telemetry: 6 added"):
        await run(harness, "import", folder, "--revision", seen, "--correction", "--reason", "Wrong")


async def test_other_peoples_changes_to_other_things_refuse_nothing(harness, ana):
    seen = await harness.get("/revision")
    await harness.post("/prices", [{"start": utc("17:00"), "price": 30}], ana)
    await harness.post("/area/plants", PLANT | {"id": "sun-2"}, ana)
    await harness.post("/prices", [LATER | {"price": 30}], "admin", **seen)
    assert (await harness.post("/area/plants", PLANT, "admin", **seen))["change"]["summary"].startswith("added")
    assert (await refusal(harness, "admin", "POST", "/area/plants", PLANT, revision=10**6))[0] == 422


async def test_with_no_revision_a_program_changes_its_own_entry_and_nobody_elses(harness, ana):
    await harness.post("/area/plants", PLANT, ana)
    await harness.post("/area/plants", PLANT | {"nameplate_mw": 6}, ana)
    _, cause = await refusal(harness, "admin", "POST", "/area/plants", PLANT)
    assert cause.startswith("There is already the plant sun-1 from 2016-04-01")
    ended = {key: PLANT[key] for key in PLANT if key != "nameplate_mw"} | {"effective_until": "2017-01-01"}
    assert (await harness.post("/area/plants", ended, "admin"))["nameplate_mw"] == 6
    assert (await harness.post("/area/plants", PLANT, "admin", **CORRECTED))["nameplate_mw"] == 5


async def test_the_same_change_again_writes_nothing(harness):
    await harness.post("/area/plants", PLANT, "admin")
    before = await harness.get("/revision")
    assert (await harness.post("/area/plants", PLANT, "admin"))["change"]["revision"] is None
    assert await harness.get("/revision") == before
