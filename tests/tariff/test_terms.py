"""Who serves whom, from suppliers' entries and customers' elections (OR B.2, B.3.c).

`mill` has both halves of `town`, which elects `cascade` for FY 2018 unless a test says otherwise.
"""

import random
from datetime import date, timedelta

import pytest

from tariff.books import rulebook
from tariff.errors import InputError
from tariff.parties import elections
from tariff.parties.area import Area
from tariff.parties.entries import Election, Service, Settings, Supplier

BOTH = ["spinning", "supplemental"]
JUNE, EVE, OCTOBER, MARCH = date(2017, 6, 1), date(2017, 9, 30), date(2017, 10, 1), date(2018, 3, 1)


def supplier(name, *customers, since=None, until=None, services=BOTH, **terms):
    dates = {"effective_from": since, "effective_until": until}
    return Supplier(id=name, services=services, customers=customers, **dates, **terms)


def election(**terms):
    usual = {"id": "e-1", "customer": "town", "supplier": "cascade", "fiscal_year": 2018, "made_on": date(2017, 5, 1)}
    return Election(**usual | terms)


def area_of(*entries, sound=True):
    """Entries replace the usual ones that have their id and date."""
    usual = (supplier("mill", "town"), supplier("cascade"), supplier("basin"), election())
    given = {
        (entry.id, entry.effective_from if isinstance(entry, Supplier) else None): entry for entry in (*usual, *entries)
    }
    kinds = {"suppliers": Supplier, "elections": Election}
    area = Area(Settings()).having(
        {section: [entry for entry in given.values() if isinstance(entry, kind)] for section, kind in kinds.items()}
    )
    assert not sound or list(area.faults()) == []
    return area


def carriers(area, day, customer="town"):
    """Return who carries the spinning half, and who the supplemental. None is the default provider."""
    serving = [terms for name in area.suppliers if (terms := area.suppliers.at(name, area.calendar.midnight_ms(day)))]
    return tuple(next((item.id for item in serving if customer in item.customers_of(half)), None) for half in Service)


def faults(*entries):
    return list(area_of(*entries, sound=False).faults())


@pytest.mark.parametrize("day", [None, MARCH])
def test_an_election_moves_the_customer_on_1_october_or_on_its_own_day(day):
    area, day = area_of(election(effective_from=day)), day or OCTOBER
    assert [carriers(area, day - timedelta(days=1)), carriers(area, day)] == [("mill",) * 2, ("cascade",) * 2]
    assert [terms for _, terms in area.suppliers.terms("mill")] == [
        supplier("mill", "town"),
        supplier("mill", since=day),
    ]
    assert len(area.supplier_entries) == 3


@pytest.mark.parametrize(
    ("entries", "then"),
    [
        ([election(supplier=None)], (None, None)),
        ([election(supplier=None, services=["spinning"])], (None, "mill")),
        ([election(services=["spinning"])], ("cascade", "mill")),
        ([election(services=[])], ("mill", "mill")),
        ([supplier("cascade", services=["supplemental"])], ("mill", "cascade")),
        (
            [election(services=["spinning"]), election(id="e-2", supplier="basin", services=["supplemental"])],
            ("cascade", "basin"),
        ),
    ],
)
def test_only_the_elected_halves_move(entries, then):
    assert carriers(area_of(*entries), OCTOBER) == then


def test_a_customer_with_a_supplier_for_each_half_keeps_the_one_that_it_did_not_replace():
    area = area_of(
        supplier("mill", "town", services=["supplemental"]),
        supplier("basin", "town", services=["spinning"]),
        supplier("cascade", services=["supplemental"]),
    )
    assert [carriers(area, day) for day in (EVE, OCTOBER)] == [("basin", "mill"), ("basin", "cascade")]


@pytest.mark.parametrize("since", [None, JUNE, OCTOBER, MARCH])
@pytest.mark.parametrize("edited", [("mill", "town"), ("cascade",)])
def test_adding_another_customer_to_either_supplier_lasts_and_so_does_the_election(edited, since):
    area = area_of(supplier(*edited, "farm", since=since))
    assert (carriers(area, MARCH, "farm"), carriers(area, MARCH)) == ((edited[0],) * 2, ("cascade",) * 2)


def test_a_service_that_has_ended_does_not_begin_again_on_1_october():
    area = area_of(supplier("mill", "town", until=JUNE))
    assert [terms.effective_from for _, terms in area.suppliers.terms("mill")] == [None]
    assert [carriers(area, day) for day in (EVE, OCTOBER)] == [(None, None), ("cascade",) * 2]
    assert carriers(area_of(supplier("cascade", until=JUNE)), OCTOBER) == (None, None)


