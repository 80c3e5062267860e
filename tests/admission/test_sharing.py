"""Whoever asks for the most waits the longest, or is the one to give way."""

import asyncio
from functools import partial
from types import SimpleNamespace

from structlog.testing import capture_logs

from reservedesk.admission.allowances import LINES_PER_MINUTE, Allowances, SparingLog
from reservedesk.admission.entrance import giving_way
from reservedesk.admission.turns import Pace, Places, Turns
from tests.harness import StoppedTimer, eventually


def callers(count, address, user=None):
    return [SimpleNamespace(address=address, user=user, heard_s=count - number) for number in range(count)]


def test_nobody_gives_way_while_there_is_room():
    assert giving_way(callers(7, "a"), most=8, most_strangers=8, count=1) == []


def test_the_address_with_most_strangers_loses_its_longest_silent_connection():
    desk, other, flood = callers(5, "desk", "dispatcher"), callers(1, "other"), callers(2, "flood")
    other[0].heard_s = 0
    assert giving_way(desk + other + flood, most=8, most_strangers=8, count=1) == [flood[-1]]
    assert giving_way(desk + other + flood, most=100, most_strangers=3, count=1) == [flood[-1]]


def test_no_user_gives_way_because_strangers_are_too_many():
    flood = callers(6, "flood")
    assert giving_way(callers(10, "mill", "mill") + flood, most=100, most_strangers=8, count=4) == flood[-2:]


def test_a_user_who_holds_most_of_the_places_gives_way_before_a_lone_newcomer():
    greedy = callers(6, "mill", "mill")
    assert giving_way(callers(1, "desk", "dispatcher") + callers(1, "new") + greedy, 8, 8, count=2) == greedy[-2:]


async def test_parties_take_turns_however_much_one_has_waiting():
    turns, done = Turns(), []
    for party in "aaaabc":
        turns.add(party, partial(done.append, party))
    await eventually(lambda: len(done) == 6)
    assert "".join(done) == "abcaaa"


async def test_a_paced_party_does_not_queue_behind_all_of_anothers_requests():
    pace, done = Pace(10_000, 1000), []

    async def ask(party):
        await pace.wait(party)
        done.append(party)

    await asyncio.gather(*map(ask, "aaaab"))
    assert "".join(done) == "abaaa"


async def test_a_place_that_was_held_for_long_stays_empty_for_a_while_and_no_other_partys_does():
    places = Places(1)
    async with places.resting("mill"):
        await asyncio.sleep(0.03)
    assert (places.of("mill").locked(), places.of("cascade").locked()) == (True, False)
    await eventually(lambda: not places.of("mill").locked())


def test_an_allowance_gives_its_burst_and_then_its_rate():
    allowances = Allowances(2, 3, (timer := StoppedTimer()).now_s)
    assert [allowances.take("a") for _ in range(4)] + [allowances.take("b")] == [True, True, True, False, True]
    timer.skip(1)
    assert [allowances.take("a") for _ in range(3)] == [True, True, False]


def test_a_flood_of_one_line_is_counted_and_hides_no_other_suppliers():
    log = SparingLog((timer := StoppedTimer()).now_s)
    with capture_logs() as lines:
        for supplier in ["mill"] * (LINES_PER_MINUTE + 500) + ["cascade"]:
            log.warning("frame_refused", supplier=supplier)
        timer.skip(60)
        log.warning("frame_refused", supplier="mill")
    told = [(line["supplier"], line.get("left_out")) for line in lines]
    assert told == [("mill", None)] * LINES_PER_MINUTE + [("cascade", None), ("mill", 500)]
