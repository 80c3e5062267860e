"""Score a dossier into findings: one for each deployment, each supplier's hour, and each line of reserve energy."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any

from compliance.capacity import score_hours
from compliance.deployments import score_deployment
from compliance.excuses import excuses
from compliance.verdicts import EDITION
from reservedesk.results import documents
from settlement.delivery import Delivery, deliveries
from settlement.reserve_energy import Gap, settle_hours
from settlement.sources import Spread
from tariff.instants import Span, iso
from telemetry.deployment import Run, runs
from telemetry.dossier import Dossier, Pruned
from telemetry.samples import Evidence

BILLED, GAP, WITHDRAWN = "billed", "gap", "withdrawn"


class Kind(StrEnum):
    DEPLOYMENT = "deployment"
    HOUR = "hour"
    RESERVE_ENERGY = "reserve_energy"


@dataclass(frozen=True)
class Finding:
    """`document` is the published JSON, which is also what the store keeps."""

    id: str
    kind: Kind
    party: str
    span: Span
    verdict: str
    document: dict[str, Any]

    @property
    def edition(self) -> int:
        return edition_of(self.document)

    def is_pruned(self, pruned: Pruned) -> bool:
        """Say whether samples that it rests on are gone. Reserve energy rests on every supplier's."""
        return bool(pruned) and pruned.touches(self.span, None if self.kind is Kind.RESERVE_ENERGY else self.party)


def edition_of(document: dict[str, Any]) -> int:
    """Return the edition of the rules that a finding was scored under. Those of the first do not state it."""
    return int(document.get("rules_edition", 1))


def _finding(kind: Kind, party: str, subject: str, span: Span, verdict: str, document: dict[str, Any]) -> Finding:
    # The id depends only on what is judged, so every revision, export and node gives it the same one.
    name = hashlib.sha256(f"{kind}/{party}/{subject}".encode()).hexdigest()[:16]
    return Finding(name, kind, party, span, verdict, {"finding": name, **document, "rules_edition": EDITION})


def judge(dossier: Dossier, spread: Spread = map) -> Iterator[Finding]:
    delivered: list[Delivery] = []
    for _, found, own in spread(partial(_judged, dossier), list(dossier.area.suppliers)):
        yield from found
        delivered += own
    yield from settle(dossier, delivered)


def judge_in_turn(dossier: Dossier) -> Iterator[tuple[str, list[Finding], list[Delivery]]]:
    """Yield each supplier with its deployments and hours, and the energy that it delivered."""
    return (_judged(dossier, supplier) for supplier in dossier.area.suppliers)


def _judged(dossier: Dossier, supplier: str) -> tuple[str, list[Finding], list[Delivery]]:
    evidence = dossier.evidence(supplier)
    supplier_runs = runs(dossier, supplier, evidence)
    judged = judge_supplier(dossier, supplier, supplier_runs, evidence)
    found = [finding for finding in judged if not finding.is_pruned(dossier.pruned)]
    return supplier, found, deliveries(dossier, supplier, supplier_runs, evidence)


def settle(dossier: Dossier, delivered: list[Delivery]) -> Iterator[Finding]:
    """Yield the lines of reserve energy, given all that every supplier delivered."""
    for line in settle_hours(dossier, delivered):
        if dossier.pruned.touches(line.hour):
            continue
        verdict, document = (GAP, documents.gap(line)) if isinstance(line, Gap) else (BILLED, documents.energy(line))
        yield _finding(Kind.RESERVE_ENERGY, line.party, iso(line.hour.start_ms), line.hour, verdict, document)


def judge_supplier(dossier: Dossier, supplier: str, supplier_runs: list[Run], evidence: Evidence) -> Iterator[Finding]:
    rules, calendar = dossier.rules, dossier.area.calendar
    for run in supplier_runs:
        for deployment in run.deployments:
            if dossier.window.holds(deployment.span.start_ms):
                score = score_deployment(dossier, supplier, deployment, run)
                document = documents.deployment(score, excuses(score, evidence, rules), calendar, rules)
                event = deployment.call.event.id
                yield _finding(Kind.DEPLOYMENT, supplier, event, deployment.span, score.verdict.value, document)
    for hour in score_hours(dossier, supplier, supplier_runs, evidence):
        document = documents.hour(hour, calendar, rules)
        yield _finding(Kind.HOUR, supplier, iso(hour.span.start_ms), hour.span, hour.verdict.value, document)
