"""Local time: days, months, fiscal years and election periods. No other module knows about zones."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo, available_timezones

from tariff.errors import quoted, refuse, unknown
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS, Span, hour_start, to_datetime, to_ms

PACIFIC = "America/Los_Angeles"
REGIONS = {
    "PACIFIC": PACIFIC,
    "MOUNTAIN": "America/Denver",
    "CENTRAL": "America/Chicago",
    "EASTERN": "America/New_York",
}
_OCTOBER = 10
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_MONTH = re.compile(r"(\d{4})-(0?[1-9]|1[0-2])", re.ASCII)
_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


def _unknown_zone(name: str) -> str:
    """Suggest a zone. Abbreviations are matched first, since the nearest spelling to PST is MST, an hour out."""
    for region, zone in REGIONS.items():
        if re.fullmatch(rf"(?i){region[0]}[SDP]?T|{region}( .*)?", name):
            return f"unknown time zone {quoted(name)}; did you mean {quoted(zone)}?"
    return unknown("time zone", name, (zone for zone in available_timezones() if "/" in zone or zone == "UTC"))


@dataclass(frozen=True)
class Calendar:
    """Converts between instants and the local time of the area's zone."""

    zone: ZoneInfo

    @classmethod
    def named(cls, name: str) -> "Calendar":
        try:
            zone = ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(_unknown_zone(name)) from None
        offsets = (datetime(2024, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))
        if any(offset % timedelta(hours=1) for offset in offsets):
            raise ValueError(f"the zone {name} is not a whole number of hours from UTC, which is not supported")
        return cls(zone)

    def local(self, at_ms: int) -> datetime:
        return to_datetime(at_ms).astimezone(self.zone)

    def midnight_ms(self, day: date) -> int:
        return to_ms(datetime.combine(day, time(), self.zone))

    def clock_text(self, at_ms: int) -> str:
        return f"{self.local(at_ms):%H:%M:%S}"

    def text(self, at_ms: int) -> str:
        return f"{self.local(at_ms):%Y-%m-%d %H:%M:%S %Z}"

    def parse(self, text: str) -> int:
        """Read an ISO 8601 time. One with no offset is local, and is refused if that is not one instant."""
        try:
            moment = datetime.fromisoformat(text) if _DATE_AND_TIME.match(text) else None
        except ValueError:
            moment = None
        if moment is None:
            raise ValueError(f"{quoted(text)} is not an ISO 8601 date and time, such as 2016-03-01T14:10:00-08:00")
        return self.instant(moment)

    def span(self, start: str | None, end: str | None, *, places: tuple[str, str]) -> Span:
        """Read the span that a user asks for. A date alone is its local midnight; a missing bound is no bound."""
        bounds = list(ALL_TIME)
        for index, text in enumerate((start, end)):
            try:
                if text is not None:
                    bounds[index] = self.parse(f"{text}T00:00" if _DATE.fullmatch(text) else text)
            except ValueError as error:
                raise refuse(places[index], str(error)) from None
        if bounds[1] <= bounds[0]:
            raise refuse(places[1], f"this must be after {places[0]}")
        return Span(*bounds)

    def instant(self, moment: datetime) -> int:
        if not ALL_TIME.holds(at_ms := to_ms(moment if moment.tzinfo else moment.replace(tzinfo=UTC))):
            raise ValueError(f"{moment.isoformat()} is outside the years 1980 to 2199")
        if moment.tzinfo:
            return at_ms
        first, second = (to_ms(moment.replace(tzinfo=self.zone, fold=fold)) for fold in (0, 1))
        if first < second:
            offsets = " or ".join(self.local(at_ms).isoformat()[-6:] for at_ms in (first, second))
            raise ValueError(f"{moment} happens twice in {self.zone.key}, as clocks go back; add its offset, {offsets}")
        if first > second:
            raise ValueError(f"{moment} does not exist in {self.zone.key}, as clocks go forward")
        return first

    def offsets_ms(self, wall_ms: int) -> tuple[int, int]:
        """Return the offset of a reading of the local clock, before and after any change that repeats or skips it."""
        face = to_datetime(wall_ms).replace(tzinfo=self.zone)
        before, after = (wall_ms - to_ms(face.replace(fold=fold)) for fold in (0, 1))
        return before, after

    def last_read(self, hour: int, minute: int, second: int, *, now_ms: int) -> int:
        """Return the last instant at which the clock read a time of day. A caller's watch may be a minute fast."""
        latest_ms = now_ms + MINUTE_MS
        first_ms = hour_start(latest_ms) + minute * MINUTE_MS + second * SECOND_MS
        hours_ms = range(first_ms, first_ms - 3 * DAY_MS, -HOUR_MS)
        return next(at_ms for at_ms in hours_ms if at_ms <= latest_ms and self.local(at_ms).hour == hour)

    def months(self, span: Span) -> Iterator[Span]:
        """Yield each local month that a span touches."""
        first = self.local(span.start_ms).date().replace(day=1)
        while (start_ms := self.midnight_ms(first)) < span.end_ms:
            first = (first + timedelta(days=32)).replace(day=1)
            yield Span(start_ms, self.midnight_ms(first))

    def month(self, text: str, place: str) -> Span:
        """Read a month such as 2020-05."""
        found = _MONTH.fullmatch(text)
        if not found or not 1980 <= int(found[1]) < 2200:
            raise refuse(place, f"{quoted(text)} is not a month from 1980 to 2199, such as 2020-05")
        return self.month_of(self.midnight_ms(date(int(found[1]), int(found[2]), 1)))

    def month_of(self, at_ms: int) -> Span:
        return next(self.months(Span(at_ms, at_ms + 1)))

    def month_text(self, at_ms: int) -> str:
        return f"{self.day(at_ms):%Y-%m}"

    def day(self, at_ms: int) -> date:
        return self.local(at_ms).date()

    def day_of(self, at_ms: int) -> Span:
        day = self.day(at_ms)
        return Span(self.midnight_ms(day), self.midnight_ms(day + timedelta(days=1)))

    def fiscal_year(self, at_ms: int) -> int:
        """Fiscal year N runs from 1 October N-1 to 30 September N (OR B.3.b.iv)."""
        local = self.local(at_ms)
        return local.year + (local.month >= _OCTOBER)

    def fiscal_year_span(self, year: int) -> Span:
        return Span(self.midnight_ms(date(year - 1, _OCTOBER, 1)), self.midnight_ms(date(year, _OCTOBER, 1)))

    def eligibility_span(self, year: int) -> Span:
        """Return 1 October to 30 June of a fiscal year (OR C.7.c)."""
        return Span(self.fiscal_year_span(year).start_ms, self.midnight_ms(date(year, 7, 1)))
