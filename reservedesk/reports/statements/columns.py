"""The tables of a statement, as the terminal, the workbook, the printable page and the console all lay them out."""

from typing import Any

from reservedesk.model.statements import Settlement
from reservedesk.reports.tables import Column, Table
from settlement.analysis.bias import LEANING_PERCENT, LEAST_HOURS

Columns = tuple[Column[Any], ...]

CUSTOMER: Column[Any] = Column("customer", "Customer")
PARTY_AND_CHARGE: Columns = (Column("party", "Party"), Column("description", "Charge", "label"))
ARITHMETIC: Column[Any] = Column("arithmetic", "Arithmetic", "arithmetic")
CLAUSE: Column[Any] = Column("clause", "Clause", "clause")
_SPAN: Columns = (Column("start", "From", "minute"), Column("end", "Until", "minute"))
LINES: Columns = (
    *PARTY_AND_CHARGE,
    Column("quantity", "Quantity", "quantity"),
    Column("unit", "Unit"),
    Column("rate", "Rate $", "rate"),
    Column("amount_usd", "Amount", "usd"),
    CLAUSE,
)
_GAPS: Columns = (Column("party", "Party"), *_SPAN, Column("summary", "What is missing", "prose"))
_QUESTIONS: Columns = (Column("text", "Question", "prose"),)
_UNASSESSED: Columns = (
    Column("party", "Party"),
    Column("service", "Service"),
    *_SPAN,
    Column("summary", "Why", "prose"),
)
_DEVIATIONS: Columns = (
    Column("plant", "Plant"),
    Column("tier", "Tier", "exact"),
    *_SPAN,
    Column("deviation_mwh", "MWh", "quantity"),
    Column("waiver_request_due", "Ask for a waiver by"),
    Column("summary", "Why", "prose"),
)
WAIVERS: Columns = (
    Column("id", "Waiver"),
    Column("plant", "Plant"),
    *_SPAN,
    Column("status", "Status", "state"),
    Column("granted_start", "Granted only from", "minute"),
    Column("granted_end", "Granted only until", "minute"),
    Column("request_due", "Request due"),
    Column("late", "Late"),
    Column("decision_due", "Answer due"),
)
PERIOD_FIGURES: Columns = (
    *_SPAN,
    Column("schedule_mw", "Schedule MW", "quantity"),
    Column("metered_mw", "Meter MW", "quantity"),
    Column("deviation_mw", "Deviation MW", "quantity"),
    Column("price_usd_per_mwh", "Index $", "rate"),
    Column("band", "Band"),
    Column("quantity", "Quantity", "quantity"),
    Column("rate", "Rate $", "rate"),
    Column("amount_usd", "Amount $", "quantity"),
)
PERIODS = (*PERIOD_FIGURES, ARITHMETIC, CLAUSE)
BIAS: Columns = (
    Column("plant", "Plant"),
    Column("when", "When"),
    Column("hours", "Hours billed", "quantity"),
    Column("taken_hours", "Hours taken beyond band 1", "quantity"),
    Column("given_hours", "Hours given beyond band 1", "quantity"),
    Column("mean_deviation_mw", "Mean MW", "quantity"),
    Column("net_mwh", "Net MWh", "quantity"),
    Column("leans", "Leans", "state"),
)
BIAS_NOTE = (
    f"Positive is energy taken. A plant leans if it was beyond band 1 on one side for {LEANING_PERCENT}% of the time, "
    f"and {LEAST_HOURS} hours or more. Whether that is a pattern is a person's call (GRSP III.42.c)."
)
SELF_SUPPLY_NOTE = (
    "A half that is self-supplied is billed nothing, so it pays while holding a MW for an hour costs less than the "
    "break-even. Credits for reserve energy and the cost of telemetry are left out."
)
SELF_SUPPLY: Columns = (
    CUSTOMER,
    Column("service", "Half"),
    Column("mean_mw", "Mean MW", "quantity"),
    Column("peak_mw", "Peak MW", "quantity"),
    Column("billed_usd", "Billed now", "usd"),
    Column("buying_usd", "If all bought", "usd"),
    Column("defaulting_usd", "If suspended", "usd"),
    Column("break_even_usd_per_mw_hour", "Break-even $/MW-hour", "quantity"),
    Column("own_cost_usd", "Own cost", "usd"),
    Column("saving_usd", "Saved by self-supply", "usd"),
    Column("large_enough", "Large enough (OR C.7)"),
)


def compared(**labels: str) -> Columns:
    """Each argument is the attribute that holds one side's dollars, and its label."""
    sides: Columns = tuple(Column(key, label, "usd") for key, label in labels.items())
    return *PARTY_AND_CHARGE, *sides, Column("difference_usd", "Difference", "usd")


ADJUSTMENTS = compared(before_usd="Last issued", after_usd="This revision")
BILL = compared(statement_usd="Statement", billed_usd="Billed")
WHAT_IF = compared(actual_usd="Actual", what_if_usd="What if")


def notes(settlement: Settlement) -> dict[str, Table[Any]]:
    """Return the tables that follow a statement's lines, each under the name of its list."""
    return {
        "gaps": Table("Gaps, which are not billed", _GAPS, settlement.gaps),
        "unassessed": Table("Not assessed", _UNASSESSED, settlement.unassessed),
        "persistent_deviations": Table("Persistent deviations", _DEVIATIONS, settlement.persistent_deviations),
        "waivers": Table("Waivers", WAIVERS, settlement.waivers),
        "questions": Table("Questions, to answer before issuing", _QUESTIONS, settlement.questions),
    }
