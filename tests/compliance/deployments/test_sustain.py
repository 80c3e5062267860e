import pytest

from tests.builders import PAIR, Case


def holding():
    return Case().trip().respond(106)


@pytest.mark.parametrize(("mw", "causes"), [(105.5, []), (105.451, []), (105.45, ["sustain"])])
def test_a_minutes_mean_may_sag_by_half_a_megawatt(mw, causes):
    assert holding().samples("14:30", "14:31", mw).deployment()["causes"] == causes


def test_a_mean_is_taken_of_unrounded_errors():
    # Rounded first, these would be -0.5 and -0.6, whose mean rounds to -0.6.
    case = holding().samples("14:30", "14:30:30", 105.54).samples("14:30:30", "14:31", 105.44)
    assert case.deployment()["sustain"]["lowest_mean_error_mw"] == -0.5


def test_ripple_that_averages_out_passes():
    assert holding().sample("14:30", 101).sample("14:30:10", 111).deployment()["verdict"] == "pass"


def test_the_tolerance_is_measured_from_the_target():
    assert Case().trip().respond(104, before_mw=98).samples("14:30", "15:00", 103.5).deployment()["verdict"] == "pass"


@pytest.mark.parametrize(("end", "verdict"), [("14:30:59", "pass"), ("14:31", "fail")])
def test_only_whole_minutes_are_judged(end, verdict):
    assert Case().trip(end=end).respond(106).samples("14:30", "15:00", 100).deployment()["verdict"] == verdict


@pytest.mark.parametrize(("until", "verdict"), [("14:30:50", "pass"), ("14:31", "undetermined")])
def test_a_minute_with_no_good_sample_is_undetermined(until, verdict):
    assert holding().silence("14:30", until).deployment()["verdict"] == verdict


@pytest.mark.parametrize(("risen", "verdict"), [("14:40", "pass"), ("14:40:10", "fail")])
def test_every_increase_gets_its_own_ten_minutes(risen, verdict):
    assert holding().amend("14:30", 240).samples(risen, "15:00", 112).deployment()["verdict"] == verdict


def test_a_decrease_counts_at_once():
    assert holding().amend("14:30", 60).samples("14:30", "15:00", 103).deployment()["verdict"] == "pass"


def test_a_systems_ace_is_not_held_to_an_increase_that_it_still_has_time_for():
    case = Case({"mill-1": "system"}).trip(end="14:40").amend("14:30", 240)
    case.respond(6, before_mw=0, basepoint_mw=0, ace_mw=0).samples("14:30", "14:40", 6, basepoint_mw=0, ace_mw=-6)
    assert case.deployment()["verdict"] == "pass"


@pytest.mark.parametrize(("second_mw", "verdict"), [(102.8, "pass"), (102.7, "fail")])
def test_the_supplier_has_one_tolerance_between_its_resources(second_mw, verdict):
    case = Case(PAIR).trip().respond(103).respond(103, "mill-2")
    found = case.samples("14:30", "14:31", 102.7).samples("14:30", "14:31", second_mw, "mill-2").deployment()
    assert (found["verdict"], [item["verdict"] for item in found["resources"]]) == (verdict, ["pass", "pass"])


@pytest.mark.parametrize(("second_mw", "verdict"), [(103.726, "pass"), (103.725, "fail")])
def test_the_sum_is_of_the_resources_unrounded_means(second_mw, verdict):
    # Each is about 0.275 MW short of its 2 or 4 MW. Rounded first, they would always add up to 0.6 MW.
    case = Case(PAIR).trip().respond(102).respond(104, "mill-2", participation=2)
    case.samples("14:30", "14:31", 101.725).samples("14:30", "14:31", second_mw, "mill-2")
    assert case.deployment()["verdict"] == verdict
