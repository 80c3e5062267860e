"""Did a resource reach its share within ten minutes? (OR C.28, E.6)"""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from operator import sub

import numpy as np

from compliance.verdicts import Shield, Verdict
from tariff.instants import SECOND_MS, Span
from tariff.rulebook import Rules, TargetReading
from tariff.steps import Steps
from telemetry.response import Response


class Doubt(StrEnum):
    """Why a shortfall is not a failure."""

    NO_SAMPLES = "no_samples"
    GAP = "gap"
    BETWEEN_SAMPLES = "between_samples"
    OUTAGE = "outage"


@dataclass(frozen=True)
class Recovery:
    verdict: Verdict
    window: Span
    samples: int
    longest_gap_ms: int
    best_error_kw: int | None = None
    best_at_ms: int | None = None
    recovered_at_ms: int | None = None
    doubt: Doubt | None = None


def target_kw(pre_error_kw: int, reading: TargetReading) -> int:
    """E.6 asks for zero and E.6.b.ii for the pre-error. By default only missing both is a failure."""
    return {"lesser": min(0, pre_error_kw), "zero": 0, "pre_error": pre_error_kw}[reading]


def judge_recovery(
    response: Response, *, share_kw: Steps, signal_ms: int, target_kw: int, shield: Shield, rules: Rules
) -> Recovery:
    """Some sample strictly inside the window must reach the target. A later rise in the signal is not held to it."""
    window = Span(signal_ms, signal_ms + rules.recovery_ms)

    errors = response.errors(sent_kw=share_kw, judged_kw=share_kw.capped(share_kw.at(signal_ms)))
    all_errors_kw = errors.rounded_kw()
    first, last = errors.time_ms.searchsorted((window.start_ms + 1, window.end_ms)).tolist()
    times_ms, errors_kw = errors.time_ms[first:last], all_errors_kw[first:last]
    edges_ms = [window.start_ms, *times_ms.tolist(), window.end_ms]
    longest_gap_ms = max(map(sub, edges_ms[1:], edges_ms))
    if not len(times_ms):
        return Recovery(Verdict.UNDETERMINED, window, 0, longest_gap_ms, doubt=Doubt.NO_SAMPLES)
    reached = np.flatnonzero(errors_kw >= target_kw)
    next_is_prompt = last < len(all_errors_kw) and errors.time_ms[last] <= window.end_ms + rules.period_ms
    doubt = None
    if len(reached):
        verdict = Verdict.PASS
    else:
        if longest_gap_ms > rules.recovery.longest_gap_s * SECOND_MS:
            doubt = Doubt.GAP
        elif next_is_prompt and all_errors_kw[last] >= target_kw:
            doubt = Doubt.BETWEEN_SAMPLES
        elif shield.covers(window):
            doubt = Doubt.OUTAGE
        verdict = Verdict.UNDETERMINED if doubt else Verdict.FAIL
    best = len(errors_kw) - 1 - int(np.argmax(errors_kw[::-1]))
    return Recovery(
        verdict,
        window,
        len(times_ms),
        longest_gap_ms,
        best_error_kw=int(errors_kw[best]),
        best_at_ms=int(times_ms[best]),
        recovered_at_ms=int(times_ms[reached[0]]) if len(reached) else None,
        doubt=doubt,
    )


def compliance_factor(*, share_kw: Fraction, target_kw: int, best_error_kw: int) -> Fraction:
    """Return the percentage of its share that a resource reached."""
    return max(Fraction(0), (share_kw - max(0, target_kw - best_error_kw)) / share_kw * 100)


def compliance_factor_as_written(*, loss_kw: Fraction, pre_error_kw: int, best_error_kw: int) -> Fraction:
    """Return OR E.6.b.ii as it is printed, against the event's whole MW loss."""
    return (loss_kw - max(0, pre_error_kw - best_error_kw)) / loss_kw * 100
