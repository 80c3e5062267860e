"""The published JSON of each result. Times are UTC; dollars and MWh are decimal strings; MW are numbers."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import repeat

from compliance import sentences
from compliance.deployments.excuses import Excuse
from compliance.deployments.scores import Basis, DeploymentScore, ResourceScore
from compliance.deployments.sustain import Sustain
from compliance.hours.capacity import HourScore, Sum
from compliance.sentences import Sentence
from compliance.standing import Standing
from compliance.verdicts import Verdict
from reservedesk.model.results import Json, mw, ratio
from settlement.reserve_energy.billing import EnergyLine, UnbilledHour
from tariff.calendar import Calendar
from tariff.instants import iso, iso_or_none, seconds
from tariff.rulebook import Rules
from tariff.units import KW_PER_MW, Exact, divide_rounded, round_to, round_to_tenth_mw

_HOLDING = ("resource", "minutes", "held_mw", "spinning_minutes", "spinning_mw")


def _percent(value: Exact | None) -> float | None:
    return None if value is None else float(round_to(value, 1))


def _said(sentence: Sentence) -> Json:
    return {"clause": sentence.clause, "summary": str(sentence)}


def deployment(score: DeploymentScore, excuses: list[Excuse], calendar: Calendar, rules: Rules) -> Json:
    sent, is_open = score.deployment, score.basis is Basis.OPEN
    acknowledged_ms = None if is_open else sent.acknowledged_ms
    return {
        "event": sent.call.event.id,
        "supplier": score.supplier,
        "start": iso(sent.span.start_ms),
        "end": iso(sent.span.end_ms),
        "allocation_ratio": ratio(sent.ratio),
        "deployed_mw": mw(sent.signal_kw),
        "verdict": score.verdict.value,
        "causes": [cause.value for cause in score.causes],
        **_said(sentences.of_deployment(score, calendar, rules)),
        "open": is_open,
        "event_kind": str(sent.call.event.kind),
        "event_mw": float(sent.call.event.mw),
        "run": score.run.calls[0].event.id,
        "acknowledged_after_s": None if acknowledged_ms is None else seconds(acknowledged_ms - sent.span.start_ms),
        "excuses": [{"kind": excuse.kind, "text": excuse.text} for excuse in excuses],
        "sustain": _sustain(score.together) if score.together else None,
        "tripped": score.run.tripped,
        "resources": [_resource(resource, sent.call.event.mw, calendar) for resource in score.resources],
    }


def _resource(score: ResourceScore, loss_mw: Decimal, calendar: Calendar) -> Json:
    recovery, baseline, standard = score.recovery, score.share.baseline, score.duty.standard
    factor, factor_as_written = score.compliance_factors(loss_mw)
    reached_ms = recovery.recovered_at_ms
    return {
        "resource": score.resource,
        "share_mw": mw(score.share_kw),
        "pre_error_mw": mw(baseline.pre_error_kw),
        "target_mw": mw(standard.target_kw),
        "tolerance_mw": mw(standard.tolerance_kw),
        "swing_mw": mw(baseline.swing.kw),
        "restless": bool(standard.swing_kw),
        "best_error_mw": mw(recovery.best_error_kw),
        "recovered_after_s": None if reached_ms is None else seconds(reached_ms - recovery.window.start_ms),
        "compliance_factor": _percent(factor),
        "compliance_factor_as_written": _percent(factor_as_written),
        "verdict": score.verdict.value,
        "flags": [flag.value for flag in score.flags],
        **_said(sentences.of_resource(score, calendar)),
        "pre_error": {"before": iso(baseline.calm.before_ms), "samples": baseline.pre_error_samples},
        "recovery": {
            "verdict": recovery.verdict.value,
            "deadline": iso(recovery.window.end_ms),
            "samples": recovery.samples,
            "longest_gap_s": seconds(recovery.longest_gap_ms),
            "best_at": iso_or_none(recovery.best_at_ms),
            "deadline_error_mw": mw(recovery.last_error_kw),
            "doubt": recovery.doubt.value if recovery.doubt else None,
        },
        "sustain": _sustain(score.sustain),
    }


def _sustain(sustain: Sustain) -> Json:
    lowest, (delivered_kw, asked_kw) = sustain.lowest, sustain.shortfall or (None, None)
    return {
        "verdict": sustain.verdict.value,
        "target_mw": mw(sustain.standard.target_kw),
        "tolerance_mw": mw(sustain.standard.tolerance_kw),
        "allowed_swing_mw": mw(sustain.standard.swing_kw),
        "ripple_mw": mw(sustain.standard.ripple_kw),
        "minutes": sustain.minutes,
        "failed_minutes": len(sustain.having(Verdict.FAIL)),
        "undetermined_minutes": len(sustain.having(Verdict.UNDETERMINED)),
        "lowest_mean_error_mw": mw(lowest.mean_error_kw) if lowest else None,
        "lowest_at": iso(lowest.span.start_ms) if lowest else None,
        "mean_delivered_mw": mw(delivered_kw),
        "mean_asked_mw": mw(asked_kw),
    }


def hour(score: HourScore, calendar: Calendar, rules: Rules) -> Json:
    capacity, requirement = score.capacity, score.capacity.requirement
    held, spinning = capacity.held, capacity.spinning
    minutes, spinning_minutes = (part.minutes if part else repeat(None) for part in (held, spinning))
    parts = zip(capacity.resources, minutes, _means_mw(held), spinning_minutes, _means_mw(spinning), strict=False)
    return {
        "supplier": score.supplier,
        "start": iso(score.span.start_ms),
        "end": iso(score.span.end_ms),
        "verdict": score.verdict.value,
        "causes": [cause.value for cause in score.causes],
        **_said(sentences.of_hour(score, calendar, rules)),
        "requirement_mw": mw(round_to_tenth_mw(requirement.total_kw)),
        "held_mw": mw(held.kw if held else None),
        "spinning_requirement_mw": None
        if requirement.spinning_kw is None
        else mw(round_to_tenth_mw(requirement.spinning_kw)),
        "spinning_mw": mw(spinning.kw if spinning else None),
        "firm_mw": mw(score.firm_kw),
        "firm_requirement_mw": mw(score.requirement_kw),
        "minutes_judged": capacity.minutes,
        "low_minutes": max((part.low_minutes for part in (held, spinning) if part), default=0),
        "resources": [dict(zip(_HOLDING, part, strict=True)) for part in parts],
    }


def _means_mw(part: Sum | None) -> Iterable[float | None]:
    if part is None:
        return repeat(None)
    means = zip(part.means.scaled.tolist(), part.means.known.tolist(), strict=True)
    return (divide_rounded(scaled, part.means.scale) / KW_PER_MW if counts else None for scaled, counts in means)


def energy(line: EnergyLine) -> Json:
    deal = "is credited" if line.amount_usd < 0 or (not line.amount_usd and line.mwh < 0) else "owes"
    sale = f"${abs(line.amount_usd):,} for {abs(line.mwh)} MWh at ${line.price_usd_per_mwh:f}/MWh"
    return {
        "hour": iso(line.hour.start_ms),
        "party": line.party,
        "mwh": f"{line.mwh:f}",
        "amount_usd": f"{line.amount_usd:f}",
        "price_usd_per_mwh": f"{line.price_usd_per_mwh:f}",
        **_said(Sentence(f"{line.party} {deal} {sale}: {line.explanation}", line.clause)),
        "explanation": line.explanation,
        **{name: f"{value:f}" for name, value in line.working.items()},
    }


def gap(item: UnbilledHour) -> Json:
    text = f"{item.party} cannot be billed until the hour's {item.missing.replace('_', ' ')} is on record"
    span = {"start": iso(item.hour.start_ms), "end": iso(item.hour.end_ms)}
    return {
        "party": item.party,
        **span,
        "missing": item.missing,
        "delivered_mwh": {name: f"{mwh:f}" for name, mwh in item.delivered_mwh.items()},
        **_said(Sentence(text, "B.6.g")),
    }


def standing(item: Standing, calendar: Calendar, rules: Rules) -> Json:
    return {
        "supplier": item.supplier,
        "fiscal_year": item.fiscal_year,
        "strikes": item.strikes,
        "sixth_strike_at": iso_or_none(item.suspending_strike_ms),
        "eligibility": item.eligibility.value,
        "average_requirement_mw": mw(item.average_kw),
        "needed_average_mw": mw(item.needed_average_kw),
        "hours_on_record": item.hours_on_record,
        "hours_needed": item.hours_needed,
        **_said(sentences.of_standing(item, calendar, rules)),
    }
