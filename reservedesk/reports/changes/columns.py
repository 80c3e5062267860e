"""The tables of a preview and of a rescoring, for the terminal and the console."""

from collections.abc import Iterator
from typing import Any

from reservedesk.reports.changes.results import Preview, Rescoring, Written
from reservedesk.reports.statements.columns import CUSTOMER, Columns, compared
from reservedesk.reports.tables import Column, Table
from tariff.wording import short_list

_MONTH: Column[Any] = Column("month", "Month")
_WHO_AND_WHEN: Columns = (Column("supplier", "Supplier"), Column("at", "At", "minute"))
_DIFFERENCE: Column[Any] = Column("difference_usd", "Difference", "usd")
CHANGES: Columns = (
    Column("revision", "Change", "exact"),
    Column("at", "When", "minute"),
    Column("by", "Who"),
    Column("summary", "What", "prose"),
    Column("files", "Files", "label", read=lambda row: short_list(row.files, 3) or None),
    Column("reason", "Reason", "prose"),
    Column("withdrawn_by", "Withdrawn by", "exact"),
)


def _verdicts(before: str, after: str, *more: Column[Any]) -> Columns:
    return (
        *_WHO_AND_WHEN,
        Column("event", "Event"),
        Column("before", before, "state"),
        Column("after", after, "state"),
        Column("lapses", "Decision that lapses"),
        *more,
        Column("summary", "Why", "prose"),
    )


def of_written(written: Written, before: str = "Now", after: str = "Would be") -> dict[str, Table[Any]]:
    """Return the tables of settings and of rows, where they have any."""
    sides: Columns = (
        Column("before", before, "label"),
        Column("after", after, "label", read=lambda row: "withdrawn" if row.after is None else row.after or "listed"),
    )
    unlisted = sum(rows.added + rows.revised + rows.withdrawn for rows in written.tables.values())
    unlisted -= len(written.settings) + len(written.rows)
    remark = f"{unlisted:,} more are not listed." if unlisted > 0 else ""
    what: Column[Any] = Column("what", "What", "label")
    tables: dict[str, Table[Any]] = {
        "settings": Table("Settings and entries", (what, *sides), written.settings, "" if written.rows else remark),
        "rows": Table("Rows", (Column("table", "Table"), what, *sides), written.rows, remark),
    }
    return {name: table for name, table in tables.items() if table.rows}


def of_preview(preview: Preview) -> dict[str, Table[Any]]:
    """Return the tables that have rows, each under the name of its list of consequences."""
    strikes: Columns = (*_WHO_AND_WHEN, Column("before", "Now", "state"), Column("after", "Would be", "state"))
    standing: Columns = (
        Column("supplier", "Supplier"),
        Column("fiscal_year", "FY"),
        Column("before", "Now", "prose"),
        Column("after", "Would be", "prose"),
    )
    statements: Columns = (
        _MONTH,
        CUSTOMER,
        Column("before_usd", "Now", "usd"),
        Column("after_usd", "Would be", "usd"),
        _DIFFERENCE,
        Column("gaps_before", "Gaps now", "exact"),
        Column("gaps_after", "Gaps then", "exact"),
        Column("issued_revision", "Revision issued", "exact"),
    )
    tables: dict[str, Table[Any]] = {
        "verdicts": Table("Verdicts", _verdicts("Now", "Would be"), preview.verdicts),
        "strikes": Table("Strikes", strikes, preview.strikes),
        "standing": Table("Standing", standing, preview.standing),
        "statements": Table("Statements", statements, preview.statements),
        "lines": Table("Dollars", (_MONTH, *compared(before_usd="Now", after_usd="Would be")), preview.lines),
    }
    return {name: table for name, table in tables.items() if table.rows}


def remarks(preview: Preview) -> Iterator[str]:
    """Yield what a preview has to say besides its tables."""
    if number := preview.refigured:
        keeps = "finding would keep its verdict" if number == 1 else "findings would keep their verdicts"
        yield f"{number:,} {keeps}, with other figures."
    elif not of_preview(preview):
        yield "No verdict, strike, standing or statement would change."
    if number := preview.awaiting_rescore:
        were = "finding in this time was" if number == 1 else "findings in this time were"
        yield f"{number:,} {were} decided under earlier rules, and cannot move until `reservedesk rescore` is run."
    yield from (f"This notice would go to the supplier: {subject}." for subject in preview.notices)


def of_rescoring(done: Rescoring) -> list[Table[Any]]:
    """Return the tables that have rows."""
    verdicts = _verdicts("Before", "After", Column("queue", "In the queue as"))
    energy: Columns = (
        Column("hour", "Hour from", "minute"),
        Column("party", "Party"),
        Column("before_usd", "Before", "usd"),
        Column("after_usd", "After", "usd"),
        _DIFFERENCE,
    )
    drafts: Columns = (
        _MONTH,
        CUSTOMER,
        Column("revision", "Draft revision", "exact"),
        Column("total_usd", "Total", "usd"),
        Column("adjustment_usd", "Adjustment", "usd"),
        Column("gaps", "Gaps", "exact"),
    )
    tables: list[Table[Any]] = [
        Table("Verdicts that move, and findings that need a person", verdicts, done.verdicts),
        Table("Reserve energy that moves", energy, done.reserve_energy),
        Table("Issued statements that stay as they are, and now have a draft", drafts, done.statements),
    ]
    return [table for table in tables if table.rows]
