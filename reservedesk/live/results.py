"""The service's conclusions, read from the store in the shapes that `score` prints."""

from collections.abc import Iterable, Iterator

from compliance.verdicts import Verdict
from reservedesk.results import report
from reservedesk.results.documents import Json, mw, ratio
from reservedesk.results.findings import Finding, Kind
from reservedesk.store import Store, dossier, findings, registry
from reservedesk.store.findings import Revision
from tariff.instants import HOUR_MS, Span, iso


def _findings(revisions: Iterable[Revision]) -> list[Finding]:
    return [revision.finding for revision in revisions]


def revision_document(revision: Revision) -> Json:
    finding = revision.finding
    return finding.document | {
        "kind": finding.kind.value,
        "verdict": finding.verdict,
        "revision": revision.number,
        "concluded_at": iso(revision.concluded_ms),
    }


def score(store: Store) -> Json:
    with store.read() as transaction:
        return report.report(dossier.load_obligations(transaction), _findings(findings.current(transaction)))


def strikes(store: Store, span: Span, supplier: str | None) -> list[Json]:
    with store.read() as transaction:
        # All of them, since a failure before the span can be the strike for a run that reaches into it.
        failures = _findings(findings.current(transaction, party=supplier, verdict=Verdict.FAIL))
    within = {finding.id for finding in failures if span.holds(finding.span.start_ms)}
    return [strike for strike in report.strike_documents(failures) if strike["finding"] in within]


def standing(store: Store, supplier: str | None) -> list[Json]:
    with store.read() as transaction:
        failures = _findings(findings.current(transaction, verdict=Verdict.FAIL))
        found = report.standing_documents(dossier.load_obligations(transaction), failures)
    return [item for item in found if supplier in (None, item["supplier"])]


def reserve_energy(store: Store, span: Span, party: str | None) -> Json:
    with store.read() as transaction:
        lines = _findings(findings.current(transaction, span, kinds=[Kind.RESERVE_ENERGY], party=party))
        return report.energy_documents(registry.load(transaction)[0], lines)


def requirements(store: Store, span: Span, supplier: str | None) -> Iterator[Json]:
    """Yield each supplier's mean requirement for each hour on record, and its ratio as the hour ends."""
    with store.read() as transaction:
        loaded = dossier.load_obligations(transaction, span.whole_hours())
    known = loaded.requirements
    for hour_ms in filter(span.whole_hours().holds, known.hours_ms):
        for name in (name for name in loaded.area.suppliers if supplier in (None, name)):
            hourly = known.hourly(name, hour_ms)
            yield {
                "hour": iso(hour_ms),
                "supplier": name,
                "requirement_mw": 0.0 if hourly.barred else mw(hourly.total_kw),
                "spinning_mw": None if hourly.barred else mw(hourly.spinning_kw),
                "allocation_ratio": ratio(known.at(name, hour_ms + HOUR_MS - 1).ratio),
                "barred": hourly.barred,
            }
