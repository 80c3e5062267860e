"""Which leases a node takes, round by round."""

import pytest

from reservedesk.service.cluster.failover import Failover, Moves
from reservedesk.store.leases import EXPIRY_ROUNDS, LEADER, ClusterState, Lease, NodeRecord

SUPPLIERS = ["s1", "s2", "s3", "s4", "s5"]
EVERYTHING = [LEADER, *SUPPLIERS]


def moves_of(rounds, *, me_fit=True, may_balance=False, shares=True, failover=None, unserved_ms=None):
    """Node `a` holds every lease, and `rounds` gives its beat and fitness as `b` sees them."""
    failover, me = failover or Failover(), NodeRecord("b", "b", True, 1, me_fit)
    leases = {name: Lease(name, "a", 1, 0, unserved_ms) for name in EVERYTHING}
    return [
        failover.moves(
            me,
            ClusterState({"a": NodeRecord("a", "a", shares, *seen), "b": me}, leases),
            SUPPLIERS,
            may_balance=may_balance,
        )
        for seen in rounds
    ]


def beating(count, *, fit=True):
    return [(beat, fit) for beat in range(count)]


def test_a_lease_expires_after_four_rounds_without_a_beat_and_not_before():
    *waiting, last = moves_of([(7, True)] * (EXPIRY_ROUNDS + 1))
    assert (waiting, last) == ([Moves()] * 4, Moves(silent=["a"], take=EVERYTHING))


def test_one_late_beat_starts_the_count_again():
    assert moves_of([(7, True)] * 4 + [(8, True)] * 4) == [Moves()] * 8


def test_after_the_database_was_away_every_node_gets_its_full_time_again():
    failover = Failover()
    moves_of([(7, True)] * 4, failover=failover)
    failover.forget()
    assert moves_of([(7, True)] * 4, failover=failover) == [Moves()] * 4


def test_after_a_round_that_hung_a_node_listens_before_it_takes_its_share():
    failover = Failover()
    assert moves_of(beating(4), may_balance=True, failover=failover)[-1].take
    failover.delay_balancing()
    after = moves_of(beating(7)[4:], may_balance=True, failover=failover)
    assert [bool(moves.take) for moves in after] == [False, False, True]


def test_a_node_with_no_broker_loses_its_leases_to_one_that_has():
    assert moves_of(beating(4, fit=False))[2:] == [Moves(), Moves(unfit=["a"], take=EVERYTHING)]


def test_nothing_changes_hands_while_nobody_has_a_broker():
    assert moves_of(beating(9, fit=False), me_fit=False, may_balance=True) == [Moves()] * 9


def test_a_node_with_no_broker_still_takes_over_from_a_dead_one_for_the_sake_of_dialled_links():
    assert moves_of([(7, True)] * 5, me_fit=False)[-1].take == EVERYTHING


def test_a_new_node_takes_a_fair_part_of_the_suppliers_and_does_not_become_the_leader():
    assert [moves.take for moves in moves_of(beating(4), may_balance=True)] == [[], [], [], ["s3", "s4"]]


@pytest.mark.parametrize(
    "options",
    [{}, {"may_balance": True, "me_fit": False}, {"may_balance": True, "shares": False}],
    ids=["during-an-event", "with-no-broker", "beside-a-node-with-its-own-broker"],
)
def test_suppliers_are_not_spread(options):
    assert moves_of(beating(9), **options) == [Moves()] * 9


def test_a_supplier_whose_outage_is_not_yet_on_record_is_not_moved():
    assert moves_of(beating(9), may_balance=True, unserved_ms=5) == [Moves()] * 9
