"""Columns that the terminal, the printable report and the console share."""

from reservedesk.model.findings import DeploymentResult, EnergyResult, FindingResult
from reservedesk.reports.scoring.report import StandingResult, Strike
from reservedesk.reports.scoring.revisions import ReviewResult
from reservedesk.reports.tables import Column

STRIKES: list[Column[Strike]] = [
    Column("at", "Dated", "time"),
    Column("supplier", "Supplier"),
    Column("event", "For", read=lambda strike: strike.event or "hour"),
    Column("causes", "Causes", "words"),
]
STANDING: list[Column[StandingResult]] = [
    Column("supplier", "Supplier"),
    Column("fiscal_year", "FY"),
    Column("strikes", "Strikes", "count"),
    Column("average_requirement_mw", "Mean MW\nOct-Jun", "fine_mw"),
    Column("needed_average_mw", "Mean MW\nstill needed", "fine_mw"),
    Column("eligibility", "Eligibility", "words"),
]
REVIEWS: list[Column[ReviewResult]] = [
    Column("at", "When", "time"),
    Column("action", "Action", "words"),
    Column("by", "By"),
    Column("reason", "Reason", "prose"),
    Column("amount_usd", "Penalty", "usd"),
]


def subject(result: FindingResult) -> str:
    """Name what a verdict is about: its event, or else an hour."""
    return result.event if isinstance(result, DeploymentResult) else "hour"


def energy_reason(line: EnergyResult) -> str:
    return f"{line.explanation} ({line.clause})"
