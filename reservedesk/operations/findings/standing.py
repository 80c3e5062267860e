"""Strikes and standing as compliance staff have left them. `score`, which has no reviewer, counts every proposal."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from compliance.review import Decision, PenaltyStatus
from compliance.standing import Eligibility, Failure, RequirementTally, standing_of, strikes, suppliers_in
from reservedesk.model.paging import Paging
from reservedesk.model.results import instant
from reservedesk.operations.findings.penalties import penalties
from reservedesk.operations.findings.references import open_dispute, reference
from reservedesk.reports.scoring.report import StrikeStatus, standing_result, strike_result
from reservedesk.reports.scoring.revisions import CallsFor, ReviewedStanding, ReviewedStrike
from reservedesk.store import Store, Transaction, tallies
from reservedesk.store.records import registry
from reservedesk.store.results import findings, reviews
from reservedesk.store.results.findings import Revision
from reservedesk.store.results.reviews import Threads
from tariff.books.rulebook import RuleBook, Rules
from tariff.instants import DAY_MS, Span
from tariff.parties.area import Area
from tariff.parties.entries import BarKind, Suspension


def counted(failures: list[tuple[Failure, Decision | None]]) -> tuple[list[Failure], list[Failure]]:
    """Return the confirmed strikes and the proposed ones. A run that has a confirmed strike proposes no other."""
    confirmed = strikes(failure for failure, decision in failures if decision is Decision.CONFIRMED)
    settled = {(strike.supplier, strike.run) for strike in confirmed if strike.run}
    return confirmed, strikes(
        item for item, decision in failures if decision is None and (item.supplier, item.run) not in settled
    )


def strike_statuses(failures: list[tuple[Failure, Decision | None]]) -> dict[Failure, StrikeStatus]:
    confirmed, proposed = counted(failures)
    statuses: dict[Failure, StrikeStatus] = dict.fromkeys(confirmed, "confirmed")
    return statuses | dict.fromkeys(proposed, "proposed")


def listed_strikes(failures: list[tuple[Failure, Decision | None]]) -> dict[Failure, StrikeStatus]:
    """Return those that were set aside too. A run's findings that were rescinded together were one strike."""
    excused = (item for item, decision in failures if decision is Decision.EXCUSED)
    rescinded = strikes(item for item, decision in failures if decision is Decision.RESCINDED)
    statuses = strike_statuses(failures)
    statuses.update(dict.fromkeys(excused, "excused"))
    statuses.update(dict.fromkeys(rescinded, "rescinded"))
    return statuses


def list_strikes(
    store: Store, span: Span, page: Paging, supplier: str | None, *, status: StrikeStatus | None, newest_first: bool
) -> list[ReviewedStrike]:
    with store.read() as transaction:
        # All of them, since a failure before the span can be the strike for a run that reaches into it.
        statuses = listed_strikes(findings.failures(transaction, supplier))
        listed = [item for item, own in statuses.items() if span.holds(item.at_ms) and status in (None, own)]
        listed = page.of(
            sorted(listed, key=lambda item: (item.at_ms, item.supplier, item.finding), reverse=newest_first)
        )
        ids = [item.finding for item in listed]
        found, threads = findings.latest(transaction, ids), reviews.threads(transaction, ids)
    return [_strike(item, statuses[failure], threads) for failure, item in zip(listed, found, strict=True)]


def _strike(item: Revision, status: StrikeStatus, threads: Threads) -> ReviewedStrike:
    thread = threads[item.finding.id]
    dispute = open_dispute(item, thread)
    owed = [each.amount_usd for each in penalties(item, thread) if each.status is PenaltyStatus.IN_FORCE]
    return ReviewedStrike(
        **strike_result(item.finding, status).given(),
        reference=reference([item.finding.id], item.number, threads),
        dispute=dispute.reason if dispute else None,
        penalties_usd=sum(owed) or None,
    )


def list_standing(
    store: Store, supplier: str | None, fiscal_year: int | None, *, now_ms: int, newest_first: bool
) -> list[ReviewedStanding]:
    with store.read() as transaction:
        failures = findings.failures(transaction, supplier)
        found = list(of(transaction, failures, [supplier] if supplier else None, now_ms, fiscal_year))
    return sorted(found, key=lambda item: -item.fiscal_year) if newest_first else found


def of(
    transaction: Transaction,
    failures: list[tuple[Failure, Decision | None]],
    suppliers: Collection[str] | None,
    now_ms: int,
    fiscal_year: int | None = None,
) -> Iterator[ReviewedStanding]:
    """Yield the standing that some failures give, oldest first. A year in which a bar starts has one too."""
    area, book = registry.load(transaction)
    tallied, calendar = tallies.by_year(transaction, area.calendar), area.calendar
    records = {
        name: _Record(area, book, name, now_ms) for name in area.suppliers if suppliers is None or name in suppliers
    }
    years = set(tallied)
    for is_confirmed, group in zip((True, False), counted(failures), strict=True):
        for strike in (strike for strike in group if strike.supplier in records):
            years.add(year := calendar.fiscal_year(strike.at_ms))
            record = records[strike.supplier]
            (record.confirmed_ms if is_confirmed else record.proposed_ms)[year].append(strike.at_ms)
    for name, record in records.items():
        if record.unended_suspensions:
            ever_ms = reviews.ever_confirmed(transaction, name) | {
                item.finding: item.at_ms
                for item, decision in failures
                if item.supplier == name and decision is Decision.CONFIRMED
            }
            record.ever_confirmed.update(map(calendar.fiscal_year, ever_ms.values()))
    barred = {(calendar.fiscal_year(span.start_ms), name) for name in records for _, span in records[name].bars}
    served = {(year, name) for year in years for name in suppliers_in(area, year) if name in records}
    for year, name in sorted(served | barred):
        if fiscal_year in (None, year):
            yield records[name].standing(year, tallied.get(year, {}).get(name, RequirementTally()))