@pytest.mark.parametrize(
    "entries",
    [
        [supplier("mill", "town", until=JUNE), supplier("mill", "town", since=MARCH)],
        [supplier("mill", "town", services=["spinning"]), supplier("mill", "town", since=MARCH)],
        [supplier("mill", since=MARCH), supplier("cascade", "town", since=MARCH)],
    ],
    ids=["it-resumes", "it-offers-more", "the-lists-catch-up"],
)
def test_a_later_entry_that_says_nothing_new_of_the_customer_leaves_the_election(entries):
    assert carriers(area_of(*entries), MARCH) == ("cascade",) * 2


def test_the_latest_move_wins():
    assert carriers(area_of(supplier("basin", "town", since=MARCH)), MARCH) == ("basin",) * 2
    back = election(id="e-2", supplier="mill", fiscal_year=2019)
    area = area_of(back, supplier("mill", since=date(2019, 1, 1)))
    assert [carriers(area, day)[0] for day in (MARCH, back.day, date(2019, 1, 1))] == ["cascade", "mill", None]


def test_two_elections_of_one_half_on_one_day_are_a_fault():
    assert faults(election(id="e-2", supplier=None, services=["supplemental"])) == [
        (
            ("elections", 1, "customer"),
            "the election 'e-1' already moves the supplemental reserve of 'town' on 2017-10-01",
        )
    ]


def test_two_suppliers_of_one_half_are_a_fault_at_the_entry_as_given():
    cause = "'town' already gets that service from {!r} (OR B.2)"
    assert faults(supplier("basin", "town", since=JUNE)) == [(("suppliers", 3, "customers"), cause.format("mill"))]
    assert faults(supplier("basin", "town", since=OCTOBER)) == [
        (("suppliers", 3, "customers"), cause.format("cascade"))
    ]
    area_of(supplier("mill", "town", spinning_only=["town"]), supplier("basin", "town", supplemental_only=["town"]))


@pytest.mark.parametrize(
    "entry",
    [
        supplier("basin", spinning_only=["farm"]),
        supplier("basin", "farm", services=["supplemental"], spinning_only=["farm"]),
        supplier("basin", "farm", spinning_only=["farm"], supplemental_only=["farm"]),
    ],
)
def test_a_single_half_must_be_one_that_the_supplier_could_carry(entry):
    assert faults(entry)[0][0] == ("suppliers", 2, "spinning_only")


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([election(customer="twon")], "add it first"),
        ([election(made_on=date(2017, 5, 2))], "was due by 2017-05-01"),
        ([election(effective_from=MARCH)], "takes effect on 1 October"),
        ([election(fiscal_year=2019, supplier=None)], "within an election period"),
        (
            [supplier("mill", "town", services=["spinning"]), election(fiscal_year=2019, services=["supplemental"])],
            "within an election period",
        ),
        ([supplier("cascade", until=JUNE), election(waiver="Agreed")], "not a supplier on 2017-10-01"),
        ([supplier("cascade", services=["spinning"]), election(services=BOTH)], "does not offer supplemental"),
        ([election(fiscal_year=2019)], None),
        ([election(effective_from=MARCH, made_on=MARCH, waiver="Agreed")], None),
    ],
)
def test_an_election_is_checked_in_an_area_that_already_holds_it(entries, cause):
    arguments = area_of(*entries), entries[-1], rulebook.shipped(Settings().rules).rules.standing
    if cause is None:
        elections.check(*arguments)
    else:
        with pytest.raises(InputError, match=cause):
            elections.check(*arguments)


def test_elections_that_agree_with_the_entries_change_nothing():
    """Each seed writes three suppliers' entries for six years, and records some of the moves in them as elections."""
    for seed in range(200):
        draw, entries, made = random.Random(seed), [], []
        for year in range(2016, 2022):
            day, chosen = date(year - 1, 10, 1), draw.choice(["mill", "cascade", "basin", None])
            for name in ("mill", "cascade", "basin"):
                until = draw.choice([None, None, date(year, 10, 1), date(year, 3, 1)])
                last = next((entry for entry in reversed(entries) if entry.id == name), None)
                if name == chosen or not last or not last.effective_until or draw.random() < 0.5:
                    services = draw.choice([BOTH, BOTH, ["spinning"], ["supplemental"]])
                    entries.append(
                        supplier(name, *["town"] * (name == chosen), since=day, until=until, services=services)
                    )
            if draw.random() < 0.6:
                made.append(election(id=str(year), supplier=chosen, fiscal_year=year))
        area = Area(Settings(), tuple(entries), election_entries=tuple(made))
        assert (set(area.suppliers.entries), list(area.faults())) == (set(entries), []), f"seed {seed}"
