"""What the default provider must cover. A 120 MW trip asks `mill` for 6 MW, and leaves the provider 114."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from telemetry.dispatch.cover import SupplierCover, provider_cover, supplier_cover
from tests.builders import Case, Link, at, reading

TWO = {"mill-1": "generator", "mill-2": "generator"}


def covered(case, time, *readings, heard=None, is_unsent=False, **fields):
    """Return the MW that must be covered for the supplier, by reason. It was idle and well as the trip came."""
    link = Link(case)
    link.hear("14:10", *(reading(item["id"]) for item in case.resources))
    link.send("14:10")
    link.hear(heard or time, *readings, **fields)
    plan = link.dispatcher.plan
    cover = supplier_cover(link.dispatcher, plan, "mill", at(time), is_unsent=is_unsent)
    whole = provider_cover(plan, {"mill": cover}, at(time))
    assert whole.must_deliver_kw == whole.loss_kw - cover.signal_kw + whole.uncovered_kw or not whole.loss_kw
    return {item.reason: item.kw / 1000 for _, item in whole.shortfalls}


@pytest.mark.parametrize(
    ("time", "values", "expected"),
    [
        pytest.param("14:19:59", {}, {}, id="still-has-time"),
        pytest.param("14:20", {}, {"undelivered": 6}, id="never-moved"),
        pytest.param("14:45", {"mw": 104}, {"undelivered": 2}, id="short"),
        pytest.param("14:45", {"mw": 105.5}, {}, id="within-tolerance"),
        pytest.param("14:45", {"mw": 105.4}, {"undelivered": 0.6}, id="past-tolerance"),
        pytest.param("14:45", {"mw": 60}, {"undelivered": 6}, id="never-more-than-its-signal"),
        pytest.param("14:45", {"mw": 120}, {}, id="more-than-asked"),
        pytest.param("15:00", {}, {}, id="ended"),
        pytest.param("14:11", {"max_mw": 104}, {"beyond_headroom": 2}, id="headroom"),
        pytest.param("14:11", {"mw": 103, "max_mw": 104}, {"beyond_headroom": 2}, id="headroom-on-the-way"),
        pytest.param("14:21", {"mw": 101, "max_mw": 104}, {"beyond_headroom": 2, "undelivered": 3}, id="both"),
        pytest.param("14:21", {"mw": 106, "max_mw": 104}, {}, id="measured-past-its-own-limit"),
        pytest.param("14:11", {"quality": "bad"}, {"no_good_sample": 6}, id="bad"),
        pytest.param("14:11", {"basepoint_mw": None}, {"no_good_sample": 6}, id="no-basepoint"),
        pytest.param("14:10:20", {"quality": "bad"}, {}, id="one-bad-sample"),
        pytest.param("14:11", {"mw": 106, "ems": "down"}, {"ems_down": 6}, id="ems"),
    ],
)
def test_only_what_is_measured_or_may_still_come_is_counted_on(time, values, expected):
    assert covered(Case().trip(), time, reading(**values)) == expected


def test_a_stale_link_and_an_unsent_signal_are_covered_whole():
    assert covered(Case().trip(), "14:11:31", reading(mw=106), heard="14:11") == {"stale": 6}
    assert covered(Case().trip(), "14:11", reading(), is_unsent=True) == {"unsent": 6}


def test_each_increase_has_ten_minutes_of_its_own():
    case = Case().trip().amend("14:25", 200)
    assert covered(case, "14:34", reading(mw=106)) == {}
    assert covered(case, "14:35", reading(mw=106)) == {"undelivered": 4}


@pytest.mark.parametrize(("mw", "short_mw"), [(100, 10), (103, 5)])
def test_a_supplier_that_gives_only_a_part_of_what_is_due_is_counted_on_for_that_part_of_an_increase(mw, short_mw):
    assert covered(Case().trip().amend("14:25", 200), "14:26", reading(mw=mw)) == {"undelivered": short_mw}


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ({"mw": 106}, {}, {}),
        ({"mw": 106}, {"mw": 94}, {"undelivered": 6}),
        ({"mw": 103}, {"quality": "bad"}, {"no_good_sample": 3}),
        ({"mw": 105}, {"quality": "bad"}, {"no_good_sample": 1}),
    ],
)
def test_one_resource_may_make_up_for_another(first, second, expected):
    assert covered(Case(TWO).trip(), "14:21", reading(**first), reading("mill-2", **second)) == expected


def test_a_load_delivers_by_going_down_and_cannot_go_below_zero():
    case = Case({"mill-1": "load"}).trip()
    assert covered(case, "14:21", reading(mw=94, min_mw=0)) == {}
    assert covered(case, "14:21", reading(mw=106, min_mw=0)) == {"undelivered": 6}
    assert covered(case, "14:11", reading(mw=4, basepoint_mw=4, min_mw=None)) == {"beyond_headroom": 2}


@pytest.mark.parametrize(("ace_mw", "expected"), [(0, {}), (-4, {"undelivered": 4})])
def test_a_systems_ace_must_bear_its_claim_out(ace_mw, expected):
    assert covered(Case({"mill-1": "system"}).trip(), "14:21", reading(mw=6, basepoint_mw=0, ace_mw=ace_mw)) == expected


@pytest.mark.parametrize(
    ("basepoint_mw", "energy_mwh", "expected"),
    [(0, 1, {}), (0, 0, {"out_of_energy": 6}), (-4, 0, {"out_of_energy": 2})],
)
def test_empty_storage_can_only_stop_charging(basepoint_mw, energy_mwh, expected):
    battery = reading(mw=basepoint_mw, basepoint_mw=basepoint_mw, energy_mwh=energy_mwh)
    assert covered(Case().terms(storage=True).trip(), "14:11", battery) == expected


def test_a_unit_that_trips_in_mid_event_is_covered_for_its_share_and_its_loss_is_not_counted_twice():
    case = Case(TWO).terms("mill-2", plant="coal-2").trip().trip("14:21", id="trip-2", plant="coal-2")
    assert covered(case, "14:22", reading(mw=103), reading("mill-2", mw=0)) == {"no_resource": 6}


def test_an_agreed_tolerance_widens_the_suppliers():
    assert covered(Case().terms(tolerance_mw=2).trip(), "14:21", reading(mw=104)) == {}


def test_a_signal_that_is_smaller_than_the_tolerance_is_still_missed():
    assert covered(Case().trip(mw=8), "14:21", reading()) == {"undelivered": 0.4}


def test_many_small_misses_add_up():
    covers = {f"supplier-{number}": SupplierCover(1000, scatter_kw=300) for number in range(10)}
    assert provider_cover(Case().trip().plan(), covers, at("14:21")).must_deliver_kw == 113_000


def test_nobody_covers_a_test():
    assert covered(Case().capability_test(), "14:21", reading()) == {}


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(95, 110), st.integers(98, 110), st.booleans()), min_size=2, max_size=2))
def test_after_ten_minutes_the_figure_is_what_is_not_measured_to_arrive(units):
    readings = [
        reading(name, mw, max_mw=max_mw, quality="good" if is_good else "bad")
        for name, (mw, max_mw, is_good) in zip(TWO, units, strict=True)
    ]
    measured_mw = sum(mw - 100 for mw, _, is_good in units if is_good)
    assert sum(covered(Case(TWO).trip(), "14:21", *readings).values()) == 6 - min(6, max(0, measured_mw))
