"""Variable Energy Resource Balancing Service (ACS III.E). The plant's nameplate is 200,000 kW."""

from datetime import date

import pytest

from tests.settlement.months import Records, on

EARLY, CUTOFF, LATE = date(2016, 2, 14), date(2016, 2, 15), date(2016, 2, 16)
WIND = {"regulation": "16000.00", "following": "64000.00"}  # $0.08 and $0.32


def components(records, month="2016-03"):
    return {part: usd for part, (_, usd) in records.parts("verbs", month=month).items()}


def factor_kw(records):
    return records.parts("verbs")["regulation"][0]


@pytest.mark.parametrize(
    ("scheduling", "usd"),
    [
        ("30/60", "160000.00"),  # $0.80
        ("40/15", "108000.00"),  # $0.54
        ("30/15", "66000.00"),  # $0.33
        ("uncommitted", "216000.00"),  # $1.08
        (None, "216000.00"),
    ],
)
def test_the_scheduling_option_sets_the_imbalance_component(scheduling, usd):
    assert components(Records("wind", scheduling=scheduling)) == WIND | {"imbalance": usd}


def test_solar_has_two_components():
    assert components(Records("solar")) == {"regulation": "8000.00", "following": "34000.00"}  # $0.04 and $0.17


def test_opting_out_adds_20_cents_a_kw():
    assert components(Records("wind", opt_out=True))["opt-out fee"] == "40000.00"


@pytest.mark.parametrize("kind", ["wind", "solar"])
@pytest.mark.parametrize(("nameplate_mw", "pays"), [(0.199, False), (0.2, True), (0.201, True)])
def test_it_applies_from_200_kw(kind, nameplate_mw, pays):
    assert bool(components(Records(kind, nameplate_mw=nameplate_mw))) == pays


@pytest.mark.parametrize("kind", ["thermal", "hydro", "load"])
def test_it_is_for_wind_and_solar_alone(kind):
    assert components(Records(kind)) == {}


def test_a_plant_with_no_nameplate_is_a_gap():
    records = Records("wind", nameplate_mw=None).period("14:00", 100, 100)
    assert (components(records), records.gaps("14:00")) == ({}, ["nameplate"])


@pytest.mark.parametrize(("metered_mw", "kw"), [(199.999, 200_000), (200, 200_000), (200.001, 200_001)])
def test_the_billing_factor_is_the_greater_of_nameplate_and_the_highest_hour(metered_mw, kw):
    assert factor_kw(Records("wind").meter(on(31, "23:00"), metered_mw)) == kw


def test_the_highest_hour_is_a_whole_clock_hour_of_this_month():
    records = Records("wind").meter("2016-02-29T23:00", 900).meter("2016-04-01T00:00", 900).meter("09:00", 900, 55)
    assert factor_kw(records.reads("14:00", [170, 250, 250, 160], 30)) == 210_000


@pytest.mark.parametrize(("since", "spared"), [(EARLY, True), (CUTOFF, True), (LATE, False)])
def test_a_component_is_dropped_if_self_supplied_by_the_15th_of_the_month_before(since, spared):
    records = Records("wind").change(since, self_supplied=["imbalance"])
    assert components(records) == (WIND if spared else WIND | {"imbalance": "216000.00"})
    assert components(records, "2016-04") == WIND


def test_a_component_is_billed_as_soon_as_a_month_starts_without_its_self_supply():
    records = Records("wind", self_supplied=["imbalance", "following"])
    assert components(records.change(date(2016, 3, 1), self_supplied=["imbalance"])) == WIND


@pytest.mark.parametrize(("since", "pays"), [(EARLY, False), (CUTOFF, False), (LATE, True)])
def test_a_plant_is_exempt_if_transferred_out_by_the_15th_of_the_month_before(since, pays):
    assert bool(components(Records("wind").change(since, dynamic_transfer=True))) == pays


@pytest.mark.parametrize(
    ("kind", "first", "last", "kw", "clause"),
    [
        pytest.param("wind", date(2015, 12, 1), CUTOFF, 200_000, "III.E.2.b(1)", id="complete-on-the-15th"),
        pytest.param("wind", date(2015, 12, 1), LATE, 80_000, "III.E.2.b(2)", id="complete-on-the-16th"),
        pytest.param("wind", CUTOFF, None, 60_000, "III.E.2.b(2)", id="begun-on-the-15th"),
        pytest.param("wind", LATE, LATE, 0, "III.E.2.b(3)", id="begun-on-the-16th"),
        pytest.param("solar", EARLY, CUTOFF, 200_000, "III.E.3.b", id="solar-complete"),
        pytest.param("solar", EARLY, LATE, 0, "III.E.3.b", id="solar-part-built"),
    ],
)
def test_a_part_built_plant_pays_on_its_highest_hour_through_the_15th(kind, first, last, kw, clause):
    records = Records(kind, first_unit_on=first, last_unit_on=last).meter("2015-12-20T10:00", 80)
    line, *_ = records.meter("2016-02-15T23:00", 60).meter("2016-02-16T00:00", 120).meter("14:00", 150).lines("verbs")
    assert (line.quantity, clause in line.clause) == (kw, True)


def test_a_part_built_plant_with_no_reads_by_the_15th_is_a_gap():
    records = Records("wind", first_unit_on=EARLY)
    assert (components(records), records.gaps("2016-02-15T12:00")) == ({}, ["meter"])


def test_it_is_not_prorated_and_goes_by_the_terms_that_start_the_month():
    records = Records("wind", scheduling="30/15", effective_from=date(2016, 2, 15))
    lines = records.change(date(2016, 3, 21), customer="vale", scheduling="30/60").lines("verbs")
    assert [(line.account.customer, line.amount_usd) for line in lines] == [
        ("ridge", usd) for usd in (16_000, 64_000, 66_000)
    ]


@pytest.mark.parametrize(
    ("terms", "usd"),
    [
        ({"effective_from": date(2016, 2, 15)}, "296000.00"),
        ({"effective_from": date(2016, 2, 16)}, "0.00"),
        ({"effective_from": date(2016, 3, 30)}, "0.00"),
        ({"test_from": date(2016, 2, 16)}, "0.00"),
        ({"effective_from": date(2016, 3, 1), "first_unit_on": EARLY, "last_unit_on": EARLY}, "0.00"),
    ],
)
def test_no_unit_is_installed_before_the_plants_service_or_test_begins(terms, usd):
    assert Records("wind", **terms).usd("verbs") == {"verbs": usd}


def test_a_part_built_plants_missing_reads_before_the_15th_are_listed():
    records = Records("wind", first_unit_on=date(2016, 2, 14)).meter("2016-02-14T00:00", 10, 47 * 60)
    assert records.usd("verbs") == {"verbs": "14800.00"}
    assert (records.gaps("2016-02-15T22:30"), records.gaps("2016-02-15T23:30")) == ([], ["meter"])
