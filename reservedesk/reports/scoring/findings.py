"""Score records into findings. This turns the rules' exact scores into published results, and decides nothing."""

import hashlib
from collections.abc import Iterator
from decimal import Decimal

from compliance import sentences
from compliance.deployments.excuses import Excuse
from compliance.deployments.scores import DeploymentScore, ResourceScore, VerdictBasis
from compliance.deployments.sustain import Sustain
from compliance.hours.capacity import HourScore, ReserveSum
from compliance.scoring import SupplierScoring, reserve_energy
from compliance.sentences import Sentence
from compliance.verdicts import EDITION, Verdict
from reservedesk.model.findings import (
    BILLED,
    GAP,
    DeploymentResult,
    EnergyGap,
    EnergyResult,
    ExcuseResult,
    Finding,
    FindingKind,
    HourResult,
    PreError,
    RecoveryResult,
    ResourceHolding,
    ResourceResult,
    SustainResult,
)
from reservedesk.model.results import instant, mw, ratio, span_of
from settlement.reserve_energy.billing import EnergyLine, UnbilledHour
from settlement.reserve_energy.delivery import Delivery
from tariff.calendar import Calendar
from tariff.instants import iso, seconds
from tariff.units import KW_PER_MW, Exact, divide_rounded, round_to, round_to_tenth_mw
from telemetry.responses.scoring_inputs import ScoringInputs


def all_findings(inputs: ScoringInputs) -> Iterator[Finding]:
    delivered: list[Delivery] = []
    for supplier in inputs.area.suppliers:
        scoring = SupplierScoring(inputs, supplier)
        yield from supplier_findings(scoring)
        delivered += scoring.delivered()
    yield from energy_findings(inputs, delivered)


def supplier_findings(scoring: SupplierScoring) -> list[Finding]:
    """Return a supplier's deployments and hours, less any whose samples were pruned."""
    inputs = scoring.inputs
    found = [_deployment(score, excuses, inputs) for score, excuses in scoring.deployments()]
    found += (_hour(score, inputs) for score in scoring.hours())
    return [finding for finding in found if not finding.is_pruned(inputs.pruned)]


def energy_findings(inputs: ScoringInputs, delivered: list[Delivery]) -> list[Finding]:
    lines = reserve_energy(inputs, delivered)
    return [_energy(line) if isinstance(line, EnergyLine) else _gap(line) for line in lines]


def _id(kind: FindingKind, party: str, subject: str) -> str:
    """An id depends only on what is judged, so every revision, export and node gives a finding the same one."""
    return hashlib.sha256(f"{kind}/{party}/{subject}".encode()).hexdigest()[:16]


def _percent(value: Exact | None) -> float | None:
    return None if value is None else float(round_to(value, 1))


def _deployment(score: DeploymentScore, excuses: list[Excuse], inputs: ScoringInputs) -> Finding:
    sent, event, calendar = score.deployment, score.deployment.call.event, inputs.area.calendar
    sentence, is_open = sentences.of_deployment(score, calendar, score.run.rules), score.basis is VerdictBasis.OPEN
    acknowledged_ms = None if is_open else sent.acknowledged_ms
    result = DeploymentResult(
        finding=_id(FindingKind.DEPLOYMENT, score.supplier, event.id),
        event=event.id,
        supplier=score.supplier,
        **span_of(sent.span),
        allocation_ratio=ratio(sent.ratio),
        deployed_mw=mw(sent.signal_kw),
        verdict=score.verdict,
        causes=list(score.causes),
        clause=sentence.clause,
        summary=str(sentence),
        open=is_open,
        event_kind=event.kind,
        event_mw=float(event.mw),
        run=score.run.calls[0].event.id,
        acknowledged_after_s=None if acknowledged_ms is None else seconds(acknowledged_ms - sent.span.start_ms),
        excuses=[ExcuseResult(kind=excuse.kind, text=excuse.text) for excuse in excuses],
        sustain=_sustain(score.together) if score.together else None,
        tripped=list(score.run.tripped),
        resources=[_resource(resource, event.mw, calendar) for resource in score.resources],
        rules_edition=EDITION,
    )
    return Finding(result.finding, FindingKind.DEPLOYMENT, score.supplier, sent.span, score.verdict.value, result)


def _resource(score: ResourceScore, loss_mw: Decimal, calendar: Calendar) -> ResourceResult:
    recovery, baseline, standard = score.recovery, score.share.baseline, score.duty.standard
    factor, factor_as_written = score.compliance_factors(loss_mw)
    sentence, reached_ms = sentences.of_resource(score, calendar), recovery.recovered_at_ms
    return ResourceResult(
        resource=score.resource,
        share_mw=mw(score.share_kw),
        pre_error_mw=mw(baseline.pre_error_kw),
        target_mw=mw(standard.target_kw),
        tolerance_mw=mw(standard.tolerance_kw),
        swing_mw=mw(baseline.swing.kw),
        restless=bool(standard.swing_kw),
        best_error_mw=mw(recovery.best_error_kw),
        recovered_after_s=None if reached_ms is None else seconds(reached_ms - recovery.window.start_ms),
        compliance_factor=_percent(factor),
        compliance_factor_as_written=_percent(factor_as_written),
        verdict=score.verdict,
        flags=list(score.flags),
        clause=sentence.clause,
        summary=str(sentence),
        pre_error=PreError(before=instant(baseline.quiet_period.before_ms), samples=baseline.pre_error_samples),
        recovery=RecoveryResult(
            verdict=recovery.verdict,
            deadline=instant(recovery.window.end_ms),
            samples=recovery.samples,
            longest_gap_s=seconds(recovery.longest_gap_ms),
            best_at=instant(recovery.best_at_ms),
            deadline_error_mw=mw(recovery.last_error_kw),
            doubt=recovery.doubt,
        ),
        sustain=_sustain(score.sustain),
    )


