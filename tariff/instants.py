"""Instants are whole milliseconds since 1970 UTC, and periods are [start, end)."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

SECOND_MS = 1000
MINUTE_MS = 60 * SECOND_MS
QUARTER_MS = 15 * MINUTE_MS
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // _MILLISECOND


def to_datetime(at_ms: int) -> datetime:
    return _EPOCH + at_ms * _MILLISECOND


@lru_cache(maxsize=1024)
def iso(at_ms: int) -> str:
    """Write an instant as `2016-03-01T22:10:00Z`, with milliseconds only where it has any."""
    precision = "milliseconds" if at_ms % SECOND_MS else "seconds"
    return to_datetime(at_ms).isoformat(timespec=precision).replace("+00:00", "Z")


def seconds(duration_ms: int) -> int | float:
    return duration_ms / SECOND_MS if duration_ms % SECOND_MS else duration_ms // SECOND_MS


def hour_start(at_ms: int) -> int:
    """An area's zone is a whole number of hours from UTC, so this is the start of the local hour too."""
    return at_ms - at_ms % HOUR_MS


def next_hour(at_ms: int) -> int:
    return hour_start(at_ms) + HOUR_MS


class Span(NamedTuple):
    """The time from `start_ms` up to, but not including, `end_ms`."""

    start_ms: int
    end_ms: int

    @property
    def duration_ms(self) -> int:
        return self.end_ms - self.start_ms

    def holds(self, at_ms: int) -> bool:
        return self.start_ms <= at_ms < self.end_ms

    def overlaps(self, other: "Span") -> bool:
        return self.start_ms < other.end_ms and other.start_ms < self.end_ms

    def within(self, other: "Span") -> "Span":
        """Return the part inside `other`, which has no duration if they do not overlap."""
        start_ms = max(self.start_ms, other.start_ms)
        return Span(start_ms, max(start_ms, min(self.end_ms, other.end_ms)))

    def hours(self) -> range:
        """Return the start of each hour that this touches."""
        return range(hour_start(self.start_ms), self.end_ms, HOUR_MS) if self.duration_ms > 0 else range(0)

    def whole_hours(self) -> "Span":
        return Span(hour_start(self.start_ms), next_hour(self.end_ms - 1))


ALL_TIME = Span(to_ms(datetime(1980, 1, 1, tzinfo=UTC)), to_ms(datetime(2200, 1, 1, tzinfo=UTC)))


def hour_of(at_ms: int) -> Span:
    return Span(hour_start(at_ms), next_hour(at_ms))


def inside(span: Span, covered: Sequence[Span]) -> list[Span]:
    """Return the parts of a span that `covered` holds. Those must be in time order, and not overlap."""
    first = bisect_right(covered, span.start_ms, key=lambda part: part.end_ms)
    last = bisect_left(covered, span.end_ms, key=lambda part: part.start_ms)
    return [part.within(span) for part in covered[first:last]]


def outside(span: Span, covered: Iterable[Span]) -> list[Span]:
    """Return the parts of a span that none of `covered` holds."""
    edges = [span.start_ms, *(at_ms for part in merged(part.within(span) for part in covered) for at_ms in part)]
    parts = map(Span, edges[::2], [*edges[1::2], span.end_ms])
    return [part for part in parts if part.duration_ms > 0]


def merged(spans: Iterable[Span]) -> list[Span]:
    """Join the spans that overlap or adjoin, in time order."""
    joined: list[Span] = []
    for span in sorted(span for span in spans if span.duration_ms > 0):
        if joined and span.start_ms <= joined[-1].end_ms:
            joined[-1] = Span(joined[-1].start_ms, max(joined[-1].end_ms, span.end_ms))
        else:
            joined.append(span)
    return joined


def overlapping_joined(spans: Iterable[Span]) -> list[Span]:
    """Join the spans that overlap, in time order. Those that only adjoin stay apart."""
    shortened = merged(Span(span.start_ms, span.end_ms - 1) for span in spans)
    return [Span(span.start_ms, span.end_ms + 1) for span in shortened]
