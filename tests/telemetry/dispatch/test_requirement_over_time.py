"""The requirement follows elections, lifted suspensions and dated rule books. `mill-pud` owes 30 MW of 600."""

from dataclasses import replace
from datetime import date

import pytest

from tariff.parties.entries import Election, Suspension
from telemetry.dispatch.requirement import Requirements
from tests.builders import BOTH, Case, at, own_rules, span

APRIL, MAY = "2016-04-01T00:00", "2016-05-01T00:00"


def requirements(case, *, april=None, **sections):
    """`april` is the requirement's settings in a book that holds for that month only."""
    inputs = case.scoring_inputs()
    periods = ((span(APRIL, MAY), own_rules(f"[requirement]\n{april}")),) if april else ()
    return Requirements(inputs.area.having(sections), replace(inputs.book, periods=periods), inputs.tables.obligations)


def spring(**options):
    return Case(hours=("14:00", "2016-06-01T00:00"), **options)


def test_each_supplier_owes_the_half_that_an_election_leaves_it():
    case = spring(rules="[requirement]\nspinning_percent = 60")
    case.suppliers.append({"id": "cascade", "services": BOTH})
    moved = {"customer": "mill-pud", "supplier": "cascade", "services": ["spinning"], "fiscal_year": 2016}
    found = requirements(case, elections=[Election(id="e", **moved, made_on="2016-03-01", effective_from="2016-04-01")])
    hours = [found.hourly(name, at(time)) for time in ("14:00", APRIL) for name in ("mill", "cascade")]
    assert [(hour.total_kw, hour.spinning_kw) for hour in hours] == [
        (30_000, 18_000),
        (0, None),
        (12_000, None),
        (18_000, 18_000),
    ]
    assert [found.at(name, at(APRIL)).requirement_kw for name in ("mill", "cascade")] == [12_000, 18_000]


def test_a_supplier_may_carry_both_halves_of_one_customer_and_one_half_of_another():
    case = Case(terms={"customers": ["mill-pud", "ridge"], "supplemental_only": ["ridge"]}).owe("14:30", load_mw=1400)
    hour = requirements(case).hourly("mill", at("14:00"))
    assert (hour.total_kw, hour.spinning_kw) == (45_000 + 285_000, 22_500)


@pytest.mark.parametrize("kind", ["suspension", "ineligibility"])
@pytest.mark.parametrize("terms", [{}, {"suspended_from": date(2016, 4, 1)}])
def test_a_lifted_bar_restores_the_signal_from_that_day(kind, terms):
    lifted = Suspension(id="mill", kind=kind, effective_from=date(2016, 4, 1), effective_until=date(2016, 5, 1))
    found = requirements(spring(terms=terms if kind == "suspension" else {}), suspensions=[lifted])
    edges_ms = [at(APRIL) - 1, at(APRIL), at(MAY) - 1, at(MAY)]
    assert [found.at("mill", at_ms).requirement_kw for at_ms in edges_ms] == [30_000, 0, 0, 30_000]
    assert found.bar("mill", at(APRIL)).span == span(APRIL, MAY)


def test_a_row_that_crosses_a_rule_period_takes_the_percentages_of_each_book():
    found = requirements(spring(), april="load_percent = 6\nspinning_percent = 25")
    edges_ms = [at(APRIL) - 1, at(APRIL), at(MAY) - 1, at(MAY)]
    assert [found.at("mill", at_ms).requirement_kw for at_ms in edges_ms] == [30_000, 42_000, 42_000, 30_000]
    assert [found.area_kw(at_ms) for at_ms in edges_ms] == [600_000, 882_000, 882_000, 600_000]
    assert [found.hourly("mill", at(time)).spinning_kw for time in (APRIL, MAY)] == [10_500, 15_000]


def test_a_late_customers_row_is_kept_under_the_book_in_force():
    case = Case(hours=None).owe("14:00", APRIL).owe("14:00", MAY, customer="ridge")
    found = requirements(case, april="load_percent = 6\nkeep_days = 2")
    assert [found.at("mill", at(f"2016-04-0{day}T00:00")).requirement_kw for day in (2, 3)] == [42_000, 0]
