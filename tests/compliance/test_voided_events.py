"""An event that was declared in error: what was sent stands, but nobody is judged on it, or billed for it."""

from tests.builders import Case, utc
from tests.settlement.months import Records

VOID = {"voided": "Pat misread the alarm"}


def priced():
    return Case().add("prices", start="14:00", price=30)


def test_it_is_not_judged_and_gives_no_strike():
    report = Case().trip(**VOID).respond(100).score()
    (found,) = report["deployments"]
    assert (found["verdict"], found["deployed_mw"], report["strikes"]) == ("not_judged", 6, [])
    assert found["summary"] == "mill is not judged, as the event was declared in error and has been voided (C.28)"


def test_its_time_is_still_left_out_of_the_hour():
    assert Case().trip(**VOID).respond(140).hour() == Case().trip().respond(140).hour()


def test_it_still_counts_toward_the_signal_of_an_event_that_it_overlaps():
    def verdict(mw):
        return Case().trip(**VOID).trip("14:20", id="real", plant="coal-2").respond(mw).deployment("real")["verdict"]

    assert [verdict(106), verdict(112)] == ["fail", "pass"]


def test_the_provider_pays_for_what_suppliers_delivered():
    assert priced().trip("14:00", **VOID).samples("14:00", "15:00", 106).bills() == {
        "mill": ("-6.000", "-180.00"),
        "provider": ("6.000", "180.00"),
    }


def test_a_voided_sharing_event_needs_no_sharing_price():
    assert priced().share("14:00", **VOID).samples("14:00", "15:00", 106).bills()["provider"] == ("6.000", "180.00")


def test_an_hour_with_no_price_is_the_providers_gap():
    (gap,) = Case().trip(**VOID).respond(106).score()["gaps"]
    assert (gap["party"], gap["start"], gap["missing"]) == ("provider", utc("14:00"), "price")


def test_a_plant_that_really_tripped_pays_for_none_of_it():
    """coal-2 met its schedule, so it pays only for what its own 120 MW called for (OR B.6.d.ii)."""
    case = priced().trip("14:00", 240, **VOID).trip("14:00", id="real", plant="coal-2").samples("14:00", "15:00", 118)
    for table in ("schedules", "meters"):
        case.add(table, start="14:00", minutes=60, plant="coal-2", mw=500)
    assert case.bills() == {
        "mill": ("-18.000", "-540.00"),
        "coal-2": ("6.000", "180.00"),
        "provider": ("12.000", "360.00"),
    }


def test_a_unit_whose_plant_did_not_trip_after_all_is_paid_for_all_that_it_gave():
    case = priced().terms(plant="coal-2").trip("14:00").trip("14:30", id="own", plant="coal-2", **VOID)
    assert case.samples("14:00", "15:00", 106).bills()["mill"] == ("-6.000", "-180.00")


def test_its_plant_is_billed_as_if_there_had_been_no_event():
    def records():
        return Records("thermal").schedule("14:00", 100).price("14:00", 20).reads("14:00", [100, 100, *[60] * 10])

    assert records().trip(plant="plant", **VOID).usd() == records().usd()
    assert {"derbs_inc", "imbalance_band_3"} <= records().usd().keys()
