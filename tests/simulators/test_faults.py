"""What each fault does to a supplier's frames, and that a seed fixes everything."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pytest

from simulators.scenario import FaultKind, Scenario
from simulators.sources import RecordedSupplier, modelled
from tariff.instants import MINUTE_MS, SECOND_MS, to_ms
from tests.harness import at

START_MS = at("14:00")
UNIT = {"model": "battery", "max_mw": 50, "start_delay_s": 0, "ramp_mw_per_min": 60, "noise_mw": 0}


class Sent(NamedTuple):
    second: float
    readings: list
    ems: str


@dataclass
class AskedFor10Mw:
    """Stands where the client would, and keeps what it is given."""

    sent: list = field(default_factory=list)

    def share_mw(self, resource):
        return 10

    def send(self, readings, *, time, ems="up", **totals):
        self.sent.append(Sent((to_ms(time) - START_MS) / SECOND_MS, list(readings), ems))


def source(unit=UNIT, **scenario):
    supplier = {"id": "mesa", "resources": [unit | {"id": "a"}, unit | {"id": "b"}]}
    return modelled(Scenario(suppliers=[supplier], period_s=30, **scenario), START_MS)[0]


def run(supplier, minutes=2):
    client = AskedFor10Mw()
    while supplier.next_ms is not None and supplier.next_ms <= START_MS + minutes * MINUTE_MS:
        supplier.send_due(supplier.next_ms, client)
    return client.sent


def faulty(kind, **details):
    """The fault is on resource `a`, and touches the frames at 30 s and 60 s."""
    fault = {"kind": kind, "supplier": "mesa", "resource": "a", "at_minute": 0.5, "minutes": 1}
    return source(faults=[fault | details])


@pytest.mark.parametrize(
    ("kind", "amount", "expected_mw"),
    [
        ("slow", 0.1, [0, 3, 6, 10, 10]),
        ("sagging", 0.25, [0, 7.5, 7.5, 10, 10]),
        ("dead", None, [0, 0, 0, 10, 10]),
        ("frozen", None, [0, 0, 0, 10, 10]),
    ],
)
def test_a_plants_fault_touches_only_that_plant_and_only_while_it_lasts(kind, amount, expected_mw):
    sent = run(faulty(kind, amount=amount))
    assert [item.readings[0].mw for item in sent] == expected_mw
    assert [item.readings[1].mw for item in sent] == [0, 10, 10, 10, 10]


def test_a_frozen_plant_goes_on_moving_unseen():
    faults = [{"kind": "frozen", "supplier": "mesa", "minutes": 2}]
    sent = run(source(UNIT | {"ramp_mw_per_min": 4}, faults=faults))
    assert [item.readings[0].mw for item in sent] == [0, 0, 0, 0, 8]


def test_bad_quality_marks_the_readings():
    assert [item.readings[0].quality for item in run(faulty("bad_quality"))] == [None, "bad", "bad", None, None]


def test_with_its_ems_down_the_whole_supplier_says_so_and_does_not_respond():
    sent = run(faulty("ems_down"))
    assert [(item.ems, item.readings[1].mw) for item in sent[1:4]] == [("down", 0), ("down", 0), ("up", 10)]


@pytest.mark.parametrize(
    ("kind", "amount", "seconds", "linked"),
    [
        ("dropped_link", None, [0, 30, 60, 90, 120], False),
        ("dark", None, [0, 90, 120], False),
        ("duplicates", None, [0, 30, 30, 60, 60, 90, 120], True),
        ("clock_skew", -7, [0, 23, 53, 90, 120], True),
    ],
)
def test_a_links_fault_changes_which_frames_there_are(kind, amount, seconds, linked):
    supplier = faulty(kind, amount=amount)
    assert [item.second for item in run(supplier)] == seconds
    assert [supplier.is_linked(START_MS + second * SECOND_MS) for second in (29, 30, 90)] == [True, linked, True]


def test_the_same_seed_gives_the_same_frames_and_another_does_not():
    first, again, other = (
        run(source(UNIT | {"noise_mw": 0.1}, seed=seed, minutes=60, random_faults=12), 60) for seed in (1, 1, 2)
    )
    assert first == again != other


def test_random_faults_come_in_every_kind():
    scenario = Scenario(suppliers=[{"id": "mesa", "resources": [UNIT | {"id": "a"}]}], random_faults=200)
    assert {fault.kind for fault in scenario.all_faults()} == set(FaultKind)


def test_a_recorded_trace_is_sent_as_it_was_only_shifted():
    trace = RecordedSupplier("mesa", [(0, ["first"]), (1500, ["second"])], shift_ms=START_MS)
    assert run(trace) == [Sent(0, ["first"], "up"), Sent(1.5, ["second"], "up")]
