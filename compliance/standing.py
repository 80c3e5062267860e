"""Strikes, the sixth strike, and eligibility (OR C.7, C.12-13, C.30)."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from compliance.verdicts import Cause
from tariff.books.rulebook import Rules
from tariff.calendar import Calendar
from tariff.instants import HOUR_MS, Span
from tariff.parties.area import Area
from tariff.units import to_kw
from telemetry.dispatch.requirement import Requirements
from telemetry.responses.scoring_inputs import ScoringInputs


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
    """Whether a supplier's mean requirement from October to June is enough (OR C.7). It is open until they pass."""

    OPEN = "open"
    MET = "met"
    MISSED = "missed"


@dataclass(frozen=True)
class Standing:
    """One supplier's strikes and eligibility in one fiscal year."""

    supplier: str
    fiscal_year: int
    strikes: int
    suspending_strike_ms: int | None
    eligibility: Eligibility
    hours_on_record: int
    hours_needed: int
    average_kw: Fraction | None
    needed_average_kw: Fraction | None
    """The mean that the hours yet to pass, or to be put on record, must have, while eligibility is open."""


class RequirementTally(NamedTuple):
    """The hours that count for a supplier, and the sum of its mean requirement over them."""

    hours: int = 0
    total_kw: Fraction = Fraction(0)
    kept_hours: int = 0
    """Hours that do not count, because one of its customers had no obligations and its last ones were kept."""


def tally(requirements: Requirements, supplier: str, span: Span) -> RequirementTally:
    """Count the hours that lie wholly in a span. Suspended and ineligible hours count as if supplied."""
    hours_ms = (hour_ms for hour_ms in requirements.hours_ms if span.start_ms <= hour_ms <= span.end_ms - HOUR_MS)
    hours = [requirements.hourly(supplier, hour_ms) for hour_ms in hours_ms]
    counted_kw = [hour.total_kw for hour in hours if not hour.is_kept]
    return RequirementTally(len(counted_kw), sum(counted_kw, Fraction(0)), len(hours) - len(counted_kw))


def standing_of(
    supplier: str, year: int, so_far: RequirementTally, strikes_ms: list[int], calendar: Calendar, rules: Rules
) -> Standing:
    """`so_far` is for October to June, and `strikes_ms` are the year's strikes in time order."""
    hours_needed, limit = calendar.eligibility_span(year).duration_ms // HOUR_MS, rules.standing.strikes_to_suspend
    hours_left = hours_needed - so_far.hours - so_far.kept_hours
    least_kw = to_kw(rules.standing.least_average_mw)
    short_kw = max(Fraction(0), least_kw * (so_far.hours + hours_left) - so_far.total_kw)
    return Standing(
        supplier,
        year,
        len(strikes_ms),
        strikes_ms[limit - 1] if len(strikes_ms) >= limit else None,
        Eligibility.OPEN if hours_left else Eligibility.MISSED if short_kw else Eligibility.MET,
        so_far.hours,
        hours_needed,
        so_far.total_kw / so_far.hours if so_far.hours else None,
        short_kw / hours_left if hours_left else None,
    )


def suppliers_in(area: Area, year: int) -> list[str]:
    span = area.calendar.fiscal_year_span(year)
    return [name for name in area.suppliers if any(term.overlaps(span) for term, _ in area.suppliers.terms(name))]


def standings(inputs: ScoringInputs, struck: list[Failure], now_ms: int) -> list[Standing]:
    """Obligations are often posted far ahead, and only the hours that have passed count toward the mean."""
    area, requirements, window = inputs.area, inputs.requirements, inputs.window
    calendar, passed = area.calendar, window.within(Span(window.start_ms, min(now_ms, inputs.as_of_ms)))
    dated_ms = (*filter(window.holds, requirements.hours_ms), *(strike.at_ms for strike in struck))
    years, found = set(map(calendar.fiscal_year, dated_ms)), []
    for year in sorted(years):
        whole_year, rules = calendar.fiscal_year_span(year), inputs.book.of_year(calendar, year)
        for supplier in suppliers_in(area, year):
            times_ms = [item.at_ms for item in struck if item.supplier == supplier and whole_year.holds(item.at_ms)]
            so_far = tally(requirements, supplier, calendar.eligibility_span(year).within(passed))
            found.append(standing_of(supplier, year, so_far, times_ms, calendar, rules))
    return found
