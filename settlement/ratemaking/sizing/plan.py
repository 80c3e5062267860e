"""What a reserve study is told beyond its data: kinds and capacities, planned projects, and the years to forecast."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from settlement.ratemaking.sizing.grid import SeriesKind
from settlement.ratemaking.sizing.schedules import BASE_OPTION, SchedulingOption
from tariff.books.ratebook import Megawatts
from tariff.toml_files import OneLine, StrictModel

MOST_LEAD_MINUTES = 730
"""The study looks this far either way (2.3.1)."""
Capacity = Annotated[Megawatts, Field(gt=0)]
Positive = Annotated[Decimal, Field(gt=0, le=100)]


class SeriesSettings(StrictModel):
    """What a plan says of a series that is in the files."""

    kind: SeriesKind | None = None
    capacity_mw: Capacity | None = None


class SourceSeries(StrictModel):
    """A series that a project is estimated from. What is not given is measured against the project's own record."""

    series: OneLine
    correlation: Annotated[Decimal, Field(gt=0, le=1)] | None = None
    lead_minutes: Annotated[int, Field(ge=-MOST_LEAD_MINUTES, le=MOST_LEAD_MINUTES, strict=True)] | None = None
    """The project at any time does what the source does so many minutes later. A lag is negative."""

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.correlation is None) != (self.lead_minutes is None):
            raise ValueError("give both correlation and lead_minutes, or neither to have them measured")
        return self


class Project(StrictModel):
    """A planned wind or solar plant, whose output is estimated from other series (2.3)."""

    name: Annotated[OneLine, Field(min_length=1, max_length=100)]
    capacity_mw: Capacity
    kind: Literal["wind", "solar"] = "wind"
    scheduling: SchedulingOption = BASE_OPTION
    sources: Annotated[tuple[SourceSeries, ...], Field(min_length=1)]


class ForecastYear(StrictModel):
    """A year for which the operating reserve obligation is forecast."""

    name: Annotated[OneLine, BeforeValidator(lambda name: str(name) if isinstance(name, int) else name)]
    growth_percent: Annotated[Decimal, Field(gt=-100, le=1000)]
    """Over the year before, or over the data for the first."""


class PlannedSelfSupply(StrictModel):
    """Operating reserve that a customer supplies for itself (4.3)."""

    mw: Megawatts
    inside: Literal["load", "generation", "both"] | None = None
    """If given, `mw` was elected under the older standard, and this is what the customer has in the area."""


class ObligationForecast(StrictModel):
    """How to forecast the operating reserve obligation (4.2, 4.3)."""

    years: tuple[ForecastYear, ...] = ()
    generation_to_load: Positive | None = None
    largest_contingency_mw: Megawatts = Decimal(0)
    self_supply: tuple[PlannedSelfSupply, ...] = ()
    elected_percent: Positive = Decimal("5.2")
    """The percentage that self-suppliers had to carry under the older standard (4.3)."""


class StudyPlan(StrictModel):
    """The TOML file that `--plan` names."""

    series: dict[OneLine, SeriesSettings] = Field(default_factory=dict)
    projects: tuple[Project, ...] = ()
    obligation: ObligationForecast = ObligationForecast()
