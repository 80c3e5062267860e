"""Each finding's arithmetic, as steps that a person can check with a pencil."""

import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from compliance.deployments import DeploymentScore, ResourceScore
from compliance.recovery import Doubt
from compliance.sentences import count, duration
from compliance.sustain import Sustain
from compliance.verdicts import Verdict
from reservedesk.results.documents import Json
from tariff.entries import ResourceKind
from tariff.instants import Span
from tariff.rulebook import Rules
from tariff.units import KW_PER_MW, Exact, mw_text, nearest, round_to, to_kw
from telemetry.dossier import Dossier
from telemetry.response import Response
from telemetry.samples import Evidence

_DOUBTS = {
    Doubt.NO_SAMPLES: "there is no good sample in the window",
    Doubt.GAP: "a gap in the samples could hide a recovery",
    Doubt.BETWEEN_SAMPLES: "the first sample after the deadline reached the target",
    Doubt.OUTAGE: "an outage of ours touches the window",
}


def _step(label: str, text: str, clause: str, verdict: str | None = None) -> Json:
    return {"label": label, "text": re.sub(r"(?<![^\s($])-(?=\d)", "−", text), "clause": clause, "verdict": verdict}


def _n(power_kw: Exact, places: int = 1) -> str:
    """A figure in MW for a formula, bracketed if it is negative."""
    value = round_to(Fraction(power_kw) / KW_PER_MW, places)
    return f"({value})" if value < 0 else f"{value}"


def _time(dossier: Dossier, at_ms: int) -> str:
    return f"{dossier.area.calendar.local(at_ms):%H:%M:%S %Z}"


def of_deployment(
    score: DeploymentScore, resources: list[ResourceScore], evidence: Evidence, dossier: Dossier
) -> list[Json]:
    sent, event = score.deployment, score.deployment.call.event
    signal, ratio = f"{_n(sent.signal_kw, 3)} MW", f"{round_to(sent.ratio, 6).normalize():f}"
    loss_kw = sum((call.loss_kw.at(sent.span.start_ms) for call in score.run.calls), Fraction(0))
    if sent.call.is_test:
        text = f"the test asked for {event.mw:f} MW, and the signal was {signal}"
    elif abs(nearest(loss_kw * sent.ratio - sent.signal_kw)) <= 1:
        text = f"{_n(loss_kw)} MW lost × allocation ratio {ratio} = {signal}"
    else:
        text = f"{_n(loss_kw)} MW lost × allocation ratio {ratio}, capped at the requirement = {signal}"
    steps = [
        _step("Signal", f"{text}, {'sent' if sent.sent else 'due'} at {_time(dossier, sent.span.start_ms)}", "E.4")
    ]
    if score.together and len(resources) > 1:
        steps.append(
            _step("Sustain, together", _sustain(score.together, dossier), "C.28", score.together.verdict.value)
        )
    groups = [{"title": score.supplier, "steps": steps}]
    return groups + [
        {"title": item.resource, "steps": list(_of_resource(item, score, evidence, dossier))} for item in resources
    ]


def _of_resource(item: ResourceScore, score: DeploymentScore, evidence: Evidence, dossier: Dossier) -> Iterator[Json]:
    recovery, pre, signal_kw = item.recovery, item.pre_error, score.deployment.signal_kw
    factor = round_to(item.share_kw / signal_kw, 4).normalize()
    yield _step(
        "Share", f"{_n(signal_kw, 3)} MW × participation factor {factor:f} = {_n(item.share_kw, 3)} MW", "E.4.a"
    )
    before = f"in the {duration(pre.window.duration_ms)} before {_time(dossier, pre.window.end_ms)}"
    mean = f"the mean of {count(pre.samples, 'sample')}" if pre.samples else "there is no sample"
    yield _step(
        "Pre-error", f"{mean} {before}{' is' if pre.samples else ', so it is'} {mw_text(pre.error_kw)}", "E.6.b.ii"
    )
    rule = {"lesser": f"min(0, {_n(pre.error_kw)})", "zero": "zero", "pre_error": "the pre-error"}[
        dossier.rules.recovery.target
    ]
    yield _step("Target", f"{rule} = {mw_text(item.target_kw)}", "E.6")
    if recovery.best_at_ms is not None and recovery.best_error_kw is not None:
        formula = _error_formula(item, score, evidence, recovery.best_at_ms)
        among = f"the highest of {count(recovery.samples, 'sample')}, at {_time(dossier, recovery.best_at_ms)}"
        yield _step("Best error", f"{formula} = {mw_text(recovery.best_error_kw)}: {among}", "E.6.a, E.6.c, E.7")
    deadline = _time(dossier, recovery.window.end_ms)
    if recovery.recovered_at_ms is not None:
        text = f"the error reached the target at {_time(dossier, recovery.recovered_at_ms)}, before {deadline}"
    else:
        text = (
            f"no sample reached the target before {deadline}; the longest gap was {duration(recovery.longest_gap_ms)}"
        )
    yield _step(
        "Recovery", text + (f"; {_DOUBTS[recovery.doubt]}" if recovery.doubt else ""), "E.6.b.i", recovery.verdict.value
    )
    if recovery.best_error_kw is not None and item.factor is not None and item.factor_as_written is not None:
        best, loss_kw = _n(recovery.best_error_kw), to_kw(score.deployment.call.event.mw)
        for label, base, against_kw, percent in (
            ("Compliance factor", _n(item.share_kw, 3), item.target_kw, item.factor),
            ("The same, as printed", _n(loss_kw), pre.error_kw, item.factor_as_written),
        ):
            yield _step(
                label, f"({base} − max(0, {_n(against_kw)} − {best})) / {base} = {round_to(percent, 1)}%", "E.6.b.ii"
            )
    yield _step("Sustain", _sustain(item.sustain, dossier), "C.28", item.sustain.verdict.value)


