"""What compliance staff do with findings."""

import asyncio

from tests.harness import telemetry
from tests.web.console.pages import strike_path


async def test_a_finding_shows_its_chart_arithmetic_clause_and_other_readings(struck, visit):
    page = await (await visit(struck, "compliance")).open(await strike_path(struck))
    assert "mill-1 was 2.0 MW short of its 10.0 MW share at 14:20:00 PST, and 2.0 MW short at best" in page.text
    assert all(word in page.one("figure").text for word in ("Actual", "Setpoint", "Deadline"))
    titles = {title.text for title in page.all("h2")}
    assert {"The arithmetic", "The clause", "Under each reading of the text"} <= titles


async def test_a_strike_confirmed_twice_at_once_is_recorded_once(struck, visit):
    compliance = await visit(struck, "compliance")
    page = await compliance.open(await strike_path(struck))
    await asyncio.gather(*(compliance.save(page, "review", action="confirm", reason="Short.") for _ in range(2)))
    assert len(await struck.get("/reviews")) == len(await struck.get("/notices", kind="strike")) == 1


async def test_ticked_findings_are_decided_together_and_stay_ticked_while_the_reason_is_missing(struck, visit):
    compliance = await visit(struck, "compliance")
    queue = await compliance.open("/queue?reason=proposed_strike")
    ticked = [box.attrs["value"] for box in queue.all("input", name="findings")]
    assert "tick at least one" in (await compliance.send(queue, "review", action="excuse", reason="Storm.")).text
    refused = await compliance.send(queue, "review", action="excuse", findings=ticked)
    assert refused.beside("review", "reason") == "this is needed"
    assert "checked" in refused.one("input", name="findings").attrs
    done = await compliance.save(refused, "review", action="excuse", findings=ticked, reason="Storm.")
    assert "Nothing is waiting" in done.text


async def test_a_confirmed_strike_takes_a_penalty_counts_in_standing_and_can_be_rescinded(struck, visit):
    compliance, path = await visit(struck, "compliance"), await strike_path(struck)
    await compliance.save(path, "review", action="confirm", reason="Short.")
    page = await compliance.save(path, "penalty", amount_usd="1250.50", reason="Our own penalty.")
    assert "$1,250.50" in page.one(id="reviews").text
    assert "at 14:20:00 PST" in (await compliance.open(page.link("Strike notice"))).one("article").text
    assert (await compliance.open("/standing?supplier=mill")).rows("standing")[0][2] == "1 of 6"
    await compliance.save(path, "review", action="rescind", reason="Our meter was wrong.")
    assert (await compliance.open("/standing?supplier=mill")).rows("standing")[0][2] == "0 of 6"


async def test_late_data_shows_what_changed_and_asks_for_a_new_decision(struck, visit):
    compliance, path = await visit(struck, "compliance"), await strike_path(struck)
    assert not (await compliance.save(path, "review", action="confirm", reason="Short.")).all(id="changes")
    corrected = telemetry("mill", "14:10:10", "15:00", {"mill-1": 30})
    await asyncio.to_thread(struck.site.load, correction=True, telemetry=corrected)
    await struck.service.node.refresh()
    await struck.scored()
    page = await compliance.open(path)
    assert "needs a new decision" in page.text
    assert ["Verdict", "fail", "pass"] in page.rows("changes")
    assert "at 14:20:00 PST" in page.rows("revisions")[0][-1]


async def test_a_suspension_is_recorded_and_notified(harness, visit):
    compliance = await visit(harness, "compliance")
    page = await compliance.change("/standing", "bar", supplier="mill", reason="Six strikes.", **{"from": "2016-03-02"})
    assert "Notice made" in page.one(role="status").text
    assert "Notice of suspension: mill" in (await (await visit(harness, "mill")).open("/notices")).text
