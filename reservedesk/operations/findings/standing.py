"""Strikes and standing as compliance staff have left them. `score`, which has no reviewer, counts every proposal."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from compliance.review import Decision
from compliance.standing import Eligibility, Failure, RequirementTally, standing_of, strikes, suppliers_in
from reservedesk.model.paging import Paging
from reservedesk.model.results import instant
from reservedesk.reports.scoring.report import Strike, StrikeStatus, standing_result, strike_result
from reservedesk.reports.scoring.revisions import ReviewedStanding
from reservedesk.store import Store, Transaction, tallies
from reservedesk.store.records import registry
from reservedesk.store.results import findings
from reservedesk.store.results.findings import Revision
from tariff.books.rulebook import Rules
from tariff.calendar import Calendar
from tariff.instants import Span
from tariff.parties.area import Area

_SET_ASIDE: dict[Decision | None, StrikeStatus] = {Decision.EXCUSED: "excused", Decision.RESCINDED: "rescinded"}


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


def confirmed_after_each(transaction: Transaction, calendar: Calendar, decided: Iterable[Revision]) -> list[int]:
    """Return, as each of some new decisions is added in turn, its supplier's confirmed strikes in its fiscal year."""
    runs: dict[tuple[str, str | int], dict[str, int]] = defaultdict(dict)
    for failure, decision in findings.failures(transaction, None):
        if decision is Decision.CONFIRMED:
            runs[failure.supplier, failure.run or failure.at_ms][failure.finding] = failure.at_ms

    def strike_of(key: tuple[str, str | int]) -> list[tuple[str, int]]:
        """A run gives one strike, at its first confirmed failure."""
        return [(key[0], calendar.fiscal_year(min(runs[key].values())))] if runs[key] else []

    struck, counts = Counter(strike for key in runs for strike in strike_of(key)), []
    for item in decided:
        finding, at_ms = item.finding, item.finding.span.start_ms
        struck.subtract(strike_of(key := (finding.party, finding.run or at_ms)))
        runs[key].pop(finding.id, None)
        if item.case.decision is Decision.CONFIRMED:
            runs[key][finding.id] = at_ms
        struck.update(strike_of(key))
        counts.append(struck[finding.party, calendar.fiscal_year(at_ms)])
    return counts


def list_strikes(
    store: Store, span: Span, page: Paging, supplier: str | None, *, status: StrikeStatus | None, newest_first: bool
) -> list[Strike]:
    with store.read() as transaction:
        # All of them, since a failure before the span can be the strike for a run that reaches into it.
        failures = findings.failures(transaction, supplier)
        statuses = strike_statuses(failures)
        statuses |= {item: _SET_ASIDE[decision] for item, decision in failures if decision in _SET_ASIDE}
        listed = [item for item, own in statuses.items() if span.holds(item.at_ms) and status in (None, own)]
        listed = page.of(
            sorted(listed, key=lambda item: (item.at_ms, item.supplier, item.finding), reverse=newest_first)
        )
        found = findings.by_id(transaction, [item.finding for item in listed])
    return [strike_result(found[item.finding], statuses[item]) for item in listed]


def list_standing(
    store: Store, supplier: str | None, fiscal_year: int | None, *, newest_first: bool
) -> Iterator[ReviewedStanding]:
    with store.read() as transaction:
        area, book = registry.load(transaction)
        confirmed, proposed = counted(findings.failures(transaction, supplier))
        tallied = tallies.by_year(transaction, area.calendar)
    times_ms: dict[tuple[int, str], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for index, group in enumerate((confirmed, proposed)):
        for strike in group:
            times_ms[area.calendar.fiscal_year(strike.at_ms), strike.supplier][index].append(strike.at_ms)
    for year in sorted({*tallied, *(year for year, _ in times_ms)}, reverse=newest_first):
        for name in suppliers_in(area, year):
            if supplier in (None, name) and fiscal_year in (None, year):
                yield _standing(
                    area,
                    book.of_year(area.calendar, year),
                    name,
                    year,
                    tallied.get(year, {}).get(name, RequirementTally()),
                    *times_ms[year, name],
                )


def _standing(
    area: Area,
    rules: Rules,
    supplier: str,
    year: int,
    so_far: RequirementTally,
    confirmed_ms: list[int],
    proposed_ms: list[int],
) -> ReviewedStanding:
    calendar, span = area.calendar, area.calendar.fiscal_year_span(year)
    item = standing_of(supplier, year, so_far, sorted(confirmed_ms + proposed_ms), calendar, rules)
    due_ms = standing_of(supplier, year, so_far, confirmed_ms, calendar, rules).suspending_strike_ms

    def in_this_year(days: Iterable[date | None]) -> date | None:
        barring = [day for day in days if day and rules.standing.barred(calendar, day).overlaps(span)]
        return barring[-1] if barring else None

    entries = [entry for _, entry in area.suppliers.terms(supplier)]
    suspended_from = in_this_year(entry.suspended_from for entry in entries)
    ineligible_from = in_this_year(entry.ineligible_from for entry in entries)
    is_barred, is_too_small = bool(suspended_from or ineligible_from), item.eligibility is Eligibility.MISSED
    return ReviewedStanding(
        **standing_result(item, calendar, rules).given(),
        confirmed_strikes=len(confirmed_ms),
        proposed_strikes=len(proposed_ms),
        strikes_to_suspend=rules.standing.strikes_to_suspend,
        sixth_confirmed_at=instant(due_ms),
        calls_for=None if is_barred else "suspension" if due_ms else "ineligibility" if is_too_small else None,
        suspended_from=suspended_from,
        ineligible_from=ineligible_from,
    )
