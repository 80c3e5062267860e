"""Each finding's arithmetic, as steps that a person can check with a pencil."""

import re
from collections.abc import Iterator
from fractions import Fraction

from compliance.deployments.scores import DeploymentScore, ResourceScore
from compliance.deployments.sustain import Sustain, most_strays
from compliance.sentences import FLAGS, count, duration
from compliance.verdicts import Doubt, Verdict
from reservedesk.model.findings import EnergyResult, HourResult
from reservedesk.model.results import Result
from tariff.books.rulebook import Rules
from tariff.instants import SECOND_MS, Span
from tariff.parties.entries import ResourceKind
from tariff.units import KW_PER_MW, Exact, mw_text, nearest, round_to, to_kw, to_mw
from telemetry.responses.scoring_inputs import ScoringInputs

_DOUBTS = {
    Doubt.NO_SAMPLES: "there is no good sample in the window",
    Doubt.GAP: "a gap in the samples could hide a recovery",
    Doubt.BETWEEN_SAMPLES: "the first sample after the deadline reached the target",
    Doubt.TOLERANCE: "the best error is within the tolerance of it",
    Doubt.SWING: "the best error is within the swing of it",
    Doubt.OUTAGE: "an outage of ours touches the window",
    Doubt.OWN_TRIP: "its own plant tripped",
    Doubt.OBLIGATIONS: "a customer's obligations are missing, so the signal is not certain",
}


class ArithmeticStep(Result):
    """One step of a finding's arithmetic, with its clause, and its verdict if it has one."""

    label: str
    text: str
    clause: str
    verdict: str | None


class StepGroup(Result):
    """The steps that are about one supplier or one resource."""

    title: str
    steps: list[ArithmeticStep]


def _step(label: str, text: str, clause: str, verdict: str | None = None) -> ArithmeticStep:
    return ArithmeticStep(label=label, text=re.sub(r"(?<![^\s($])-(?=\d)", "−", text), clause=clause, verdict=verdict)


def _n(power_kw: Exact, places: int = 1) -> str:
    """A figure in MW for a formula, bracketed if it is negative."""
    value = round_to(Fraction(power_kw) / KW_PER_MW, places)
    return f"({value})" if value < 0 else f"{value}"


def _time(inputs: ScoringInputs, at_ms: int) -> str:
    return f"{inputs.area.calendar.local(at_ms):%H:%M:%S %Z}"


def of_deployment(score: DeploymentScore, resources: list[ResourceScore], inputs: ScoringInputs) -> list[StepGroup]:
    sent, event = score.deployment, score.deployment.call.event
    signal, ratio = f"{_n(sent.signal_kw, 3)} MW", f"{round_to(sent.ratio, 6).normalize():f}"
    loss_kw = sum((call.loss_kw.at(sent.span.start_ms) for call in score.run.calls), Fraction(0))
    if sent.call.is_test:
        text = f"the test asked for {event.mw:f} MW, and the signal was {signal}"
    elif abs(nearest(loss_kw * sent.ratio - sent.signal_kw)) <= 1:
        text = f"{_n(loss_kw)} MW lost × allocation ratio {ratio} = {signal}"
    else:
        text = f"{_n(loss_kw)} MW lost × allocation ratio {ratio}, capped at the requirement = {signal}"
    steps = [_step("Signal", f"{text}, {'sent' if sent.sent else 'due'} at {_time(inputs, sent.span.start_ms)}", "E.4")]
    if missing := inputs.requirements.missing_customers(sent.span.start_ms):
        text = f"the ratio keeps the last requirement of {count(len(missing), 'customer')} with no obligations then"
        steps.append(_step("Obligations", text, "C.18"))
    if score.run.tripped:
        steps.append(_step("Tripped", f"{', '.join(score.run.tripped)} had tripped, and so had no factor", "D.6.e"))
    if score.together and len(resources) > 1:
        text = _sustain(score.together, inputs, score.run.rules)
        steps.append(_step("Sustain, together", text, "C.28", score.together.verdict.value))
    groups = [StepGroup(title=score.supplier, steps=steps)]
    return groups + [
        StepGroup(title=item.resource, steps=list(_of_resource(item, score, inputs))) for item in resources
    ]


