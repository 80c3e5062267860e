"""A quantity that is constant between the instants at which it changes: a requirement, a signal, a share."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

from tariff.instants import Span

_ZERO = Fraction(0)


@dataclass(frozen=True)
class Steps:
    """A step function of time: `values[i]` holds from `times_ms[i]` on. Before the first time the value is zero."""

    times_ms: tuple[int, ...] = ()
    values: tuple[Fraction, ...] = ()

    @classmethod
    def of(cls, points: Iterable[tuple[int, Fraction]]) -> "Steps":
        """Build from (time, value) pairs. Of several at one time, the last one given holds."""
        times_ms: list[int] = []
        values: list[Fraction] = []
        for at_ms, value in sorted(dict(points).items()):
            if value != (values[-1] if values else _ZERO):
                times_ms.append(at_ms)
                values.append(value)
        return cls(tuple(times_ms), tuple(values))

    def at(self, at_ms: int) -> Fraction:
        index = bisect_right(self.times_ms, at_ms)
        return self.values[index - 1] if index else _ZERO

    def changes(self) -> Iterator[tuple[int, Fraction, Fraction]]:
        """Yield each instant of change, with the value before it and the value from then on."""
        return zip(self.times_ms, (_ZERO, *self.values), self.values, strict=False)

    def pieces(self, span: Span) -> Iterator[tuple[Span, Fraction]]:
        """Yield each stretch of `span` with its one value."""
        index = bisect_right(self.times_ms, span.start_ms)
        start_ms = span.start_ms
        while start_ms < span.end_ms:
            end_ms = min(self.times_ms[index], span.end_ms) if index < len(self.times_ms) else span.end_ms
            yield Span(start_ms, end_ms), self.values[index - 1] if index else _ZERO
            start_ms, index = end_ms, index + 1

    def integral(self, span: Span) -> Fraction:
        """Return value × milliseconds over `span`."""
        return sum((value * piece.duration_ms for piece, value in self.pieces(span) if value), _ZERO)

    def _map(self, change: Callable[[Fraction], Fraction]) -> "Steps":
        return Steps.of((at_ms, change(value)) for at_ms, value in zip(self.times_ms, self.values, strict=True))

    def times(self, factor: Fraction) -> "Steps":
        return self._map(lambda value: value * factor)

    def capped(self, limit: Fraction) -> "Steps":
        return self._map(lambda value: min(value, limit))

    def held_from(self, at_ms: int) -> "Steps":
        """Return the same up to an instant, with no change after it."""
        count = bisect_right(self.times_ms, at_ms)
        return Steps(self.times_ms[:count], self.values[:count])

    def without_dips(self, span: Span) -> "Steps":
        """Ignore each fall in a span as far as it is made good in that span: 20, 2, 15, 0 becomes 20, 15, 15, 0."""
        pieces, values = zip(*self.pieces(span), strict=True)
        before, after = accumulate(values, max), reversed(list(accumulate(reversed(values), max)))
        filled = zip((piece.start_ms for piece in pieces), map(min, before, after), strict=True)
        return Steps.of([*zip(self.times_ms, self.values, strict=True), (span.end_ms, self.at(span.end_ms)), *filled])

    def trailing_low(self, window_ms: int) -> "Steps":
        """Return, for each t, the lowest value in [t - window, t]: a fall counts at once, a rise after the window."""
        changes = {*self.times_ms, *(at_ms + window_ms for at_ms in self.times_ms)}
        return Steps.of((at_ms, self.extremes(Span(at_ms - window_ms, at_ms + 1))[0]) for at_ms in changes)

    def extremes(self, span: Span) -> tuple[Fraction, Fraction]:
        """Return the lowest and the highest value in a span."""
        values = [value for _, value in self.pieces(span)]
        return min(values), max(values)
