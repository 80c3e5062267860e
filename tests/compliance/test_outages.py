"""Our outage is never their strike."""

import pytest

from tests.builders import BOTH, Case


def outage(case, start, end, supplier=None):
    return case.add("outages", start=start, end=end, supplier=supplier)


@pytest.mark.parametrize(
    ("start", "end", "verdict"),
    [
        ("13:50", "14:00", "fail"),
        ("13:50", "14:00:01", "undetermined"),
        ("14:19:59", "14:21", "undetermined"),
        ("14:20", "14:21", "fail"),
    ],
)
def test_a_recovery_cannot_fail_in_an_outage_or_the_600_s_after(start, end, verdict):
    assert outage(Case().trip().respond(100), start, end).resource()["recovery"]["verdict"] == verdict


@pytest.mark.parametrize(("end", "verdict"), [("14:30", "fail"), ("14:30:01", "undetermined")])
def test_a_minute_cannot_fail_in_the_600_s_after_an_outage(end, verdict):
    case = Case().trip().respond(106).samples("14:40", "14:41", 100)
    assert outage(case, "14:29", end).deployment()["verdict"] == verdict


@pytest.mark.parametrize(("end", "verdict"), [("13:50", "fail"), ("13:50:01", "undetermined")])
def test_an_hour_cannot_fail_in_the_600_s_after_an_outage(end, verdict):
    case = Case().samples("14:00", "15:00", 120).add("transmission", start="14:00", supplier="mill", firm_mw=0)
    assert outage(case, "13:40", end).hour()["verdict"] == verdict


def test_zero_factors_cannot_fail_in_an_outage():
    assert (
        outage(Case().trip().respond(100, participation=0), "14:09", "14:11").deployment()["verdict"] == "undetermined"
    )


def test_an_outage_does_not_spoil_a_pass():
    assert outage(Case().trip().respond(106), "14:12", "14:13").deployment()["verdict"] == "pass"


@pytest.mark.parametrize(("supplier", "verdict"), [("mill", "undetermined"), ("cascade", "fail")])
def test_an_outage_of_one_link_covers_only_its_supplier(supplier, verdict):
    case = Case().trip(end="14:25").respond(100)
    case.suppliers.append({"id": "cascade", "services": BOTH})
    assert outage(case, "14:15", "14:16", supplier).deployment()["verdict"] == verdict


def test_an_event_wholly_inside_an_outage_was_never_sent():
    found = outage(Case().trip().respond(100), "14:10", "15:00").deployment()
    assert (found["verdict"], found["resources"]) == ("not_judged", [])


def test_any_of_several_outages_counts_though_one_lies_within_another():
    case = outage(outage(Case().trip(end="14:20").respond(100), "13:10", "13:20"), "16:00", "16:10")
    assert case.deployment()["verdict"] == "fail"
    assert outage(case, "13:00", "14:05").deployment()["verdict"] == "undetermined"
