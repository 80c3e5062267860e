"""Spinning and supplemental reserve, regulation, and reserve energy on the statement (ACS II.C, II.E-F).

`mill-pud` has 400 MW of load and 600 of generation, so 30 MW of requirement, and 15 MW in each half.
"""

from datetime import date
from fractions import Fraction

import pytest

from tariff.parties.entries import Election, Suspension
from tests.builders import span
from tests.settlement.months import FIRST, LAST, Records, on

DEFAULT = "default rate"


def supplied(services=("spinning", "supplemental"), **terms):
    records = Records()
    records.suppliers[0] |= {"services": services, **terms}
    return records


def buying(**settings):
    records = Records(**settings)
    records.suppliers[0]["customers"] = []
    return records


def halves(records, month="2016-03"):
    lines = records.lines(party="mill-pud", month=month)
    return {(line.charge, line.part): (line.quantity, str(line.amount_usd)) for line in lines}


SPINNING = {("spinning", ""): (15, "171.00")}  # × $11.40
SUPPLEMENTAL = {("supplemental", ""): (15, "156.75")}  # × $10.45
SPINNING_DEFAULT = {("spinning", DEFAULT): (15, "196.65")}  # × $13.11
SUPPLEMENTAL_DEFAULT = {("supplemental", DEFAULT): (15, "180.30")}  # × $12.02


def test_a_customer_with_no_supplier_buys_both_halves():
    assert halves(buying().owe("14:00")) == SPINNING | SUPPLEMENTAL


@pytest.mark.parametrize(
    ("services", "bought"),
    [(["spinning", "supplemental"], {}), (["spinning"], SUPPLEMENTAL), (["supplemental"], SPINNING)],
)
def test_a_customer_pays_for_the_halves_that_no_supplier_covers(services, bought):
    assert halves(supplied(services).owe("14:00")) == bought


@pytest.mark.parametrize(
    ("services", "key", "bought"),
    [
        (["spinning", "supplemental"], "suspended_from", SPINNING_DEFAULT | SUPPLEMENTAL_DEFAULT),
        (["spinning", "supplemental"], "ineligible_from", SPINNING | SUPPLEMENTAL),
        (["spinning"], "suspended_from", SPINNING_DEFAULT | {("supplemental", ""): (30, "313.50")}),
    ],
)
def test_from_local_midnight_a_suspension_means_the_default_rate_and_ineligibility_the_ordinary(services, key, bought):
    assert halves(supplied(services, **{key: date(2016, 3, 10)}).owe(on(9, "23:00"), on(10, "01:00"))) == bought


def test_a_suspension_ends_with_its_election_period():
    records = supplied(suspended_from=date(2016, 3, 10)).owe("2017-09-30T23:00", "2017-10-01T01:00")
    assert (halves(records, "2017-09"), halves(records, "2017-10")) == (SPINNING_DEFAULT | SUPPLEMENTAL_DEFAULT, {})


def having(records, **sections):
    area = records.area().having(sections)
    records.area = lambda: area
    return records


def test_a_lifted_suspension_ends_the_default_rate_from_that_day():
    lifted = Suspension(id="mill", effective_from=date(2016, 3, 2), effective_until=date(2016, 3, 10))
    records = having(supplied().owe(on(9, "23:00"), on(10, "01:00")), suspensions=[lifted])
    assert halves(records) == SPINNING_DEFAULT | SUPPLEMENTAL_DEFAULT


def test_a_customer_buys_only_the_half_that_it_elects_to_buy():
    dates = {"fiscal_year": 2016, "made_on": date(2016, 3, 1), "effective_from": date(2016, 3, 10)}
    election = Election(id="e-1", customer="mill-pud", services=["spinning"], **dates)
    assert halves(having(supplied().owe(on(9, "23:00"), on(10, "01:00")), elections=[election])) == SPINNING


def test_a_customer_that_leaves_a_suspended_supplier_stops_paying_the_default_rate():
    records = supplied(["spinning"], suspended_from=date(2016, 3, 1)).owe(on(9, "23:00"), on(10, "01:00"))
    records.suppliers.append({"id": "mill", "services": ["spinning"], "effective_from": date(2016, 3, 10)})
    assert halves(records) == SPINNING | SPINNING_DEFAULT | {("supplemental", ""): (30, "313.50")}


def test_a_revision_within_the_hour_is_billed_on_the_time_weighted_mean():
    # 30 MW for 20 minutes and 60 for 40 are a mean of 50.
    assert halves(buying().owe("14:00").owe("14:20", load_mw=1400))["spinning", ""] == (25, "285.00")


def test_the_requirement_is_billed_unrounded():
    records = buying().owe("14:00", load_mw=1, generation_mw=0)
    assert halves(records)["spinning", ""] == (Fraction("0.015"), "0.17")


def test_the_rule_book_sets_the_halves():
    records = buying(rules="[requirement]\nspinning_percent = 100").owe("14:00")
    assert halves(records) == {("spinning", ""): (30, "342.00")}


def gaps(records, customer="mill-pud"):
    found = ((gap.account.party, gap.span) for gap in records.statement().gaps if gap.missing == "obligations")
    return [(party, lacking) for party, lacking in found if party == customer]


def test_hours_with_no_obligations_are_a_gap_even_for_a_customer_that_is_supplied():
    assert gaps(supplied().owe(FIRST, "14:00").owe("15:00", LAST)) == [("mill-pud", span("14:00", "15:00"))]


