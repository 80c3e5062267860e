"""Drop old samples, setpoints and totals on which no finding rests, a supplier's hour at a time.

A pruned hour keeps its carried samples: each resource's last sample, and its last good value of each kind. Later hours
therefore score as before, and the rest of the store treats the hour as any other.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

import sqlalchemy as sa

from compliance.verdicts import EDITION, Verdict
from reservedesk.model.audit import AuditStamp
from reservedesk.model.findings import FindingKind
from reservedesk.store import Store, Transaction, audit, marks, scoring_inputs
from reservedesk.store.database.schema import blocks, findings, reviews
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes, packing, pruned, registry, series, table_rows
from reservedesk.store.results.findings import current
from tariff.books.rulebook import Rules
from tariff.errors import refuse
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, Span, hour_of, hour_start, iso, outside
from tariff.parties.area import Area
from telemetry.samples.series import TELEMETRY, carried_samples

_SUPPLIERS_AT_ONCE = 25
"""Each write is kept short, since the service cannot store frames during it."""
_EITHER = (True, False)
"""An index that starts with a flag is used only if the query names that flag, so we ask for both of its values."""


class Kept(StrEnum):
    """Why an hour stays. The hours on either side of evidence stay too, since a bundle reaches into them."""

    UNSCORED = "unscored"
    OBLIGATIONS = "obligations"
    EVENT = "event"
    FINDING = "finding"
    PASSED = "passed"


@dataclass
class PruneResult:
    """What was pruned before a time, and how many hours were kept for each reason. An hour counts for each supplier."""

    before_ms: int
    hours: int = 0
    rows: int = 0
    kept: Counter[Kept] = field(default_factory=Counter)


class _Terms:
    """The area and its rules. A large area is slow to load, so it is loaded again only if it has changed."""

    _revision: int | None = None

    def current(self, transaction: Transaction, at_ms: int) -> tuple[Area, Rules]:
        if (revision := registry.revision(transaction)) != self._revision:
            self._revision, (self._area, self._book) = revision, registry.load(transaction)
        return self._area, self._book.at(at_ms).rules


def prune(
    store: Store,
    before_ms: int,
    stamp: AuditStamp,
    *,
    passed_hours: bool = False,
    preview: bool = False,
    progress: Callable[[str], None] = lambda text: None,
) -> PruneResult:
    """Each write is prepared first, and decides afresh. If this is stopped, running it again does the rest."""
    with store.read() as transaction:
        if (scored_ms := marks.get(transaction, Mark.AS_OF_MS)) is None:
            cause = "nothing has been scored, so it is not known which samples are evidence; run `serve` on it first"
            raise refuse(str(store.location), cause)
        # Late frames still come for the last day, and an event declared now looks back into it.
        outcome = PruneResult(hour_start(min(before_ms, scored_ms - DAY_MS, stamp.at_ms - DAY_MS)))
        hours_ms = series.hours_ms(transaction, Span(ALL_TIME.start_ms, outcome.before_ms))
    asked, terms = {"before": iso(outcome.before_ms), "passed_hours": passed_hours}, _Terms()
    for hour in map(hour_of, hours_ms):
        progress(f"pruning {iso(hour.start_ms)}")
        with store.read() as transaction:
            suppliers, kept = _prunable(transaction, hour, terms, passed_hours=passed_hours)
        outcome.kept += kept
        for start in range(0, len(suppliers), _SUPPLIERS_AT_ONCE):
            with store.read() as transaction:
                ready = [
                    _Thinning.of(transaction, name, hour) for name in suppliers[start : start + _SUPPLIERS_AT_ONCE]
                ]
            if not preview:
                with store.write() as transaction:
                    names = [item.supplier for item in ready if item.is_current(transaction)]
                    names, _ = _prunable(transaction, hour, terms, passed_hours=passed_hours, among=names)
                    outcome.kept += Counter({Kept.UNSCORED: len(ready) - len(names)})  # They have just changed.
                    if (ready := [item for item in ready if item.supplier in names]) and not outcome.hours:
                        audit.append(transaction, stamp, asked | {"stage": "begun"})
                    for item in ready:
                        item.write(transaction)
            outcome.hours += len(ready)
            outcome.rows += sum(item.dropped_rows for item in ready)
    if not preview:
        with store.write() as transaction:
            audit.append(transaction, stamp, asked | {"stage": "done", "hours": outcome.hours, "rows": outcome.rows})
    return outcome


def _prunable(
    transaction: Transaction, hour: Span, terms: _Terms, *, passed_hours: bool, among: list[str] | None = None
) -> tuple[list[str], Counter[Kept]]:
    """Return the suppliers whose hour may go, and how many others stay for each reason."""
    query = sa.select(blocks.c.supplier, blocks.c.compacted).where(*_blocks_of(hour)).distinct()
    held = transaction.execute(query if among is None else query.where(blocks.c.supplier.in_(among))).all()
    gone = pruned.load(transaction, hour)
    suppliers = sorted({row.supplier for row in held if not gone.touches(hour, row.supplier)})
    if not suppliers:
        return [], Counter()
    area, rules = terms.current(transaction, hour.start_ms)
    # Scoring anything that overlaps this span reads samples from the hour.
    near = Span(hour.start_ms - rules.period_ms - 1, hour.end_ms + scoring_inputs.reach_ms(rules)).whole_hours()
    # A change that is waiting to be scored can also move results a little after its own span.
    moving = Span(near.start_ms - scoring_inputs.reach_ms(rules), near.end_ms)
    if any(span.overlaps(moving) for span in changes.pending(transaction).values()):
        return [], Counter({Kept.UNSCORED: len(suppliers)})
    episodes = scoring_inputs.timeline(transaction, rules, Span(near.start_ms - 2 * DAY_MS, near.end_ms)).episodes()
    if any(episode.overlaps(near) for episode in episodes) or _had_event(transaction, near):
        return [], Counter({Kept.EVENT: len(suppliers)})
    reasons = dict.fromkeys(_awaiting_obligations(transaction, suppliers, near, area, rules), Kept.OBLIGATIONS)
    reasons |= _kept_for_findings(transaction, suppliers, near, passed_hours=passed_hours)
    reasons |= {row.supplier: Kept.UNSCORED for row in held if not row.compacted}
    kept = Counter(reasons[name] for name in suppliers if name in reasons)
    return [name for name in suppliers if name not in reasons], kept


def _blocks_of(hour: Span) -> tuple[sa.ColumnElement[bool], ...]:
    return blocks.c.compacted.in_(_EITHER), blocks.c.hour_ms == hour.start_ms, series.CURRENT


def _had_event(transaction: Transaction, near: Span) -> bool:
    """An event that was since moved or shortened left revisions of its findings, and their evidence stays."""
    query = sa.select(findings.c.id).where(
        findings.c.latest.in_(_EITHER),
        findings.c.kind.in_([kind.value for kind in FindingKind if kind is not FindingKind.HOUR]),
        findings.c.start_ms >= near.start_ms - 2 * DAY_MS,
        findings.c.start_ms < near.end_ms,
        findings.c.end_ms > near.start_ms,
    )
    return transaction.scalar(query.limit(1)) is not None


def _awaiting_obligations(
    transaction: Transaction, suppliers: list[str], near: Span, area: Area, rules: Rules
) -> list[str]:
    """Return the suppliers that could yet turn out to have had a requirement, or a larger one, somewhere in a span."""
    rows = sorted(table_rows.obligations(transaction, near, rules), key=lambda row: row.start_ms)
    if outside(near, (row.span for row in rows)):
        return suppliers
    known = defaultdict(list, {customer: list(spans) for customer, spans in area.exempt.items()})
    next_ms: dict[str, int] = {}
    for row in reversed(rows):
        # A row of zeros says that its customer has left, until it has another.
        end_ms = next_ms.get(row.customer, ALL_TIME.end_ms) if row.is_zero else row.span.end_ms
        known[row.customer].append(Span(row.start_ms, end_ms))
        next_ms[row.customer] = row.start_ms
    for customer in area.customers:
        known[customer] += outside(near, (span for span, _ in area.customers.terms(customer)))
    return [
        supplier
        for supplier in suppliers
        if any(
            outside(span.within(near), known[customer])
            for span, terms in area.suppliers.terms(supplier)
            for customer in terms.customers
        )
    ]


def _kept_for_findings(
    transaction: Transaction, suppliers: list[str], near: Span, *, passed_hours: bool
) -> dict[str, Kept]:
    """An hour counts as passed only if every revision of it did, and nobody has reviewed or disputed it."""
    reviewed = sa.exists().where(reviews.c.finding == findings.c.id)
    query = sa.select(findings.c.party, findings.c.verdict, reviewed).where(
        findings.c.latest.in_(_EITHER), findings.c.start_ms > near.start_ms - HOUR_MS, findings.c.start_ms < near.end_ms
    )
    reasons: dict[str, Kept] = {}
    for supplier, verdict, is_reviewed in transaction.execute(query):
        if verdict != Verdict.PASS or is_reviewed:
            reasons[supplier] = Kept.FINDING
        elif not passed_hours:
            reasons.setdefault(supplier, Kept.PASSED)
    for supplier in (name for name in suppliers if passed_hours and name not in reasons):
        if any(item.finding.edition != EDITION for item in current(transaction, near, party=supplier)):
            reasons[supplier] = Kept.UNSCORED  # This release's rules may not pass it.
    return reasons


@dataclass(frozen=True)
class _Thinning:
    """The dropping of all of a supplier's hour but its carried samples, worked out before the store is locked."""

    supplier: str
    hour: Span
    block_ids: set[int]
    dropped_rows: int
    telemetry: dict[str, object]
    """What is to change in its block of telemetry, if it has one."""

    @classmethod
    def of(cls, transaction: Transaction, supplier: str, hour: Span) -> "_Thinning":
        counts = _row_counts(transaction, supplier, hour)
        telemetry: dict[str, object] = {}
        if len(left := carried_samples(series.load(transaction, TELEMETRY, supplier, hour))):
            telemetry = {"payload": packing.compress(left), "row_count": len(left), "extremes": None}
            telemetry["first_ms"] = int(left.rows["time_ms"].min())
        return cls(supplier, hour, set(counts), sum(counts.values()) - len(left), telemetry)

    def is_current(self, transaction: Transaction) -> bool:
        return _row_counts(transaction, self.supplier, self.hour).keys() == self.block_ids

    def write(self, transaction: Transaction) -> None:
        own = blocks.c.id.in_(self.block_ids)
        transaction.execute(blocks.delete().where(own, blocks.c.series != TELEMETRY.name))
        if self.telemetry:
            transaction.execute(blocks.update().where(own), self.telemetry)
        pruned.add(transaction, self.supplier, self.hour)


def _row_counts(transaction: Transaction, supplier: str, hour: Span) -> dict[int, int]:
    """Return how many rows each block of a supplier's hour has, by the block's id."""
    query = sa.select(blocks.c.id, blocks.c.row_count).where(*_blocks_of(hour), blocks.c.supplier == supplier)
    return {row.id: row.row_count for row in transaction.execute(query)}
