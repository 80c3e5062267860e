"""The service's conclusions, read from the store in the shapes that `score` prints."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from decimal import Decimal

from reservedesk.model.results import Json, mw, ratio
from reservedesk.operations.findings import reviewing
from reservedesk.reports.scoring import report
from reservedesk.reports.scoring.backtests import backtests
from reservedesk.reports.scoring.changes import changes
from reservedesk.reports.scoring.findings import Finding, FindingKind
from reservedesk.reports.scoring.working import working
from reservedesk.store import Store, scoring_inputs
from reservedesk.store.records import registry, table_rows
from reservedesk.store.results import findings, reviews
from reservedesk.store.results.findings import Revision
from reservedesk.store.results.reviews import Review
from tariff.instants import DAY_MS, HOUR_MS, Span, iso, merged
from tariff.records.tables import OBLIGATIONS


def _findings(revisions: Iterable[Revision]) -> list[Finding]:
    return [revision.finding for revision in revisions]


def revision_document(revision: Revision) -> Json:
    finding = revision.finding
    return finding.document | {
        "kind": finding.kind.value,
        "verdict": finding.verdict,
        "revision": revision.number,
        "concluded_at": iso(revision.concluded_ms),
        "decision": revision.case.decision,
        "lapsed_decision": revision.case.lapsed,
        "moved": revision.case.moved,
        "queue": revision.case.queue,
    }


def score(store: Store) -> Json:
    with store.read() as transaction:
        return report.report(scoring_inputs.load_obligations(transaction), _findings(findings.current(transaction)))


def reserve_energy(store: Store, span: Span, party: str | None) -> Json:
    with store.read() as transaction:
        lines = _findings(findings.current(transaction, span, kinds=[FindingKind.RESERVE_ENERGY], party=party))
        return report.energy_documents(registry.load(transaction)[0], lines)


def requirements(store: Store, span: Span, supplier: str | None) -> Iterator[Json]:
    """Yield each supplier's mean requirement for each hour on record, and its ratio as the hour ends."""
    with store.read() as transaction:
        on_record = merged(
            part.whole_hours() for part in table_rows.covered(transaction, OBLIGATIONS, span.whole_hours())
        )
    for day in (Span(at_ms, at_ms + DAY_MS).within(part) for part in on_record for at_ms in range(*part, DAY_MS)):
        with store.read() as transaction:
            loaded = scoring_inputs.load_obligations(transaction, day)
        known = loaded.requirements
        for hour_ms in day.hours():
            for name in (name for name in loaded.area.suppliers if supplier in (None, name)):
                if not known.is_on_record(hour_ms) and hour_ms not in known.hours_ms:
                    continue
                hourly = known.hourly(name, hour_ms)
                yield {
                    "hour": iso(hour_ms),
                    "supplier": name,
                    "requirement_mw": 0.0 if hourly.barred else mw(hourly.total_kw),
                    "spinning_mw": None if hourly.barred else mw(hourly.spinning_kw),
                    "allocation_ratio": ratio(known.at(name, hour_ms + HOUR_MS - 1).ratio),
                    "barred": hourly.barred,
                }


def review_document(supplier: str, review: Review) -> Json:
    return {
        "finding": review.finding,
        "revision": review.revision,
        "supplier": supplier,
        "action": review.action.value,
        "reason": review.reason,
        "by": review.actor,
        "at": iso(review.at_ms),
        "amount_usd": None if review.amount_usd is None else f"{review.amount_usd:f}",
    }


def finding(store: Store, finding_id: str, supplier: str | None) -> Json:
    with store.read() as transaction:
        latest = reviewing.latest(transaction, finding_id, supplier)
        earlier = findings.history(transaction, finding_id)[:-1]
        reviewed = [review_document(*pair) for pair in reviews.find(transaction, finding=finding_id)]
    # Late data may come in several revisions. A reviewer needs all that has changed since the lapsed decision.
    compared = [item for item in earlier if item.case.decision or not latest.case.lapsed]
    before, after = (
        item.finding.document | {"verdict": item.finding.verdict} for item in ([latest, *compared][-1], latest)
    )
    return revision_document(latest) | {
        "actions": []
        if latest.finding.kind is FindingKind.RESERVE_ENERGY
        else [action.value for action in latest.case.actions()],
        "reviews": reviewed,
        "changes": [{"field": path, "before": old, "after": new} for path, old, new in changes(before, after)],
        "earlier_revisions": [revision_document(item) for item in earlier],
    }


def backtests_of(
    store: Store, resources: list[str], span: Span, share_mw: Decimal | None, progress: Callable[[str], None]
) -> list[Json]:
    with store.read() as transaction:
        window = scoring_inputs.timeline(transaction, registry.load_book(transaction).rules).widen(span)
        return list(
            backtests(replace(scoring_inputs.load(transaction, window), window=span), resources, share_mw, progress)
        )


def working_of(store: Store, finding_id: str, supplier: str | None) -> Json:
    with store.read() as transaction:
        found = reviewing.latest(transaction, finding_id, supplier).finding
        window = scoring_inputs.timeline(transaction, registry.load_book(transaction).rules).widen(found.span)
        return working(scoring_inputs.load(transaction, window), found)
