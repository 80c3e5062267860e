"""Each supplier's requirement summed by month, so that standing need not read a year of obligations."""

from collections import defaultdict
from fractions import Fraction

import sqlalchemy as sa

from compliance.standing import Tally, tally
from reservedesk.store import Store, Transaction, marks, records, registry
from reservedesk.store.marks import Mark
from reservedesk.store.schema import tallies
from tariff.calendar import Calendar
from tariff.instants import ALL_TIME
from tariff.tables import OBLIGATIONS
from telemetry.requirement import Requirements


def bring_up_to_date(store: Store) -> None:
    with store.read() as transaction:
        mark = [registry.revision(transaction), records.last_id(transaction)]
        before = marks.get(transaction, Mark.TALLIED) or [None, 0]
        if mark == before:
            return
        area, book = registry.load(transaction)
        is_whole = mark[0] != before[0]
        spans = records.covered(transaction, OBLIGATIONS, ALL_TIME, after_id=0 if is_whole else before[1])
        months = sorted({month for span in spans for month in area.calendar.months(span)})
        rows = []
        for month in months:
            requirements = Requirements(area, book.rules, records.load(transaction, OBLIGATIONS, month))
            for supplier in area.suppliers:
                hours, total_kw = tally(requirements, supplier, month)
                rows.append(
                    {"month_ms": month.start_ms, "supplier": supplier, "hours": hours, "total_kw": str(total_kw)}
                )
    with store.write() as transaction:
        stale = sa.true() if is_whole else tallies.c.month_ms.in_([month.start_ms for month in months])
        transaction.execute(tallies.delete().where(stale))
        if rows:
            transaction.execute(tallies.insert(), rows)
        marks.put(transaction, Mark.TALLIED, mark)


def by_year(transaction: Transaction, calendar: Calendar) -> dict[int, dict[str, Tally]]:
    """Return October to June of each fiscal year that has obligations, by supplier."""
    years: dict[int, dict[str, Tally]] = defaultdict(dict)
    for row in transaction.execute(sa.select(tallies).order_by(tallies.c.month_ms, tallies.c.supplier)):
        year = calendar.fiscal_year(row.month_ms)
        hours, total_kw = years[year].setdefault(row.supplier, Tally())
        if calendar.eligibility_span(year).holds(row.month_ms):
            years[year][row.supplier] = Tally(hours + row.hours, total_kw + Fraction(row.total_kw))
    return years
