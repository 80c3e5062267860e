import pytest

from tests.builders import PAIR, Case, utc


def steady(mw=100, case=None, resource="mill-1", **values):
    return (case or Case()).samples("14:00", "15:00", mw, resource, every_s=60, **values)


@pytest.mark.parametrize(("mw", "verdict"), [(110, "pass"), (110.05, "pass"), (110.051, "fail")])
def test_a_generator_must_keep_its_requirement_below_its_maximum(mw, verdict):
    assert steady(mw).hour()["verdict"] == verdict


@pytest.mark.parametrize(("min_mw", "verdict"), [(70, "pass"), (70.1, "fail"), (None, "undetermined")])
def test_a_load_must_keep_its_requirement_above_its_minimum(min_mw, verdict):
    assert steady(case=Case({"mill-1": "load"}), min_mw=min_mw).hour()["verdict"] == verdict


@pytest.mark.parametrize(("spin_mw", "verdict"), [(15, "pass"), (14.9, "fail"), (None, "undetermined")])
def test_half_of_the_requirement_must_be_spinning(spin_mw, verdict):
    assert steady(spin_mw=spin_mw).hour()["verdict"] == verdict


def test_a_supplemental_supplier_needs_nothing_spinning():
    assert steady(125, Case(terms={"services": ["supplemental"]}), spin_mw=None).hour()["verdict"] == "pass"


def test_a_resource_beyond_its_limit_takes_nothing_from_the_others():
    assert steady(150, steady(110, Case(PAIR)), "mill-2").hour()["held_mw"] == 30


@pytest.mark.parametrize("values", [{"participation": 0}, {"ems": "down"}])
def test_nothing_is_held_while_the_factor_is_zero_or_the_ems_is_down(values):
    hour = steady().samples("14:30", "15:00", 100, every_s=60, **values).hour()
    assert (hour["verdict"], hour["held_mw"], hour["spinning_mw"]) == ("fail", 20, 20)


def test_an_unknown_factor_does_not_stop_a_sample_counting():
    assert steady(participation=None).hour()["verdict"] == "pass"


def test_an_empty_limit_keeps_the_last_good_one():
    case = steady(max_mw=None, spin_mw=None).sample("13:00", 100, max_mw=135)
    assert case.sample("13:30", 100, max_mw=999, quality="bad").hour()["held_mw"] == 35


@pytest.mark.parametrize(
    ("mw", "silent_from", "verdict"),
    [(100, "14:30", "pass"), (100, "14:29", "undetermined"), (120, "14:30", "fail"), (120, "14:29", "undetermined")],
)
def test_a_resource_counts_with_samples_in_half_of_the_minutes(mw, silent_from, verdict):
    assert steady(mw).silence(silent_from, "15:00").hour()["verdict"] == verdict


@pytest.mark.parametrize(
    ("mw", "factor", "verdict"),
    [(120, 1, "undetermined"), (120, None, "undetermined"), (120, 0, "fail"), (100, 1, "pass")],
)
def test_a_silent_resource_leaves_a_short_hour_undetermined_unless_it_was_withdrawn(mw, factor, verdict):
    assert steady(mw, Case(PAIR)).sample("13:00", 100, "mill-2", participation=factor).hour()["verdict"] == verdict


def test_a_supplier_with_no_resources_is_undetermined():
    assert Case({}).hour()["verdict"] == "undetermined"


def test_a_deployment_and_the_ten_minutes_after_it_are_left_out():
    hour = steady().trip(end="14:30").samples("14:10", "14:40", 140).hour()
    assert (hour["verdict"], hour["minutes_judged"], hour["held_mw"]) == ("pass", 30, 40)


@pytest.mark.parametrize(("trip_at", "verdict"), [("14:05", "fail"), ("14:04:59", "not_judged")])
def test_an_hour_with_under_5_whole_minutes_left_is_not_judged(trip_at, verdict):
    assert steady(120).trip(trip_at).hour()["verdict"] == verdict


@pytest.mark.parametrize(("firm_mw", "causes"), [(30, []), (29.95, []), (29.949, ["transmission"])])
def test_firm_transmission_must_cover_the_requirement(firm_mw, causes):
    assert steady().add("transmission", start="14:00", supplier="mill", firm_mw=firm_mw).hour()["causes"] == causes


def test_short_transmission_fails_even_a_deployed_hour_with_no_samples():
    case = Case().trip("14:00").add("transmission", start="14:00", supplier="mill", firm_mw=0)
    assert [case.hour(start)["verdict"] for start in ("14:00", "15:00")] == ["fail", "undetermined"]


