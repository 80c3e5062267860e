"""The results of a change, and of its preview. "Before" is as things stand, and "after" as they would be."""

from compliance.review import Decision, QueueReason
from compliance.standing import Eligibility
from reservedesk.model.file_summaries import FileSummary
from reservedesk.model.results import Amount, Instant, Result
from reservedesk.model.statements import Adjustment


class StoredRows(Result):
    """What became of the rows that were sent."""

    added: int
    revised: int
    unchanged: int
    warnings: list[str] = []

    @property
    def counts_text(self) -> str:
        return f"{self.added:,} added, {self.revised:,} revised, {self.unchanged:,} already stored"


class VerdictChange(Result):
    """A verdict that moves. `lapses` is a reviewer's decision that no longer holds."""

    finding: str
    supplier: str
    at: Instant
    event: str | None
    before: str | None
    after: str
    lapses: Decision | None
    summary: str | None


class StrikeChange(Result):
    """A strike whose status moves. The status `none` means that it is not a strike."""

    finding: str
    supplier: str
    at: Instant
    before: str
    after: str


class StandingChange(Result):
    """A supplier's standing that moves, as sentences and as figures."""

    supplier: str
    fiscal_year: int
    before: str | None
    after: str | None
    strikes_before: int | None
    strikes_after: int | None
    sixth_strike_at_before: Instant | None
    sixth_strike_at_after: Instant | None
    eligibility_before: Eligibility | None
    eligibility_after: Eligibility | None
    average_requirement_mw_before: float | None
    average_requirement_mw_after: float | None


class StatementChange(Result):
    """A customer's statement whose total or gaps move."""

    month: str
    customer: str
    before_usd: Amount
    after_usd: Amount
    difference_usd: Amount
    gaps_before: int
    gaps_after: int
    issued_revision: int | None


class LineChange(Adjustment):
    """A charge that moves, in one month."""

    month: str


class Consequences(Result):
    """All that a correction would move. `awaiting_rescore` counts findings that cannot move until `rescore` is run."""

    timezone: str
    verdicts: list[VerdictChange]
    strikes: list[StrikeChange]
    standing: list[StandingChange]
    statements: list[StatementChange]
    lines: list[LineChange]
    awaiting_rescore: int


class Imported(Result):
    """What became of each table of a folder."""

    tables: dict[str, StoredRows]


class ImportPreview(Consequences, Imported):
    """What importing a folder as a correction would do."""


class UploadPreview(Consequences, StoredRows):
    """What storing one file would do, which tables it `feeds`, and how it is read."""

    feeds: list[str]
    files: list[FileSummary]


class RescoredVerdict(VerdictChange):
    """A verdict that moves under this release's rules, or a finding that now needs a person."""

    queue: QueueReason | None


class EnergyChange(Result):
    """A line of reserve energy whose dollars move."""

    hour: Instant
    party: str
    before_usd: Amount
    after_usd: Amount
    difference_usd: Amount


class DraftRevision(Result):
    """The draft that an issued statement now has."""

    month: str | None
    customer: str
    revision: int
    total_usd: Amount
    adjustment_usd: Amount | None
    gaps: int


class Rescoring(Result):
    """What scoring all stored time again did, or in a preview would do. `revised` and `added` count findings."""

    preview: bool
    timezone: str
    rules: str
    as_of: Instant
    revised: int
    added: int
    verdicts: list[RescoredVerdict]
    reserve_energy: list[EnergyChange]
    statements: list[DraftRevision]
