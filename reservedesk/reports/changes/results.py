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
    withdrawn: int = 0

    @property
    def counts_text(self) -> str:
        withdrawn = f", {self.withdrawn:,} withdrawn" if self.withdrawn else ""
        return f"{self.added:,} added, {self.revised:,} revised, {self.unchanged:,} already stored{withdrawn}"

    @property
    def changes_text(self) -> str:
        counts = ((name, getattr(self, name)) for name in ("added", "revised", "withdrawn"))
        return ", ".join(f"{count:,} {name}" for name, count in counts if count)


class Moved(Result):
    """A setting, an entry or a row that is added, changed or withdrawn. One that changes gives only what differs."""

    table: str
    what: str
    before: str | None
    after: str | None

    @property
    def sentence(self) -> str:
        if self.before is None or self.after is None:
            return f"{'withdrew' if self.after is None else 'added'} {self.what}"
        return f"changed {self.what}" + (f": {self.after} (was {self.before})" if self.after else "")


class Written(Result):
    """What a change writes. `settings` and `rows` list the first 500 of each table; `notices` are subjects."""

    summary: str
    tables: dict[str, StoredRows]
    settings: list[Moved]
    rows: list[Moved]
    notices: list[str]
    warnings: list[str]


class Applied(Written):
    """What a change wrote. `revision` is its number in the audit log, or null if it changed nothing."""

    revision: int | None


class ChangeOnRecord(Result):
    """A change that was made. `withdrawn_by` is the revision of the one that has withdrawn it."""

    revision: int
    at: Instant
    by: str
    summary: str
    tables: list[str]
    files: list[str]
    correction: bool
    reason: str | None
    withdrawn_by: int | None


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
    """All that a change would move.

    `refigured` counts the findings that keep their verdicts with other figures, and `awaiting_rescore` those that
    cannot move until `rescore` is run.
    """

    timezone: str
    verdicts: list[VerdictChange]
    refigured: int
    strikes: list[StrikeChange]
    standing: list[StandingChange]
    statements: list[StatementChange]
    lines: list[LineChange]
    awaiting_rescore: int


class Preview(Consequences, Written):
    """All that a change would do. Send `revision` with the change, to have it refused if what it touches has moved."""

    revision: int
    questions: list[str]
    needs_confirmation: bool
    needs_correction: bool


class SentRows(StoredRows):
    """What became of the rows of one table, and the change that stored them."""

    warnings: list[str]
    change: Applied


class UploadPreview(Preview, StoredRows):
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