def test_adjoining_hours_of_one_verdict_are_reported_as_one_run():
    case = Case().samples("14:00", "15:00", 100, every_s=60).samples("15:00", "16:00", 105, every_s=60)
    assert [(run["start"], run["end"], run["verdict"]) for run in case.score()["hours"]] == [
        (utc("14:00"), utc("16:00"), "pass"),
        (utc("16:00"), utc("17:00"), "undetermined"),
    ]


def test_a_burst_of_samples_weighs_no_more_than_its_minute():
    assert steady(109).samples("14:30", "14:31", 140, every_s=1).hour()["held_mw"] == 30.5


@pytest.mark.parametrize(("stated", "verdict"), [("2016-02-29T14:29", "pass"), ("2016-02-29T14:28:59", "undetermined")])
def test_a_limit_is_evidence_for_a_day(stated, verdict):
    assert steady(max_mw=None).sample(stated, 100).hour()["verdict"] == verdict


def test_spinning_capability_counts_only_up_to_the_reserve_held():
    assert steady(130).hour()["spinning_mw"] == 10


def test_a_resource_with_no_spinning_capability_still_counts_as_reserve():
    case = Case(PAIR).samples("14:00", "15:00", 120, every_s=60)
    found = case.samples("14:00", "15:00", 120, "mill-2", every_s=60, spin_mw=None).hour()
    assert (found["verdict"], found["held_mw"], found["spinning_mw"]) == ("pass", 40, 20)


@pytest.mark.parametrize(("until", "verdict"), [("14:10", "pass"), ("14:11", "undetermined")])
def test_an_hour_that_passes_on_its_mean_is_in_doubt_with_over_ten_minutes_under_half(until, verdict):
    assert steady(90).samples("14:00", until, 125.1, every_s=60).hour()["verdict"] == verdict


def test_silence_after_a_zero_factor_is_no_strike():
    assert Case().sample("13:00", 100, participation=0).hour()["verdict"] == "undetermined"


def test_the_requirement_is_the_mean_over_the_minutes_judged():
    case = Case(hours=None).owe("14:00").owe("14:30", load_mw=4000).trip("14:30")
    found = case.samples("14:00", "14:30", 110, every_s=60).hour()
    assert (found["requirement_mw"], found["verdict"]) == (30, "pass")


@pytest.mark.parametrize(
    ("energy_mwh", "held_mw", "verdict"), [(50, 40, "pass"), (30, 30, "pass"), (29.9, 29.9, "fail")]
)
def test_storage_holds_no_more_than_it_could_sustain_for_an_hour(energy_mwh, held_mw, verdict):
    found = steady(energy_mwh=energy_mwh).terms(storage=True).hour()
    assert (found["held_mw"], found["verdict"]) == (held_mw, verdict)


def test_the_rule_book_sets_how_long_storage_must_last():
    case = Case(rules="[capacity]\nstorage_minutes = 30").terms(storage=True)
    assert case.samples("14:00", "15:00", 100, every_s=60, energy_mwh=16).hour()["held_mw"] == 32


def test_storage_counts_for_only_five_minutes_after_it_states_its_energy():
    found = steady().terms(storage=True).sample("14:00", 100, energy_mwh=50).hour()
    assert (found["resources"][0]["minutes"], found["verdict"]) == (6, "undetermined")
    assert "too few good samples with recent limits and energy_mwh" in found["summary"]


def test_each_minute_is_the_mean_of_its_good_samples_and_the_hour_the_mean_of_its_minutes():
    # 59 minutes hold 40 MW, and one holds (40 + 10 + 4) / 3 = 18 MW.
    case = steady().sample("14:30:20", 130).sample("14:30:40", 136).sample("14:30:50", 140, quality="bad")
    assert case.hour()["resources"][0]["held_mw"] == 39.633


@pytest.mark.parametrize(
    ("values", "spinning_mw"),
    [
        pytest.param({"spin_mw": -5, "energy_mwh": 50}, 0, id="never-below-zero"),
        pytest.param({"energy_mwh": -1}, 0, id="nor-is-stored-energy"),
        pytest.param({"max_mw": None, "energy_mwh": 50}, 40, id="needs-no-limit"),
        pytest.param({"max_mw": None, "energy_mwh": 20}, 20, id="but-is-held-to-the-stored-energy"),
    ],
)
def test_the_spinning_reserve_of_storage(values, spinning_mw):
    assert steady(**values).terms(storage=True).hour()["spinning_mw"] == spinning_mw
