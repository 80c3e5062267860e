"""References, which tie a review to findings as their reviewer saw them.

`ID@2.3` is revision 2 of a finding, after 3 reviews. `FIRST..LAST@1442.0` is a run of one supplier's hours, with the
sums of their revisions and of their reviews. Both figures only grow, so equal sums mean that nothing has moved.

A program may leave off the reviews (`ID@2`) or both figures (`ID`). It then cannot show that it saw what other people
did, so it may not close a dispute or override another person's decision.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from compliance.review import DECISIONS, Action
from reservedesk.model.findings import WITHDRAWN, FindingKind
from reservedesk.reports.scoring.columns import DONE
from reservedesk.reports.tables import words
from reservedesk.reports.zones import zoned
from reservedesk.store import Transaction
from reservedesk.store.results import findings
from reservedesk.store.results.findings import Revision
from reservedesk.store.results.reviews import Review, Threads
from tariff.calendar import Calendar
from tariff.errors import ConflictError, NotFoundError, Problem, quoted, refuse
from tariff.instants import Span

_SEEN = re.compile(r"([0-9]{1,9})(?:\.([0-9]{1,9}))?")
_MOST_TOLD = 3


def run_name(ids: Sequence[str]) -> str:
    return ids[0] if len(ids) == 1 else f"{ids[0]}..{ids[-1]}"


def reference(ids: Sequence[str], revisions: int, threads: Threads) -> str:
    return f"{run_name(ids)}@{revisions}.{sum(len(threads[name]) for name in ids)}"


def open_dispute(item: Revision, thread: Sequence[Review]) -> Review | None:
    disputes = (review for review in reversed(thread) if review.action is Action.DISPUTE)
    return next(disputes, None) if item.case.disputed else None


def named(transaction: Transaction, names: Sequence[str], supplier: str | None) -> list[list[Revision]]:
    """Return the finding, or the run, of each name. Another supplier's is answered as if it did not exist."""
    ends = [name.split("..", 1) for name in names]
    wanted = [end for pair in ends for end in pair]
    found = {item.finding.id: item for item in findings.latest(transaction, wanted)}
    for end in wanted:
        if end not in found or supplier not in (None, found[end].finding.party):
            raise NotFoundError(Problem("", f"there is no finding {quoted(end)}"))
    return [_hours(transaction, found[pair[0]], found[pair[1]]) if pair[1:] else [found[pair[0]]] for pair in ends]


def _hours(transaction: Transaction, first: Revision, last: Revision) -> list[Revision]:
    party, span = first.finding.party, Span(first.finding.span.start_ms, last.finding.span.end_ms)
    are_hours = first.finding.kind is last.finding.kind is FindingKind.HOUR
    if not are_hours or last.finding.party != party or span.duration_ms <= 0:
        raise refuse("", "a run goes from one of a supplier's hours to a later one")
    hours = (
        item
        for verdict in (None, WITHDRAWN)
        for item in findings.current(transaction, span, kinds=[FindingKind.HOUR], party=party, verdict=verdict)
    )
    return sorted(hours, key=lambda item: item.finding.span)


@dataclass(frozen=True)
class Seen:
    """The findings that one reference names, as they are now, and the figures that it gave for them."""

    items: list[Revision]
    revisions: int | None
    reviews: int | None

    def refusals(self, threads: Threads, action: Action, actor: str, calendar: Calendar) -> Iterator[Problem]:
        """Yield what the reviewer has not seen, and must before acting."""
        if self.revisions not in (None, sum(item.number for item in self.items)):
            item = max(self.items, key=lambda item: (item.number > 1, item.concluded_ms))
            verdict, result = item.finding.verdict, item.finding.result
            stated = f"Its verdict is {words(verdict)}: {zoned(result.summary, result, calendar)}"
            now = "It is now withdrawn" if verdict == WITHDRAWN else stated
            when = f"{title(item, calendar)} was scored again at {calendar.text(item.concluded_ms)}"
            yield Problem("", f"This has been revised since you saw it: {when}. {now}. Look again.")
        if self.reviews is None:
            for item in self.items:
                yield from _overridden(item, threads[item.finding.id], action, actor, calendar)
            return
        made = sorted(((review, item) for item in self.items for review in threads[item.finding.id]), key=_by_id)
        if self.reviews > len(made):
            yield Problem("", "This reference was never given out. Read the finding again, and send its own.")
        for review, item in made[self.reviews :][-_MOST_TOLD:]:
            verb = "disputed" if review.action is Action.DISPUTE else "decided" if review.action in DECISIONS else None
            yield Problem("", f"This has been {verb or 'reviewed'} since you saw it. {_told(item, review, calendar)}")


def _by_id(pair: tuple[Review, Revision]) -> int:
    return pair[0].id


def resolve(transaction: Transaction, references: Sequence[str], supplier: str | None) -> list[Seen]:
    parts = [text.partition("@") for text in dict.fromkeys(references)]
    resolved = []
    for (name, _, figures), items in zip(parts, named(transaction, [part[0] for part in parts], supplier), strict=True):
        if items[0].finding.kind is FindingKind.RESERVE_ENERGY:
            raise ConflictError(Problem("", f"{name} is a line of reserve energy, which has no verdict to review"))
        if not (seen := _SEEN.fullmatch(figures)) and figures:
            raise ConflictError(Problem("", f"{quoted(figures)} is no revision of {name}; send its `reference`"))
        revisions, reviews = (int(text) if text else None for text in (seen.groups() if seen else (None, None)))
        resolved.append(Seen(items, revisions, reviews))
    return resolved


def _overridden(
    item: Revision, thread: Sequence[Review], action: Action, actor: str, calendar: Calendar
) -> Iterator[Problem]:
    if action not in DECISIONS or action not in item.case.actions():
        return
    remedy = "To decide it all the same, send the finding's `reference` in place of its id."
    if dispute := open_dispute(item, thread):
        yield Problem("", f"This has been disputed, and not answered. {_told(item, dispute, calendar)} {remedy}")
    decision = next((review for review in reversed(thread) if review.action in DECISIONS), None)
    if decision and item.case.decision and decision.actor != actor and action is not Action.RESCIND:
        yield Problem("", f"Another person has decided this. {_told(item, decision, calendar)} {remedy}")


def title(item: Revision, calendar: Calendar) -> str:
    """Name a finding as a person would."""
    finding = item.finding
    about = finding.event or f"the hour from {calendar.text(finding.span.start_ms)}"
    return f"{finding.party}'s finding for {about}"


def _told(item: Revision, review: Review, calendar: Calendar) -> str:
    when = calendar.text(review.at_ms)
    return f"On {title(item, calendar)}, {review.actor} {DONE[review.action]} at {when}: “{review.reason}”"
