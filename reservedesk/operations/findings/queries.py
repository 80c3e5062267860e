"""Read what the service has concluded. Where a `supplier` is given, nothing of any other's is returned."""

from collections.abc import Collection, Iterable, Sequence

from compliance.review import PENALTY_ACTIONS, Action, PenaltyStatus, QueueReason
from compliance.verdicts import Verdict
from reservedesk.model.findings import FindingKind
from reservedesk.model.paging import Paging
from reservedesk.model.results import Json, instant, span_of
from reservedesk.operations.findings import references, scoring
from reservedesk.operations.findings.penalties import penalties, penalty_number
from reservedesk.reports.scoring import report, working
from reservedesk.reports.scoring.changes import changes
from reservedesk.reports.scoring.labels import label
from reservedesk.reports.scoring.report import ReserveEnergy, ScoreReport
from reservedesk.reports.scoring.revisions import (
    STORED,
    FieldChange,
    PenaltyResult,
    QueueItem,
    ReviewResult,
    StoredFinding,
)
from reservedesk.store import Store, Transaction, scoring_inputs
from reservedesk.store.records import registry
from reservedesk.store.results import findings, queue, reviews
from reservedesk.store.results.findings import Revision
from reservedesk.store.results.reviews import Review, Threads
from tariff.errors import NotFoundError, Problem, quoted
from tariff.instants import ALL_TIME, Span


def published(revision: Revision) -> StoredFinding:
    finding, case = revision.finding, revision.case
    fields = finding.result.given()
    fields["verdict"] = finding.verdict  # A withdrawn finding keeps its last result.
    return STORED[type(finding.result)](
        **fields,
        kind=finding.kind,
        revision=revision.number,
        concluded_at=instant(revision.concluded_ms),
        decision=case.decision,
        lapsed_decision=case.lapsed,
        moved=case.moved,
        queue=case.queue,
    )


def referenced(revision: Revision, threads: Threads) -> StoredFinding:
    """Return a finding with what a reviewer needs in order to act on it."""
    name = revision.finding.id
    dispute = references.open_dispute(revision, threads[name])
    return published(revision).replace(
        reference=references.reference([name], revision.number, threads), dispute=dispute.reason if dispute else None
    )


def _all_referenced(transaction: Transaction, found: Sequence[Revision]) -> list[StoredFinding]:
    threads = reviews.threads(transaction, [item.finding.id for item in found])
    return [referenced(item, threads) for item in found]


def latest(transaction: Transaction, finding_id: str, supplier: str | None) -> Revision:
    """Another supplier's finding gets the same answer as one that does not exist."""
    found = findings.latest(transaction, [finding_id])
    if not found or supplier not in (None, found[0].finding.party):
        raise NotFoundError(Problem("", f"there is no finding {quoted(finding_id)}"))
    return found[0]


def list_findings(
    store: Store,
    span: Span,
    page: Paging,
    *,
    kinds: Collection[FindingKind],
    supplier: str | None,
    verdict: str | None,
    event: str | None,
    newest_first: bool,
) -> list[StoredFinding]:
    with store.read() as transaction:
        found = findings.current(
            transaction,
            span,
            kinds=kinds,
            party=supplier,
            verdict=verdict,
            event=event,
            newest_first=newest_first,
            **vars(page),
        )
        return _all_referenced(transaction, found)


def review_queue(
    store: Store, page: Paging, supplier: str | None, reason: QueueReason | None, run: str | None
) -> list[StoredFinding]:
    """With `run`, return only those of that run's findings that are still waiting."""
    reasons = [reason] if reason else list(QueueReason)
    with store.read() as transaction:
        if run:
            (hours,) = references.named(transaction, [run], supplier)
            return _all_referenced(transaction, page.of(item for item in hours if item.case.queue in reasons))
        return _all_referenced(transaction, queue.waiting(transaction, reasons, supplier, **vars(page)))


def queue_in_runs(store: Store, page: Paging, supplier: str | None, reason: QueueReason | None) -> list[QueueItem]:
    with store.read() as transaction:
        runs = queue.runs(transaction, [reason] if reason else list(QueueReason), supplier, **vars(page))
        firsts = findings.latest(transaction, [run.ids[0] for run in runs])
        threads = reviews.threads(transaction, [name for run in runs for name in run.ids])
    return [_queue_item(run, first, threads) for run, first in zip(runs, firsts, strict=True)]


def _queue_item(run: queue.Run, first: Revision, threads: Threads) -> QueueItem:
    assert first.case.queue
    dispute = references.open_dispute(first, threads[first.finding.id])
    return QueueItem(
        reference=references.reference(run.ids, run.revisions, threads),
        run=references.run_name(run.ids) if len(run.ids) > 1 else None,
        findings=len(run.ids),
        finding=first.finding.id,
        supplier=run.party,
        **span_of(run.span),
        event=first.finding.event,
        verdict=first.finding.verdict,
        queue=first.case.queue,
        summary=first.finding.result.summary,
        dispute=dispute.reason if dispute else None,
        actions=first.case.actions(),
    )


