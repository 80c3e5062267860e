"""Did a resource reach its share within ten minutes? (OR C.28, E.6)"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from compliance.deployments.standard import Standard
from compliance.verdicts import Doubt, GracePeriods, Verdict
from tariff.books.rulebook import Rules
from tariff.instants import SECOND_MS, Span
from tariff.steps import Steps
from telemetry.responses.response import Errors, Response


@dataclass(frozen=True)
class Recovery:
    """The verdict on a resource's first ten minutes, with the errors and times that it rests on."""

    verdict: Verdict
    window: Span
    samples: int
    longest_gap_ms: int
    best_error_kw: int | None = None
    best_at_ms: int | None = None
    last_error_kw: int | None = None
    """That of the last sample before the deadline."""
    recovered_at_ms: int | None = None
    doubt: Doubt | None = None


def recovery_errors(response: Response, share_kw: Steps, window: Span) -> Errors:
    """Return the errors that recovery is judged on.

    They are measured against no more than the share at the signal, since a later rise gets its own ten minutes. A fall
    in the signal counts only if it comes within the window.
    """
    judged_kw = share_kw.capped(share_kw.at(window.start_ms)).held_from(window.end_ms - 1)
    return response.errors(sent_kw=share_kw, judged_kw=judged_kw)


def judge_recovery(
    response: Response, *, share_kw: Steps, signal_ms: int, standard: Standard, grace: GracePeriods, rules: Rules
) -> Recovery:
    """Some sample strictly inside the window must reach the target."""
    window = Span(signal_ms, signal_ms + rules.recovery_ms)
    errors = recovery_errors(response, share_kw, window)
    all_errors_kw = errors.rounded_kw()
    first, last = errors.time_ms.searchsorted((window.start_ms + 1, window.end_ms)).tolist()
    times_ms, errors_kw = errors.time_ms[first:last], all_errors_kw[first:last]
    if not len(times_ms):
        return Recovery(Verdict.UNDETERMINED, window, 0, window.duration_ms, doubt=Doubt.NO_SAMPLES)
    edges_ms = np.concatenate(([window.start_ms], times_ms, [window.end_ms]))
    longest_gap_ms = int((edges_ms[1:] - edges_ms[:-1]).max())
    best = len(errors_kw) - 1 - int(np.argmax(errors_kw[::-1]))
    short_kw = standard.target_kw - int(errors_kw[best])
    next_is_prompt = last < len(all_errors_kw) and errors.time_ms[last] <= window.end_ms + rules.period_ms
    doubt: Doubt | None
    if short_kw <= 0:
        doubt = None
    elif longest_gap_ms > rules.recovery.longest_gap_s * SECOND_MS:
        doubt = Doubt.GAP
    elif next_is_prompt and all_errors_kw[last] >= standard.target_kw:
        doubt = Doubt.BETWEEN_SAMPLES
    elif short_kw <= standard.tolerance_kw:
        doubt = Doubt.TOLERANCE
    elif short_kw <= standard.swing_kw:
        doubt = Doubt.SWING
    else:
        doubt = grace.doubt_in(window)
    return Recovery(
        Verdict.PASS if short_kw <= 0 else Verdict.UNDETERMINED if doubt else Verdict.FAIL,
        window,
        len(times_ms),
        longest_gap_ms,
        best_error_kw=int(errors_kw[best]),
        best_at_ms=int(times_ms[best]),
        last_error_kw=int(errors_kw[-1]),
        recovered_at_ms=int(times_ms[np.argmax(errors_kw >= standard.target_kw)]) if short_kw <= 0 else None,
        doubt=doubt,
    )


def compliance_factor(*, share_kw: Fraction, target_kw: int, best_error_kw: int) -> Fraction:
    """Return the percentage of its share that a resource reached."""
    return max(Fraction(0), (share_kw - max(0, target_kw - best_error_kw)) / share_kw * 100)


def compliance_factor_as_written(*, loss_kw: Fraction, pre_error_kw: int, best_error_kw: int) -> Fraction:
    """Return OR E.6.b.ii as it is printed, against the event's whole MW loss."""
    return (loss_kw - max(0, pre_error_kw - best_error_kw)) / loss_kw * 100
