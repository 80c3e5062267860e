"""A plant that is also a supplier's resource is paid once. It is asked for 6 MW from 14:10, on a schedule of 100 MW."""

from fractions import Fraction

import pytest

from tests.settlement.months import Records


def deployed(kind="thermal", mw=106):
    records = Records(kind).another("coal-1").terms(plant="plant").trip().price("14:00", 20)
    records.owe("14:00").owe("14:00", customer="ridge", load_mw=9000, generation_mw=10000)
    records.resources[0]["kind"] = "load" if kind == "load" else "generator"
    return records.samples("14:00", "14:10", 100).samples("14:10", "15:00", mw)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("kind", "mw"), [("thermal", 106), ("load", 94)])
def test_the_energy_credited_to_its_supplier_is_no_imbalance_and_its_share_no_derbs(kind, mw, minutes):
    records = deployed(kind, mw).reads("14:00", [100] * 2 + [mw] * 10)
    for minute in range(0, 60, minutes):
        records.schedule(f"14:{minute:02}", 100, minutes)
    assert records.usd("", "mill") == {"reserve_energy": "-100.00"}
    assert records.usd() == ({"regulation": "11.40"} if kind == "load" else {})


def test_what_it_gave_beyond_the_signal_is_not_credited_and_so_is_imbalance():
    records = deployed(mw=109).schedule("14:00", 100).meter("14:00", 107.5)
    assert records.portions_mwh() == (-2, Fraction(-1, 2), 0)
    assert "107.5 as read" in next(iter(records.lines("imbalance")[0].steps())).arithmetic


def test_a_capability_test_exempts_its_hour_from_derbs():
    records = Records("thermal").terms(plant="plant").owe("14:00").capability_test().respond(106).price("14:00", 20)
    assert records.schedule("14:00", 100).reads("14:00", [100, 100, *[106] * 3, *[94] * 3, *[100] * 4]).usd() == {}
