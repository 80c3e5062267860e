"""Strikes and standing as compliance staff have left them. `score`, which has no reviewer, counts every proposal."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

from compliance.review import Decision
from compliance.standing import Eligibility, Failure, RequirementTally, standing_of, strikes, suppliers_in
from reservedesk.model.results import Json
from reservedesk.reports.scoring import documents
from reservedesk.reports.scoring.findings import Finding
from reservedesk.store import Store, Transaction, tallies
from reservedesk.store.records import registry
from reservedesk.store.results import findings
from tariff.calendar import Calendar
from tariff.instants import Span, iso, iso_or_none
from tariff.parties import Area
from tariff.rulebook import Rules

PROPOSED = "proposed"


def counted(failures: list[tuple[Failure, Decision | None]]) -> tuple[list[Failure], list[Failure]]:
    """Return the confirmed strikes and the proposed ones. A run that has a confirmed strike proposes no other."""
    confirmed = strikes(failure for failure, decision in failures if decision is Decision.CONFIRMED)
    settled = {(strike.supplier, strike.run) for strike in confirmed if strike.run}
    return confirmed, strikes(
        item for item, decision in failures if decision is None and (item.supplier, item.run) not in settled
    )


def confirmed_in_year(transaction: Transaction, calendar: Calendar, finding: Finding) -> int:
    year = calendar.fiscal_year_span(calendar.fiscal_year(finding.span.start_ms))
    confirmed, _ = counted(findings.failures(transaction, finding.party))
    return sum(year.holds(strike.at_ms) for strike in confirmed)


def strike_documents(
    store: Store, span: Span, supplier: str | None, *, status: str | None, page: slice, newest_first: bool
) -> list[Json]:
    with store.read() as transaction:
        # All of them, since a failure before the span can be the strike for a run that reaches into it.
        failures = findings.failures(transaction, supplier)
        confirmed, proposed = counted(failures)
        listed = [(item, str(Decision.CONFIRMED)) for item in confirmed] + [(item, PROPOSED) for item in proposed]
        listed += [
            (item, str(decision)) for item, decision in failures if decision in (Decision.EXCUSED, Decision.RESCINDED)
        ]
        listed = [(item, state) for item, state in listed if span.holds(item.at_ms) and status in (None, state)]
        listed.sort(key=lambda pair: (pair[0].at_ms, pair[0].supplier, pair[0].finding), reverse=newest_first)
        shown = findings.documents(transaction, [item.finding for item, _ in listed[page]])
    return [
        {"supplier": item.supplier, "at": iso(item.at_ms), "status": state}
        | {key: shown[item.finding].get(key) for key in ("causes", "event", "finding", "clause", "summary")}
        for item, state in listed[page]
    ]


def standing_documents(
    store: Store, supplier: str | None, fiscal_year: int | None, *, newest_first: bool
) -> Iterator[Json]:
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
                    book.rules,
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
) -> Json:
    calendar, span = area.calendar, area.calendar.fiscal_year_span(year)
    item = standing_of(supplier, year, so_far, sorted(confirmed_ms + proposed_ms), calendar, rules)
    due_ms = standing_of(supplier, year, so_far, confirmed_ms, calendar, rules).suspending_strike_ms
    bars: Json = {"suspended_from": None, "ineligible_from": None}
    for (_, entry), field in product(area.suppliers.terms(supplier), bars):
        if (day := getattr(entry, field)) and rules.standing.barred(calendar, day).overlaps(span):
            bars[field] = str(day)
    calls_for = "suspension" if due_ms else "ineligibility" if item.eligibility is Eligibility.MISSED else None
    return documents.standing(item, calendar, rules) | {
        "confirmed_strikes": len(confirmed_ms),
        "proposed_strikes": len(proposed_ms),
        "strikes_to_suspend": rules.standing.strikes_to_suspend,
        "sixth_confirmed_at": iso_or_none(due_ms),
        "calls_for": None if any(bars.values()) else calls_for,
        **bars,
    }
