"""A month's statements as they are published, and as the store keeps those that were issued.

A positive amount is owed by the party, and a negative one is a credit.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Literal, Protocol, TypeVar

from pydantic import Field

from reservedesk.model.charts import Chart
from reservedesk.model.frames import frame_of
from reservedesk.model.results import Amount, Instant, Result
from settlement.lines import Charge, dollars
from tariff.errors import refuse
from tariff.records.rows import WaiverStatus

if TYPE_CHECKING:
    import polars as pl

NO_DOLLARS = Decimal("0.00")
_LISTS = ("lines", "gaps", "unassessed", "persistent_deviations", "waivers", "questions")


class LinePeriod(Result):
    """One period's part of a line. Nothing here is rounded to the cent: only the line's total is."""

    start: Instant
    end: Instant
    schedule_mw: float | None
    metered_mw: float | None
    deviation_mw: float | None
    price_usd_per_mwh: Amount | None
    band: str | None
    quantity: Amount
    rate: Amount
    amount_usd: Amount
    clause: str
    arithmetic: str


class StatementLine(Result):
    """One charge to one party. `rate` is null where it differs between the periods, which come only if asked for."""

    line: str
    customer: str
    party: str
    charge: Charge
    description: str
    quantity: Amount
    unit: str
    rate: Amount | None
    amount_usd: Amount
    clause: str
    arithmetic: str
    periods: list[LinePeriod] | None = None


class PeriodOfLine(LinePeriod):
    """A period, with the line that it belongs to."""

    line: str
    customer: str
    party: str
    charge: Charge
    description: str
    unit: str


class StatementGap(Result):
    """Time that is not billed, because a record that a charge needs is missing."""

    customer: str
    party: str
    start: Instant
    end: Instant
    missing: str
    summary: str


class Unassessed(StatementGap):
    """Time in which one service could not be assessed. It does not make the statement incomplete."""

    service: str


class StatementQuestion(Result):
    """Something in a table that looks like a slip of the hand, and that bears on a customer's draft."""

    customer: str
    table: str
    start: Instant
    end: Instant
    text: str


class PersistentDeviation(Result):
    """A run of periods that reached a tier of the persistent deviation penalty (GRSP III.42)."""

    customer: str
    plant: str
    tier: int
    start: Instant
    end: Instant
    deviation_mwh: Amount
    waiver_request_due: date
    clause: str
    summary: str


class WaiverResult(Result):
    """A request to waive a persistent deviation penalty, with its deadlines and any answer (GI D.4-6)."""

    id: str
    plant: str
    start: Instant
    end: Instant
    requested_at: Instant
    reason: str
    status: WaiverStatus
    decided_at: Instant | None
    decision: str | None
    granted_start: Instant | None
    granted_end: Instant | None
    customer: str
    request_due: date
    late: bool
    decision_due: date | None
    overdue: bool = False


class PlantChart(Chart):
    """A chart of one plant's month."""

    customer: str
    party: str


class PartyCharge(Result):
    """A charge on which two sets of lines disagree. Its amount is null in a set that has no such line."""

    customer: str
    party: str
    charge: str
    description: str


class Adjustment(PartyCharge):
    """How a charge differs from the revision before."""

    before_usd: Amount | None
    after_usd: Amount | None
    difference_usd: Amount


class StatementHeading(Result):
    """One customer's total and status. A statement from a folder has no revision, since nothing there is issued."""

    customer: str
    status: Literal["draft", "issued"]
    total_usd: Amount
    complete: bool
    gaps: int
    digest: str
    month: str | None = None
    revision: int = 1
    adjustment_usd: Amount | None = None
    adjustments: list[Adjustment] = []
    issued_at: Instant | None = None
    issued_by: str | None = None
    issued_as: str | None = None
    """The customer's id when this was issued, if it has been renamed since."""
    reason: str | None = None

    @property
    def needs_reason(self) -> bool:
        return self.revision > 1 or not self.complete

    @property
    def status_text(self) -> str:
        if self.status == "issued":
            return f"Revision {self.revision}, issued by {self.issued_by}"
        return f"Draft of revision {self.revision}" if self.revision > 1 else "Draft"


class LoadHours(Result):
    """How many of the month's hours are heavy load hours, and how many light."""

    heavy: int
    light: int


class Settlement(Result):
    """A month's statements: a heading for each customer, and all their lines. It is not `complete` if it has gaps."""

    area: str
    timezone: str
    rates: str
    month: str
    start: Instant
    end: Instant
    load_hours: LoadHours
    complete: bool
    total_usd: Amount
    statements: list[StatementHeading]
    lines: list[StatementLine]
    gaps: list[StatementGap]
    unassessed: list[Unassessed]
    persistent_deviations: list[PersistentDeviation]
    waivers: list[WaiverResult]
    questions: list[StatementQuestion] = []
    charts: list[PlantChart] | None = None
    warnings: list[str] = Field(default=[], exclude=True)

    @property
    def has_periods(self) -> bool:
        return self.charts is not None

    def periods(self) -> Iterator[PeriodOfLine]:
        """Yield the periods of every line, if they were asked for."""
        for line in self.lines:
            about = {name: getattr(line, name) for name in PeriodOfLine.model_fields.keys() - LinePeriod.model_fields}
            yield from (PeriodOfLine(**period.given(), **about) for period in line.periods or ())

    def by_customer(self) -> Iterator["Settlement"]:
        """Yield each customer's statement, in the same shape as the whole."""
        lists = [*_LISTS, *["charts"] * self.has_periods]
        grouped = {name: grouped_by_customer(getattr(self, name)) for name in lists}
        for heading in self.statements:
            own = {name: items[heading.customer] for name, items in grouped.items()}
            yield self.replace(statements=[heading], complete=heading.complete, total_usd=heading.total_usd, **own)

    def table(self, name: str) -> "pl.DataFrame":
        """Return one of its lists, or `periods`, as a polars table."""
        if name == "periods" and not self.has_periods:
            raise refuse("name", "these lines have no periods; settle with periods=True")
        return frame_of(
            name,
            statements=(StatementHeading, self.statements),
            lines=(StatementLine, self.lines),
            periods=(PeriodOfLine, self.periods()),
            gaps=(StatementGap, self.gaps),
            unassessed=(Unassessed, self.unassessed),
            persistent_deviations=(PersistentDeviation, self.persistent_deviations),
            waivers=(WaiverResult, self.waivers),
            questions=(StatementQuestion, self.questions),
        )

    def __repr__(self) -> str:
        state = "complete" if self.complete else "INCOMPLETE"
        return self.outline(
            f"{self.area}, {self.month}: {dollars(self.total_usd)}, {state}",
            ["statements", *_LISTS],
            self.warnings,
        )

    __str__ = __repr__


class PartyDetail(Result):
    """One party's periods, by line, and its charts. The store keeps them apart, since they are far larger."""

    periods: dict[str, list[LinePeriod]]
    charts: list[PlantChart]


class _OfCustomer(Protocol):
    @property
    def customer(self) -> str: ...


_Item = TypeVar("_Item", bound=_OfCustomer)


def grouped_by_customer(items: Iterable[_Item]) -> defaultdict[str, list[_Item]]:
    grouped = defaultdict[str, list[_Item]](list)
    for item in items:
        grouped[item.customer].append(item)
    return grouped
