"""What a reviewer may excuse a failed deployment for. None of this changes a verdict."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from compliance.deployments.recovery import recovery_errors
from compliance.deployments.scores import DeploymentScore, ResourceScore
from compliance.verdicts import Cause, Verdict
from tariff.books.rulebook import Rules
from tariff.instants import SECOND_MS, Span
from tariff.units import mw_text
from telemetry.samples.blocks import MISSING, Rows, between
from telemetry.samples.series import FACTOR_SCALE, Evidence, has_good, is_good


@dataclass(frozen=True)
class Excuse:
    """One ground on which a reviewer might excuse a failure, with the sentence that shows it."""

    kind: str
    text: str


def excuses(score: DeploymentScore, evidence: Evidence, rules: Rules) -> list[Excuse]:
    if score.verdict is not Verdict.FAIL:
        return []
    found = []
    if len(score.resources) > 1 and _made_up(score, rules):
        found.append(Excuse("made_up", "the supplier's other resources made up the shortfall"))
    found += _factors_changed(score, evidence)
    found += _clock_off(evidence.samples.within(score.deployment.span).rows, rules)
    for resource in score.resources:
        if resource.verdict is Verdict.FAIL:
            found += _frozen(resource, evidence.of(resource.resource), rules)
    return found


def _made_up(score: DeploymentScore, rules: Rules) -> bool:
    """Say whether the resources, taken together, met every part that one of them failed."""
    if (together := score.together) is None or together.verdict is Verdict.FAIL:
        return False
    failed = {minute.span for resource in score.resources for minute in resource.sustain.having(Verdict.FAIL)}
    if not all(map(together.passed, failed)):
        return False
    if Cause.RECOVERY not in score.causes:
        return True
    window = score.resources[0].recovery.window
    instants_ms = np.arange(window.end_ms - 1, window.start_ms, -rules.period_ms)
    total_kw, known = np.zeros(len(instants_ms), np.int64), np.ones(len(instants_ms), bool)
    for resource in score.resources:
        response = resource.duty.judged.within(Span(window.start_ms + 1, window.end_ms))
        errors = recovery_errors(response, resource.share.kw, window)
        if not len(errors.time_ms):
            return False
        latest = np.searchsorted(errors.time_ms, instants_ms, side="right") - 1
        known &= (latest >= 0) & (instants_ms - errors.time_ms[latest] <= rules.recovery.longest_gap_s * SECOND_MS)
        total_kw += errors.rounded_kw()[latest]
    return bool((known & (total_kw >= together.standard.target_kw)).any())


def _factors_changed(score: DeploymentScore, evidence: Evidence) -> Iterator[Excuse]:
    for name, frozen in score.run.factors.items():
        rows = between(evidence.of(name), score.run.span.start_ms, score.deployment.span.end_ms)
        stated = rows["participation"][has_good(rows, "participation")]
        if len(others := stated[stated != frozen]):
            before, after = (float(Fraction(int(factor), FACTOR_SCALE)) for factor in (frozen, others[0]))
            yield Excuse("factors_changed", f"{name}'s factor changed from {before:g} to {after:g} during the event")


def _clock_off(rows: Rows, rules: Rules) -> Iterator[Excuse]:
    """The quickest sample had next to no travel time, so its delay is the clock's offset."""
    delays_ms = (rows["received_ms"] - rows["time_ms"])[rows["received_ms"] != MISSING]
    if len(delays_ms):
        delay_ms = int(delays_ms.min())
        if abs(delay_ms) > rules.recovery.clock_skew_s * SECOND_MS:
            side = "behind ours, or all its samples were that late" if delay_ms > 0 else "ahead of ours"
            yield Excuse("clock_skew", f"the supplier's clock was {abs(delay_ms) / SECOND_MS:.0f} s {side}")


def _frozen(resource: ResourceScore, samples: Rows, rules: Rules) -> Iterator[Excuse]:
    """A value that did not change at all before the failure suggests a stuck meter, not a stuck plant."""
    lowest = resource.sustain.lowest
    failed = resource.recovery.window if resource.recovery.verdict is Verdict.FAIL or not lowest else lowest.span
    rows = between(samples, failed.end_ms - rules.recovery.frozen_s * SECOND_MS, failed.end_ms)
    values_kw = rows["power_kw"][is_good(rows)]
    # A unit at a standstill really does read a steady zero.
    if len(values_kw) > 1 and values_kw[0] and (values_kw == values_kw[0]).all():
        text = f"{resource.resource} read exactly {mw_text(int(values_kw[0]))} for {rules.recovery.frozen_s} s"
        yield Excuse("frozen", f"{text}, so its value may have been frozen")
