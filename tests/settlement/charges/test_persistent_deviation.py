"""Persistent deviation (ACS III.B.2.c, GRSP III.42; GI D). At an index of $20 the penalty is its floor of $100."""

from datetime import date

import pytest

from settlement.analysis.bias import bias
from tests.builders import at, utc
from tests.settlement.months import Records, later, mw, on


def short(hours=3, start="08:00", kind="thermal", **terms):
    """30 MW under a schedule of 100, which is beyond every tier's limits."""
    return Records(kind, **terms).hours(start, hours, 100, 130 if kind == "load" else 70)


def bands(hours):
    """Each hour is 2 MWh × $20, 8 × $22 and 20 × $25."""
    return {"band_1": f"{40 * hours}.00", "band_2": f"{176 * hours}.00", "band_3": f"{500 * hours}.00"}


TIERS = [(1, 3, 20, 150), (2, 6, 10, 75), (3, 12, 5, 15), (4, 24, 2, 15)]
"""Each tier, its hours, and its limit on schedules of 100 and 1,000 MW."""


@pytest.mark.parametrize(("tier", "hours", "small_mw", "large_mw"), TIERS)
def test_a_tier_needs_more_than_both_its_limits_for_all_its_hours(tier, hours, small_mw, large_mw):
    records, expected = Records(), set()
    for scheduled_mw, limit_mw in ((100, small_mw), (1000, large_mw)):
        for beyond_mw in ("-0.001", "0", "0.001"):
            for minutes in (hours * 60 - 15, hours * 60, hours * 60 + 15):
                for kind, side in (("thermal", 1), ("load", 1), ("thermal", -1)):
                    name = f"{kind} {side} {scheduled_mw} {beyond_mw} {minutes}"
                    metered_mw = scheduled_mw + side * (limit_mw + mw(beyond_mw))
                    records.another(name, kind, nameplate_mw=1)
                    records.period("08:00", scheduled_mw, metered_mw, minutes, plant=name)
                    if mw(beyond_mw) > 0 and minutes >= hours * 60:
                        expected.add((name, at("08:00"), later("08:00", minutes)))
    runs = records.month().statement().runs
    assert {(account.party, *run.span) for account, run in runs if run.tier == tier} == expected


def test_the_practices_tables_1_and_2():
    examples = {1: (185, 170), 2: (145, 120), 3: (150, 100), 4: (130, 108), 5: (110, 99), 6: (100, 82), 7: (105, 80)}
    table_2 = [(1, 60), (2, 30), (2, 30), (3, 60), *[(4, 15)] * 4, (5, 15), (6, 15), (7, 30), (7, 60), (3, 60), (3, 60)]
    records, start_ms = Records("thermal"), at("03:00")
    for example, minutes in [*table_2, (1, 60)]:
        records.period(start_ms, *examples[example], minutes)
        start_ms = later(start_ms, minutes)
    assert records.runs() == [(1, utc("04:00"), 3), (1, utc("07:30"), 3.5), (2, utc("03:00"), 9)]
    # 15 + 25 + 50 + 22 + (11 + 18) / 4 + 25 / 2 + 25 + 50 + 50 + 15 MWh, each paid once.
    assert records.imbalance() == {"persistent": "27175.00"}


@pytest.mark.parametrize(("highest", "usd"), [(79.99, "9000.00"), (80, "9000.00"), (80.01, "9001.13")])
def test_energy_taken_pays_the_greater_of_100_dollars_and_125_percent_of_the_days_highest_index(highest, usd):
    # The highest is a light hour's, and the run is in heavy ones. 90 MWh × 1.25 × 80.01 = 9,001.125.
    assert short().price("23:00", highest).price(on(2), 500).imbalance() == {"persistent": usd}


def test_each_day_of_a_run_has_its_own_highest_index():
    assert short(start="22:00").price(on(2, "12:00"), 200).imbalance() == {"persistent": "13500.00"}  # 6,000 + 30 × 250


@pytest.mark.parametrize(("price", "usd"), [(20, "0.00"), (0, "0.00"), (-0.01, "0.30"), (-10, "300.00")])
def test_energy_given_earns_nothing_and_pays_a_negative_index(price, usd):
    assert Records("thermal").hours("08:00", 3, 100, 130).price("09:00", price).imbalance() == {"persistent": usd}