def _of_resource(item: ResourceScore, score: DeploymentScore, inputs: ScoringInputs) -> Iterator[ArithmeticStep]:
    recovery, baseline, signal_kw = item.recovery, item.share.baseline, score.deployment.signal_kw
    target_kw, pre_error_kw, samples = item.duty.standard.target_kw, baseline.pre_error_kw, baseline.pre_error_samples
    factor = round_to(item.share_kw / signal_kw, 4).normalize()
    yield _step(
        "Share", f"{_n(signal_kw, 3)} MW × participation factor {factor:f} = {_n(item.share_kw, 3)} MW", "E.4.a"
    )
    window = duration(item.duty.rules.recovery.pre_error_s * SECOND_MS)
    before = f"in the {window} before {_time(inputs, baseline.quiet_period.before_ms)}"
    mean = f"the mean of {count(samples, 'sample')}" if samples else "there is no sample"
    yield _step("Pre-error", f"{mean} {before}{' is' if samples else ', so it is'} {mw_text(pre_error_kw)}", "E.6.b.ii")
    yield _step("Swing", _swing(item, item.duty.rules), "E.6")
    rule = {"lesser": f"min(0, {_n(pre_error_kw)})", "zero": "zero", "pre_error": "the pre-error"}[
        item.duty.rules.recovery.target
    ]
    yield _step("Target", f"{rule} = {mw_text(target_kw)}", "E.6")
    if recovery.best_at_ms is not None and recovery.best_error_kw is not None:
        formula = _error_formula(item, recovery.best_at_ms)
        among = f"the highest of {count(recovery.samples, 'sample')}, at {_time(inputs, recovery.best_at_ms)}"
        yield _step("Best error", f"{formula} = {mw_text(recovery.best_error_kw)}: {among}", "E.6.a, E.6.c, E.7")
    deadline = _time(inputs, recovery.window.end_ms)
    if recovery.recovered_at_ms is not None:
        text = f"the error reached the target at {_time(inputs, recovery.recovered_at_ms)}, before {deadline}"
    else:
        text = (
            f"no sample reached the target before {deadline}; the longest gap was {duration(recovery.longest_gap_ms)}"
        )
    yield _step(
        "Recovery", text + (f"; {_DOUBTS[recovery.doubt]}" if recovery.doubt else ""), "E.6.b.i", recovery.verdict.value
    )
    loss_mw = score.deployment.call.event.mw
    of_share, as_written = item.compliance_factors(loss_mw)
    if recovery.best_error_kw is not None and of_share is not None and as_written is not None:
        best = _n(recovery.best_error_kw)
        for label, base, against_kw, percent in (
            ("Compliance factor", _n(item.share_kw, 3), target_kw, of_share),
            ("The same, as printed", _n(to_kw(loss_mw)), pre_error_kw, as_written),
        ):
            yield _step(
                label, f"({base} − max(0, {_n(against_kw)} − {best})) / {base} = {round_to(percent, 1)}%", "E.6.b.ii"
            )
    yield _step("Sustain", _sustain(item.sustain, inputs, item.duty.rules), "C.28", item.sustain.verdict.value)
    for flag in item.flags:
        yield _step(f"Flag: {flag}", FLAGS[flag], "E.6", "flagged_pass")


def _swing(item: ResourceScore, rules: Rules) -> str:
    swing, standard = item.share.baseline.swing, item.duty.standard
    quiet = count(int(swing.minutes.known.sum()), "quiet minute")
    if swing.kw is None:
        text = f"unknown, as it has {quiet} before the signal and needs {rules.swing.least_minutes}"
    else:
        text = f"{_n(swing.high_kw, 3)} − {_n(swing.low_kw, 3)} = {mw_text(swing.kw)}"
        text += f": the range of the mean errors of {quiet}"
        text += f", leaving out the {rules.swing.rank - 1} highest and lowest" * (rules.swing.rank > 1)
    if item.share.resource.tolerance_mw is not None:
        return f"{text}. Its agreed tolerance of {to_mw(standard.tolerance_kw):g} MW applies instead"
    return f"{text}. That is over the tolerance, so it is restless" if standard.swing_kw else text


def _error_formula(item: ResourceScore, at_ms: int) -> str:
    kind, instant = item.share.resource.kind, Span(at_ms, at_ms + 1)
    sample, sent_kw = item.duty.judged.within(instant), item.share.kw.at(at_ms)
    judged_kw = min(sent_kw, item.share_kw)
    actual, base, judged = (_n(kw, 3) for kw in (int(sample.power_kw[0]), int(sample.basepoint_kw[0]), judged_kw))
    if item.duty.response.within(instant).basepoint_kw[0] != sample.basepoint_kw[0]:
        base += f", the most lenient of the last {item.duty.rules.recovery.basepoint_lag_s} s,"
    if kind is ResourceKind.LOAD:
        return f"(basepoint {base} − share {judged}) − actual {actual}"
    formula = f"actual {actual} − (basepoint {base} + share {judged})"
    if kind is ResourceKind.GENERATOR:
        return formula
    later = f" + {_n(sent_kw - judged_kw, 3)} asked for later" if sent_kw != judged_kw else ""
    return f"min({formula}, ACE {_n(int(sample.system_error_kw[0]), 3)}{later})"


