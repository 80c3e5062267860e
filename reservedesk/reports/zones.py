"""Add the time zone to the times of day in a finding's sentence, for a page or a notice.

A sentence says "reached its share at 14:12:30", and a page shows "14:12:30 PST". On the night when the clocks go back,
01:30 happens twice. We then choose the one that the finding itself records or spans, and name both if that fails.
"""

import re
from collections.abc import Iterator
from datetime import datetime

from reservedesk.model.results import Result
from tariff.calendar import Calendar
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS, hour_start, to_ms

_CLOCK_TIME = re.compile(r"(?<=[a-z] )([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?![\w:]| [A-Z]{3}| [+-]\d)")


def _whole_second_ms(moment: datetime) -> int:
    return to_ms(moment.replace(microsecond=0))


def _recorded_ms(value: object) -> Iterator[int]:
    if isinstance(value, datetime):
        yield _whole_second_ms(value)
    elif isinstance(value, Result | list):
        for item in value.given().values() if isinstance(value, Result) else value:
            yield from _recorded_ms(item)


def zoned(text: str, about: object, calendar: Calendar) -> str:
    """`about` is the result that the text speaks of. Its `start`, `at` or `hour` tells which day is meant."""
    start = getattr(about, "start", None) or getattr(about, "at", None) or getattr(about, "hour", None)
    if not start:
        return text
    start_ms, end_ms = _whole_second_ms(start), to_ms(getattr(about, "end", None) or start)

    def with_zone(found: re.Match[str]) -> str:
        hour, minute, second = map(int, found.groups())
        first_ms = hour_start(start_ms) + minute * MINUTE_MS + second * SECOND_MS
        hours_ms = range(first_ms + (HOUR_MS if first_ms < start_ms else 0), first_ms + DAY_MS, HOUR_MS)
        instants_ms = [at_ms for at_ms in hours_ms if calendar.local(at_ms).hour == hour] or [start_ms]
        recorded_ms = set(_recorded_ms(about)) if len(instants_ms) > 1 else set()
        likely_ms = [at_ms for at_ms in instants_ms if at_ms in recorded_ms]
        likely_ms = likely_ms or [at_ms for at_ms in instants_ms if at_ms < end_ms]
        return f"{found[0]} " + " or ".join(f"{calendar.local(at_ms):%Z}" for at_ms in likely_ms or instants_ms[:1])

    return _CLOCK_TIME.sub(with_zone, text)
