"""Statements, and comparisons of them, as tables for a person."""

from collections.abc import Sequence

from reservedesk.model.statements import Settlement
from reservedesk.reports.statements import columns
from reservedesk.reports.statements.analysis import BiasResult, SelfSupplyCost, WhatIf
from reservedesk.reports.statements.comparison import BillCheck
from reservedesk.reports.tables import Table, local_time
from reservedesk.reports.terminal import Printer
from settlement.lines import dollars

_MOST_NOTES = 12


def print_settlement(whole: Settlement) -> None:
    printer, hours = Printer(whole.timezone), whole.load_hours
    printer.say(f"{whole.area}, {whole.month}: settled under {whole.rates}", "bold")
    printer.say(f"{hours.heavy} heavy and {hours.light} light load hours. Positive is owed; negative is a credit.")
    for statement in whole.by_customer():
        _statement(printer, statement)
    if len(whole.statements) != 1:
        gaps = "" if whole.complete else f", with {len(whole.gaps):,} gap{'s' * (len(whole.gaps) > 1)}"
        printer.say(f"\n{len(whole.statements):,} statements: {dollars(whole.total_usd)} in all{gaps}", "bold")


def _statement(printer: Printer, statement: Settlement) -> None:
    (heading,) = statement.statements
    state = heading.status_text + ("" if heading.complete else ", incomplete")
    printer.say()
    printer.rule(f"{heading.customer}: {dollars(heading.total_usd)} ({state})")
    if heading.reason:
        printer.say(f"Reason: {heading.reason}")
    printer.table(Table("", columns.LINES, statement.lines))
    if heading.adjustment_usd is not None:
        title = f"Adjustment to revision {heading.revision - 1}: {dollars(heading.adjustment_usd)}"
        printer.table(Table(title, columns.ADJUSTMENTS, heading.adjustments))
    for table in columns.notes(statement).values():
        printer.table(table, _MOST_NOTES)
    for line in (line for line in statement.lines if line.periods is not None):
        printer.say(f"\n{line.party}, {line.description}: {line.arithmetic}", "bold")
        for period in line.periods or ():
            start = local_time(period.start, printer.calendar, "minute")
            printer.say(f"  {start}  {period.amount_usd:>18,f}  {period.arithmetic} ({period.clause})")


def print_self_supply(halves: Sequence[SelfSupplyCost]) -> None:
    Printer().table(Table("", columns.SELF_SUPPLY, halves, columns.SELF_SUPPLY_NOTE))


def print_bias(rows: Sequence[BiasResult]) -> None:
    Printer().table(Table("", columns.BIAS, rows, columns.BIAS_NOTE))


def print_bill_check(check: BillCheck) -> None:
    _comparison(check, f"the {check.subject}. A positive difference was overbilled", columns.BILL)


def print_what_if(found: WhatIf) -> None:
    _comparison(found, f"supposing that {' and '.join(found.supposing)}", columns.WHAT_IF, found.cautions)


def _comparison(found: BillCheck | WhatIf, title: str, shown: columns.Columns, cautions: Sequence[str] = ()) -> None:
    printer = Printer(found.timezone)
    printer.say(f"{found.area}, {found.month}: {title}", "bold")
    if not found.complete:
        printer.say("The statement has gaps, which it does not bill. `reservedesk settle` lists them.", "yellow")
    for caution in cautions:
        printer.say(caution, "yellow")
    printer.table(Table("", shown, found.differences))
    if not found.differences:
        printer.say("No line differs.")
    totals = (f"{column.label}: {dollars(column.value(found))}" for column in shown if column.kind == "usd")
    printer.say("; ".join(totals), "bold")
