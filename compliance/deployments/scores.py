"""The verdict on one supplier's response to one event (OR C.13.a, C.30, E.6)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction

from compliance.deployments.duty import Duty
from compliance.deployments.flags import Flag, flags_on
from compliance.deployments.recovery import Recovery, compliance_factor, compliance_factor_as_written
from compliance.deployments.standard import Standard
from compliance.deployments.sustain import Sustain, judge_together
from compliance.verdicts import Cause, Doubt, GracePeriods, Verdict, worst
from tariff.books.rulebook import Rules
from tariff.instants import Span
from tariff.units import to_kw
from telemetry.responses.baseline import Swing
from telemetry.responses.deployment import Deployment, EventRun, Share
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.means import Means


class VerdictBasis(StrEnum):
    """What a deployment's verdict rests on: its resources' samples, or the reason that they were not judged."""

    RESOURCES = "resources"
    OPEN = "open"
    VOIDED = "voided"
    NEVER_SENT = "never_sent"
    CUT_SHORT = "cut_short"
    TOO_SHORT = "too_short"
    NOTHING_ASKED = "nothing_asked"
    TRIPPED = "tripped"
    ZERO_FACTORS = "zero_factors"
    NO_FACTORS = "no_factors"


@dataclass(frozen=True)
class ResourceScore:
    """One resource's result in one event."""

    share: Share
    duty: Duty
    flags: tuple[Flag, ...]

    @property
    def resource(self) -> str:
        return self.share.resource.id

    @property
    def share_kw(self) -> Fraction:
        """Its share at the signal."""
        return self.share.kw.at(self.duty.span.start_ms)

    @property
    def recovery(self) -> Recovery:
        return self.duty.recovery

    @property
    def sustain(self) -> Sustain:
        return self.duty.sustain

    @property
    def verdict(self) -> Verdict:
        return self.duty.verdict

    def compliance_factors(self, loss_mw: Decimal) -> tuple[Fraction, Fraction] | tuple[None, None]:
        """Return the factor against its share, and as E.6.b.ii prints it."""
        if (best_kw := self.recovery.best_error_kw) is None:
            return None, None
        return (
            compliance_factor(share_kw=self.share_kw, target_kw=self.duty.standard.target_kw, best_error_kw=best_kw),
            compliance_factor_as_written(
                loss_kw=to_kw(loss_mw), pre_error_kw=self.share.baseline.pre_error_kw, best_error_kw=best_kw
            ),
        )


@dataclass(frozen=True)
class JointOutcome:
    """The verdict on a supplier's resources together, for a real event or a backtest's trial."""

    basis: VerdictBasis
    verdict: Verdict
    causes: tuple[Cause, ...] = ()
    resources: list[ResourceScore] = field(default_factory=list)
    together: Sustain | None = None
    """The verdict on the sum of the resources, or None if that is not judged."""
    doubt: Doubt | None = None
    """Why factors that were all zero are no failure."""


@dataclass(frozen=True, kw_only=True)
class DeploymentScore(JointOutcome):
    """One supplier's result in one event."""

    supplier: str
    deployment: Deployment
    run: EventRun


def score_deployment(inputs: ScoringInputs, supplier: str, deployment: Deployment, run: EventRun) -> DeploymentScore:
    outcome = _outcome(inputs, supplier, deployment, run)
    return DeploymentScore(**vars(outcome), supplier=supplier, deployment=deployment, run=run)


def _outcome(inputs: ScoringInputs, supplier: str, deployment: Deployment, run: EventRun) -> JointOutcome:
    span, rules = deployment.span, run.rules
    if span.end_ms > inputs.as_of_ms:
        return JointOutcome(VerdictBasis.OPEN, Verdict.UNDETERMINED)
    if deployment.call.event.voided:
        return JointOutcome(VerdictBasis.VOIDED, Verdict.NOT_JUDGED)
    if not deployment.sent:
        return JointOutcome(VerdictBasis.NEVER_SENT, Verdict.NOT_JUDGED)
    if deployment.call.cut_short:
        return JointOutcome(VerdictBasis.CUT_SHORT, Verdict.NOT_JUDGED)
    if span.duration_ms < rules.recovery_ms:
        return JointOutcome(VerdictBasis.TOO_SHORT, Verdict.NOT_JUDGED)
    grace = GracePeriods.of_outages(inputs.outages(supplier), rules.recovery_ms)
    if not run.is_recorded:
        # With a customer's obligations missing, the rules cannot tell what signal was really sent.
        grace = grace.plus(Doubt.OBLIGATIONS, (row.span for row in inputs.requirements.kept))
    if shares := [share for share in run.shares.values() if share.kw.at(span.start_ms) > 0]:
        return judge_shares(shares, span, grace, rules)
    if run.tripped and not any(run.factors.values()):
        return JointOutcome(VerdictBasis.TRIPPED, Verdict.NOT_JUDGED)
    if not run.factors or any(run.factors.values()):
        return JointOutcome(VerdictBasis.NO_FACTORS, Verdict.UNDETERMINED)
    if doubt := grace.doubt_in(Span(span.start_ms, span.start_ms + rules.recovery_ms)):
        return JointOutcome(VerdictBasis.ZERO_FACTORS, Verdict.UNDETERMINED, doubt=doubt)
    return JointOutcome(VerdictBasis.ZERO_FACTORS, Verdict.FAIL, (Cause.RECOVERY,))


def judge_shares(shares: Sequence[Share], span: Span, grace: GracePeriods, rules: Rules) -> JointOutcome:
    """Judge each resource, and then their sum. The supplier's verdict is the worst of them."""
    tripped = {share.resource.id for share in shares if share.tripped_ms and share.tripped_ms < span.end_ms}
    duties = [
        Duty(
            span,
            share.kw,
            share.response,
            Standard.of(share.baseline, share.resource.tolerance_mw, rules),
            grace.plus(Doubt.OWN_TRIP, [span]) if share.resource.id in tripped else grace,
            rules,
        )
        for share in shares
    ]
    swing = Swing.of(Means.summed([share.baseline.swing.minutes for share in shares]), rules)
    standard = Standard.together([duty.standard for duty in duties], swing, rules)

    def sum_of(parts: list[Duty]) -> Sustain | None:
        return None if tripped else judge_together([duty.sustain for duty in parts], standard, grace, rules)

    together = sum_of(duties)
    verdicts = {
        Cause.RECOVERY: worst(duty.recovery.verdict for duty in duties),
        Cause.SUSTAIN: worst(part.verdict for part in (together, *(duty.sustain for duty in duties)) if part),
    }
    if (verdict := worst(verdicts.values())) is Verdict.PASS:
        # A pass shows nothing if the signal was so low that resources which never moved would have passed too.
        still = [replace(duty, response=duty.response.standing_still(duty.standard.target_kw)) for duty in duties]
        if all(duty.passes for duty in still) and not ((idle := sum_of(still)) and idle.missed):
            return JointOutcome(VerdictBasis.NOTHING_ASKED, Verdict.NOT_JUDGED)
    return JointOutcome(
        VerdictBasis.RESOURCES,
        verdict,
        tuple(cause for cause, part in verdicts.items() if part is Verdict.FAIL),
        [ResourceScore(share, duty, flags_on(duty, share)) for share, duty in zip(shares, duties, strict=True)],
        together,
    )
