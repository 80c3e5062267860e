"""The suspensions and losses of eligibility that a change makes, moves, lifts or withdraws, and their notices."""

from collections.abc import Callable, Iterator
from itertools import zip_longest

from reservedesk.model.notices import Notice
from reservedesk.operations.changes.proposal import Proposal
from reservedesk.reports import notices
from reservedesk.reports.changes.differences import named
from tariff.books.rulebook import Rules
from tariff.errors import Problem
from tariff.instants import Span
from tariff.parties.entries import BAR_KEYS, Suspension
from tariff.parties.keyed import key_of


def changed_bars(proposal: Proposal) -> Iterator[tuple[Suspension | None, Suspension | None]]:
    """Yield each, before and after, except history that comes in a file: one that has ended, or a new supplier's."""
    before, after = proposal.before.area, proposal.after.area
    if before is after:
        return

    def is_news(bar: Suspension) -> bool:
        span = _rules_of(proposal, bar).standing.barred(after.calendar, bar.effective_from)
        return span.end_ms > proposal.stamp.at_ms or not proposal.change.place

    for supplier in (name for name in {**before.bars, **after.bars} if name in before.suppliers):
        for kind in BAR_KEYS:
            old, new = ([bar for bar in area.bars.get(supplier, ()) if bar.kind == kind] for area in (before, after))
            pairs = zip_longest((bar for bar in old if bar not in new), (bar for bar in new if bar not in old))
            yield from (pair for pair in pairs if any(map(is_news, filter(None, pair))))


def overlapping_bars(proposal: Proposal) -> Iterator[Problem]:
    """A supplier has one bar of a kind at a time."""
    area = proposal.after.area

    def span_of(bar: Suspension) -> Span:
        return _rules_of(proposal, bar).standing.barred(area.calendar, bar.effective_from, bar.effective_until)

    for new in (new for _, new in changed_bars(proposal) if new):
        for other in (bar for bar in area.bars[new.id] if bar.kind == new.kind and bar != new):
            if span_of(other).overlaps(span_of(new)):
                stored = named(key_of("suspensions", other), other)
                cause = f"There is already {stored}. Move, lift or withdraw that one instead."
                yield Problem(proposal.change.place, cause)


def _rules_of(proposal: Proposal, bar: Suspension | None) -> Rules:
    assert bar
    return proposal.after.book.at(proposal.after.area.calendar.midnight_ms(bar.effective_from)).rules


def bar_notices(proposal: Proposal) -> Callable[[int], list[Notice]]:
    """Return what makes the notices, given the change's revision (OR C.7.c, C.15)."""
    changed, after, reason = list(changed_bars(proposal)), proposal.after, proposal.intent.reason
    return lambda revision: [
        notices.bar_changed(after.area, _rules_of(proposal, new or old), old, new, reason=reason, entry=revision)
        for old, new in changed
    ]