def _sustain(sustain: Sustain, inputs: ScoringInputs, rules: Rules) -> str:
    standard, lowest = sustain.standard, sustain.lowest
    if not sustain.minutes:
        return "there is no whole minute to judge"
    least = f"{_n(standard.target_kw)} − {to_mw(standard.tolerance_kw):g} = {to_mw(standard.least_kw):g} MW"
    if standard.swing_kw:
        floor_kw, mean_kw = standard.least_kw - standard.swing_kw, sustain.errors.mean_kw() or 0
        text = (
            f"the mean error over {count(sustain.minutes, 'minute')} should reach {least}, and is {mw_text(mean_kw)}; "
        )
        text += f"with a swing of {mw_text(standard.swing_kw)}, a minute fails only below {to_mw(floor_kw):g} MW"
    else:
        text = f"each of {count(sustain.minutes, 'minute')} needs a mean error of {least} or more"
    if standard.ripple_kw and sustain.shortfall and (most := most_strays(sustain.errors, rules)):
        text += f"; up to {count(most, 'minute')} may stray by the ripple, {mw_text(standard.ripple_kw)}, more"
    if lowest:
        text += f"; the lowest is {mw_text(lowest.mean_error_kw or 0)}, from {_time(inputs, lowest.span.start_ms)}"
    for verdict, word in ((Verdict.FAIL, "failed"), (Verdict.UNDETERMINED, "undetermined")):
        text += f"; {number} {word}" if (number := len(sustain.having(verdict))) else ""
    if sustain.shortfall:
        text += "; the mean delivered was {} of {} asked".format(*map(mw_text, sustain.shortfall))
    return text


def of_hour(hour: HourResult, rules: Rules) -> list[StepGroup]:
    minutes, required = hour.minutes_judged, hour.requirement_mw
    steps = [
        _step("Requirement", f"the mean over the minutes judged is {required:.1f} MW", "C.16-19"),
        _step(
            "Minutes judged",
            f"{minutes}, after leaving out deployments and the {duration(rules.recovery_ms)} after them",
            "C.28",
        ),
    ]
    for part in hour.resources:
        seen = f"usable samples in {part.minutes} of {minutes} minutes"
        counted = part.held_mw is not None
        text = f"{seen}, whose means average {part.held_mw:.3f} MW" if counted else f"{seen}, so it does not count"
        if part.spinning_minutes is not None and part.spinning_mw is None:
            text += f"; spinning capability in {part.spinning_minutes} minutes, too few to count as spinning"
        steps.append(_step(part.resource, text, "D.6.d"))
    for label, total_mw, needed_mw, parts_mw in (
        ("Reserve held", hour.held_mw, required, [part.held_mw for part in hour.resources]),
        ("Spinning", hour.spinning_mw, hour.spinning_requirement_mw, [part.spinning_mw for part in hour.resources]),
    ):
        if total_mw is not None and needed_mw is not None:
            terms = " + ".join(f"{part_mw:.3f}" for part_mw in parts_mw if part_mw is not None) or "0"
            steps.append(_step(label, f"{terms} = {total_mw:.1f} MW, {_against(total_mw, needed_mw)}", "C.13.a"))
    if low := hour.low_minutes:
        text = f"{low} held under {rules.capacity.low_percent:f}% of what was needed"
        steps.append(
            _step("Low minutes", f"{text}; over {rules.capacity.most_low_minutes} leave a pass in doubt", "C.28")
        )
    firm = (
        "none is on record, so it is not judged"
        if hour.firm_mw is None or hour.firm_requirement_mw is None
        else f"{hour.firm_mw:.1f} MW, {_against(hour.firm_mw, hour.firm_requirement_mw)}"
    )
    return [StepGroup(title=hour.supplier, steps=[*steps, _step("Firm transmission", firm, "C.33")])]


def _against(held_mw: float, needed_mw: float) -> str:
    return (
        f"which meets {needed_mw:.1f} MW"
        if held_mw >= needed_mw
        else f"{needed_mw - held_mw:.1f} MW short of {needed_mw:.1f} MW"
    )


def of_energy(line: EnergyResult) -> list[StepGroup]:
    if round_to(line.mwh * line.price_usd_per_mwh, 2) == line.amount_usd:
        amount = f"{line.mwh:f} MWh × ${line.price_usd_per_mwh:f}/MWh = {line.amount_usd:f} dollars"
    else:
        amount = f"{line.amount_usd:f} dollars, which brings the hour's sum to zero"
    steps = [_step("Energy", f"{line.mwh:f} MWh: {line.explanation}", line.clause), _step("Amount", amount, "B.6.g")]
    return [StepGroup(title=line.party, steps=steps)]