def finding(store: Store, finding_id: str, supplier: str | None) -> StoredFinding:
    """Return a finding with what may be done with it, its reviews, its earlier revisions, and what has changed."""
    with store.read() as transaction:
        last = latest(transaction, finding_id, supplier)
        earlier = findings.history(transaction, finding_id)[:-1]
        threads = reviews.threads(transaction, [finding_id])
    # Late data may come in several revisions. A reviewer needs all that has changed since the lapsed decision.
    compared = [item for item in earlier if item.case.decision or not last.case.lapsed]
    changed = changes(_stated(compared[-1] if compared else last), _stated(last))
    resources = [part["resource"] for item in (*earlier, last) for part in _stated(item).get("resources", ())]
    thread = threads[finding_id]
    return referenced(last, threads).replace(
        actions=[] if last.finding.kind is FindingKind.RESERVE_ENERGY else list(last.case.actions()),
        reviews=[_with_status(last, review, thread) for review in reversed(thread)],
        penalties=penalties(last, thread),
        changes=[
            FieldChange(field=path, label=label(path, resources), before=old, after=new) for path, old, new in changed
        ],
        earlier_revisions=[published(item) for item in earlier],
    )


def _stated(revision: Revision) -> Json:
    return revision.finding.result.to_dict() | {"verdict": revision.finding.verdict}


def working_of(store: Store, finding_id: str, supplier: str | None) -> working.FindingWorking:
    with store.read() as transaction:
        found = latest(transaction, finding_id, supplier).finding
        window = scoring_inputs.timeline(transaction, registry.load_book(transaction)).widen(found.span)
        return working.working(scoring_inputs.load(transaction, window), found)


def list_reviews(
    store: Store, span: Span, page: Paging, supplier: str | None, action: Action | None
) -> list[ReviewResult]:
    with store.read() as transaction:
        found = reviews.find(transaction, span, supplier=supplier, action=action, **vars(page))
        items, threads = _penalised(transaction, (review for _, review in found))
    return [
        _with_status(items[review.finding], review, threads[review.finding])
        if review.finding in items
        else review_result(party, review)
        for party, review in found
    ]


def list_penalties(
    store: Store, span: Span, page: Paging, supplier: str | None, status: PenaltyStatus | None
) -> list[PenaltyResult]:
    """Return the penalties that were first recorded in a span, newest first."""
    with store.read() as transaction:
        recorded = [review for _, review in reviews.find(transaction, span, supplier=supplier, action=Action.PENALTY)]
        items, threads = _penalised(transaction, recorded)
    found = (_penalty_of(items[review.finding], review, threads[review.finding]) for review in recorded)
    return page.of(item for item in found if item and status in (None, item.status))


def _penalised(transaction: Transaction, made: Iterable[Review]) -> tuple[dict[str, Revision], Threads]:
    ids = sorted({review.finding for review in made if review.action in PENALTY_ACTIONS})
    return {item.finding.id: item for item in findings.latest(transaction, ids)}, reviews.threads(transaction, ids)


def _penalty_of(item: Revision, review: Review, thread: Sequence[Review]) -> PenaltyResult | None:
    return penalties(item, thread)[number - 1] if (number := penalty_number(review, thread)) else None


def _with_status(item: Revision, review: Review, thread: Sequence[Review]) -> ReviewResult:
    """A review that gave a penalty an amount also says whether that amount is owed today."""
    result = review_result(item.finding.party, review)
    if not (penalty := _penalty_of(item, review, thread)):
        return result
    corrections = (other for other in thread if other.action is Action.CORRECT_PENALTY and other.id > review.id)
    is_corrected = any(other.penalty == penalty.penalty for other in corrections)
    return result.replace(penalty=penalty.penalty, penalty_status="corrected" if is_corrected else penalty.status)


def review_result(supplier: str, review: Review) -> ReviewResult:
    return ReviewResult(
        finding=review.finding,
        revision=review.revision,
        supplier=supplier,
        action=review.action,
        reason=review.reason,
        by=review.actor,
        at=instant(review.at_ms),
        amount_usd=review.amount_usd,
    )


def is_scoring_behind(store: Store, now_ms: int) -> bool:
    with store.read() as transaction:
        return scoring.is_behind(transaction, now_ms)


def score(store: Store, span: Span = ALL_TIME, supplier: str | None = None) -> ScoreReport:
    """Return what starts in a span, with the standing for the whole of each fiscal year that the span touches."""
    with store.read() as transaction:
        calendar = registry.load(transaction)[0].calendar
        first, last = (calendar.fiscal_year(at_ms) for at_ms in (span.start_ms, span.end_ms - 1))
        years = Span(calendar.fiscal_year_span(first).start_ms, calendar.fiscal_year_span(last).end_ms)
        inputs = scoring_inputs.load_obligations(transaction, years.within(ALL_TIME))
        found = findings.current(transaction, span, party=supplier)
        failed = findings.current(transaction, party=supplier, verdict=Verdict.FAIL.value)
    others = [item.finding for item in failed if not span.holds(item.finding.span.start_ms)]
    whole = report.report(inputs, [item.finding for item in found], other_failures=others)
    return whole.replace(
        standing=[
            item for item in whole.standing if supplier in (None, item.supplier) and first <= item.fiscal_year <= last
        ]
    )


def reserve_energy(store: Store, span: Span, supplier: str | None) -> ReserveEnergy:
    with store.read() as transaction:
        lines = findings.current(transaction, span, kinds=[FindingKind.RESERVE_ENERGY], party=supplier)
        return report.energy_report(registry.load(transaction)[0], (line.finding for line in lines))
