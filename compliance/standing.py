"""Strikes, the sixth strike, and eligibility (OR C.7, C.12-13, C.30)."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from compliance.verdicts import Cause
from tariff.instants import HOUR_MS
from tariff.parties import Area
from tariff.rulebook import Rules
from tariff.units import to_kw
from telemetry.requirement import Requirements


@dataclass(frozen=True)
class Failure:
    """A failed deployment, test or hour. `run` names the first of the events that overlapped it."""

    finding: str
    supplier: str
    at_ms: int
    causes: tuple[Cause, ...]
    event: str | None = None
    run: str | None = None


def strikes(failures: Iterable[Failure]) -> list[Failure]:
    """Each failure is one strike, except that a run of overlapping events gives only its first."""
    first: dict[tuple[str, str | int], Failure] = {}
    for failure in sorted(failures, key=lambda failure: (failure.at_ms, failure.supplier, failure.event or "")):
        first.setdefault((failure.supplier, failure.run or failure.at_ms), failure)
    return list(first.values())


class Eligibility(StrEnum):
    OPEN = "open"
    MET = "met"
    MISSED = "missed"


@dataclass(frozen=True)
class Standing:
    supplier: str
    fiscal_year: int
    strikes: int
    suspending_strike_ms: int | None
    eligibility: Eligibility
    hours_on_record: int
    hours_needed: int
    average_kw: Fraction | None
    needed_average_kw: Fraction | None
    """The mean that the hours not yet on record must have, while eligibility is open."""


def standings(area: Area, rules: Rules, requirements: Requirements, struck: list[Failure]) -> list[Standing]:
    calendar, least_kw = area.calendar, to_kw(rules.standing.least_average_mw)
    years = {calendar.fiscal_year(at_ms) for at_ms in (*requirements.hours_ms, *(strike.at_ms for strike in struck))}
    found = []
    for year in sorted(years):
        whole_year, span = calendar.fiscal_year_span(year), calendar.eligibility_span(year)
        hours_ms = [hour_ms for hour_ms in requirements.hours_ms if span.holds(hour_ms)]
        hours_needed = span.duration_ms // HOUR_MS
        hours_left = hours_needed - len(hours_ms)
        for supplier in area.suppliers:
            if not any(term.overlaps(whole_year) for term, _ in area.suppliers.terms(supplier)):
                continue
            times_ms = [item.at_ms for item in struck if item.supplier == supplier and whole_year.holds(item.at_ms)]
            # Suspended and ineligible hours count as if supplied.
            total_kw = sum((requirements.hourly(supplier, hour_ms).total_kw for hour_ms in hours_ms), Fraction(0))
            lacking_kw = max(Fraction(0), least_kw * hours_needed - total_kw)
            limit = rules.standing.strikes_to_suspend
            found.append(
                Standing(
                    supplier,
                    year,
                    len(times_ms),
                    times_ms[limit - 1] if len(times_ms) >= limit else None,
                    Eligibility.OPEN if hours_left else Eligibility.MISSED if lacking_kw else Eligibility.MET,
                    len(hours_ms),
                    hours_needed,
                    total_kw / len(hours_ms) if hours_ms else None,
                    lacking_kw / hours_left if hours_left else None,
                )
            )
    return found
