"""Why a resource's pass needs a look. A flag changes no verdict: it sends the finding to the review queue."""

from dataclasses import replace
from enum import StrEnum
from fractions import Fraction

import numpy as np

from compliance.deployments.duty import Duty
from compliance.deployments.recovery import recovery_errors
from compliance.deployments.standard import Standard
from compliance.verdicts import Verdict
from tariff.instants import MINUTE_MS, Span
from telemetry.responses.baseline import Baseline
from telemetry.responses.deployment import Share


class Flag(StrEnum):
    """A reason to doubt a pass. `sentences.FLAGS` words each one."""

    TARGET = "target"
    BASEPOINT = "basepoint"
    SWING = "swing"
    BRIEF = "brief"
    LATE = "late"
    DIP = "dip"


def flags_on(duty: Duty, share: Share) -> tuple[Flag, ...]:
    """Return a passing resource's flags. Most come from judging it again without one of the rules' leniencies."""
    if not duty.passes:
        return ()
    share_kw = duty.share_kw.at(duty.span.start_ms)
    unmoved = _with_basepoint_held(duty, share)
    raised = {
        Flag.TARGET: _fails_the_strictest_target(duty, share),
        Flag.BASEPOINT: not unmoved.passes,
        Flag.SWING: duty.standard.swing_kw * 100 > share_kw * Fraction(duty.rules.flags.swing_percent),
        Flag.BRIEF: _ends_short(duty),
        Flag.LATE: _needs_late_samples(duty, share),
        Flag.DIP: _needs_a_dip(unmoved if unmoved.passes else duty),
    }
    return tuple(flag for flag, is_raised in raised.items() if is_raised)


def _fails_the_strictest_target(duty: Duty, share: Share) -> bool:
    strictest = replace(duty.standard, target_kw=max(0, share.baseline.pre_error_kw))
    return strictest != duty.standard and replace(duty, standard=strictest).verdict is Verdict.FAIL


def _with_basepoint_held(duty: Duty, share: Share) -> Duty:
    """Lowering the basepoint by the share would meet the setpoint without moving at all."""
    response = duty.response
    before_kw = int(response.basepoint_kw[0]) if share.basepoint_before_kw is None else share.basepoint_before_kw
    has_moved = bool((response.kind.direction * (response.basepoint_kw - before_kw) < 0).any())
    return replace(duty, response=response.with_basepoint_held(before_kw)) if has_moved else duty


def _ends_short(duty: Duty) -> bool:
    """Say whether the event's last few samples were all short.

    One spike is enough for a recovery, and an event that ends soon after it may have no whole minute to sustain.
    """
    window = duty.recovery.window
    during = duty.judged.within(Span(window.start_ms + 1, duty.span.end_ms))
    last = during.where(slice(-duty.rules.flags.brief_samples, None))
    errors_kw = last.errors(sent_kw=duty.share_kw, judged_kw=duty.sustain.shares_kw[0]).rounded_kw()
    if last.time_ms[0] < window.end_ms:
        early_kw = recovery_errors(last, duty.share_kw, window).rounded_kw()
        errors_kw = np.where(last.time_ms < window.end_ms, early_kw, errors_kw)
    return bool((errors_kw < duty.standard.least_kw).all())


def _needs_late_samples(duty: Duty, share: Share) -> bool:
    """Late samples from before the signal count too, since they can lower the target or widen the swing."""
    prompt = duty.response.delay_ms <= duty.rules.flags.late_minutes * MINUTE_MS
    if prompt.all():
        return False
    response = duty.response.where(prompt)
    baseline = Baseline.of(response, share.baseline.quiet_period, duty.rules)
    standard = Standard.of(baseline, share.resource.tolerance_mw, duty.rules)
    return not replace(duty, response=response, standard=standard).passes


def _needs_a_dip(duty: Duty) -> bool:
    """Say whether the pass depends on the signal having fallen and risen again.

    A mistyped MW lowers what is due for ten minutes after it is put right, which must not hide a short response.
    """
    if (filled_kw := duty.share_kw.without_dips(duty.span)) == duty.share_kw:
        return False
    filled = replace(duty, share_kw=filled_kw)
    return filled.recovery.verdict is not Verdict.PASS or (_ends_short(filled) and not _ends_short(duty))
