"""The notices that a supplier is owed: of a strike, a suspension, and the energy it delivered (OR C.14-15, E.8)."""

import hashlib
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from reservedesk.model.findings import BILLED, GAP, EnergyGap, EnergyResult, Finding
from reservedesk.model.notices import Notice, NoticeKind
from reservedesk.reports.zones import zoned
from tariff.instants import Span
from tariff.parties.area import Area


def _notice(
    area: Area, kind: NoticeKind, supplier: str, key: str, subject: str, *paragraphs: str, finding: str | None = None
) -> Notice:
    name = hashlib.sha256(f"{kind}/{supplier}/{key}".encode()).hexdigest()[:16]
    opening = f"To {area.suppliers.latest(supplier).name or supplier}:"
    closing = f"Clauses are those of the Operating Reserves business practice.\n{area.settings.name}"
    return Notice(name, kind, supplier, subject, "\n\n".join((opening, *paragraphs, closing)), finding)


def strike(
    area: Area, finding: Finding, *, reason: str, confirmed: int, limit: int, entry: int, rescinded: bool
) -> Notice:
    when, year = area.calendar.text(finding.span.start_ms), area.calendar.fiscal_year(finding.span.start_ms)
    event, run = finding.event, finding.run
    what = f"the event {event}, signalled at {when}" if event else f"the hour from {when}"
    return _notice(
        area,
        "rescission" if rescinded else "strike",
        finding.party,
        f"{finding.id}/{entry}",
        f"Strike {'rescinded' if rescinded else 'notice'}: {finding.party}, {when}",
        f"The strike for {what} is rescinded." if rescinded else f"This is notice under C.14 of a strike for {what}.",
        f"Finding {finding.id}: {zoned(finding.result.summary, finding.result, area.calendar)}.",
        f"The reviewer's reason: {reason}",
        *([f"Events that overlap {run} give one strike at most between them."] if run not in (None, event) else []),
        f"You have {confirmed} confirmed in fiscal year {year}; {limit} call for suspension (C.12). "
        "You can see the evidence, and dispute the finding, in the console.",
        finding=finding.id,
    )


def suspension(
    area: Area, supplier: str, *, day: date, span: Span, ineligible: bool, reason: str, entry: int
) -> Notice:
    kind: NoticeKind = "ineligibility" if ineligible else "suspension"
    state = "no longer eligible to supply" if ineligible else "suspended from supplying"
    clause = "C.7.c" if ineligible else "C.12 and C.15"
    return _notice(
        area,
        kind,
        supplier,
        f"{day}/{entry}",
        f"Notice of {kind}: {supplier}, from {day}",
        f"This is notice under {clause} that you are {state} Operating Reserves "
        f"from {area.calendar.text(span.start_ms)} to the election period's end, {area.calendar.text(span.end_ms)}.",
        f"The reason: {reason}",
        "The default provider supplies your customers' reserves for that time (B.3.c.vii).",
    )


def deliveries(area: Area, line: Finding) -> Iterator[Notice]:
    """An hour with no price yet still gets its notice, and a revised figure gets another."""
    delivered: dict[str, Decimal] = {}
    if isinstance(line.result, EnergyGap) and line.verdict == GAP:
        delivered = line.result.delivered_mwh
    elif isinstance(line.result, EnergyResult) and line.verdict == BILLED and line.party in area.suppliers:
        delivered = {line.party: abs(line.result.mwh)}
    when = area.calendar.text(line.span.start_ms)
    for supplier, mwh in delivered.items():
        yield _notice(
            area,
            "delivery",
            supplier,
            f"{line.span.start_ms}/{mwh:f}",
            f"Reserve energy delivered: {supplier}, hour from {when}",
            f"This is notice under E.8 that you delivered {mwh:f} MWh of reserve energy in the hour from {when}.",
            "It replaces any earlier notice for that hour. The credit is in the console once the hour has a price.",
            finding=line.id if line.party == supplier else None,
        )
