"""Score one window, and store the findings that it changes. The store is locked only to add those, a few at a time."""

from collections.abc import Callable, Iterator

from compliance.scoring import SupplierScoring
from reservedesk.model.findings import DeploymentResult, Finding, HourResult
from reservedesk.model.notices import Notice
from reservedesk.operations.findings.strike_notices import for_revisions
from reservedesk.reports import notices
from reservedesk.reports.scoring.findings import energy_findings, supplier_findings
from reservedesk.store import Store, Transaction
from reservedesk.store.results import findings, outbox
from reservedesk.store.results.findings import Conclusion, Revision
from settlement.reserve_energy.delivery import Delivery
from tariff.instants import DAY_MS, hour_of
from telemetry.responses.scoring_inputs import ScoringInputs

_NOTICE_MS = 31 * DAY_MS
"""Older hours get no delivery notice, so that importing history sends no mail."""
_PARTS_A_WRITE = 1000
"""About how many suppliers, findings and resources in them go into one write. Receipts wait while it lasts."""

Revised = tuple[Revision | None, Revision]
"""A new revision, after the one that it replaces."""


def conclude_window(
    store: Store,
    load: Callable[[Transaction], ScoringInputs],
    now_ms: int,
    *,
    on_scored: Callable[[SupplierScoring], None] = lambda scoring: None,
    rescoring: bool = False,
    preview: bool = False,
) -> Iterator[Revised]:
    """Yield each revision once it is stored. If a finding is reviewed or revised meanwhile, all is judged again."""
    is_done = False
    while not is_done:
        with store.read() as transaction:
            for conclusion, owed in _conclusions(transaction, load(transaction), now_ms, on_scored, rescoring):
                if conclusion.revised and not preview and not _stored(store, conclusion, owed, now_ms):
                    break
                yield from conclusion.revised
            else:
                is_done = True


def _stored(store: Store, conclusion: Conclusion, owed: list[Notice], now_ms: int) -> bool:
    with store.write() as transaction:
        if is_current := conclusion.is_current(transaction):
            conclusion.install(transaction)
            outbox.post(transaction, for_revisions(transaction, conclusion.revised), now_ms)
            outbox.post_if_changed(transaction, owed, now_ms, since_ms=now_ms - _NOTICE_MS - DAY_MS)
    return is_current


def _conclusions(
    transaction: Transaction,
    loaded: ScoringInputs,
    now_ms: int,
    on_scored: Callable[[SupplierScoring], None],
    rescoring: bool,
) -> Iterator[tuple[Conclusion, list[Notice]]]:
    """Yield a few suppliers' findings at a time, and then each hour's lines of energy, which sum to zero, together.

    A supplier that has been withdrawn from the area has none, so those that are stored for it are withdrawn.
    """
    delivered: list[Delivery] = []
    for suppliers, found in _batches(loaded, delivered, on_scored):
        yield findings.conclude(transaction, loaded, found, now_ms, suppliers=suppliers, rescoring=rescoring), []
    if gone := findings.suppliers_judged(transaction, loaded.window).difference(loaded.area.suppliers):
        yield findings.conclude(transaction, loaded, [], now_ms, suppliers=gone), []
    lines = energy_findings(loaded, delivered)
    for hour in map(hour_of, filter(loaded.window.holds, loaded.window.hours())):
        conclusion = findings.conclude_energy(transaction, hour, [line for line in lines if line.span == hour], now_ms)
        noticed = conclusion.revised if hour.end_ms > now_ms - _NOTICE_MS else []
        yield conclusion, [notice for _, item in noticed for notice in notices.deliveries(loaded.area, item.finding)]


def _batches(
    loaded: ScoringInputs, delivered: list[Delivery], on_scored: Callable[[SupplierScoring], None]
) -> Iterator[tuple[list[str], list[Finding]]]:
    """Yield a few suppliers with all their findings, adding the energy that they delivered to `delivered`."""
    suppliers: list[str] = []
    found: list[Finding] = []
    parts = 0
    for supplier in loaded.area.suppliers:
        scoring = SupplierScoring(loaded, supplier)
        own = supplier_findings(scoring)
        suppliers.append(supplier)
        found += own
        delivered += scoring.delivered()
        on_scored(scoring)
        del scoring  # Its samples go before the next supplier's are read.
        results = (item.result for item in own if isinstance(item.result, DeploymentResult | HourResult))
        parts += 1 + sum(1 + len(result.resources) for result in results)
        if parts >= _PARTS_A_WRITE:
            yield suppliers, found
            suppliers, found, parts = [], [], 0
    if suppliers:
        yield suppliers, found