def test_with_no_obligations_at_all_every_customer_has_a_gap():
    for customer in ("mill-pud", "ridge"):
        assert gaps(supplied(), customer) == [(customer, span(FIRST, LAST))]


def test_a_customer_with_plants_and_no_obligations_has_a_gap_until_it_posts_zeros():
    assert gaps(supplied().owe(FIRST, LAST), "ridge") == [("ridge", span(FIRST, LAST))]
    assert (
        gaps(supplied().owe(FIRST, LAST).owe(FIRST, LAST, customer="ridge", load_mw=0, generation_mw=0), "ridge") == []
    )


def test_a_customer_that_went_missing_last_month_has_a_gap_for_as_long_as_it_is_kept():
    records = supplied().owe(FIRST, LAST, customer="ridge").owe("2016-02-01T00:00", "2016-02-05T00:00")
    assert (gaps(records), halves(records)) == ([("mill-pud", span(FIRST, on(7)))], {})


def test_a_row_of_zeros_says_that_a_customer_has_left():
    assert gaps(supplied().owe(FIRST, on(3)).owe(on(3), load_mw=0, generation_mw=0)) == []


def test_a_customer_owes_obligations_only_for_its_own_dates():
    records = buying().owe(on(11), LAST)
    records.customers.append({"id": "mill-pud", "effective_from": date(2016, 3, 10)})
    assert gaps(records) == [("mill-pud", span(on(10), on(11)))]


def test_a_customer_that_supplies_independently_has_no_charge_and_no_gap():
    records = buying().owe(FIRST, on(3))
    exemption = {"id": "x", "customer": "mill-pud", "basis": "other", "requested_on": date(2016, 1, 1)}
    records.exemptions.append(exemption | {"status": "granted", "effective_from": date(2016, 3, 2)})
    assert (halves(records)["spinning", ""], gaps(records)) == ((24 * 15, "4104.00"), [])


def test_regulation_is_on_a_loads_metered_energy_with_or_without_a_schedule_or_price():
    records = Records("load").period("14:00", 100, 150).meter("15:00", 50).meter("2016-02-29T23:00", 900)
    assert records.parts("regulation") == {"": (200, "24.00")}


def test_regulation_bills_a_partly_metered_hour_on_what_it_has():
    records = Records("load").price("14:00", 20).schedule("14:00", 100).meter("14:00", 120, 25)
    assert (records.parts("regulation"), records.gaps("14:30")) == ({"": (50, "6.00")}, ["meter"])


def test_regulation_goes_on_under_an_oversupply_order():
    records = Records("load").period("14:00", 100, 150).condition("oversupply", "14:00", "16:00", "plant")
    assert (records.usd(), records.gaps("15:00")) == ({"regulation": "18.00"}, ["meter"])


@pytest.mark.parametrize(("kind", "terms"), [("hydro", {}), ("load", {"dynamic_transfer": True})])
def test_only_a_load_in_the_area_pays_for_regulation(kind, terms):
    assert Records(kind, **terms).period("14:00", 100, 100).usd() == {}


def deployed():
    """`mill` has a ratio of 0.05, and meets its 6 MW share of 120 for 50 minutes, which is 5 MWh."""
    records = Records().owe("14:00", "16:00").owe("14:00", "16:00", customer="ridge", load_mw=19_000, generation_mw=0)
    return records.samples("14:09", "14:10", 100, every_s=30).samples("14:10", "15:00", 106, every_s=30)


def energy(records, month="2016-03"):
    lines = [line for line in records.statement(month).lines if line.charge == "reserve_energy"]
    assert sum(line.amount_usd for line in lines) == 0
    return {tuple(line.account): (line.quantity, str(line.amount_usd)) for line in lines}


def test_a_plants_reserve_energy_is_on_its_customers_statement_and_each_credit_on_its_own():
    assert energy(deployed().period("14:00", 600, 510).trip(plant="plant")) == {
        ("ridge", "plant"): (90, "1800.00"),
        ("mill", "mill"): (-5, "-100.00"),
        ("provider", "provider"): (-85, "-1700.00"),
    }


def test_the_sharing_group_has_a_statement_at_the_sharing_index():
    assert energy(deployed().price("14:00", 20, sharing_price=50).share(end="15:00")) == {
        ("sharing-group", "sharing-group"): (100, "5000.00"),
        ("mill", "mill"): (-5, "-100.00"),
        ("provider", "provider"): (-95, "-4900.00"),
    }


def test_an_hour_with_no_price_is_a_gap_for_the_plant_and_its_suppliers():
    records = deployed().period("14:00", 600, 510, price=None).trip(plant="plant")
    assert (energy(records), records.gaps("14:00"), records.gaps("14:00", "mill")) == ({}, ["price"], ["price"])


def test_reserve_energy_is_rounded_by_the_hour_so_that_each_sums_to_zero():
    records = Records().hours("14:00", 2, 100, 99, price=0.005).trip("14:45", plant="plant")
    assert energy(records)["ridge", "plant"] == (2, "0.02")


def test_a_contingency_across_a_months_end_is_billed_in_each_for_its_own_hour():
    records = Records().period("2016-02-29T23:00", 100, 90).period("00:00", 100, 60, price=30)
    records.trip("2016-02-29T23:45", plant="plant")
    found = [energy(records, month)["ridge", "plant"] for month in ("2016-02", "2016-03")]
    assert found == [(10, "200.00"), (40, "1200.00")]
