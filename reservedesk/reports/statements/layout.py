"""The tables of a statement, as the terminal, the workbook, the printable page and the console all lay them out."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal, NamedTuple

from reservedesk.model.results import Json
from settlement.analysis.bias import LEANING_PERCENT, LEAST_HOURS
from tariff.calendar import Calendar

Kind = Literal["text", "prose", "minute", "exact", "quantity", "usd", "state"]


class Cell(NamedTuple):
    key: str
    label: str
    kind: Kind = "text"


class Section(NamedTuple):
    """A list of the statement's JSON."""

    key: str
    title: str
    cells: tuple[Cell, ...]


_PARTY, _CHARGE, _CLAUSE = Cell("party", "Party"), Cell("description", "Charge"), Cell("clause", "Clause", "prose")
_SPAN = (Cell("start", "From", "minute"), Cell("end", "Until", "minute"))
CUSTOMER = Cell("customer", "Customer")
ARITHMETIC = Cell("arithmetic", "Arithmetic", "prose")
LINES = Section(
    "lines",
    "Lines",
    (
        _PARTY,
        _CHARGE,
        Cell("quantity", "Quantity", "quantity"),
        Cell("unit", "Unit"),
        Cell("rate", "Rate $", "quantity"),
        Cell("amount_usd", "Amount", "usd"),
        _CLAUSE,
    ),
)
NOTES = (
    Section("gaps", "Gaps, which are not billed", (_PARTY, *_SPAN, Cell("summary", "What is missing", "prose"))),
    Section(
        "unassessed",
        "Not assessed",
        (_PARTY, Cell("service", "Service"), *_SPAN, Cell("summary", "Why", "prose")),
    ),
    Section(
        "persistent_deviations",
        "Persistent deviations",
        (
            Cell("plant", "Plant"),
            Cell("tier", "Tier", "exact"),
            *_SPAN,
            Cell("deviation_mwh", "MWh", "quantity"),
            Cell("waiver_request_due", "Ask for a waiver by"),
            Cell("summary", "Why", "prose"),
        ),
    ),
    Section(
        "waivers",
        "Waivers",
        (
            Cell("id", "Waiver"),
            Cell("plant", "Plant"),
            *_SPAN,
            Cell("status", "Status", "state"),
            Cell("granted_start", "Granted only from", "minute"),
            Cell("granted_end", "Granted only until", "minute"),
            Cell("request_due", "Request due"),
            Cell("late", "Late"),
            Cell("decision_due", "Answer due"),
        ),
    ),
)
PERIOD_FIGURES = (
    *_SPAN,
    Cell("schedule_mw", "Schedule MW", "quantity"),
    Cell("metered_mw", "Meter MW", "quantity"),
    Cell("deviation_mw", "Deviation MW", "quantity"),
    Cell("price_usd_per_mwh", "Index $", "quantity"),
    Cell("band", "Band"),
    Cell("quantity", "Quantity", "quantity"),
    Cell("rate", "Rate $", "quantity"),
    Cell("amount_usd", "Amount $", "quantity"),
)
PERIODS = (*PERIOD_FIGURES, ARITHMETIC, _CLAUSE)
BIAS = (
    Cell("plant", "Plant"),
    Cell("when", "When"),
    Cell("hours", "Hours billed", "quantity"),
    Cell("taken_hours", "Hours taken beyond band 1", "quantity"),
    Cell("given_hours", "Hours given beyond band 1", "quantity"),
    Cell("mean_deviation_mw", "Mean MW", "quantity"),
    Cell("net_mwh", "Net MWh", "quantity"),
    Cell("leans", "Leans", "state"),
)
BIAS_NOTE = (
    f"Positive is energy taken. A plant leans if it was beyond band 1 on one side for {LEANING_PERCENT}% of the time, "
    f"and {LEAST_HOURS} hours or more. Whether that is a pattern is a person's call (GRSP III.42.c)."
)
SELF_SUPPLY_NOTE = (
    "A half that is self-supplied is billed nothing, so it pays while holding a MW for an hour costs less than the "
    "break-even. Credits for reserve energy and the cost of telemetry are left out."
)
SELF_SUPPLY = (
    CUSTOMER,
    Cell("service", "Half"),
    Cell("mean_mw", "Mean MW", "quantity"),
    Cell("peak_mw", "Peak MW", "quantity"),
    Cell("billed_usd", "Billed now", "usd"),
    Cell("buying_usd", "If all bought", "usd"),
    Cell("defaulting_usd", "If suspended", "usd"),
    Cell("break_even_usd_per_mw_hour", "Break-even $/MW-hour", "quantity"),
    Cell("own_cost_usd", "Own cost", "usd"),
    Cell("saving_usd", "Saved by self-supply", "usd"),
    Cell("large_enough", "Large enough (OR C.7)"),
)


