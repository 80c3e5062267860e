"""Each supplier's requirement summed by month, so that standing need not read a year of obligations."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import sqlalchemy as sa

from compliance.standing import RequirementTally, tally
from reservedesk.store import Store, Transaction, marks
from reservedesk.store.database import bulk
from reservedesk.store.database.schema import tallies
from reservedesk.store.marks import Mark
from reservedesk.store.records import registry, table_rows
from tariff.calendar import Calendar
from tariff.instants import ALL_TIME, Span, hour_start, merged
from tariff.records.tables import OBLIGATIONS
from telemetry.dispatch.requirement import Requirements


def bring_up_to_date(store: Store, as_of_ms: int) -> None:
    for _ in catching_up(store, as_of_ms):
        pass


def catching_up(store: Store, as_of_ms: int) -> Iterator[None]:
    """Tally again each month that may have changed since the last call. Only hours that have passed are tallied.

    This yields after each short step, with no transaction open, so that its caller can do more pressing work.
    """
    passed = Span(ALL_TIME.start_ms, hour_start(as_of_ms))
    with store.read() as transaction:
        revision = registry.requirements_revision(transaction)
        mark = [revision, table_rows.last_settled(transaction), passed.end_ms, table_rows.version(transaction)]
        before = marks.get(transaction, Mark.TALLIED) or [None, 0, 0]
        if mark == before:
            return
        tallied_revision, settled, tallied_until_ms, *_ = before
        area, book = registry.load(transaction)
        area_changed = revision != tallied_revision
        changed = table_rows.covered(transaction, OBLIGATIONS, ALL_TIME, after_revision=0 if area_changed else settled)
        # A customer's last obligation also stands for the hours after it, until it has another.
        following = [Span(span.end_ms, span.end_ms + book.widest.requirement.keep_ms) for span in changed]
        for span in merged(map(passed.within, [*following, Span(tallied_until_ms, passed.end_ms)])):
            changed += table_rows.covered(transaction, OBLIGATIONS, span)
        months = sorted({month for span in changed for month in area.calendar.months(span)})
    rows = []
    for month in months:
        part = month.within(passed)
        with store.read() as transaction:
            obligations = table_rows.obligations(transaction, part, book.widest) if part.duration_ms else ()
            is_on_record = bool(table_rows.covered(transaction, OBLIGATIONS, month, superseded=False))
        requirements = Requirements(area, book, obligations)
        for supplier in area.suppliers if is_on_record else ():
            summed = tally(requirements, supplier, part)
            key = {"month_ms": month.start_ms, "supplier": supplier}
            rows.append(key | summed._asdict() | {"total_kw": str(summed.total_kw)})
            yield
    with store.write() as transaction:
        stale = sa.true() if area_changed else tallies.c.month_ms.in_([month.start_ms for month in months])
        transaction.execute(tallies.delete().where(stale))
        bulk.insert(transaction, tallies, rows)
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
