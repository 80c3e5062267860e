"""The rule book: every threshold and every reading that is a setting, each with its source."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tariff.calendar import Calendar
from tariff.documents import Document, Model, OneLine
from tariff.errors import BadInputError, unknown
from tariff.instants import MINUTE_MS, SECOND_MS, Span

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
    sources: dict[str, str]
    """The clause behind each setting, by `section.key`."""
    own_text: str | None = None
    """The TOML of a user's own book, which a store and an export must carry."""


def shipped_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in (files("tariff") / "rulebooks").iterdir())


@cache
def shipped(name: str) -> RuleBook:
    book = read(Document(f"{name}.toml", (files("tariff") / "rulebooks" / f"{name}.toml").read_text("utf-8")))
    return RuleBook(book.rules, book.sources)


def read(document: Document) -> RuleBook:
    """Read a book. A setting is `{ value = ..., source = "..." }` or a bare value; `extends` names a shipped book."""
    content = document.parse()
    values: dict[str, Any] = {}
    sources: dict[str, str] = {}
    if (base := content.pop("extends", None)) is not None:
        if base not in shipped_names():
            raise BadInputError(document.problem(["extends"], unknown("rule book", str(base), shipped_names())))
        values, sources = shipped(base).rules.model_dump(), dict(shipped(base).sources)
        # A report names its book, and must not pass changed rules off as the shipped ones.
        values["title"] += ", as changed by the area"
    for section, settings in content.items():
        if not isinstance(settings, dict) or not isinstance(values.setdefault(section, {}), dict):
            values[section] = settings
            continue
        for key, setting in settings.items():
            cited = isinstance(setting, dict) and setting.keys() == {"value", "source"}
            values[section][key] = setting["value"] if cited else setting
            sources[f"{section}.{key}"] = str(setting["source"]) if cited else "the area's own setting"
    return RuleBook(document.read(Rules, values), sources, document.text)
