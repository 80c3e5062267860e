from datetime import date
from fractions import Fraction

import pytest

from tariff.errors import InputError
from tests.builders import BOTH, Case, at


def allocation(case, time="14:10"):
    return case.scoring_inputs().requirements.at("mill", at(time))


def test_a_requirement_is_3_percent_of_load_plus_3_percent_of_generation():
    found = allocation(Case())
    assert (found.requirement_kw, found.area_kw, found.ratio) == (30_000, 600_000, Fraction(1, 20))


def test_the_older_standard_is_5_percent_of_hydro_and_7_percent_of_thermal():
    case = Case(hours=None)
    case.settings["rules"] = "bal-std-002-0"
    assert allocation(case.owe("14:00", thermal_mw=200)).requirement_kw == 20_000 + 14_000


@pytest.mark.parametrize(
    ("services", "percent", "kw"),
    [(["spinning"], 50, 15_000), (["spinning"], 60, 18_000), (["supplemental"], 60, 12_000), (BOTH, 60, 30_000)],
)
def test_a_supplier_owes_only_the_halves_that_it_supplies(services, percent, kw):
    case = Case(terms={"services": services}, rules=f"[requirement]\nspinning_percent = {percent}")
    assert allocation(case).requirement_kw == kw


def test_a_supplier_owes_the_sum_over_its_customers():
    assert allocation(Case(terms={"customers": ["mill-pud", "ridge"]})).ratio == 1


@pytest.mark.parametrize(("largest_mw", "area_mw"), [(599, 600), (600, 600), (601, 601)])
def test_the_largest_contingency_is_the_floor_of_the_areas_requirement(largest_mw, area_mw):
    assert allocation(Case(largest_contingency_mw=largest_mw)).ratio == Fraction(30, area_mw)


@pytest.mark.parametrize("key", ["suspended_from", "ineligible_from"])
@pytest.mark.parametrize(
    ("time", "kw"),
    [
        ("2016-04-30T23:59:59", 30_000),
        ("2016-05-01T00:00", 0),
        ("2017-09-30T23:59:59", 0),
        ("2017-10-01T00:00", 30_000),
    ],
)
def test_a_bar_runs_from_local_midnight_to_the_end_of_the_election_period(key, time, kw):
    found = allocation(Case(terms={key: date(2016, 5, 1)}, hours=("14:00", "2018-01-01T00:00")), time)
    assert (found.requirement_kw, found.area_kw) == (kw, 600_000)


def test_a_suspended_supplier_gets_no_deployment_and_no_hours():
    report = Case(terms={"suspended_from": date(2016, 3, 1)}).trip().respond(100).score()
    assert (report["deployments"], report["hours"]) == ([], [])


@pytest.mark.parametrize(
    ("time", "kw"),
    [("23:59:59", 0), ("2016-03-02T00:00", 30_000), ("2016-03-03T00:00", 15_000), ("2016-03-04T00:00", 0)],
)
def test_terms_hold_between_their_effective_dates(time, kw):
    case = Case(terms={"effective_from": date(2016, 3, 2)}, hours=("14:00", "2016-03-05T00:00"))
    dates = {"effective_from": date(2016, 3, 3), "effective_until": date(2016, 3, 4)}
    case.suppliers.append(case.suppliers[0] | dates | {"services": ["spinning"]})
    assert allocation(case, time).requirement_kw == kw


@pytest.mark.parametrize("order", [1, -1])
def test_a_revision_holds_to_the_end_of_its_hour_which_is_judged_on_the_mean(order):
    case = Case().owe("14:45", load_mw=1400)
    case.rows["obligations"] = case.rows["obligations"][::order]
    assert [allocation(case, time).requirement_kw for time in ("14:44:59", "14:45", "15:00")] == [
        30_000,
        60_000,
        30_000,
    ]
    assert case.hour()["requirement_mw"] == 37.5


def test_a_repeated_row_counts_once_and_one_that_disagrees_is_refused():
    assert allocation(Case().owe("14:00")).requirement_kw == 30_000
    with pytest.raises(InputError, match="row 3: this row overlaps and disagrees with row 1"):
        Case().owe("15:00", load_mw=401).scoring_inputs()


def test_an_hour_with_no_obligations_keeps_the_last_requirement_and_is_not_scored():
    report = Case(hours=("13:00", "14:00")).trip().respond(106).score()
    assert [(item["deployed_mw"], item["verdict"]) for item in report["deployments"]] == [(6, "pass")]
    assert [run["end"] for run in report["hours"]] == ["2016-03-01T22:00:00Z"]
    assert report["standing"][0]["hours_on_record"] == 1


def test_before_the_first_obligations_nobody_owes_anything():
    assert allocation(Case(), "13:59:59").ratio == 0