def _error_formula(item: ResourceScore, score: DeploymentScore, evidence: Evidence, at_ms: int) -> str:
    share = score.run.shares[item.resource]
    sample = Response.of(evidence.of(item.resource), share.kind, Span(at_ms, at_ms + 1))
    sent_kw = share.kw.at(at_ms)
    judged_kw = min(sent_kw, item.share_kw)
    actual, base, judged = (_n(kw, 3) for kw in (int(sample.power_kw[0]), int(sample.basepoint_kw[0]), judged_kw))
    if share.kind is ResourceKind.LOAD:
        return f"(basepoint {base} − share {judged}) − actual {actual}"
    formula = f"actual {actual} − (basepoint {base} + share {judged})"
    if share.kind is ResourceKind.GENERATOR:
        return formula
    later = f" + {_n(sent_kw - judged_kw, 3)} asked for later" if sent_kw != judged_kw else ""
    return f"min({formula}, ACE {_n(int(sample.system_error_kw[0]), 3)}{later})"


def _sustain(sustain: Sustain, dossier: Dossier) -> str:
    tolerance, lowest = dossier.rules.recovery.sustain_tolerance_mw, sustain.lowest
    least = mw_text(sustain.target_kw - to_kw(tolerance))
    text = f"each of {count(len(sustain.verdicts), 'minute')} needs a mean error of "
    text += f"{_n(sustain.target_kw)} − {tolerance:f} = {least} or more"
    if lowest:
        text += f"; the lowest is {mw_text(lowest.mean_error_kw or 0)}, from {_time(dossier, lowest.span.start_ms)}"
    tallies = (
        (len(sustain.having(verdict)), word)
        for verdict, word in ((Verdict.FAIL, "failed"), (Verdict.UNDETERMINED, "undetermined"))
    )
    return text + "".join(f"; {number} {word}" for number, word in tallies if number)


def of_hour(hour: Json, rules: Rules) -> list[Json]:
    minutes, required = hour["minutes_judged"], hour["requirement_mw"]
    steps = [
        _step("Requirement", f"the time-weighted mean for the hour is {required:.1f} MW", "C.16-19"),
        _step(
            "Minutes judged",
            f"{minutes}, after leaving out deployments and the {duration(rules.recovery_ms)} after them",
            "C.28",
        ),
    ]
    for part in hour["resources"]:
        seen = f"usable samples in {part['minutes']} of {minutes} minutes"
        counted = part["held_mw"] is not None
        text = (
            f"{seen}, with a mean reserve of {part['held_mw']:.3f} MW" if counted else f"{seen}, so it does not count"
        )
        steps.append(_step(part["resource"], text, "D.6.d"))
    for label, key, needed_mw in (
        ("Reserve held", "held_mw", required),
        ("Spinning", "spinning_mw", hour["spinning_requirement_mw"]),
    ):
        if hour[key] is not None:
            terms = " + ".join(f"{part[key]:.3f}" for part in hour["resources"] if part[key] is not None) or "0"
            steps.append(_step(label, f"{terms} = {hour[key]:.1f} MW, {_against(hour[key], needed_mw)}", "C.13.a"))
    firm = (
        "none is on record, so it is not judged"
        if hour["firm_mw"] is None
        else f"{hour['firm_mw']:.1f} MW, {_against(hour['firm_mw'], required)}"
    )
    return [{"title": hour["supplier"], "steps": [*steps, _step("Firm transmission", firm, "C.33")]}]


def _against(held_mw: float, needed_mw: float) -> str:
    return (
        f"which meets {needed_mw:.1f} MW"
        if held_mw >= needed_mw
        else f"{needed_mw - held_mw:.1f} MW short of {needed_mw:.1f} MW"
    )


def of_energy(line: Json) -> list[Json]:
    if "amount_usd" not in line:
        return []
    steps = [_step("Energy", f"{line['mwh']} MWh: {line['explanation']}", line["clause"])]
    if round_to(Decimal(line["mwh"]) * Decimal(line["price_usd_per_mwh"]), 2) == Decimal(line["amount_usd"]):
        steps.append(
            _step(
                "Amount",
                f"{line['mwh']} MWh × ${line['price_usd_per_mwh']}/MWh = {line['amount_usd']} dollars",
                "B.6.g",
            )
        )
    else:
        steps.append(_step("Amount", f"{line['amount_usd']} dollars, which brings the hour's sum to zero", "B.6.g"))
    return [{"title": line["party"], "steps": steps}]