@pytest.mark.parametrize(
    ("kind", "terms", "applies"),
    [
        ("load", {}, True),
        ("thermal", {}, True),
        ("thermal", {"federal": True}, False),
        ("thermal", {"test_from": date(2016, 2, 1)}, False),
        ("thermal", {"test_from": date(2015, 12, 3)}, False),
        ("thermal", {"test_from": date(2015, 12, 2)}, True),
        ("hydro", {}, False),
        ("wind", {}, False),
        ("solar", {}, False),
        ("wind", {"opt_out": True}, True),
        ("wind", {"opt_out": True, "test_from": date(2016, 2, 1)}, False),
        ("solar", {"csgi": True}, True),
        ("wind", {"nameplate_mw": 0.199}, True),
    ],
)
def test_it_applies_to_loads_thermal_plants_and_variable_ones_with_no_intentional_deviation(kind, terms, applies):
    assert short(kind=kind, **terms).runs() == [(1, utc("08:00"), 3)] * applies


@pytest.mark.parametrize(
    "middle",
    [
        pytest.param(lambda records: records.period("10:00", 100, 130), id="the-other-direction"),
        pytest.param(lambda records: records.period("10:00", 100, 80), id="at-the-limit"),
        pytest.param(lambda records: records.period("10:00", 100, None), id="no-meter"),
        pytest.param(lambda records: records.period("10:00", None, 70), id="no-schedule"),
        pytest.param(lambda records: records.period("10:00", 100, 70, price=None), id="no-price"),
        pytest.param(lambda records: records.period("10:00", 100, 70).trip("10:05", plant="plant"), id="contingency"),
        pytest.param(
            lambda records: records.period("10:00", 100, 70).condition("oversupply", "10:00", "10:05"), id="oversupply"
        ),
    ],
)
def test_one_period_can_end_a_run(middle):
    assert middle(short(2).hours("11:00", 2, 100, 70)).runs() == []


def test_a_curtailment_does_not_end_a_run():
    assert short().condition("curtailment", "09:00", "10:00").imbalance() == {"persistent": "9000.00"}


def test_a_run_across_a_months_end_is_reported_whole_in_both_and_billed_once():
    records = short(start="2016-02-29T22:00")
    assert records.runs("2016-02") == records.runs() == [(1, utc("2016-02-29T22:00"), 3)]
    assert records.imbalance(month="2016-02") == {"persistent": "6000.00"}
    assert records.imbalance() == {"persistent": "3000.00"}


@pytest.mark.parametrize("start", ["2016-02-29T21:00", "2016-04-01T00:00"])
def test_a_run_that_only_adjoins_the_month_is_not_on_its_statement(start):
    assert (short(start=start).runs(), short(start=start).imbalance()) == ([], {})


@pytest.mark.parametrize("outside_hours", [23, 24, 25, 8 * 24, 8 * 24 + 1, 30 * 24])
def test_a_run_is_followed_however_far_it_goes_beyond_the_month(outside_hours):
    starts_ms = (later("00:00", -60 * outside_hours), at(on(31, "23:00")))
    records = Records("thermal")
    for start_ms in starts_ms:
        records.hours(start_ms, outside_hours + 1, 100, 97)
    assert records.runs() == [(4, utc(start_ms), outside_hours + 1) for start_ms in starts_ms]
    assert records.imbalance() == {"persistent": "600.00"}


def test_a_run_is_timed_in_real_hours_when_clocks_go_forward():
    assert short(2, on(13, "01:00")).runs() == []
    assert short(3, on(13, "01:00")).runs() == [(1, utc(on(13, "01:00")), 3)]


def test_a_period_in_several_tiers_pays_once():
    records = short(24, "00:00")
    assert [tier for tier, _, _ in records.runs()] == [1, 2, 3, 4]
    assert records.imbalance() == {"persistent": "72000.00"}


def waived(status, requested_at=None, **values):
    request = {"id": "w-1", "plant": "plant", "start": "08:00", "end": "11:00", "reason": "ice", "status": status}
    return short().add("waivers", requested_at=requested_at or "2016-04-20T09:00", **request, **values)


@pytest.mark.parametrize(
    ("status", "usd"),
    [("requested", {"persistent": "9000.00"}), ("refused", {"persistent": "9000.00"}), ("granted", bands(3))],
)
def test_only_a_granted_waiver_puts_the_bands_back(status, usd):
    assert waived(status).imbalance() == usd


def test_a_waived_period_still_counts_toward_the_run():
    for records in (
        waived("granted", granted_start=utc("09:00"), granted_end=utc("10:00")),
        short().condition("waiver", "09:00", "10:00", "plant"),
    ):
        assert (records.runs(), records.imbalance()) == ([(1, utc("08:00"), 3)], bands(1) | {"persistent": "6000.00"})


