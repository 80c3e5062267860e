"""Direct assignment (ACS III.E.4, III.F.4), and the CRAC, the DDC and the NFB surcharge (GRSP II.H)."""

from datetime import date

import pytest

from tests.settlement.months import Records, on


def purchase(records, mw=10, usd=0.39, start="2016-03-02T00:00", end="2016-03-04T00:00", plant="plant", **values):
    return records.add("assignments", start=start, end=end, plant=plant, mw=mw, usd_per_kw_day=usd, **values)


def assigned(records, month="2016-03"):
    return records.parts("direct_assignment", month=month)[""]


@pytest.mark.parametrize(("mw", "kw_days"), [(0.999, 0), (9.999, 18_000), (10, 20_000), (10.999, 20_000)])
def test_a_purchase_is_rounded_down_to_whole_mw(mw, kw_days):
    assert assigned(purchase(Records("wind"), mw)) == (kw_days, f"{kw_days // 10}.00")


@pytest.mark.parametrize(("price", "usd"), [(0.289, "0.00"), (0.29, "0.00"), (0.291, "20.00")])
def test_only_the_cost_above_29_cents_a_kw_day_is_billed(price, usd):
    assert assigned(purchase(Records("thermal"), usd=price)) == (20_000, usd)


@pytest.mark.parametrize(("kind", "clause"), [("wind", "III.E.4"), ("solar", "III.E.4"), ("thermal", "III.F.4")])
def test_a_purchase_cites_its_service(kind, clause):
    assert [line.clause for line in purchase(Records(kind)).lines("direct")] == [f"ACS-16 {clause}"]


def test_a_day_of_23_hours_is_a_day_and_part_of_a_day_is_prorated():
    assert assigned(purchase(Records("wind"), start=on(13), end=on(14, "12:00"))) == (15_000, "1500.00")


def test_each_month_has_its_own_days_of_a_purchase():
    records = purchase(Records("wind"), start="2016-02-27T00:00", end=on(2))
    assert (assigned(records, "2016-02")[0], assigned(records)[0]) == (30_000, 10_000)


def test_purchases_add_up_and_a_cheap_one_offsets_nothing():
    assert assigned(purchase(purchase(Records("wind"), reference="a"), usd=0.01, reference="b")) == (40_000, "2000.00")


def test_each_owner_pays_for_its_own_days_of_a_purchase():
    records = purchase(Records("wind"), end=on(5)).change(date(2016, 3, 3), customer="vale")
    found = [(line.account.customer, line.quantity) for line in records.lines("direct")]
    assert found == [("ridge", 10_000), ("vale", 20_000)]


def test_a_purchase_outside_the_dates_of_service_is_billed_all_the_same():
    assert assigned(purchase(Records("wind", effective_from=date(2016, 3, 3)))) == (20_000, "2000.00")


def every_charge(book):
    records = Records("load", book=book).period("14:00", 100, 125).hours("02:00", 3, 100, 125)
    records.owe("14:00", customer="ridge").another("wind", "wind", opt_out=True).another("sun", "solar")
    records.period("14:00", 110, 100, plant="sun", reference_mw=100).trip("20:10", plant="sun").price("20:00", 20)
    records.another("coal", "thermal").schedule("14:00", 100, plant="coal").reads("14:00", [87, 203], plant="coal")
    return purchase(purchase(records, plant="wind"), plant="coal")


@pytest.mark.parametrize(("charge", "sign"), [("crac", ""), ("ddc", "-"), ("nfb_surcharge", "")])
def test_each_percentage_is_a_line_on_capacity_regulation_verbs_and_derbs_and_on_nothing_else(charge, sign):
    lines = every_charge(f"[adjustments]\n{charge}_percent = 10").statement().lines
    assert len({line.charge for line in lines}) == 14
    assert {(line.account.party, line.part): str(line.amount_usd) for line in lines if line.charge == charge} == {
        ("ridge", "on spinning"): f"{sign}17.10",
        ("ridge", "on supplemental"): f"{sign}15.68",
        ("plant", "on regulation"): f"{sign}6.00",  # 500 MWh × $0.12
        ("wind", "on verbs, regulation"): f"{sign}1600.00",
        ("wind", "on verbs, following"): f"{sign}6400.00",
        ("wind", "on verbs, imbalance"): f"{sign}21600.00",
        ("sun", "on verbs, regulation"): f"{sign}800.00",
        ("sun", "on verbs, following"): f"{sign}3400.00",
        ("coal", "on derbs inc"): f"{sign}18.15",  # 10 MW × $18.15
        ("coal", "on derbs dec"): f"{sign}39.40",  # 100 MW × $3.94
    }


def test_the_percentages_do_not_compound():
    book = "[adjustments]\ncrac_percent = 10\nddc_percent = 5\nnfb_surcharge_percent = 2.5"
    usd = Records("load", book=book).meter("14:00", 1000).usd()
    assert usd == {"regulation": "120.00", "crac": "12.00", "ddc": "-6.00", "nfb_surcharge": "3.00"}


def test_a_percentage_is_of_the_unrounded_line():
    # 1.05 MWh × $0.12 is $0.126, and half of that is $0.063, where half of $0.13 would round up.
    usd = Records("load", book="[adjustments]\ncrac_percent = 50").meter("14:00", 1.05).usd()
    assert usd == {"regulation": "0.13", "crac": "0.06"}


def test_the_default_rate_is_adjusted_too():
    records = Records(book="[adjustments]\ncrac_percent = 20").owe("14:00")
    records.suppliers[0]["suspended_from"] = date(2016, 3, 1)
    assert records.parts("crac", "mill-pud")["on spinning, default rate"][1] == "39.33"  # 15 MW × $13.11 × 20%


def test_every_line_has_an_id_of_its_own():
    lines = every_charge("[adjustments]\ncrac_percent = 1\nddc_percent = 1").document()["lines"]
    assert len({line["line"] for line in lines}) == len(lines)
