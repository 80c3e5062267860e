"""Capability tests: when one may start, when the unannounced ones do, and how their energy is paid back (OR C.29)."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from tariff.books.rulebook import Rules
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, Span, merged, next_hour
from tariff.records.rows import Blackout
from telemetry.dispatch.requirement import Requirements
from telemetry.dispatch.timeline import ReserveCall, Timeline, signal_over


@dataclass(frozen=True)
class Payback:
    """A stretch in which the setpoint is lowered, so that a test's signal integrates to zero (OR C.29.b)."""

    test: ReserveCall
    span: Span
    lowered_kw: Fraction


def paybacks(timeline: Timeline, requirements: Requirements) -> Iterator[Payback]:
    """Lower by the test's mean MW for as long as it ran. What a real event interrupts is paid in the next hour."""
    for test in timeline.tests:
        assert test.event.supplier
        if not (owed_ms := test.span.duration_ms):
            continue
        lowered_kw = signal_over([test], test.event.supplier, requirements).integral(test.span) / owed_ms
        start_ms = next_hour(test.span.end_ms) if test.cut_short else test.span.end_ms
        while owed_ms:
            span = Span(start_ms, start_ms + owed_ms)
            real = next((active for active in timeline.active if active.overlaps(span)), None)
            if real and real.start_ms <= start_ms:
                start_ms = real.end_ms
                continue
            if real:
                span, start_ms = Span(start_ms, real.start_ms), next_hour(real.start_ms)
            owed_ms -= span.duration_ms
            yield Payback(test, span, lowered_kw)


def obstacle(
    supplier: str,
    now_ms: int,
    *,
    timeline: Timeline,
    owed: Sequence[Payback],
    blackouts: Sequence[Blackout],
    rules: Rules,
) -> str | None:
    """Say why a test of this supplier cannot start now, if it cannot."""
    whole = Span(now_ms, now_ms + 2 * rules.raise_ms)
    period_minutes = rules.tests.schedule_period_minutes
    if any(span.holds(now_ms) for span in timeline.active):
        return "a real event is active"
    if any(payback.test.event.supplier == supplier and payback.span.end_ms > now_ms for payback in owed):
        return "its last test's energy has not yet been paid back (OR C.29.b)"
    if now_ms % (period_minutes * MINUTE_MS) + whole.duration_ms > period_minutes * MINUTE_MS:
        latest = period_minutes - whole.duration_ms // MINUTE_MS
        return (
            f"it must start in the first {latest} minutes of a {period_minutes}-minute schedule period, "
            "so that its energy nets to zero within it (OR C.29.b)"
        )
    if any(span.overlaps(whole) for span in merged(item.span for item in blackouts if item.supplier == supplier)):
        return "it would run into an agreed blackout window (OR C.29.a)"
    return None


def scheduled_test(supplier: str, now_ms: int, *, every_days: int, seed: str, rules: Rules) -> str | None:
    """Return the id of this round's unannounced test, if now is a time to start it.

    The seed is secret, so a supplier cannot predict the hour or the minute. A test that cannot start then
    gets the same minute of each later hour in the round.
    """
    number, into_round_ms = divmod(now_ms, every_days * DAY_MS)
    digest = hashlib.sha256(f"{seed}/{supplier}/{every_days}/{number}".encode()).digest()
    period_minutes = rules.tests.schedule_period_minutes
    hour = int.from_bytes(digest[:8]) % (every_days * DAY_MS // HOUR_MS)
    minute = int.from_bytes(digest[8:16]) % (period_minutes - 2 * rules.tests.raise_minutes)
    is_due = into_round_ms // HOUR_MS >= hour and now_ms // MINUTE_MS % period_minutes == minute
    return f"test-{digest[16:21].hex()}" if is_due else None
