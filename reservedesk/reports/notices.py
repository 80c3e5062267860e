"""The notices that a supplier is owed: of a strike, a suspension, and the energy it delivered (OR C.14-15, E.8)."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from reservedesk.reports.scoring.findings import BILLED, GAP, Finding, FindingKind
from reservedesk.reports.zones import zoned
from tariff.instants import Span
from tariff.parties import Area


@dataclass(frozen=True)
class Notice:
    """The id comes from what is notified, so that no notice is made twice."""

    id: str
    kind: str
    supplier: str
    subject: str
    body: str
    finding: str | None = None


def _notice(
    area: Area, kind: str, supplier: str, key: str, subject: str, *paragraphs: str, finding: str | None = None
) -> Notice:
    name = hashlib.sha256(f"{kind}/{supplier}/{key}".encode()).hexdigest()[:16]
    opening = f"To {area.suppliers.latest(supplier).name or supplier}:"
    closing = f"Clauses are those of the Operating Reserves business practice.\n{area.settings.name}"
    return Notice(name, kind, supplier, subject, "\n\n".join((opening, *paragraphs, closing)), finding)


def strike(
    area: Area, finding: Finding, *, reason: str, confirmed: int, limit: int, entry: int, rescinded: bool
) -> Notice:
    when, year = area.calendar.text(finding.span.start_ms), area.calendar.fiscal_year(finding.span.start_ms)
    run = finding.document.get("run")
    what = (
        f"the event {event}, signalled at {when}"
        if (event := finding.document.get("event"))
        else f"the hour from {when}"
    )
    return _notice(
        area,
        "rescission" if rescinded else "strike",
        finding.party,
        f"{finding.id}/{entry}",
        f"Strike {'rescinded' if rescinded else 'notice'}: {finding.party}, {when}",
        f"The strike for {what} is rescinded." if rescinded else f"This is notice under C.14 of a strike for {what}.",
        f"Finding {finding.id}: {zoned(finding.document['summary'], finding.document, area.calendar)}.",
        f"The reviewer's reason: {reason}",
        *([f"Events that overlap {run} give one strike at most between them."] if run not in (None, event) else []),
        f"You have {confirmed} confirmed in fiscal year {year}; {limit} call for suspension (C.12). "
        "You can see the evidence, and dispute the finding, in the console.",
        finding=finding.id,
    )


def suspension(
    area: Area, supplier: str, *, day: date, span: Span, ineligible: bool, reason: str, entry: int
) -> Notice:
    kind, state, clause = (
        ("ineligibility", "no longer eligible to supply", "C.7.c")
        if ineligible
        else ("suspension", "suspended from supplying", "C.12 and C.15")
    )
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
    if line.kind is not FindingKind.RESERVE_ENERGY:
        return
    delivered: dict[str, str] = line.document.get("delivered_mwh", {}) if line.verdict == GAP else {}
    if line.verdict == BILLED and line.party in area.suppliers:
        delivered = {line.party: line.document["mwh"].removeprefix("-")}
    when = area.calendar.text(line.span.start_ms)
    for supplier, mwh in delivered.items():
        yield _notice(
            area,
            "delivery",
            supplier,
            f"{line.span.start_ms}/{mwh}",
            f"Reserve energy delivered: {supplier}, hour from {when}",
            f"This is notice under E.8 that you delivered {mwh} MWh of reserve energy in the hour from {when}.",
            "It replaces any earlier notice for that hour. The credit is in the console once the hour has a price.",
            finding=line.id if line.party == supplier else None,
        )
