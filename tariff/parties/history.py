"""Terms that change over time. A party is listed once for each change, and each entry holds until the next."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import Generic, TypeVar

from tariff.calendar import Calendar
from tariff.instants import ALL_TIME, Span
from tariff.parties.entries import Entry

E = TypeVar("E", bound=Entry)


class History(Generic[E]):
    """The dated entries of one kind of party, by id."""

    def __init__(self, entries: tuple[E, ...], calendar: Calendar) -> None:
        self.entries = entries
        """In the order given."""
        by_id: dict[str, list[E]] = defaultdict(list)
        for entry in entries:
            by_id[entry.id].append(entry)
        self._terms = {name: _dated(versions, calendar) for name, versions in sorted(by_id.items())}

    def __contains__(self, name: object) -> bool:
        return name in self._terms

    def __iter__(self) -> Iterator[str]:
        return iter(self._terms)

    def terms(self, name: str) -> list[tuple[Span, E]]:
        """Return a party's entries in time order, each with the span in which it holds."""
        return self._terms[name]

    def at(self, name: str, at_ms: int) -> E | None:
        return next((entry for span, entry in self._terms.get(name, ()) if span.holds(at_ms)), None)

    def latest(self, name: str) -> E:
        return self._terms[name][-1][1]


def _dated(versions: list[E], calendar: Calendar) -> list[tuple[Span, E]]:
    def midnight(day: date | None, otherwise_ms: int) -> int:
        return calendar.midnight_ms(day) if day else otherwise_ms

    ordered = sorted(versions, key=lambda entry: entry.effective_from or date.min)
    starts = [midnight(entry.effective_from, ALL_TIME.start_ms) for entry in ordered]
    return [
        (Span(start_ms, min(next_ms, midnight(entry.effective_until, ALL_TIME.end_ms))), entry)
        for entry, (start_ms, next_ms) in zip(ordered, pairwise([*starts, ALL_TIME.end_ms]), strict=True)
    ]
