"""Scheduling away from the provider's value, at $100/MWh (GRSP II.I)."""

from datetime import date

import pytest

from tests.settlement.months import Records


def strayed(records, hour="14:00", **values):
    """110 MW are scheduled against a reference of 100 that comes true: (10 - 1) MWh, or $900."""
    return records.period(hour, 110, 100, **{"reference_mw": 100, **values})


def penalty(records, month="2016-03"):
    return records.imbalance(month=month).get("intentional")


@pytest.mark.parametrize(
    ("scheduled_mw", "usd"),
    [(100.999, None), (101, None), (101.001, "0.10"), (110, "900.00"), (99, None), (98.999, "0.10")],
)
def test_the_billing_factor_is_the_distance_from_the_reference_less_1_mw(scheduled_mw, usd):
    assert penalty(Records("wind").period("14:00", scheduled_mw, 100, reference_mw=100)) == usd


@pytest.mark.parametrize(("minutes", "usd"), [(15, "225.00"), (30, "450.00"), (60, "900.00")])
def test_it_is_billed_for_the_periods_minutes(minutes, usd):
    assert penalty(strayed(Records("solar"), minutes=minutes)) == usd


@pytest.mark.parametrize(("metered_mw", "usd"), [(104.499, "900.00"), (104.5, None), (104.501, None), (120, None)])
def test_a_schedule_no_more_than_1_mw_worse_than_the_reference_is_exempt(metered_mw, usd):
    # At 104.5 MW the schedule misses by 5.5 and the reference by 4.5.
    assert penalty(Records("wind").period("14:00", 110, metered_mw, reference_mw=100)) == usd


def test_it_is_on_top_of_the_bands():
    assert strayed(Records("wind")).imbalance() == {"band_1": "40.00", "band_2": "176.00", "intentional": "900.00"}


def test_it_goes_by_the_schedule_before_payback():
    assert penalty(strayed(Records("wind"), payback_mw=2)) == "900.00"


@pytest.mark.parametrize(("condition", "usd"), [("curtailment", "900.00"), ("spill", "900.00"), ("oversupply", None)])
def test_of_the_conditions_only_oversupply_exempts_it(condition, usd):
    assert penalty(strayed(Records("wind")).condition(condition, "14:00", "15:00")) == usd


def test_it_needs_no_price_and_applies_in_an_hour_of_reserve_energy():
    assert penalty(strayed(Records("wind"), price=None)) == "900.00"
    assert penalty(strayed(Records("wind")).trip(plant="plant")) == "900.00"


def test_a_period_with_no_reference_is_unassessed_and_its_imbalance_is_billed():
    records = strayed(Records("wind"), reference_mw=None)
    assert (records.gaps("14:00"), records.gaps("14:00", listed="unassessed")) == ([], ["reference"])
    assert records.imbalance() == {"band_1": "40.00", "band_2": "176.00"}


@pytest.mark.parametrize(
    ("kind", "terms", "usd"),
    [
        ("wind", {"scheduling": "30/15"}, "900.00"),
        ("wind", {"nameplate_mw": 0.2}, "900.00"),
        ("wind", {"nameplate_mw": 0.199}, None),
        ("wind", {"opt_out": True}, None),
        ("wind", {"csgi": True}, None),
        ("wind", {"behind_the_meter": True}, "900.00"),
        ("wind", {"test_from": date(2015, 12, 3)}, None),
        ("wind", {"test_from": date(2015, 12, 2)}, "900.00"),
        ("thermal", {}, None),
    ],
)
def test_it_applies_to_those_who_take_verbs_and_have_no_exemption(kind, terms, usd):
    assert penalty(strayed(Records(kind, **terms))) == usd


def has_opted_out(records, month="2016-03"):
    """A plant pays either the fee or the penalty."""
    found = strayed(records, f"{month}-20T14:00").lines(month=month)
    pays_fee = any(line.part == "opt-out fee" for line in found)
    assert pays_fee != any(line.charge == "intentional_deviation" for line in found)
    return pays_fee


@pytest.mark.parametrize(
    ("notice_on", "in_force"), [(date(2015, 12, 1), True), (date(2015, 12, 2), True), (date(2015, 12, 3), False)]
)
@pytest.mark.parametrize("opts_out", [True, False])
def test_an_election_needs_90_days_notice_before_the_month(notice_on, in_force, opts_out):
    records = Records("wind", opt_out=not opts_out)
    records.change(date(2016, 3, 1), opt_out=opts_out, opt_out_notice_on=notice_on)
    assert has_opted_out(records) == (opts_out == in_force)


@pytest.mark.parametrize(("month", "in_force"), [("2016-04", False), ("2016-05", True)])
@pytest.mark.parametrize("opts_out", [True, False])
def test_a_later_change_of_other_terms_does_not_cut_the_notice_short(month, in_force, opts_out):
    records = Records("wind", opt_out=not opts_out)
    records.change(date(2016, 3, 1), opt_out=opts_out, opt_out_notice_on=date(2016, 2, 1))
    assert has_opted_out(records.change(date(2016, 3, 15), nameplate_mw=250), month) == (opts_out == in_force)


def test_an_election_within_a_month_waits_for_the_next():
    def elected():
        return Records("wind").change(date(2016, 3, 2), opt_out=True)

    assert (has_opted_out(elected()), has_opted_out(elected(), "2016-04")) == (False, True)
