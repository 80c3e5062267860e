"""The rule book: every threshold and every reading that is a setting, each with its source."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tariff import books
from tariff.calendar import Calendar
from tariff.documents import Document, Model, OneLine
from tariff.instants import MINUTE_MS, SECOND_MS, Span

_SHELF = "rulebooks"
Percent = Annotated[Decimal, Field(ge=0, le=100)]
Seconds = Annotated[int, Field(gt=0, le=3600, strict=True)]
Minutes = Annotated[int, Field(gt=0, le=1440, strict=True)]
TargetReading = Literal["lesser", "zero", "pre_error"]
CapacityReading = Literal["hourly_mean", "every_five_minutes"]


class RequirementRules(Model):
    load_percent: Percent
    generation_percent: Percent
    thermal_percent: Percent
    spinning_percent: Percent


class DispatchRules(Model):
    next_hour_after_minutes: Annotated[int, Field(ge=0, le=60, strict=True)]
    sharing_minutes: Minutes
    period_s: Annotated[Seconds, Field(ge=2)]
    stale_link_s: Seconds
    stale_basepoint_s: Seconds
    setpoint_life_s: Seconds
    acknowledge_s: Seconds
    notice_minutes: Minutes
    wind_cutout_minutes: Minutes


class CapabilityRules(Model):
    raise_minutes: Minutes
    schedule_period_minutes: Literal[15, 30, 60]
    scheduled_percent: Annotated[Percent, Field(gt=0)]

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if 2 * self.raise_minutes >= self.schedule_period_minutes:
            raise ValueError("a test's raise and its equal payback must fit within schedule_period_minutes")
        return self


class RecoveryRules(Model):
    recovery_s: Seconds
    pre_error_s: Seconds
    target: TargetReading
    longest_gap_s: Seconds
    sustain_tolerance_mw: Annotated[Decimal, Field(ge=0, le=1000)]
    clock_skew_s: Seconds
    frozen_s: Seconds


class CapacityRules(Model):
    reading: CapacityReading
    least_minutes: Annotated[int, Field(gt=0, le=60, strict=True)]
    coverage_percent: Annotated[Percent, Field(gt=0)]


class StandingRules(Model):
    strikes_to_suspend: Annotated[int, Field(gt=0, strict=True)]
    election_years: Annotated[int, Field(gt=0, le=20, strict=True)]
    first_election_year: Annotated[int, Field(strict=True)]
    least_average_mw: Annotated[Decimal, Field(ge=0, le=100_000)]

    def barred(self, calendar: Calendar, day: date) -> Span:
        """Return how long a suspension or a loss of eligibility from a day lasts (OR C.7.c, C.12)."""
        return calendar.rest_of_election_period(day, years=self.election_years, first_year=self.first_election_year)


class EnergyRules(Model):
    sample_holds_s: Seconds


class Rules(Model):
    title: OneLine
    requirement: RequirementRules
    dispatch: DispatchRules
    tests: CapabilityRules
    recovery: RecoveryRules
    capacity: CapacityRules
    standing: StandingRules
    energy: EnergyRules

    @cached_property
    def recovery_ms(self) -> int:
        return self.recovery.recovery_s * SECOND_MS

    @cached_property
    def period_ms(self) -> int:
        return self.dispatch.period_s * SECOND_MS

    @cached_property
    def raise_ms(self) -> int:
        return self.tests.raise_minutes * MINUTE_MS


@dataclass(frozen=True)
class RuleBook:
    rules: Rules
    sources: books.Sources
    own_text: str | None = None
    """The TOML of a user's own book, which a store and an export must carry."""


def shipped_names() -> list[str]:
    return books.names_in(_SHELF)


@cache
def shipped(name: str) -> RuleBook:
    book = read(books.document_in(_SHELF, name))
    return RuleBook(book.rules, book.sources)


def read(document: Document) -> RuleBook:
    rules, sources = books.read_book(document, Rules, _SHELF, lambda name: (shipped(name).rules, shipped(name).sources))
    return RuleBook(rules, sources, document.text)
