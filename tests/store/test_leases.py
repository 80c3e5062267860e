"""What a lease remembers of the time that nobody served it."""

import pytest

from reservedesk.store import Store, leases, marks
from reservedesk.store.leases import LEADER, NodeRecord
from reservedesk.store.marks import Mark
from tariff.instants import Span

pytestmark = pytest.mark.both_databases

EVERYTHING = [LEADER, "cascade", "mill"]


@pytest.fixture
def transaction(blank):
    """Node `a` has held everything since 1 s, and was last alive at 50 s."""
    with Store(blank.location) as store, store.write() as transaction:
        for name in "ab":
            leases.beat(transaction, NodeRecord(name, name, True, 1, True))
        leases.take(transaction, "a", EVERYTHING, 1000)
        marks.put_each(transaction, Mark.ALIVE_MS, {"a": 50_000, "b": 90_000})
        yield transaction


def test_an_outage_lasts_until_the_new_owner_began_to_send_and_holds_up_scoring_until_it_is_recorded(transaction):
    leases.remove_node(transaction, "a")
    leases.take(transaction, "b", EVERYTHING, 55_000)
    assert leases.served_until_ms(transaction) == 50_000
    assert leases.take_unserved(transaction, "b", EVERYTHING, 80_000) == {Span(50_000, 80_000): None}
    assert leases.served_until_ms(transaction) == 90_000


def test_an_outage_outlives_a_successor_that_dies_before_recording_it(transaction):
    leases.remove_node(transaction, "a")
    leases.take(transaction, "b", EVERYTHING, 55_000)
    leases.remove_node(transaction, "b")
    leases.take(transaction, "c", EVERYTHING, 95_000)
    assert leases.take_unserved(transaction, "c", EVERYTHING, 95_000) == {Span(50_000, 95_000): None}
    assert leases.cluster(transaction).held_by("c") == dict.fromkeys(EVERYTHING, 3)


def test_only_the_dead_nodes_suppliers_have_an_outage(transaction):
    leases.take(transaction, "b", ["mill"], 20_000)
    leases.remove_node(transaction, "a")
    leases.take(transaction, "b", [LEADER, "cascade"], 55_000)
    assert leases.take_unserved(transaction, "b", [LEADER, "cascade"], 55_000) == {Span(50_000, 55_000): ["cascade"]}


@pytest.mark.parametrize(("until_ms", "outages"), [(25_000, {}), (25_001, {Span(20_000, 25_001): ["mill"]})])
def test_taking_a_supplier_from_a_working_node_is_an_outage_only_if_sending_began_late(transaction, until_ms, outages):
    leases.take(transaction, "b", ["mill"], 20_000)
    assert leases.take_unserved(transaction, "b", ["mill"], until_ms) == outages
