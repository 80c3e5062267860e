"""What is questioned as a slip of the hand, and what is left alone."""

import math

import pytest

from settlement.analysis.slips import slips, unknown_customers
from tariff.instants import ALL_TIME, Span
from tests.builders import CALENDAR, at
from tests.settlement.months import FIRST, LAST, MARCH, Records, later, on


def asked(records, span=None, customers=None):
    inputs = records.scoring_inputs()
    found = slips(inputs.area, inputs.tables, inputs.metering, span or CALENDAR.month(MARCH, "month"), customers)
    return [slip.text for slip in found]


def hourly(values, start=FIRST, records=None, column="load_mw", customer="town"):
    records = records or Records()
    for hour, mw in enumerate(values):
        records.owe(later(start, hour * 60), customer=customer, **{"load_mw": 0, "generation_mw": 0, column: mw})
    return records


def long_rows(*rows, records=None, customer="town"):
    records = records or Records()
    for start, end, mw in rows:
        records.owe(start, end, customer=customer, load_mw=mw, generation_mw=0)
    return records


@pytest.mark.parametrize(
    ("mw", "said"),
    [(4000, "10 times"), (40, "only 10% of"), (2000, "5 times"), (80, "only 20% of"), (1999, ""), (81, ""), (0, "")],
)
def test_an_obligation_is_questioned_from_five_times_the_usual_or_a_fifth(mw, said):
    text = f"town's load of {mw:,} MW from 2016-03-01 02:00 to 03:00 PST is {said} its usual 400 MW. Is that right?"
    assert asked(hourly([400, 400, mw, 400])) == ([text] if said else [])


def test_adjoining_slips_are_one_question():
    first, second = asked(hourly([400] * 5 + [4000, 4200, 400, 4000]))
    assert "of about 4,100 MW from 2016-03-01 05:00 to 07:00 PST" in first
    assert "of 4,000 MW from 2016-03-01 08:00 to 09:00 PST" in second


@pytest.mark.parametrize(
    "records",
    [
        pytest.param(long_rows(("2016-02-01T00:00", FIRST, 400), (FIRST, LAST, 4000)), id="a-row-a-month"),
        pytest.param(long_rows((on(2), LAST, 4000), records=hourly([400] * 24)), id="one-long-row"),
        pytest.param(hourly([4000] * 200, records=hourly([400] * 3, "2016-02-29T21:00")), id="more-slips-than-not"),
        pytest.param(hourly([400, 4000]), id="two-rows"),
    ],
)
def test_a_slip_is_found_however_long_it_is_and_however_few_the_rows(records):
    (text,) = asked(records)
    assert ("load of 4,000 MW" in text, "10 times its usual 400 MW" in text) == (True, True)


@pytest.mark.parametrize(
    "values",
    [
        pytest.param([round(75 + 74.9 * math.sin(hour / 9), 1) for hour in range(200)], id="wind"),
        pytest.param(([20] * 20 + [220] * 4) * 6, id="a-peaker"),
        pytest.param([0.4, 0.4, 4, 0.4], id="too-small-to-matter"),
    ],
)
def test_honest_swings_are_not_questioned(values):
    assert asked(hourly(values, column="generation_mw")) == []


def test_only_the_span_and_the_customers_that_are_asked_about_are_questioned():
    records = hourly([400, 400, 4000, 400])
    assert asked(records, Span(at(on(1, "03:00")), at(LAST))) == asked(records, customers=["ridge"]) == []
    assert len(asked(records, ALL_TIME, ["town"])) == 1


def test_a_leap_that_the_meters_or_the_nameplates_bear_out_is_no_slip():
    metered = Records("load").reads(FIRST, [40, 40, 400], 60)
    assert asked(hourly([40, 40, 400], records=metered, customer="ridge")) == []
    assert asked(hourly([20, 20, 200], column="generation_mw", customer="ridge")) == []


@pytest.mark.parametrize(("posted_mw", "said"), [(200, "2 times"), (199, ""), (50, "only 50% of"), (51, ""), (0, "")])
def test_an_obligation_is_questioned_from_twice_its_meters_or_half(posted_mw, said):
    records = long_rows((FIRST, on(3), posted_mw), records=Records("load").meter(FIRST, 100, 2880), customer="ridge")
    when = "from 2016-03-01 00:00 to 2016-03-03 00:00 PST"
    text = f"ridge's load of {posted_mw} MW {when} is {said} the 100 MW that its meters show. Is that right?"
    assert asked(records) == ([text] if said else [])


def test_schedules_stand_in_for_meters_and_every_plant_must_have_rows():
    records = Records().another("second").schedule(FIRST, 30, tag="a").schedule(FIRST, 20, tag="b")
    hourly([600], records=records, column="generation_mw", customer="ridge")
    assert asked(records) == []
    (text,) = asked(records.meter(FIRST, minutes=30, mwh=5, plant="second").meter(on(1, "00:30"), 10, 30, "second"))
    assert "10 times the 60 MW that its meters and schedules show" in text


def test_load_that_was_posted_as_generation_is_questioned():
    records = hourly([100], records=Records("load").meter(FIRST, 100), column="generation_mw", customer="ridge")
    (text,) = asked(records)
    assert ("load of 0 MW" in text, "far below the 100 MW" in text) == (True, True)


def test_a_trip_is_no_slip():
    records = Records("thermal").reads(FIRST, [200] * 20 + [0] * 4, 60)
    assert asked(hourly([200] * 24, records=records, column="generation_mw", customer="ridge")) == []


def test_only_the_plants_of_customers_with_obligations_in_the_span_are_read():
    inputs = hourly([400], "2016-02-20T00:00", hourly([400]), customer="ridge").scoring_inputs()
    assert list(slips(inputs.area, inputs.tables, None, CALENDAR.month(MARCH, "month"))) == []


@pytest.mark.parametrize(
    ("prices", "said"),
    [
        ([20, 20494, 21], "$20,494 per MWh from 2016-03-01 01:00 to 02:00 PST is far from those within a day of it"),
        ([20, 2049.4, 2100, 21], "up to $2,100 per MWh from 2016-03-01 01:00 to 03:00 PST"),
        ([20, -2049, 21], "-$2,049 per MWh"),
        ([20, 1000, 21], "which reach $21."),
        ([20494], "beyond any market's cap of $5,000"),
        ([900, 5001, 900], "beyond any market's cap"),
        ([20, 999, 21], ""),
        ([40, 300, 1500, 2000, 400], ""),
        ([20, -150, 21], ""),
        ([5000], ""),
    ],
)
def test_a_price_is_questioned_if_it_leaps_from_its_neighbours_or_is_beyond_any_cap(prices, said):
    records = Records()
    for hour, usd in enumerate(prices):
        records.price(later(FIRST, hour * 60), usd)
    assert [said in text for text in asked(records, customers=[])] == ([True] if said else [])


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        *((name, "lakeside-coop") for name in ("lakeside-cop", "lakesdie-coop", "lakeside-coup", "Lakeside Co-op")),
        ("old-town", "new-town"),
        ("CUST_001", "cust-001"),
        *((name, None) for name in ("cust-002", "cust-0011", "north-pud", "pse", "riverside-b", "mouth-pud")),
    ],
)
def test_only_a_very_likely_misspelling_is_named(name, meant):
    records = Records()
    records.customers = [{"id": "new-town", "formerly": ["old-town"]}, {"id": "lakeside-coop"}]
    known = ["cust-001", "south-pud", "pge", "riverside-a"]
    assert list(unknown_customers([name, name, "ridge", "pge"], records.area(), known)) == [(name, meant)]
