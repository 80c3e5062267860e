"""Columns and words that the terminal, the printable report and the console share."""

from compliance.review import Action
from reservedesk.model.findings import DeploymentResult, EnergyResult, FindingResult
from reservedesk.reports.scoring.report import StandingResult, Strike
from reservedesk.reports.scoring.revisions import ReviewResult
from reservedesk.reports.tables import Column

BUTTONS = {
    Action.CONFIRM: "Confirm strike",
    Action.EXCUSE: "Excuse",
    Action.PASS: "Decide: pass",
    Action.FAIL: "Decide: strike",
    Action.RESCIND: "Rescind strike",
    Action.ANSWER: "Answer the dispute",
}
DONE = {
    Action.CONFIRM: "confirmed the strike",
    Action.EXCUSE: "excused it",
    Action.RESCIND: "rescinded the strike",
    Action.PASS: "decided it is a pass",
    Action.FAIL: "decided it is a strike",
    Action.DISPUTE: "disputed it",
    Action.ANSWER: "answered the dispute",
    Action.PENALTY: "passed on a penalty",
    Action.CORRECT_PENALTY: "corrected a penalty",
    Action.WITHDRAW_PENALTY: "withdrew a penalty",
}
"""What a person did, to follow their name."""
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
