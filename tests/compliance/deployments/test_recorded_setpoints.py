"""Where the setpoints that were sent are on record, they rule."""

from tests.builders import PAIR, Case, utc


def recorded(resources=None):
    return Case(resources).trip(setpoints="recorded")


def sent(case, time, *shares_mw, seq=1, **values):
    for resource, share_mw in zip(PAIR, shares_mw, strict=False):
        case.add("setpoints", time=time, seq=seq, resource=resource, share_mw=share_mw, **values)
    return case


def test_a_factor_that_came_late_cannot_change_a_share():
    case = recorded(PAIR).respond(104, participation=0.1).respond(102, "mill-2", participation=0.9)
    found = sent(case, "14:10", 4, 2).deployment()
    assert (found["verdict"], [item["share_mw"] for item in found["resources"]]) == ("pass", [4, 2])


def test_obligations_that_came_late_cannot_change_a_signal():
    found = sent(recorded().respond(103), "14:10", 3, allocation_ratio=0.025).deployment()
    assert (found["verdict"], found["deployed_mw"], found["allocation_ratio"]) == ("pass", 3, 0.025)


def test_the_ten_minutes_run_from_when_the_signal_was_sent():
    case = recorded().respond(100).samples("14:21:50", "15:00", 106)
    found = sent(case, "14:12", 6, acknowledged_at="14:12:03").deployment()
    assert (found["verdict"], found["start"], found["acknowledged_after_s"]) == ("pass", utc("14:12"), 3)
    assert found["resources"][0]["recovered_after_s"] == 590


def test_an_amendment_that_was_never_sent_is_not_judged():
    assert sent(recorded().amend("14:30", 240).respond(106), "14:10", 6).deployment()["verdict"] == "pass"


def test_an_increase_that_was_sent_is_judged():
    case = sent(sent(recorded().respond(106), "14:10", 6), "14:30", 12, seq=2)
    assert case.deployment()["causes"] == ["sustain"]


def test_a_signal_that_was_never_sent_is_not_judged_and_excuses_no_hour():
    case = sent(recorded().respond(100), "14:10", 0)
    assert (case.deployment()["verdict"], case.deployment()["resources"]) == ("not_judged", [])
    assert case.hour()["minutes_judged"] == 60


def test_a_signal_that_no_resource_could_share_still_fails():
    case = sent(recorded().respond(100, participation=0), "14:10", 0, deployment_mw=6)
    assert case.deployment()["causes"] == ["recovery"]


def test_a_supplier_that_had_no_requirement_when_signalled_has_no_deployment():
    assert sent(recorded().respond(100), "14:10", 0, requirement_mw=0).score()["deployments"] == []
