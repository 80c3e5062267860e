"""Score a dossier into findings: one for each deployment, each supplier's hour, and each line of reserve energy."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any

from compliance.deployments.excuses import excuses
from compliance.deployments.scores import score_deployment
from compliance.hours.capacity import score_hours
from compliance.verdicts import EDITION
from reservedesk.reports.scoring import documents
from settlement.month.statement_inputs import Spread
from settlement.reserve_energy.billing import UnbilledHour, settle_hours
from settlement.reserve_energy.delivery import Delivery, deliveries
from tariff.instants import Span, iso
from telemetry.responses.deployment import EventRun, runs
from telemetry.responses.scoring_inputs import Pruned, ScoringInputs
from telemetry.samples.series import Evidence

BILLED, GAP, WITHDRAWN = "billed", "gap", "withdrawn"


class FindingKind(StrEnum):
    DEPLOYMENT = "deployment"
    HOUR = "hour"
    RESERVE_ENERGY = "reserve_energy"


@dataclass(frozen=True)
class Finding:
    """`document` is the published JSON, which is also what the store keeps."""

    id: str
    kind: FindingKind
    party: str
    span: Span
    verdict: str
    document: dict[str, Any]

    @property
    def edition(self) -> int:
        return edition_of(self.document)

    def is_pruned(self, pruned: Pruned) -> bool:
        """Say whether samples that it rests on are gone. Reserve energy rests on every supplier's."""
        return bool(pruned) and pruned.touches(
            self.span, None if self.kind is FindingKind.RESERVE_ENERGY else self.party
        )


def edition_of(document: dict[str, Any]) -> int:
    """Return the edition of the rules that a finding was scored under. Those of the first do not state it."""
    return int(document.get("rules_edition", 1))


def _finding(
    kind: FindingKind, party: str, subject: str, span: Span, verdict: str, document: dict[str, Any]
) -> Finding:
    # The id depends only on what is judged, so every revision, export and node gives it the same one.
    name = hashlib.sha256(f"{kind}/{party}/{subject}".encode()).hexdigest()[:16]
    return Finding(name, kind, party, span, verdict, {"finding": name, **document, "rules_edition": EDITION})


def judge(inputs: ScoringInputs, spread: Spread = map) -> Iterator[Finding]:
    delivered: list[Delivery] = []
    for _, found, own in spread(partial(_judged, inputs), list(inputs.area.suppliers)):
        yield from found
        delivered += own
    yield from settle(inputs, delivered)


def judge_in_turn(inputs: ScoringInputs) -> Iterator[tuple[str, list[Finding], list[Delivery]]]:
    """Yield each supplier with its deployments and hours, and the energy that it delivered."""
    return (_judged(inputs, supplier) for supplier in inputs.area.suppliers)


def _judged(inputs: ScoringInputs, supplier: str) -> tuple[str, list[Finding], list[Delivery]]:
    evidence = inputs.evidence(supplier)
    supplier_runs = runs(inputs, supplier, evidence)
    judged = judge_supplier(inputs, supplier, supplier_runs, evidence)
    found = [finding for finding in judged if not finding.is_pruned(inputs.pruned)]
    return supplier, found, deliveries(inputs, supplier, supplier_runs, evidence)


def settle(inputs: ScoringInputs, delivered: list[Delivery]) -> Iterator[Finding]:
    """Yield the lines of reserve energy, given all that every supplier delivered."""
    for line in settle_hours(inputs, delivered):
        if inputs.pruned.touches(line.hour):
            continue
        verdict, document = (
            (GAP, documents.gap(line)) if isinstance(line, UnbilledHour) else (BILLED, documents.energy(line))
        )
        yield _finding(FindingKind.RESERVE_ENERGY, line.party, iso(line.hour.start_ms), line.hour, verdict, document)


def judge_supplier(
    inputs: ScoringInputs, supplier: str, supplier_runs: list[EventRun], evidence: Evidence
) -> Iterator[Finding]:
    rules, calendar = inputs.rules, inputs.area.calendar
    for run in supplier_runs:
        for deployment in run.deployments:
            if inputs.window.holds(deployment.span.start_ms):
                score = score_deployment(inputs, supplier, deployment, run)
                document = documents.deployment(score, excuses(score, evidence, rules), calendar, rules)
                event = deployment.call.event.id
                yield _finding(FindingKind.DEPLOYMENT, supplier, event, deployment.span, score.verdict.value, document)
    for hour in score_hours(inputs, supplier, supplier_runs, evidence):
        document = documents.hour(hour, calendar, rules)
        yield _finding(FindingKind.HOUR, supplier, iso(hour.span.start_ms), hour.span, hour.verdict.value, document)