def compared(first: tuple[str, str], second: tuple[str, str]) -> tuple[Cell, ...]:
    """Each side is its name in the JSON, and its label."""
    sides = (Cell(f"{name}_usd", label, "usd") for name, label in (first, second))
    return _PARTY, _CHARGE, *sides, Cell("difference_usd", "Difference", "usd")


_MOMENT = Cell("at", "At", "minute")
PREVIEW = (
    Section(
        "verdicts",
        "Verdicts",
        (
            Cell("supplier", "Supplier"),
            _MOMENT,
            Cell("event", "Event"),
            Cell("before", "Now", "state"),
            Cell("after", "Would be", "state"),
            Cell("lapses", "Decision that lapses"),
            Cell("summary", "Why", "prose"),
        ),
    ),
    Section(
        "strikes",
        "Strikes",
        (Cell("supplier", "Supplier"), _MOMENT, Cell("before", "Now", "state"), Cell("after", "Would be", "state")),
    ),
    Section(
        "standing",
        "Standing",
        (
            Cell("supplier", "Supplier"),
            Cell("fiscal_year", "FY"),
            Cell("before", "Now", "prose"),
            Cell("after", "Would be", "prose"),
        ),
    ),
    Section(
        "statements",
        "Statements",
        (
            Cell("month", "Month"),
            CUSTOMER,
            Cell("before_usd", "Now", "usd"),
            Cell("after_usd", "Would be", "usd"),
            Cell("difference_usd", "Difference", "usd"),
            Cell("gaps_before", "Gaps now", "exact"),
            Cell("gaps_after", "Gaps then", "exact"),
            Cell("issued_revision", "Revision issued", "exact"),
        ),
    ),
    Section("lines", "Dollars", (Cell("month", "Month"), *compared(("before", "Now"), ("after", "Would be")))),
)


ADJUSTMENTS = compared(("before", "Last issued"), ("after", "This revision"))
BILL = compared(("statement", "Statement"), ("billed", "Billed"))
WHAT_IF = compared(("actual", "Actual"), ("what_if", "What if"))


def status_text(heading: Json) -> str:
    if heading["status"] == "issued":
        return f"Revision {heading['revision']}, issued by {heading['issued_by']}"
    return f"Draft of revision {heading['revision']}" if heading.get("revision", 1) > 1 else "Draft"


def against_text(check: Json) -> str:
    """Say whose bill was checked, and against what."""
    basis = f"revision {check['revision']}" if check["revision"] else "today's records"
    return f"bill of {', '.join(check['customers'])}, against {basis}"


def minute_text(calendar: Calendar, instant: str) -> str:
    return f"{datetime.fromisoformat(instant).astimezone(calendar.zone):%Y-%m-%d %H:%M %Z}"


def periods_of(statement: Json) -> Iterator[Json]:
    for line in statement["lines"]:
        about = {key: line[key] for key in ("line", "customer", "party", "charge", "description", "unit")}
        yield from (about | period for period in line.get("periods", ()))


def awaiting_rescore(preview: Json) -> str | None:
    if not (number := preview["awaiting_rescore"]):
        return None
    were = "finding in this time was" if number == 1 else "findings in this time were"
    return f"{number:,} {were} decided under earlier rules, and cannot move until `reservedesk rescore` is run."
