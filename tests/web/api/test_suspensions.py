"""Six confirmed strikes call for suspension, and dispatch follows once it is recorded (OR C.7, C.12-15)."""

import pytest

from tests.history import decide, ids, refusal

SUSPENSION = {"supplier": "mill", "kind": "suspension", "from": "2016-03-01", "reason": "Six strikes"}


async def test_the_sixth_confirmed_strike_calls_for_suspension_until_one_is_recorded(evening):
    async def standing():
        (item,) = await evening.get("/standing", "mill")
        return item["confirmed_strikes"], item["proposed_strikes"], item["calls_for"]

    *five, sixth = await ids(evening, "mill", verdict="fail")
    await decide(evening, "confirm", *five)
    assert await standing() == (5, 1, None)
    await decide(evening, "confirm", sixth)
    assert await standing() == (6, 0, "suspension")
    await decide(evening, "rescind", sixth)
    assert await standing() == (5, 0, None)
    await decide(evening, "confirm", sixth)
    await evening.post("/suspensions", SUSPENSION | {"from": "2016-03-02"}, "compliance")
    assert await standing() == (6, 0, None)


async def test_before_any_review_the_standing_has_the_figures_of_score(evening):
    scored = (await evening.scored())["standing"]
    assert [{key: item[key] for key in scored[0]} for item in await evening.get("/standing")] == scored


@pytest.mark.parametrize("kind", ["suspension", "ineligibility"])
async def test_a_barred_supplier_is_told_and_is_asked_for_nothing_even_under_new_terms(harness, kind):
    await harness.post("/suspensions", SUSPENSION | {"kind": kind}, "compliance")
    terms = {"id": "mill", "services": ["supplemental"], "customers": ["mill-town"], "effective_from": "2016-03-01"}
    await harness.post("/area/suppliers", terms, "admin")
    signals = (await harness.trip())["signals"]
    assert {item["supplier"]: item["deployment_mw"] for item in signals} == {"cascade": 20, "mill": 0}
    (notice,) = await harness.get("/notices", "mill", kind=kind)
    assert "2017-10-01" in notice["body"]


async def test_moving_a_suspension_is_a_correction_and_each_move_is_notified(harness):
    await harness.post("/suspensions", SUSPENSION, "compliance")
    later = SUSPENSION | {"from": "2016-04-01"}
    assert (await refusal(harness, "compliance", "POST", "/suspensions", later))[0] == 409
    for body in (later, later, SUSPENSION):
        await harness.post("/suspensions", body, "compliance", correction=True)
    assert len(await harness.get("/notices", kind="suspension")) == 3
    await harness.post("/suspensions", SUSPENSION | {"from": "2018-01-01"}, "compliance")
    assert [item["effective_from"] for item in await harness.get("/area/suspensions", id="mill")] == [
        "2016-03-01",
        "2018-01-01",
    ]
