"""The verdict on one supplier's response to one event (OR C.13.a, C.30, E.6)."""

from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction

from compliance.recovery import Recovery, compliance_factor, compliance_factor_as_written, judge_recovery, target_kw
from compliance.sustain import Sustain, judge_sustain, judge_together
from compliance.verdicts import Cause, Shield, Verdict, worst
from tariff.instants import Span
from tariff.rulebook import Rules
from tariff.units import to_kw
from telemetry.blocks import Rows
from telemetry.deployment import Deployment, Run, Share
from telemetry.response import PreError, Response
from telemetry.samples import Evidence, last_good


class Flag(StrEnum):
    """Why a pass needs a look."""

    TARGET = "target"
    BASEPOINT = "basepoint"


class Basis(StrEnum):
    """What a deployment's verdict rests on."""

    RESOURCES = "resources"
    OPEN = "open"
    NEVER_SENT = "never_sent"
    CUT_SHORT = "cut_short"
    TOO_SHORT = "too_short"
    ZERO_FACTORS = "zero_factors"
    NO_FACTORS = "no_factors"


@dataclass(frozen=True)
class ResourceScore:
    resource: str
    share_kw: Fraction
    pre_error: PreError
    target_kw: int
    recovery: Recovery
    sustain: Sustain
    factor: Fraction | None
    factor_as_written: Fraction | None
    flags: tuple[Flag, ...]

    @property
    def verdict(self) -> Verdict:
        return worst((self.recovery.verdict, self.sustain.verdict))


@dataclass(frozen=True)
class DeploymentScore:
    supplier: str
    deployment: Deployment
    run: Run
    basis: Basis
    verdict: Verdict
    causes: tuple[Cause, ...] = ()
    resources: list[ResourceScore] = field(default_factory=list)
    together: Sustain | None = None


def score_deployment(
    supplier: str, deployment: Deployment, run: Run, evidence: Evidence, *, shield: Shield, rules: Rules, as_of_ms: int
) -> DeploymentScore:
    def concluded(basis: Basis, verdict: Verdict) -> DeploymentScore:
        causes = (Cause.RECOVERY,) if verdict is Verdict.FAIL else ()
        return DeploymentScore(supplier, deployment, run, basis, verdict, causes)

    span = deployment.span
    if span.end_ms > as_of_ms:
        return concluded(Basis.OPEN, Verdict.UNDETERMINED)
    if not deployment.sent:
        return concluded(Basis.NEVER_SENT, Verdict.NOT_JUDGED)
    if deployment.call.cut_short:
        return concluded(Basis.CUT_SHORT, Verdict.NOT_JUDGED)
    if span.duration_ms < rules.recovery_ms:
        return concluded(Basis.TOO_SHORT, Verdict.NOT_JUDGED)
    resources = [
        _score_resource(name, share, evidence.of(name), deployment, run, shield, rules)
        for name, share in run.shares.items()
        if share.kw.at(span.start_ms) > 0
    ]
    if not resources:
        if run.factors and not any(run.factors.values()):
            return concluded(
                Basis.ZERO_FACTORS, shield.shortfall(Span(span.start_ms, span.start_ms + rules.recovery_ms))
            )
        return concluded(Basis.NO_FACTORS, Verdict.UNDETERMINED)
    together = judge_together([resource.sustain for resource in resources], shield, rules)
    parts = {
        Cause.RECOVERY: worst(resource.recovery.verdict for resource in resources),
        Cause.SUSTAIN: worst([together.verdict, *(resource.sustain.verdict for resource in resources)]),
    }
    causes = tuple(cause for cause, verdict in parts.items() if verdict is Verdict.FAIL)
    return DeploymentScore(
        supplier, deployment, run, Basis.RESOURCES, worst(parts.values()), causes, resources, together
    )


def _score_resource(
    name: str, share: Share, samples: Rows, deployment: Deployment, run: Run, shield: Shield, rules: Rules
) -> ResourceScore:
    span, pre_error_kw = deployment.span, share.pre_error.error_kw

    def judge(response: Response, target: int) -> tuple[Recovery, Sustain]:
        return (
            judge_recovery(
                response, share_kw=share.kw, signal_ms=span.start_ms, target_kw=target, shield=shield, rules=rules
            ),
            judge_sustain(response, share_kw=share.kw, span=span, target_kw=target, shield=shield, rules=rules),
        )

    def would_fail(response: Response, target: int) -> bool:
        return any(part.verdict is Verdict.FAIL for part in judge(response, target))

    response = Response.of(samples, share.kind, Span(span.start_ms, span.end_ms + rules.period_ms + 1))
    target = target_kw(pre_error_kw, rules.recovery.target)
    recovery, sustain = judge(response, target)
    flags = []
    if recovery.verdict is sustain.verdict is Verdict.PASS:
        if max(0, pre_error_kw) != target and would_fail(response, max(0, pre_error_kw)):
            flags.append(Flag.TARGET)
        before_kw = last_good(samples, "basepoint_kw", run.span.start_ms)
        moved = before_kw is not None and (response.basepoint_kw != before_kw).any()
        if before_kw is not None and moved and would_fail(response.with_basepoint_held(before_kw), target):
            flags.append(Flag.BASEPOINT)
    share_kw, best_kw = share.kw.at(span.start_ms), recovery.best_error_kw
    factor = as_written = None
    if best_kw is not None:
        factor = compliance_factor(share_kw=share_kw, target_kw=target, best_error_kw=best_kw)
        as_written = compliance_factor_as_written(
            loss_kw=to_kw(deployment.call.event.mw), pre_error_kw=pre_error_kw, best_error_kw=best_kw
        )
    return ResourceScore(name, share_kw, share.pre_error, target, recovery, sustain, factor, as_written, tuple(flags))
