"""The hold on a restored backup. Its events may have been released since, and its scheduled tests already run."""

from dataclasses import dataclass

from reservedesk.store import Transaction, marks
from reservedesk.store.marks import Mark
from reservedesk.store.records import registry, table_rows
from tariff.instants import DAY_MS
from tariff.records.tables import EVENTS

_EVENT, _TESTS = "event/", "tests"


@dataclass(frozen=True)
class Hold:
    """What may move no plant until a dispatcher resumes it: some events, and perhaps the scheduled tests."""

    events: frozenset[str] = frozenset()
    tests: bool = False


def hold_recent_events(transaction: Transaction) -> None:
    """Hold every event that could still be running, or paying back a test's energy, and any scheduled tests."""
    events = [event for event in table_rows.load(transaction, EVENTS) if event.declared_by]
    since_ms = max((event.time_ms for event in events), default=0) - DAY_MS
    keys = [_EVENT + event.id for event in events if event.time_ms > since_ms]
    if registry.load(transaction)[0].settings.test_every_days:
        keys.append(_TESTS)
    marks.put_each(transaction, Mark.HELD, dict.fromkeys(keys, True))


def current(transaction: Transaction) -> Hold:
    keys = marks.each(transaction, Mark.HELD).keys()
    return Hold(frozenset(key.removeprefix(_EVENT) for key in keys - {_TESTS}), _TESTS in keys)


def lift(transaction: Transaction) -> None:
    marks.keep_only(transaction, Mark.HELD, ())
