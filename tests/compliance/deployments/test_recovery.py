import pytest

from tests.builders import PAIR, Case, at


def late(mw=100):
    """A generator that gets no further than `mw` until 14:20:20, and is at its setpoint from then on."""
    return Case().trip().respond(mw).samples("14:20:20", "15:00", 106)


def recovery(case, event=None):
    return case.resource(event=event)["recovery"]["verdict"]


@pytest.mark.parametrize(
    ("mw", "verdict"),
    [(106, "pass"), (105.951, "pass"), (105.95, "undetermined"), (105.451, "undetermined"), (105.45, "fail")],
)
def test_a_generators_error_must_round_to_zero_and_a_miss_within_the_tolerance_leaves_doubt(mw, verdict):
    assert recovery(late(mw)) == verdict


@pytest.mark.parametrize(
    ("mw", "verdict"), [(94, "pass"), (94.049, "pass"), (94.05, "undetermined"), (94.55, "fail"), (106, "fail")]
)
def test_a_load_must_drop_by_its_share(mw, verdict):
    assert recovery(Case({"mill-1": "load"}).trip().respond(mw)) == verdict


@pytest.mark.parametrize(
    ("mw", "values", "verdict"),
    [
        (6, {"ace_mw": 0}, "pass"),
        (6, {"ace_mw": -0.6}, "fail"),
        (5.4, {"ace_mw": 3}, "fail"),
        (6, {"interchange_deviation_mw": -0.6}, "fail"),
        (6, {"ace_mw": 0, "interchange_deviation_mw": -5}, "pass"),
        (6, {}, "undetermined"),
    ],
)
def test_a_system_resource_takes_the_lesser_of_its_error_and_its_ace(mw, values, verdict):
    case = Case({"mill-1": "system"}).trip().sample("14:09:50", 0, basepoint_mw=0, ace_mw=0)
    assert recovery(case.samples("14:10:10", "15:00", mw, basepoint_mw=0, **values)) == verdict


@pytest.mark.parametrize(
    ("time", "verdict"),
    [
        ("14:10:00", "fail"),
        ("14:10:00.001", "pass"),
        ("14:19:59.999", "pass"),
        ("14:20:00", "undetermined"),
        ("14:20:10", "undetermined"),
        ("14:20:10.001", "fail"),
    ],
)
def test_the_window_is_open_at_both_ends_and_the_next_sample_leaves_doubt(time, verdict):
    assert recovery(late().silence("14:20", "14:20:20").sample(time, 106)) == verdict


def test_only_the_first_sample_after_the_deadline_leaves_doubt():
    assert recovery(late().sample("14:20:05", 106)) == "fail"


@pytest.mark.parametrize(
    ("silent", "verdict"),
    [
        (("14:15:01", "14:15:30"), "fail"),
        (("14:15:01", "14:15:31"), "undetermined"),
        (("14:10:01", "14:10:30"), "fail"),
        (("14:10:01", "14:10:31"), "undetermined"),
        (("14:19:31", "14:20"), "fail"),
        (("14:19:30", "14:20"), "undetermined"),
    ],
)
def test_a_gap_of_over_30_s_turns_a_failure_undetermined(silent, verdict):
    assert recovery(late().silence(*silent)) == verdict


def test_a_gap_does_not_spoil_a_recovery_that_was_seen():
    assert recovery(late(106).silence("14:11", "14:19")) == "pass"


@pytest.mark.parametrize(
    "values", [{"quality": "suspect"}, {"quality": "held"}, {"quality": "bad"}, {"basepoint_mw": None}]
)
def test_only_a_good_sample_with_a_basepoint_is_evidence(values):
    found = late(106).samples("14:10:10", "14:20", 106, **values).resource()
    assert (found["verdict"], found["best_error_mw"], found["compliance_factor"]) == ("undetermined", None, None)


def test_the_pre_error_is_the_mean_of_the_minute_before_the_signal():
    case = late().sample("14:08:59.999", 50).sample("14:09", 94).sample("14:10", 50)
    assert case.resource()["pre_error_mw"] == -1


def test_with_no_sample_in_that_minute_the_pre_error_is_zero():
    assert Case().trip().respond(104, before_mw=98).silence("14:09", "14:10").resource()["pre_error_mw"] == 0


@pytest.mark.parametrize(("second", "pre_error_mw"), [("14:20", -2), ("14:39:59", -2), ("14:40", 4)])
def test_an_event_within_600_s_of_the_last_keeps_its_pre_error(second, pre_error_mw):
    case = Case().trip(end="14:30").trip(second, id="trip-2").respond(104, before_mw=98)
    assert case.resource(event="trip-2")["pre_error_mw"] == pre_error_mw


@pytest.mark.parametrize(
    ("before_mw", "mw", "figures"),
    [(100, 104.5, (-1.5, 75, 98.8)), (99, 102, (-4, 50, 97.5)), (103, 106, (0, 100, 97.5)), (100, 94, (-12, 0, 90))],
)
def test_the_compliance_factor_is_given_against_the_share_and_as_printed(before_mw, mw, figures):
    found = Case().trip().respond(mw, before_mw=before_mw).resource()
    assert (found["best_error_mw"], found["compliance_factor"], found["compliance_factor_as_written"]) == figures


@pytest.mark.parametrize(("amended_mw", "mw"), [(240, 106), (60, 103)])
def test_the_share_judged_is_the_lesser_of_the_first_and_the_present(amended_mw, mw):
    assert recovery(late(mw).amend("14:10:05", amended_mw)) == "pass"


def test_shares_follow_the_last_good_factors_at_or_before_the_signal():
    case = Case(PAIR).trip().respond(104, participation=0.1).respond(102, "mill-2", participation=0.1)
    case.sample("14:10", 100, participation=0.2).sample("14:10", 100, "mill-2", participation=9, quality="bad")
    found = case.deployment()
    assert (found["verdict"], [item["share_mw"] for item in found["resources"]]) == ("pass", [4, 2])


@pytest.mark.parametrize(("factor", "verdict", "causes"), [(0, "fail", ["recovery"]), (None, "undetermined", [])])
def test_zero_factors_fail_but_unknown_ones_are_undetermined(factor, verdict, causes):
    found = Case().trip().respond(106, participation=factor).deployment()
    assert (found["verdict"], found["causes"], found["resources"]) == (verdict, causes, [])


@pytest.mark.parametrize(("end", "verdict"), [("14:19:59", "not_judged"), ("14:20", "fail")])
def test_an_event_shorter_than_600_s_is_not_judged(end, verdict):
    assert Case().trip(end=end).respond(100, until="14:20").deployment()["verdict"] == verdict


@pytest.mark.parametrize(("first_mw", "verdict"), [(103, "undetermined"), (100, "fail")])
def test_a_suppliers_verdict_is_the_worst_of_its_resources(first_mw, verdict):
    assert Case(PAIR).trip().respond(first_mw).sample("14:00", 100, "mill-2").deployment()["verdict"] == verdict


def test_a_running_event_has_no_verdict_yet():
    report = late().score(as_of_ms=at("14:59:59"))
    assert [(item["open"], item["verdict"]) for item in report["deployments"]] == [(True, "undetermined")]
    assert report["strikes"] == report["hours"] == []
