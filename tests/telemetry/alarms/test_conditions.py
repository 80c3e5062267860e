import pytest

from telemetry.alarms.advice import advised
from telemetry.alarms.conditions import conditions
from telemetry.dispatch.cover import supplier_cover
from tests.builders import Case, Link, at, reading


def alarms(link, time):
    link.send(time)
    return {alarm.kind: alarm.text for alarm in conditions(link.dispatcher, at(time))}


def alarms_on_hearing(case, time, *readings, **fields):
    link = Link(case)
    link.hear(time, *readings, **fields)
    return alarms(link, time)


def test_a_healthy_deployment_raises_nothing():
    assert alarms_on_hearing(Case().trip(), "14:10") == {}


@pytest.mark.parametrize(("time", "raised"), [("14:05:30", []), ("14:05:30.001", ["stale_link"])])
def test_a_link_is_stale_after_30_s(time, raised):
    link = Link(Case())
    link.hear("14:05")
    assert list(alarms(link, time)) == raised


def test_the_provider_must_cover_a_supplier_until_its_ems_is_back():
    link = Link(Case().trip())
    link.hear("14:10", ems="down")
    assert alarms(link, "14:10") == {"ems_down": "mill's EMS is down (D.6.g)"}
    (alarm,), plan = conditions(link.dispatcher, at("14:10")), link.dispatcher.plan
    cover = supplier_cover(link.dispatcher, plan, "mill", at("14:10"), is_unsent=False)
    assert advised(alarm, cover, plan, at("14:10")).text.endswith("the default provider must cover 6.0 MW; call mill")
    link.hear("14:10:10")
    assert alarms(link, "14:10:10") == {}


@pytest.mark.parametrize(
    ("time", "seq", "raised"),
    [("14:10:30", None, []), ("14:10:31", None, ["unacknowledged_setpoint"]), ("14:10:31", 1, [])],
)
def test_a_deployment_must_be_acknowledged_in_30_s(time, seq, raised):
    link = Link(Case().trip())
    link.hear("14:10")
    link.send("14:10")
    link.hear("14:10:20")
    link.hear(time, setpoint_seq=seq)
    assert list(alarms(link, time)) == raised


@pytest.mark.parametrize(
    ("kind", "values", "raised"),
    [
        ("generator", {"basepoint_mw": None}, ["no_basepoint"]),
        ("generator", {"participation": 0}, ["no_factors"]),
        ("generator", {"max_mw": 106}, []),
        ("generator", {"max_mw": 105.999}, ["beyond_limits"]),
        ("load", {"min_mw": 94}, []),
        ("load", {"min_mw": 94.001}, ["beyond_limits"]),
        ("load", {"basepoint_mw": 5}, ["beyond_limits"]),
    ],
)
def test_a_share_that_cannot_be_followed_is_shown(kind, values, raised):
    assert list(alarms_on_hearing(Case({"mill-1": kind}).trip(), "14:10", reading(**values))) == raised


def test_a_link_that_has_just_come_back_has_its_time_to_acknowledge():
    link = Link(Case().trip())
    link.hear("14:10")
    link.send("14:10")
    for time, raised in (("14:12", []), ("14:12:30", []), ("14:12:31", ["unacknowledged_setpoint"])):
        link.hear(time)
        assert list(alarms(link, time)) == raised


def test_an_hour_with_no_obligations_raises_an_alarm():
    assert alarms_on_hearing(Case(), "16:59:59") == {}
    assert "keeps the last requirement" in alarms_on_hearing(Case(), "17:00")["no_obligations"]


@pytest.mark.parametrize("largest_mw", [0, 500])
def test_with_no_obligations_yet_the_alarm_says_that_nobody_would_deploy(largest_mw):
    case = Case(hours=("15:00", "16:00"), largest_contingency_mw=largest_mw)
    assert "would deploy nobody" in alarms_on_hearing(case, "14:10")["no_obligations"]


def test_a_customer_that_drops_out_of_the_obligations_is_named():
    assert "obligations for ridge" in alarms_on_hearing(Case().owe("17:00"), "17:05")["missing_customers"]


@pytest.mark.parametrize(("time", "raised"), [("14:15", []), ("14:15:01", ["stale_limits"])])
def test_a_limit_that_is_not_stated_again_in_15_minutes_raises_an_alarm(time, raised):
    link = Link(Case())
    link.hear("14:00")
    link.hear(time, reading(max_mw=None))
    assert list(alarms(link, time)) == raised


def test_a_silent_link_is_not_also_asked_for_its_limits_or_energy():
    link = Link(Case().terms(storage=True))
    link.hear("14:00")
    assert {"stale_link", "stale_limits", "no_energy"} & set(alarms(link, "14:20")) == {"stale_link"}


def test_storage_with_no_fresh_energy_raises_an_alarm():
    assert list(alarms_on_hearing(Case().terms(storage=True), "14:05")) == ["no_energy"]


@pytest.mark.parametrize(
    ("energy_mwh", "text"),
    [
        (5, None),
        (3, "mill-1 will run out of energy at about 14:40 PST, before the event's end; have 6.0 MW ready (C.28)"),
        (0, "mill-1 ran out of energy, before the event's end; have 6.0 MW ready (C.28)"),
    ],
)
def test_the_dispatcher_is_warned_when_storage_will_run_out_before_the_event_ends(energy_mwh, text):
    battery = reading(mw=0, basepoint_mw=0, energy_mwh=energy_mwh)
    assert alarms_on_hearing(Case().terms(storage=True).trip(), "14:10", battery).get("running_out") == text