def _sustain(sustain: Sustain) -> SustainResult:
    lowest, (delivered_kw, asked_kw) = sustain.lowest, sustain.shortfall or (None, None)
    return SustainResult(
        verdict=sustain.verdict,
        target_mw=mw(sustain.standard.target_kw),
        tolerance_mw=mw(sustain.standard.tolerance_kw),
        allowed_swing_mw=mw(sustain.standard.swing_kw),
        ripple_mw=mw(sustain.standard.ripple_kw),
        minutes=sustain.minutes,
        failed_minutes=len(sustain.having(Verdict.FAIL)),
        undetermined_minutes=len(sustain.having(Verdict.UNDETERMINED)),
        lowest_mean_error_mw=mw(lowest.mean_error_kw) if lowest else None,
        lowest_at=instant(lowest.span.start_ms) if lowest else None,
        mean_delivered_mw=mw(delivered_kw),
        mean_asked_mw=mw(asked_kw),
    )


def _hour(score: HourScore, inputs: ScoringInputs) -> Finding:
    capacity, requirement = score.capacity, score.capacity.requirement
    held, spinning = capacity.held, capacity.spinning
    sentence = sentences.of_hour(score, inputs.area.calendar, inputs.book.at(score.span.start_ms).rules)
    result = HourResult(
        finding=_id(FindingKind.HOUR, score.supplier, iso(score.span.start_ms)),
        supplier=score.supplier,
        **span_of(score.span),
        verdict=score.verdict,
        causes=list(score.causes),
        clause=sentence.clause,
        summary=str(sentence),
        requirement_mw=mw(round_to_tenth_mw(requirement.total_kw)),
        held_mw=mw(held.kw if held else None),
        spinning_requirement_mw=None
        if requirement.spinning_kw is None
        else mw(round_to_tenth_mw(requirement.spinning_kw)),
        spinning_mw=mw(spinning.kw if spinning else None),
        firm_mw=mw(score.firm_kw),
        firm_requirement_mw=mw(score.requirement_kw),
        minutes_judged=capacity.minutes,
        low_minutes=max((part.low_minutes for part in (held, spinning) if part), default=0),
        resources=[
            ResourceHolding(
                resource=name,
                minutes=held.minutes[index] if held else None,
                held_mw=_mean_mw(held, index),
                spinning_minutes=spinning.minutes[index] if spinning else None,
                spinning_mw=_mean_mw(spinning, index),
            )
            for index, name in enumerate(capacity.resources)
        ],
        rules_edition=EDITION,
    )
    return Finding(result.finding, FindingKind.HOUR, score.supplier, score.span, score.verdict.value, result)


def _mean_mw(part: ReserveSum | None, index: int) -> float | None:
    if part is None or not part.means.known[index]:
        return None
    return divide_rounded(int(part.means.scaled[index]), part.means.scale) / KW_PER_MW


def _energy(line: EnergyLine) -> Finding:
    deal = "is credited" if line.amount_usd < 0 or (not line.amount_usd and line.mwh < 0) else "owes"
    sale = f"${abs(line.amount_usd):,} for {abs(line.mwh)} MWh at ${line.price_usd_per_mwh:f}/MWh"
    result = EnergyResult(
        finding=_id(FindingKind.RESERVE_ENERGY, line.party, iso(line.hour.start_ms)),
        hour=instant(line.hour.start_ms),
        party=line.party,
        mwh=line.mwh,
        amount_usd=line.amount_usd,
        price_usd_per_mwh=line.price_usd_per_mwh,
        clause=line.clause,
        summary=str(Sentence(f"{line.party} {deal} {sale}: {line.explanation}", line.clause)),
        explanation=line.explanation,
        **line.working,
        rules_edition=EDITION,
    )
    return Finding(result.finding, FindingKind.RESERVE_ENERGY, line.party, line.hour, BILLED, result)


def _gap(item: UnbilledHour) -> Finding:
    missing = item.missing.replace("_", " ")
    sentence = Sentence(f"{item.party} cannot be billed until the hour's {missing} is on record", "B.6.g")
    result = EnergyGap(
        finding=_id(FindingKind.RESERVE_ENERGY, item.party, iso(item.hour.start_ms)),
        party=item.party,
        **span_of(item.hour),
        missing=item.missing,
        delivered_mwh=item.delivered_mwh,
        clause=sentence.clause,
        summary=str(sentence),
        rules_edition=EDITION,
    )
    return Finding(result.finding, FindingKind.RESERVE_ENERGY, item.party, item.hour, GAP, result)