@pytest.mark.parametrize(
    ("billed", "due"),
    [
        pytest.param(None, "2016-07-30", id="taken-as-billed-in-april"),  # 1 May + 90 days
        pytest.param("2016-04-30T23:59", "2016-07-30", id="billed-in-april"),
        pytest.param("2016-05-01T00:00", "2016-08-30", id="billed-in-may"),
    ],
)
def test_a_waiver_is_due_90_days_from_the_first_of_the_month_after_the_bill(billed, due):
    (run,) = short().document(billed_ms=billed and {"ridge": at(billed)})["persistent_deviations"]
    assert run["waiver_request_due"] == due


@pytest.mark.parametrize(
    ("requested_at", "late", "decision_due"),
    [("2016-07-30T23:59", False, "2016-10-28"), ("2016-07-31T00:00", True, "2016-10-29")],
)
def test_a_request_is_late_after_its_last_local_day_and_is_answered_in_90(requested_at, late, decision_due):
    (waiver,) = waived("requested", requested_at).document()["waivers"]
    assert (waiver["late"], waiver["decision_due"]) == (late, decision_due)


@pytest.mark.parametrize(
    ("reference_mw", "spared"), [(98.999, False), (99, True), (99.001, True), (41, True), (41.001, False)]
)
def test_a_period_no_more_than_1_mw_worse_than_the_reference_pays_the_bands(reference_mw, spared):
    records = short(2).period("10:00", 100, 70, reference_mw=reference_mw)
    assert records.runs() == [(1, utc("08:00"), 3)]
    assert records.imbalance() == (bands(1) | {"persistent": "6000.00"} if spared else {"persistent": "9000.00"})


@pytest.mark.parametrize(
    ("kind", "earlier_mw", "usd"), [("wind", 98.999, "9000.00"), ("wind", 99, "6000.00"), ("thermal", 99, "9000.00")]
)
def test_wind_is_spared_a_period_in_which_30_minute_persistence_would_have_done_no_better(kind, earlier_mw, usd):
    # Persistence for 08:00 is the output in the minute that ends at 07:30.
    records = short(kind=kind, opt_out=kind == "wind").reads("07:28", [70, earlier_mw, 70], 1)
    assert records.imbalance()["persistent"] == usd


def test_a_period_marked_as_a_pattern_pays_the_penalty_on_even_a_small_deviation():
    records = Records("thermal").hours("08:00", 2, 100, 99).condition("pattern", "08:00", "09:00", "plant")
    assert (records.runs(), records.imbalance()) == ([], {"band_1": "20.00", "persistent": "100.00"})
    assert records.condition("waiver", "08:00", "09:00").imbalance() == {"band_1": "40.00"}


@pytest.mark.parametrize(("kind", "mark"), [("hydro", "pattern"), ("thermal", "intentional")])
def test_a_mark_needs_a_plant_and_a_book_that_it_applies_to(kind, mark):
    assert Records(kind).period("08:00", 100, 99).condition(mark, "08:00", "09:00").imbalance() == {"band_1": "20.00"}


@pytest.mark.parametrize(
    ("days", "metered_mw", "other_days", "leans"),
    [
        pytest.param(10, 97, 0, "taken", id="ten-hours"),
        pytest.param(9, 97, 0, None, id="nine-hours"),
        pytest.param(12, 103, 3, "given", id="80-percent"),
        pytest.param(12, 103, 4, None, id="75-percent"),
        pytest.param(10, 98, 0, None, id="within-band-1"),
    ],
)
def test_bias_is_reported_by_local_time_of_day(days, metered_mw, other_days, leans):
    records = Records("thermal").period("2016-02-29T17:00", 100, 50)
    for day in range(days + other_days):
        records.period(on(day + 1, "17:00"), 100, metered_mw if day < days else 100)
    found = {item.when: item for item in bias(records.month().plant("plant").periods)}
    assert list(found) == ["all hours", "heavy load hours", "light load hours", "17:00"]
    item = found["17:00"]
    assert (item.hours, item.net_mwh, item.leans) == (days + other_days, days * (100 - metered_mw), leans)


def test_a_penalised_period_gives_the_floor_and_keeps_the_schedules_clause_apart_from_the_grsps():
    (line,) = Records("load").hours(on(1, "10:00"), 3, 100, 130).lines("persistent")
    step, *_ = line.steps()
    assert line.arithmetic == "90 MWh at the penalty's floor of $100.00 = $9,000.00"
    assert step.arithmetic.endswith("30 MWh at the penalty's floor of $100.00 = $3,000.00")
    assert step.clause == "ACS-16 II.D.2.c, GRSP III.42.b"
