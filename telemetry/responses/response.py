"""A resource's response to its share, and its Supplier Recovery Error (OR E.6-7). Positive is more reserve."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import lcm

import numpy as np

from tariff.books.rulebook import Rules
from tariff.instants import SECOND_MS, Span
from tariff.parties.entries import ResourceKind
from tariff.steps import Steps
from tariff.units import divide_to_tenth_mw
from telemetry.samples.blocks import MISSING, Integers, Mask, Rows, between
from telemetry.samples.means import Means, Scaled, integers_for, sums_by_minute
from telemetry.samples.series import has_good


@dataclass(frozen=True)
class Errors:
    """A resource's error at each sample, in units of 1/`scale` kW, so that a share such as 20/3 MW stays exact."""

    time_ms: Integers
    scaled: Scaled
    scale: int

    def rounded_kw(self) -> Integers:
        return divide_to_tenth_mw(self.scaled, self.scale).astype(np.int64)

    def means(self, start_ms: int, count: int) -> Means:
        """Return the mean in each of so many minutes."""
        return Means.of(*sums_by_minute(self.time_ms, self.scaled, start_ms, count), self.scale)


@dataclass(frozen=True)
class Response:
    """The samples of one resource that are evidence of its response."""

    kind: ResourceKind
    time_ms: Integers
    power_kw: Integers
    basepoint_kw: Integers
    system_error_kw: Integers
    """ACE, or failing that net interchange deviation. Read only for a system resource."""
    delay_ms: Integers
    """How long after its time each sample was received, or zero if that is not on record."""

    @classmethod
    def of(cls, samples: Rows, kind: ResourceKind, span: Span) -> "Response":
        rows = between(samples, *span)
        times_ms, received_ms = rows["time_ms"], rows["received_ms"]
        system_error_kw = np.where(rows["ace_kw"] != MISSING, rows["ace_kw"], rows["interchange_deviation_kw"])
        usable = has_good(rows, "basepoint_kw")
        if kind is ResourceKind.SYSTEM:
            usable &= system_error_kw != MISSING
        delays_ms = np.where(received_ms == MISSING, 0, received_ms - times_ms)
        columns = (times_ms, rows["power_kw"], rows["basepoint_kw"], system_error_kw, delays_ms)
        return cls(kind, *(column[usable].astype(np.int64) for column in columns))

    def where(self, index: Mask | slice) -> "Response":
        columns = (self.time_ms, self.power_kw, self.basepoint_kw, self.system_error_kw, self.delay_ms)
        return Response(self.kind, *(column[index] for column in columns))

    def within(self, span: Span) -> "Response":
        return self.where(slice(*self.time_ms.searchsorted(span)))

    def without(self, spans: Iterable[Span]) -> "Response":
        keep = np.ones(len(self.time_ms), bool)
        for span in spans:
            keep[slice(*self.time_ms.searchsorted(span))] = False
        return self if keep.all() else self.where(keep)

    def lenient(self, span: Span, rules: Rules) -> "Response":
        """Return a span's samples, each with the most lenient basepoint of the last few seconds.

        A setpoint takes time to arrive, so a unit may be sitting exactly on one that was built on an earlier basepoint.
        """
        lag_ms = rules.recovery.basepoint_lag_s * SECOND_MS
        near, direction = self.within(Span(span.start_ms - lag_ms, span.end_ms)), self.kind.direction
        lows_kw = _sliding_minimum(near.time_ms.tolist(), (direction * near.basepoint_kw).tolist(), lag_ms)
        return replace(near, basepoint_kw=direction * np.fromiter(lows_kw, np.int64)).within(span)

    def with_basepoint_held(self, basepoint_kw: int) -> "Response":
        """Undo any move of the basepoint, from this value, that favours the supplier."""
        hold = np.minimum if self.kind is ResourceKind.LOAD else np.maximum
        return replace(self, basepoint_kw=hold(self.basepoint_kw, basepoint_kw))

    def standing_still(self, error_kw: int) -> "Response":
        """Return the same samples from a generator that stays this far from its basepoint, whatever it is asked."""
        level_kw = np.zeros_like(self.basepoint_kw)
        return replace(self, kind=ResourceKind.GENERATOR, power_kw=level_kw + error_kw, basepoint_kw=level_kw)

    def errors(self, *, sent_kw: Steps, judged_kw: Steps) -> Errors:
        """Return MW less the setpoint, the reverse for a load. A system's ACE must bear its claim out (OR E.7)."""
        scale = lcm(*(value.denominator for value in (*sent_kw.values, *judged_kw.values)))
        dtype = integers_for(scale)

        def scaled(steps: Steps) -> Scaled:
            wholes = (value.numerator * (scale // value.denominator) for value in steps.values)
            levels: Scaled = np.array([0, *wholes], dtype)
            return levels[np.array(steps.times_ms, np.int64).searchsorted(self.time_ms, side="right")]

        delivered: Scaled = (self.kind.direction * (self.power_kw - self.basepoint_kw)).astype(dtype) * scale
        if self.kind is ResourceKind.SYSTEM:
            delivered = np.minimum(delivered, self.system_error_kw.astype(dtype) * scale + scaled(sent_kw))
        return Errors(self.time_ms, delivered - scaled(judged_kw), scale)


def _sliding_minimum(times_ms: list[int], values: list[int], window_ms: int) -> Iterator[int]:
    """Yield, for each time, the lowest value in [time - window, time]."""
    candidates: deque[tuple[int, int]] = deque()  # The oldest is the lowest.
    for at_ms, value in zip(times_ms, values, strict=True):
        while candidates and candidates[-1][1] >= value:
            candidates.pop()
        candidates.append((at_ms, value))
        while candidates[0][0] < at_ms - window_ms:
            candidates.popleft()
        yield candidates[0][1]


def unsure_spans(signal_kw: Steps, rules: Rules) -> list[Span]:
    """Return the few seconds before each time that a signal leaves zero, or falls.

    If the supplier's clock is slow, a sample dated in them was really taken after the change, so it is no evidence.
    """
    allowance_ms = rules.recovery.clock_allowance_s * SECOND_MS
    return [
        Span(at_ms - allowance_ms, at_ms)
        for at_ms, before, after in signal_kw.changes()
        if not before or after < before
    ]
