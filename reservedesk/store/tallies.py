"""Each supplier's requirement summed by month, so that standing need not read a year of obligations."""

from collections import defaultdict
from fractions import Fraction

import sqlalchemy as sa

from compliance.standing import RequirementTally, tally
from reservedesk.store import Store, Transaction, marks
from reservedesk.store.database.schema import tallies
from reservedesk.store.marks import Mark
from reservedesk.store.records import registry, table_rows
from tariff.calendar import Calendar
from tariff.instants import ALL_TIME, Span, hour_start, merged
from tariff.records.tables import OBLIGATIONS
from telemetry.dispatch.requirement import Requirements


def bring_up_to_date(store: Store, as_of_ms: int) -> None:
    """Only the hours that have passed are tallied."""
    passed = Span(ALL_TIME.start_ms, hour_start(as_of_ms))
    with store.read() as transaction:
        mark = [registry.revision(transaction), table_rows.last_id(transaction), passed.end_ms]
        before = marks.get(transaction, Mark.TALLIED) or [None, 0, 0]
        if mark == before:
            return
        area, book = registry.load(transaction)
        is_whole, keep_ms = mark[0] != before[0], book.rules.requirement.keep_ms
        changed = table_rows.covered(transaction, OBLIGATIONS, ALL_TIME, after_id=0 if is_whole else before[1])
        # A customer's last row is kept for later hours, and more hours have passed.
        later = [Span(span.end_ms, span.end_ms + keep_ms) for span in changed] + [Span(before[2], passed.end_ms)]
        spans = [
            *changed,
            *(
                part
                for span in merged(map(passed.within, later))
                for part in table_rows.covered(transaction, OBLIGATIONS, span)
            ),
        ]
        months = sorted({month for span in spans for month in area.calendar.months(span)})
        rows = []
        for month in months:
            obligations = table_rows.obligations(transaction, month, book.rules) if month.overlaps(passed) else ()
            requirements = Requirements(area, book.rules, obligations)
            for supplier in area.suppliers:
                own = tally(requirements, supplier, month.within(passed))
                rows.append(
                    own._asdict() | {"month_ms": month.start_ms, "supplier": supplier, "total_kw": str(own.total_kw)}
                )
    with store.write() as transaction:
        stale = sa.true() if is_whole else tallies.c.month_ms.in_([month.start_ms for month in months])
        transaction.execute(tallies.delete().where(stale))
        if rows:
            transaction.execute(tallies.insert(), rows)
        marks.put(transaction, Mark.TALLIED, mark)


def by_year(transaction: Transaction, calendar: Calendar) -> dict[int, dict[str, RequirementTally]]:
    """Return October to June of each fiscal year that has obligations, by supplier."""
    years: dict[int, dict[str, RequirementTally]] = defaultdict(dict)
    for row in transaction.execute(sa.select(tallies).order_by(tallies.c.month_ms, tallies.c.supplier)):
        year = calendar.fiscal_year(row.month_ms)
        hours, total_kw, kept_hours = years[year].setdefault(row.supplier, RequirementTally())
        if calendar.eligibility_span(year).holds(row.month_ms):
            years[year][row.supplier] = RequirementTally(
                hours + row.hours, total_kw + Fraction(row.total_kw), kept_hours + row.kept_hours
            )
    return years
