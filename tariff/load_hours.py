"""Heavy and light load hours, which BPA's texts use without defining. docs/readings.md gives the reading."""

from datetime import date, datetime, timedelta
from functools import cache

_MONDAY, _THURSDAY, _SUNDAY = 0, 3, 6
_HEAVY_HOURS = range(6, 22)


def _first(weekday: int, since: date) -> date:
    return since + timedelta(days=(weekday - since.weekday()) % 7)


@cache
def holidays(year: int) -> frozenset[date]:
    """New Year's, Independence and Christmas days, moved from a Sunday; Memorial, Labor and Thanksgiving days."""
    fixed = (date(year, 1, 1), date(year, 7, 4), date(year, 12, 25))
    return frozenset(
        {
            *(day + timedelta(days=day.weekday() == _SUNDAY) for day in fixed),
            _first(_MONDAY, date(year, 5, 25)),
            _first(_MONDAY, date(year, 9, 1)),
            _first(_THURSDAY, date(year, 11, 22)),
        }
    )


def is_heavy(local: datetime) -> bool:
    return local.hour in _HEAVY_HOURS and local.weekday() != _SUNDAY and local.date() not in holidays(local.year)
