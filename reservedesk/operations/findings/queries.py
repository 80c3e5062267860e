"""Read what the service has concluded. Where a `supplier` is given, nothing of any other's is returned."""

from collections.abc import Collection

from compliance.review import Action, QueueReason
from compliance.verdicts import Verdict
from reservedesk.model.findings import FindingKind
from reservedesk.model.paging import Paging
from reservedesk.model.results import Json, instant
from reservedesk.operations.findings import scoring
from reservedesk.reports.scoring import report, working
from reservedesk.reports.scoring.changes import changes
from reservedesk.reports.scoring.report import ReserveEnergy, ScoreReport
from reservedesk.reports.scoring.revisions import STORED, FieldChange, ReviewResult, StoredFinding
from reservedesk.store import Store, Transaction, scoring_inputs
from reservedesk.store.records import registry
from reservedesk.store.results import findings, reviews
from reservedesk.store.results.findings import Revision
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


def latest(transaction: Transaction, finding_id: str, supplier: str | None) -> Revision:
    """Another supplier's finding gets the same answer as one that does not exist."""
    history = findings.history(transaction, finding_id)
    if not history or supplier not in (None, history[-1].finding.party):
        raise NotFoundError(Problem("", f"there is no finding {quoted(finding_id)}"))
    return history[-1]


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
    return [published(revision) for revision in found]


def review_queue(store: Store, page: Paging, supplier: str | None, reason: QueueReason | None) -> list[StoredFinding]:
    with store.read() as transaction:
        found = findings.waiting(transaction, [reason] if reason else list(QueueReason), supplier, **vars(page))
    return [published(revision) for revision in found]


def finding(store: Store, finding_id: str, supplier: str | None) -> StoredFinding:
    """Return a finding with what may be done with it, its reviews, its earlier revisions, and what has changed."""
    with store.read() as transaction:
        last = latest(transaction, finding_id, supplier)
        earlier = findings.history(transaction, finding_id)[:-1]
        reviewed = reviews.find(transaction, finding=finding_id)
    # Late data may come in several revisions. A reviewer needs all that has changed since the lapsed decision.
    compared = [item for item in earlier if item.case.decision or not last.case.lapsed]
    changed = changes(_stated(compared[-1] if compared else last), _stated(last))
    return published(last).replace(
        actions=[] if last.finding.kind is FindingKind.RESERVE_ENERGY else list(last.case.actions()),
        reviews=[review_result(*pair) for pair in reviewed],
        changes=[FieldChange(field=path, before=old, after=new) for path, old, new in changed],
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
        return [
            review_result(*pair)
            for pair in reviews.find(transaction, span, supplier=supplier, action=action, **vars(page))
        ]


def review_result(supplier: str, review: reviews.Review) -> ReviewResult:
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
