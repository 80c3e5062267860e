"""The rule book: every threshold and every reading that is a setting, each with its source."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tariff.books import loading
from tariff.calendar import Calendar
from tariff.instants import ALL_TIME, DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS, Span
from tariff.toml_files import OneLine, StrictModel, TomlFile

_FOLDER = loading.RULE_BOOKS
Percent = Annotated[Decimal, Field(ge=0, le=100)]
Seconds = Annotated[int, Field(gt=0, le=3600, strict=True)]
Minutes = Annotated[int, Field(gt=0, le=1440, strict=True)]
Count = Annotated[int, Field(gt=0, le=60, strict=True)]
TargetReading = Literal["lesser", "zero", "pre_error"]
CapacityReading = Literal["hourly_mean", "every_five_minutes"]


class RequirementRules(StrictModel):
    """How much reserve a customer owes (OR C.19)."""

    load_percent: Percent
    generation_percent: Percent
    thermal_percent: Percent
    spinning_percent: Percent
    keep_days: Annotated[int, Field(ge=0, le=366, strict=True)]

    @property
    def keep_ms(self) -> int:
        return self.keep_days * DAY_MS


class DispatchRules(StrictModel):
    """How long events run, how often setpoints go out, and when a value is too old to use."""

    next_hour_after_minutes: Annotated[int, Field(ge=0, le=60, strict=True)]
    sharing_minutes: Minutes
    period_s: Annotated[Seconds, Field(ge=2)]
    stale_link_s: Seconds
    stale_basepoint_s: Seconds
    setpoint_life_s: Seconds
    acknowledge_s: Seconds
    notice_minutes: Minutes
    wind_cutout_minutes: Minutes


class CapabilityRules(StrictModel):
    """The length and size of a capability test (OR C.29)."""

    raise_minutes: Minutes
    schedule_period_minutes: Literal[15, 30, 60]
    scheduled_percent: Annotated[Percent, Field(gt=0)]

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if 2 * self.raise_minutes >= self.schedule_period_minutes:
            raise ValueError("a test's raise and its equal payback must fit within schedule_period_minutes")
        return self


class RecoveryRules(StrictModel):
    """How the response to an event is judged (OR E.6)."""

    recovery_s: Seconds
    pre_error_s: Seconds
    target: TargetReading
    longest_gap_s: Seconds
    sustain_tolerance_mw: Annotated[Decimal, Field(ge=0, le=1000)]
    clock_allowance_s: Annotated[int, Field(ge=0, le=60, strict=True)]
    basepoint_lag_s: Annotated[int, Field(ge=0, le=600, strict=True)]
    clock_skew_s: Seconds
    frozen_s: Seconds


class SwingRules(StrictModel):
    """How a resource's ordinary wander is measured."""

    minutes: Annotated[int, Field(gt=0, le=180, strict=True)]
    least_minutes: Annotated[int, Field(gt=0, le=180, strict=True)]
    rank: Count
    stray_minutes: Annotated[int, Field(ge=0, le=60, strict=True)]

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if not 2 * self.rank <= self.least_minutes <= self.minutes:
            raise ValueError("least_minutes must be at least twice rank, and no more than minutes")
        return self


class FlagRules(StrictModel):
    """When a pass is sent to a reviewer."""

    basepoint_before_s: Seconds
    swing_percent: Percent
    brief_samples: Count
    late_minutes: Minutes


class CapacityRules(StrictModel):
    """How the reserve held in an hour is judged (OR C.28, D.6)."""

    reading: CapacityReading
    least_minutes: Count
    coverage_percent: Annotated[Percent, Field(gt=0)]
    low_percent: Percent
    most_low_minutes: Count
    limit_life_hours: Annotated[int, Field(gt=0, le=8784, strict=True)]
    limit_alarm_minutes: Minutes
    storage_minutes: Minutes
    energy_life_s: Seconds

    @property
    def limit_life_ms(self) -> int:
        return self.limit_life_hours * HOUR_MS

    @property
    def energy_life_ms(self) -> int:
        return self.energy_life_s * SECOND_MS


class StandingRules(StrictModel):
    """Suspension, eligibility and election periods (OR C.7, C.12)."""

    strikes_to_suspend: Annotated[int, Field(gt=0, strict=True)]
    election_years: Annotated[int, Field(gt=0, le=20, strict=True)]
    first_election_year: Annotated[int, Field(strict=True)]
    election_starts: tuple[Annotated[int, Field(ge=1981, le=2199, strict=True)], ...]
    least_average_mw: Annotated[Decimal, Field(ge=0, le=100_000)]

    def next_election_year(self, year: int) -> int:
        """Return the first fiscal year after `year` that starts an election period (OR B.3.c).

        Before and after the periods that `election_starts` lists, each lasts `election_years`.
        """
        listed = sorted(self.election_starts) or [self.first_election_year]
        if listed[0] <= year < listed[-1]:
            return next(start for start in listed if start > year)
        anchor = listed[0] if year < listed[0] else listed[-1]
        return year - (year - anchor) % self.election_years + self.election_years

    def barred(self, calendar: Calendar, day: date, lifted: date | None = None) -> Span:
        """Return how long a suspension or a loss of eligibility from a day lasts (OR C.7.c, C.12)."""
        start_ms = calendar.midnight_ms(day)
        last_year = self.next_election_year(calendar.fiscal_year(start_ms)) - 1
        end_ms = calendar.fiscal_year_span(last_year).end_ms
        return Span(start_ms, min(end_ms, calendar.midnight_ms(lifted)) if lifted else end_ms)


