"""A rate study for a person: in the terminal, or as one self-contained HTML page."""

from collections.abc import Sequence
from typing import Any

from reservedesk.reports.html import rendering
from reservedesk.reports.tables import Column, Table
from reservedesk.reports.terminal import Printer
from reservedesk.studies.rates.results import CitedInput, RateStep, RateStudy
from settlement.ratemaking.rates import RATES, UNIT_COSTS
from tariff.calendar import PACIFIC, Calendar

_STEP_COLUMNS: list[Column[RateStep]] = [
    Column("label", "", "label"),
    Column("value", "Derived", "quantity"),
    Column(
        "printed", "The study's, if it differs", "quantity", read=lambda step: step.printed if step.differs else None
    ),
    Column("unit", "Unit"),
    Column("arithmetic", "Arithmetic", "arithmetic"),
    Column("section", "Section"),
]
_SUMMARY_COLUMNS = [column for column in _STEP_COLUMNS if column.key != "arithmetic"]
_INPUT_COLUMNS: list[Column[CitedInput]] = [
    Column("key", "Key"),
    Column("value", "Value", "exact", read=lambda row: _figures(row)),
    Column("source", "Source", "prose"),
]
_ROUNDING = "The study rounds the figures that it prints, so its last digits can differ from what they give."


def print_study(study: RateStudy) -> None:
    printer = Printer()
    printer.say(f"Rates derived from {study.title}", "bold")
    for table in _tables(study):
        printer.table(table)


def as_html(study: RateStudy) -> str:
    return rendering.render(
        "study.html", Calendar.named(PACIFIC), study=study, tables=_tables(study), stylesheet=rendering.stylesheet()
    )


def _tables(study: RateStudy) -> list[Table[Any]]:
    by_key = {step.key: step for step in study.steps}
    return [
        _steps("Unit costs and rates", _SUMMARY_COLUMNS, [by_key[key] for key in (*UNIT_COSTS, *RATES)]),
        _steps("Each step", _STEP_COLUMNS, study.steps),
        _steps("The other generation inputs, for a year", _STEP_COLUMNS, study.other_steps),
        Table("Inputs", _INPUT_COLUMNS, study.inputs),
    ]


def _steps(title: str, columns: Sequence[Column[RateStep]], steps: Sequence[RateStep]) -> Table[RateStep]:
    remark = _ROUNDING if any(step.differs for step in steps) else ""
    return Table(title, columns, steps, remark).without_empty_columns()


def _figures(row: CitedInput) -> str:
    return "; ".join(f"{value:,f}" for value in (row.value if isinstance(row.value, list) else [row.value]))
