"""The rate book: every rate, band and threshold that a statement uses, each with its source."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, cached_property, lru_cache
from itertools import groupby
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tariff.books import loading
from tariff.toml_files import OneLine, StrictModel, TomlFile

DEFAULT_RATES = "acs-16"
_FOLDER = "ratebooks"
_TEXT_NAME = re.compile(r"(ACS-\d+|2002 draft) (?=\d|[IVX]+\.|GRSP)")
Rate = Annotated[Decimal, Field(ge=0, le=1_000_000, decimal_places=9)]
Percent = Annotated[Decimal, Field(ge=0, le=1000, decimal_places=6)]
Megawatts = Annotated[Decimal, Field(ge=0, le=1_000_000, decimal_places=3)]
Days = Annotated[int, Field(ge=0, le=3660, strict=True)]
Switch = Annotated[bool, Field(strict=True)]
Scheduling = Literal["30/60", "40/15", "30/15", "uncommitted"]
PlantKind = Literal["thermal", "hydro", "wind", "solar", "load"]
Extremes = Literal["day", "month"]


class CapacityRates(StrictModel):
    """The rates for reserves and regulation, in $ for each MW in each hour, which is mills per kWh."""

    spinning: Rate
    spinning_default: Rate
    supplemental: Rate
    supplemental_default: Rate
    regulation: Rate


class ImbalanceRates(StrictModel):
    """The three bands of imbalance. `taken` prices a positive deviation and `given` a negative one."""

    shortest_period_minutes: Literal[15, 30, 60]
    band_1_percent: Percent
    band_1_mw: Megawatts
    band_2_percent: Percent
    band_2_mw: Megawatts
    band_1_taken_percent: Percent
    band_1_given_percent: Percent
    band_2_taken_percent: Percent
    band_2_given_percent: Percent
    band_2_at_index_for: tuple[Scheduling, ...]
    band_3_taken_percent: Percent
    band_3_given_percent: Percent
    band_3_extremes_of: Extremes
    no_band_3_for: tuple[PlantKind, ...]
    no_credit_for_taking: Switch
    no_credit_on_spill_days: Switch
    spill_hours_pay_negative_index: Switch
    no_credit_when_curtailed: Switch
    test_days: Days

    @model_validator(mode="after")
    def _nested(self) -> Self:
        if self.band_2_percent < self.band_1_percent or self.band_2_mw < self.band_1_mw:
            raise ValueError("band_2_percent and band_2_mw cannot be below band 1's")
        return self


class Tier(StrictModel):
    """A deviation is persistent if it stays beyond both `percent` of the schedule and `mw` for `hours`."""

    percent: Percent
    mw: Megawatts
    hours: Annotated[int, Field(gt=0, le=744, strict=True)]


class PenaltyRates(StrictModel):
    """The penalty that takes the place of the bands, for a run in a tier or a period that a person has marked."""

    charge: Literal["persistent_deviation", "intentional_deviation"]
    tiers: tuple[Tier, ...]
    marked_by: Literal["pattern", "intentional"]
    applies_to: Literal["dispatchable", "all"]
    percent: Percent
    highest_of: Extremes
    least_usd_per_mwh: Rate
    pays_negative_index: Switch
    allowance_mw: Megawatts
    persistence_minutes: Annotated[int, Field(ge=0, le=720, strict=True)]
    waiver_request_days: Days
    waiver_decision_days: Days


class IntentionalRates(StrictModel):
    """The penalty on wind and solar for scheduling away from the provider's value (GRSP II.I)."""

    applies: Switch
    usd_per_mwh: Rate
    dead_band_mw: Megawatts
    allowance_mw: Megawatts
    opt_out_usd_per_kw_month: Rate
    opt_out_notice_days: Days


class Components(StrictModel):
    """The three parts of a VERBS rate, in $ for each kW in each month."""

    regulation: Rate
    following: Rate
    imbalance: Rate


class VerbsRates(StrictModel):
    """Who pays the balancing service for wind and solar (ACS III.E). `Components` holds its rates."""

    least_nameplate_mw: Megawatts
    cutoff_day: Annotated[int, Field(ge=1, le=28, strict=True)]
    direct_assignment_above_usd_per_kw_day: Rate


class DerbsRates(StrictModel):
    """The balancing service for thermal plants. `inc` and `dec` are $ for each MW of an hour's largest deviation."""

    inc: Rate
    dec: Rate
    dead_band_mw: Megawatts
    least_nameplate_mw: Megawatts
    hour_ramp_minutes: Literal[0, 5, 10]
    inner_ramp_minutes: Literal[0, 5]
    direct_assignment_above_usd_per_kw_day: Rate


class Adjustments(StrictModel):
    """Percentages that are added to some charges, or for the DDC taken off them (GRSP II.H)."""

    crac_percent: Percent
    ddc_percent: Annotated[Percent, Field(le=100)]
    nfb_surcharge_percent: Percent


class Rates(StrictModel):
    """A rate book's values. Each section is a table of its TOML file."""

    title: OneLine
    first_day: date | None = None
    last_day: date | None = None
    """The rate period that the book was written for."""
    capacity: CapacityRates
    imbalance: ImbalanceRates
    penalty: PenaltyRates
    intentional: IntentionalRates
    verbs: VerbsRates
    wind_30_60: Components
    wind_40_15: Components
    wind_30_15: Components
    wind_uncommitted: Components
    solar: Components
    derbs: DerbsRates
    adjustments: Adjustments

    def covers(self, day: date) -> bool:
        return (self.first_day or day) <= day <= (self.last_day or day)


@dataclass(frozen=True)
class RateBook:
    """Rates, with the clause that each one comes from."""

    rates: Rates
    sources: loading.Sources

    def clause(self, *keys: str) -> str:
        """Return the clauses behind some keys, such as `capacity.regulation`, as one citation."""
        return joined(*(self.sources[key] for key in keys))

    @cached_property
    def for_loads(self) -> "RateBook":
        """The same rates, citing the clauses of energy imbalance in place of those of generation imbalance."""
        return RateBook(
            self.rates, {key: self.sources.get(key + loading.FOR_LOADS, text) for key, text in self.sources.items()}
        )


@lru_cache(maxsize=4096)
def joined(*clauses: str) -> str:
    """List clauses, naming a text only once where several of its clauses come together."""
    # A clause of the rate schedule that followed one of the GRSP would be read as the GRSP's.
    listed = sorted(set(clauses), key=lambda clause: clause.replace("GRSP", "~"))
    groups = groupby(listed, lambda clause: found[0] if (found := _TEXT_NAME.match(clause)) else clause)
    return "; ".join(name + ", ".join(clause.removeprefix(name) for clause in group) for name, group in groups)


def shipped_names() -> list[str]:
    return loading.names_in(_FOLDER)


@cache
def shipped(name: str) -> RateBook:
    return read(loading.document_in(_FOLDER, name))


@lru_cache(maxsize=32)
def read(document: TomlFile) -> RateBook:
    return RateBook(
        *loading.read_book(document, Rates, _FOLDER, lambda name: (shipped(name).rates, shipped(name).sources))
    )
