import pytest

from tariff.instants import DAY_MS, MINUTE_MS
from telemetry.dispatch.capability import obstacle, scheduled_test
from tests.builders import Case, Link, at, span

RULES = Case().scoring_inputs().book.rules


def obstacle_at(case, time):
    plan, blackouts = case.plan(), case.scoring_inputs().tables.blackouts
    return obstacle("mill", at(time), timeline=plan.timeline, owed=plan.paybacks, blackouts=blackouts, rules=RULES)


def signals_kw(case):
    """Return the signal sent in each minute from 14:00 to 17:00."""
    link = Link(case)
    link.hear("14:00")
    return [link.send(at_ms).signal_kw for at_ms in range(at("14:00"), at("17:00"), MINUTE_MS)]


def test_a_raise_is_paid_back_at_once_so_the_signal_integrates_to_zero():
    assert signals_kw(Case().capability_test()) == [0] * 10 + [6000] * 15 + [-6000] * 15 + [0] * 140


def test_the_payback_lowers_the_setpoint():
    link = Link(Case().capability_test())
    link.hear("14:25")
    sent = link.send("14:25")
    assert (sent.setpoints_kw, sent.verified, sent.ends_ms) == ([94_000], True, at("14:40"))


def test_an_amended_and_released_test_still_integrates_to_zero():
    sent = signals_kw(Case().capability_test(end="14:20").amend("14:15", 12, "test-1"))
    assert sent[10:31] == [6000] * 5 + [12_000] * 5 + [-9000] * 10 + [0]


@pytest.mark.parametrize(
    ("trip", "paid", "trip_minutes"),
    [
        pytest.param(("14:15", "14:20"), [("15:00", "15:05")], 5, id="in-the-raise"),
        pytest.param(("14:30", None), [("14:25", "14:30"), ("15:00", "15:10")], 30, id="in-the-payback"),
        pytest.param(("14:35", None), [("14:25", "14:35"), ("16:00", "16:05")], 85, id="through-the-next-hour"),
    ],
)
def test_what_a_real_event_interrupts_is_paid_back_in_the_next_free_hour(trip, paid, trip_minutes):
    case = Case().capability_test().trip(trip[0], 200, end=trip[1])
    assert [payback.span for payback in case.plan().paybacks] == [span(*times) for times in paid]
    assert sum(signals_kw(case)) == 10_000 * trip_minutes


@pytest.mark.parametrize(("time", "fits"), [("14:00", True), ("14:30", True), ("14:30:01", False)])
def test_a_test_and_its_payback_must_fit_in_the_schedule_period(time, fits):
    assert (obstacle_at(Case(), time) is None) is fits


@pytest.mark.parametrize(("time", "fits"), [("14:10", True), ("14:10:01", False), ("15:09:59", False), ("15:10", True)])
def test_a_test_and_its_payback_avoid_a_blackout(time, fits):
    case = Case().add("blackouts", start="14:40", end="15:10", supplier="mill")
    assert (obstacle_at(case, time) is None) is fits


def test_no_test_starts_during_a_real_event():
    assert obstacle_at(Case().trip(), "14:20") == "a real event is active"


def test_no_test_starts_until_the_last_is_paid_back():
    case = Case().capability_test("14:00")
    assert "not yet been paid back" in obstacle_at(case, "14:29:59")
    assert obstacle_at(case, "14:30") is None


def chances(seed, day="2016-03-01T00:00Z"):
    minutes = range(at(day), at(day) + DAY_MS, MINUTE_MS)
    found = {at_ms: scheduled_test("mill", at_ms, every_days=1, seed=seed, rules=RULES) for at_ms in minutes}
    return {at_ms: name for at_ms, name in found.items() if name}


@pytest.mark.parametrize("seed", ["a", "b", "c"])
def test_each_round_has_one_unannounced_test_with_a_chance_in_every_later_hour(seed):
    found = chances(seed)
    assert len(set(found.values())) == 1
    assert list(found) == list(range(min(found), at("2016-03-02T00:00Z"), 60 * MINUTE_MS))
    assert obstacle_at(Case(), min(found)) is None
    assert set(found.values()).isdisjoint(chances(seed, "2016-03-02T00:00Z").values())


def test_the_time_of_an_unannounced_test_depends_on_the_secret_seed():
    assert chances("a") == chances("a")
    assert min(chances("a")) != min(chances("b"))


@pytest.mark.parametrize(("mw", "verdict"), [(106, "pass"), (105, "fail")])
def test_only_the_raise_is_judged_and_its_energy_is_not_settled(mw, verdict):
    report = Case().capability_test().respond(mw, until="14:25").samples("14:25", "15:00", 94).score()
    assert [(item["verdict"], item["end"]) for item in report["deployments"]] == [(verdict, "2016-03-01T22:25:00Z")]
    assert report["reserve_energy"] == report["gaps"] == []


def test_a_test_that_a_real_event_ends_is_not_judged():
    found = Case().capability_test().trip("14:24").respond(100).deployment("test-1")
    assert (found["verdict"], found["resources"]) == ("not_judged", [])
