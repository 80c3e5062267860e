"""The same month under another book or scheduling option, and self-supply against buying."""

from datetime import date

import pytest

from settlement.analysis.alternatives import rescheduled, self_supply
from settlement.statement import Month
from tariff.books import ratebook
from tariff.errors import InputError
from tests.settlement.months import Records, mw, on


def amounts(month):
    return {line.part or line.charge: line.amount_usd for line in month.statement().lines}


def test_a_month_can_be_settled_under_another_book():
    records = Records().period("14:00", 100, 98)
    found = [amounts(records.month(book=book)) for book in (None, ratebook.shipped("draft-2002"))]
    assert found == [{"heavy load hours": 40}, {"heavy load hours": 44}]


def test_another_option_changes_verbs_and_band_2_and_ends_an_opt_out():
    month = Records("wind", opt_out=True).period("14:00", 110, 100, reference_mw=100).month()
    other = Month(rescheduled(month.inputs, {"plant": "30/15"}, "option"), month.market.month)
    same = {"heavy load hours": 40, "regulation": 16_000, "following": 64_000}
    assert amounts(other) == same | {"imbalance_band_2": 160, "imbalance": 66_000, "against the reference": 900}
    assert amounts(month) == same | {"imbalance_band_2": 176, "imbalance": 216_000, "opt-out fee": 40_000}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plnt": "30/15"}, "unknown wind plant 'plnt'; did you mean 'plant'"),
        ({"sun": "30/15"}, "unknown wind plant 'sun'"),
        ({"plant": "15/30"}, "'15/30' is not one of 30/60, 40/15, 30/15, uncommitted"),
    ],
)
def test_only_a_wind_plant_can_take_an_option_and_only_a_real_one(options, message):
    with pytest.raises(InputError, match=f"option: {message}"):
        rescheduled(Records("wind").another("sun", "solar").month().inputs, options, "option")


def compared(records):
    halves = self_supply(records.month(), "mill-pud")
    return [(half.billed_usd, half.buying_usd, half.defaulting_usd) for half in halves]


def test_self_supply_is_set_beside_buying_and_defaulting():
    records = Records().owe(on(9, "22:00"), on(10)).owe(on(10), load_mw=1900)
    records.suppliers[0] |= {"services": ["spinning"], "suspended_from": date(2016, 3, 10)}
    spinning, _ = self_supply(records.month(), "mill-pud")
    assert (spinning.mw_hours, spinning.mean_mw, spinning.peak_mw) == (15 + 15 + 37.5, 22.5, 37.5)
    assert compared(records) == [
        (mw("491.63"), mw("769.50"), mw("884.93")),  # 37.5 × $13.11; 67.5 × $11.40; 67.5 × $13.11
        (mw("705.38"), mw("705.38"), mw("811.35")),  # 67.5 × $10.45 and $12.02
    ]


def test_self_supply_counts_the_adjustments():
    records = Records(book="[adjustments]\ncrac_percent = 20").owe("14:00")
    assert compared(records)[0] == (0, mw("205.20"), mw("235.98"))  # 15 × $11.40 and $13.11, × 1.2


def test_a_customer_with_no_obligations_has_nothing_to_compare():
    assert compared(Records().owe("2016-02-29T23:00")) == []
