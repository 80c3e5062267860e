"""Which notices a supplier is owed when its confirmed strikes move, by a review or by scoring (OR C.14).

Overlapping events give one strike between them. So a review writes a notice only when it gives such a run its first
confirmed finding, or takes away its last.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from compliance.review import DECISIONS, Decision
from compliance.standing import Failure
from reservedesk.model.findings import Finding
from reservedesk.model.notices import Notice
from reservedesk.operations.findings.penalties import penalties, unwithdrawn_usd
from reservedesk.operations.findings.references import reference
from reservedesk.reports.notices import StrikeNotices
from reservedesk.store import Transaction
from reservedesk.store.records import registry
from reservedesk.store.results import findings, reviews
from reservedesk.store.results.findings import Revision
from reservedesk.store.results.reviews import Threads
from tariff.books.rulebook import RuleBook
from tariff.parties.area import Area

Failures = list[tuple[Failure, Decision | None]]
RunKey = tuple[str, str | int]
"""A supplier, and the run of overlapping events or the hour that gives it one strike at most."""


def run_key(finding: Finding) -> RunKey:
    return finding.party, finding.run or finding.span.start_ms


class ConfirmedStrikes:
    """The confirmed findings of each run, and the count of strikes that they give, as decisions are added."""

    def __init__(self, area: Area, book: RuleBook, failures: Failures) -> None:
        self._area, self._book = area, book
        self.runs: dict[RunKey, dict[str, int]] = defaultdict(dict)
        """When each confirmed finding of a run starts, by its id."""
        for failure, decision in failures:
            if decision is Decision.CONFIRMED:
                self.runs[failure.supplier, failure.run or failure.at_ms][failure.finding] = failure.at_ms
        self._counts = Counter(year for key in self.runs for year in self._year(key))

    def _year(self, key: RunKey) -> list[tuple[str, int]]:
        """A run's strike is dated at its first confirmed failure."""
        return [(key[0], self._area.calendar.fiscal_year(min(self.runs[key].values())))] if self.runs[key] else []

    def decide(self, item: Revision) -> None:
        self._counts.subtract(self._year(key := run_key(item.finding)))
        self.runs[key].pop(item.finding.id, None)
        if item.case.decision is Decision.CONFIRMED:
            self.runs[key][item.finding.id] = item.finding.span.start_ms
        self._counts.update(self._year(key))

    def notices(self, items: Sequence[Revision], threads: Threads) -> StrikeNotices:
        """Return the wording for the strike that some findings of one run share."""
        first, calendar = items[0], self._area.calendar
        year = calendar.fiscal_year(first.finding.span.start_ms)
        passed_on = (unwithdrawn_usd(penalties(item, threads[item.finding.id])) for item in items)
        return StrikeNotices(
            self._area,
            first.finding,
            key=reference([first.finding.id], first.number, threads),
            confirmed=self._counts[first.finding.party, year],
            limit=self._book.at(calendar.fiscal_year_span(year).start_ms).rules.standing.strikes_to_suspend,
            penalties_usd=sum(passed_on, Decimal(0)),
        )


def for_decisions(
    confirmed: ConfirmedStrikes, decided: Iterable[Revision], threads: Threads, reason: str
) -> Iterator[Notice]:
    """`decided` are in time order, and `threads` already has their new reviews."""
    runs: dict[RunKey, list[Revision]] = defaultdict(list)
    for item in decided:
        runs[run_key(item.finding)].append(item)
    for key, items in runs.items():
        was_struck = bool(confirmed.runs[key])
        for item in items:
            confirmed.decide(item)
        if confirmed.runs[key] and not was_struck:
            yield confirmed.notices(items, threads).struck(reason)
        elif not confirmed.runs[key] and items[0].case.decision is Decision.RESCINDED:
            yield confirmed.notices(items, threads).rescinded(reason)


def for_revisions(transaction: Transaction, revised: Iterable[tuple[Revision | None, Revision]]) -> Iterator[Notice]:
    """Call this once the revisions are stored. It reads nothing unless one of them moves a noticed strike."""
    moved = [
        (before, after, why)
        for before, after in revised
        if before and before.case.is_noticed and (why := findings.why_moved(before, after))
    ]
    if not moved:
        return
    confirmed = ConfirmedStrikes(*registry.load(transaction), findings.failures(transaction, None))
    threads = reviews.threads(transaction, [after.finding.id for _, after, _ in moved])
    for before, after, why in moved:
        notices, was = confirmed.notices([after], threads), before.finding
        if after.case.decision:
            yield notices.amended(why, was.span.start_ms)
        elif before.case.decision:
            yield notices.lapsed(was.verdict, is_run_struck=bool(confirmed.runs[run_key(was)]))
        else:
            decided = max((item.revision for item in threads[was.id] if item.action in DECISIONS), default=1)
            confirmed_on = findings.history(transaction, was.id)[decided - 1].finding.verdict
            yield notices.moved_again(was.verdict, has_returned=after.finding.verdict == confirmed_on)