class EnergyRules(StrictModel):
    """How delivered energy is integrated from samples."""

    sample_holds_s: Seconds


class MeteringRules(StrictModel):
    """How far a value may lie from a plant's nameplate, or from its other values, and still be a measurement."""

    nameplate_multiple: Annotated[Decimal, Field(ge=1, le=1000)]
    margin_mw: Annotated[Decimal, Field(ge=0, le=100_000)]
    marker_multiple: Annotated[Decimal, Field(ge=1, le=1000)]
    spike_mw: Annotated[Decimal, Field(ge=0, le=10**12)]
    spike_multiple: Annotated[Decimal, Field(ge=1, le=1000)]
    idle_percent: Percent
    loads_may_export: Annotated[bool, Field(strict=True)]


class Rules(StrictModel):
    """A rule book's values. Each section is a table of its TOML file."""

    title: OneLine
    requirement: RequirementRules
    dispatch: DispatchRules
    tests: CapabilityRules
    recovery: RecoveryRules
    swing: SwingRules
    flags: FlagRules
    capacity: CapacityRules
    standing: StandingRules
    energy: EnergyRules
    metering: MeteringRules

    @cached_property
    def recovery_ms(self) -> int:
        return self.recovery.recovery_s * SECOND_MS

    @cached_property
    def period_ms(self) -> int:
        return self.dispatch.period_s * SECOND_MS

    @cached_property
    def lookback_ms(self) -> int:
        """How long before a signal a sample can bear on its verdict."""
        lookbacks_s = (self.recovery.pre_error_s, self.recovery.basepoint_lag_s, self.flags.basepoint_before_s)
        return max(self.swing.minutes * MINUTE_MS, max(lookbacks_s) * SECOND_MS)

    @cached_property
    def raise_ms(self) -> int:
        return self.tests.raise_minutes * MINUTE_MS


@dataclass(frozen=True)
class RuleBook:
    """Rules, with the clause or the reason that each one comes from, and the books that replace them from a date."""

    rules: Rules
    """In force outside `periods`. For a result, ask `at` for the book of its time."""
    sources: loading.Sources
    own_text: str | None = None
    """The TOML of a user's own book, which a store and an export must carry."""
    periods: tuple[tuple[Span, "RuleBook"], ...] = ()
    """The books that take this one's place, each with its time."""

    def at(self, at_ms: int) -> "RuleBook":
        return next((book for span, book in self.periods if span.holds(at_ms)), self)

    def of_year(self, calendar: Calendar, fiscal_year: int) -> Rules:
        """Return the rules of a fiscal year's standing, which are those in force as the year starts."""
        return self.at(calendar.fiscal_year_span(fiscal_year).start_ms).rules

    def over(self, span: Span = ALL_TIME) -> list[tuple[Span, "RuleBook"]]:
        """Cut a span wherever the book changes, and return each part with its book."""
        edges_ms = {at_ms for period, _ in self.periods for at_ms in period if span.start_ms < at_ms < span.end_ms}
        parts = pairwise([span.start_ms, *sorted(edges_ms), span.end_ms])
        return [(Span(start_ms, end_ms), self.at(start_ms)) for start_ms, end_ms in parts]

    def titles(self, calendar: Calendar, span: Span) -> str:
        """Name the books in force over a span, as in "A, then from 2016-10-01 B"."""
        (_, first), *later = self.over(span)
        changes = (f", then from {calendar.day(part.start_ms)} {book.rules.title}" for part, book in later)
        return first.rules.title + "".join(changes)

    @cached_property
    def widest(self) -> Rules:
        """Each length of time at its longest in any period. This says how much to read, and must judge nothing."""
        if not self.periods:
            return self.rules
        sections: dict[str, Any] = {name: getattr(self.rules, name) for name in Rules.model_fields}
        for name in sections.keys() - {"title"}:
            every = [sections[name], *(getattr(book.rules, name) for _, book in self.periods)]
            whole_numbers = (key for key, value in sections[name] if type(value) is int)
            longest = {key: max(getattr(section, key) for section in every) for key in whole_numbers}
            sections[name] = sections[name].model_copy(update=longest)
        return Rules.model_construct(**sections)


def shipped_names() -> list[str]:
    return loading.names_in(_FOLDER)


@cache
def shipped(name: str) -> RuleBook:
    return RuleBook(*loading.read_book(loading.document_in(_FOLDER, name), Rules, _FOLDER, _base))


def read(document: TomlFile) -> RuleBook:
    """Read a user's own book. If it names none to extend, it extends the default."""
    return RuleBook(*loading.read_book(document, Rules, _FOLDER, _base, extends=loading.DEFAULT_RULES), document.text)


def _base(name: str) -> tuple[Rules, loading.Sources]:
    return shipped(name).rules, shipped(name).sources