@dataclass
class _Record:
    """One supplier's bars, and its strikes by fiscal year."""

    area: Area
    book: RuleBook
    supplier: str
    now_ms: int
    confirmed_ms: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    proposed_ms: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    ever_confirmed: Counter[int] = field(default_factory=Counter)
    """Counting those that have since been rescinded, or have lapsed."""

    @cached_property
    def bars(self) -> list[tuple[Suspension, Span]]:
        calendar, found = self.area.calendar, []
        for bar in self.area.bars.get(self.supplier, ()):
            rules = self.book.at(calendar.midnight_ms(bar.effective_from)).rules
            found.append((bar, rules.standing.barred(calendar, bar.effective_from, bar.effective_until)))
        return [(bar, span) for bar, span in found if span.duration_ms > 0]

    @cached_property
    def unended_suspensions(self) -> list[Span]:
        """Those in force or to come. One that is lifted from tomorrow has had its review."""
        return [
            span
            for bar, span in self.bars
            if bar.kind == "suspension" and span.end_ms > self.now_ms + (DAY_MS if bar.effective_until else 0)
        ]

    def standing(self, year: int, so_far: RequirementTally) -> ReviewedStanding:
        calendar, rules = self.area.calendar, self._rules(year)
        confirmed_ms, proposed_ms = self.confirmed_ms[year], self.proposed_ms[year]
        item = standing_of(self.supplier, year, so_far, sorted(confirmed_ms + proposed_ms), calendar, rules)
        suspension, ineligibility = self._bar_in(year, "suspension"), self._bar_in(year, "ineligibility")
        return ReviewedStanding(
            **standing_result(item, calendar, rules).given(),
            confirmed_strikes=len(confirmed_ms),
            proposed_strikes=len(proposed_ms),
            strikes_to_suspend=rules.standing.strikes_to_suspend,
            sixth_confirmed_at=instant(self._due_ms(year)),
            calls_for=self._calls_for(year, is_too_small=item.eligibility is Eligibility.MISSED),
            suspended_from=suspension.effective_from if suspension else None,
            suspension_lifted_from=suspension.effective_until if suspension else None,
            ineligible_from=ineligibility.effective_from if ineligibility else None,
        )

    def _rules(self, year: int) -> Rules:
        return self.book.of_year(self.area.calendar, year)

    def _bar_in(self, year: int, kind: BarKind) -> Suspension | None:
        whole = self.area.calendar.fiscal_year_span(year)
        return next((bar for bar, span in reversed(self.bars) if bar.kind == kind and span.overlaps(whole)), None)

    def _due_ms(self, year: int) -> int | None:
        """Return the time of the confirmed strike that calls for suspension."""
        limit, confirmed_ms = self._rules(year).standing.strikes_to_suspend, self.confirmed_ms[year]
        return confirmed_ms[limit - 1] if len(confirmed_ms) >= limit else None

    def _calls_for(self, year: int, *, is_too_small: bool) -> CallsFor | None:
        calendar = self.area.calendar
        whole = calendar.fiscal_year_span(year)
        for span in self.unended_suspensions:
            if (fallen := self._fallen_years(span)) and (year in fallen or span.overlaps(whole)):
                return "review_of_suspension"
        # A bar answers the strikes before its end, and may well start in the year after them.
        both_years = Span(whole.start_ms, calendar.fiscal_year_span(year + 1).end_ms)
        ends_ms = [span.end_ms for _, span in self.bars if span.overlaps(both_years)]
        if self._due_ms(year) and max(ends_ms, default=0) <= self.confirmed_ms[year][-1]:
            return "suspension"
        is_barred = any(span.overlaps(whole) and not bar.effective_until for bar, span in self.bars)
        is_answered = is_barred or self._bar_in(year, "ineligibility") or self._bar_in(year + 1, "ineligibility")
        return "ineligibility" if is_too_small and not is_answered else None

    def _fallen_years(self, suspension: Span) -> list[int]:
        """Return the years that have lost a confirmed strike, if a suspension is left with too few to call for it.

        They are its first year, and the year before unless an earlier suspension already answered for that one.
        """
        calendar = self.area.calendar
        first = calendar.fiscal_year(suspension.start_ms)
        earlier_ms = [span.start_ms for bar, span in self.bars if bar.kind == "suspension" and span < suspension]
        due_ms = self._due_ms(first - 1)
        is_answered = due_ms and any(start_ms > due_ms - DAY_MS for start_ms in earlier_ms)
        years = [first] if is_answered else [first - 1, first]
        if any(map(self._due_ms, years)):
            return []
        return [year for year in years if self.ever_confirmed[year] > len(self.confirmed_ms[year])]
