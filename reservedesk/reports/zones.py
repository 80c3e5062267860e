"""A finding's sentence gives times of day with no zone. A page or a notice adds it."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from tariff.calendar import Calendar
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS, hour_start, iso, to_ms

_CLOCK_TIME = re.compile(r"(?<=[a-z] )([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?![\w:]| [A-Z]{3}| [+-]\d)")


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def zoned(text: str, finding: Any, calendar: Calendar) -> str:
    """Where clocks go back and read a time twice, take the one that the finding records or spans, or else both."""
    start = finding.get("start") or finding.get("at") or finding.get("hour")
    if not start:
        return text

    def with_zone(found: re.Match[str]) -> str:
        hour, minute, second = map(int, found.groups())
        start_ms = to_ms(datetime.fromisoformat(start).replace(microsecond=0))
        first_ms = hour_start(start_ms) + minute * MINUTE_MS + second * SECOND_MS
        hours_ms = range(first_ms + (HOUR_MS if first_ms < start_ms else 0), first_ms + DAY_MS, HOUR_MS)
        instants_ms = [at_ms for at_ms in hours_ms if calendar.local(at_ms).hour == hour] or [start_ms]
        recorded = {item[:19] for item in _texts(finding)} if len(instants_ms) > 1 else set()
        likely_ms = [at_ms for at_ms in instants_ms if iso(at_ms)[:19] in recorded]
        likely_ms = likely_ms or [at_ms for at_ms in instants_ms if iso(at_ms) < finding.get("end", "")]
        return f"{found[0]} " + " or ".join(f"{calendar.local(at_ms):%Z}" for at_ms in likely_ms or instants_ms[:1])

    return _CLOCK_TIME.sub(with_zone, text)
