"""A study book: the costs and quantities that rates are derived from, each with its source."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tariff import books
from tariff.ratebook import Megawatts
from tariff.toml_files import Document, Model, OneLine

_SHELF = "studybooks"
BP_14 = "bp-14"


def _not_zero(value: Decimal) -> Decimal:
    if not value:
        raise ValueError("this is zero, and a cost is divided by it; give the forecast quantity")
    return value


Amount = Annotated[Decimal, Field(ge=0, le=10**13)]
Divisor = Annotated[Amount, AfterValidator(_not_zero)]
Percent = Annotated[Decimal, Field(ge=0, le=1000)]
Change = Annotated[Decimal, Field(ge=-100, le=1000)]


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Amounts = Annotated[tuple[Amount, ...], BeforeValidator(_listed), Field(min_length=1, max_length=100)]


class Balancing(Model):
    revenue_requirement_usd: Amount
    system_uses_mw: Divisor


class Operating(Model):
    revenue_requirement_usd: Amount
    peaking_mw: Divisor
    reserve_uses_mw: Amount
    obligation_mw: Amounts
    self_supply_mw: Amount
    spinning_percent: Annotated[Decimal, Field(gt=0, lt=100)]
    variable_usd: Amount
    default_premium_percent: Percent

    @model_validator(mode="after")
    def _leaves_some(self) -> Self:
        if sum(self.obligation_mw) <= self.self_supply_mw * len(self.obligation_mw):
            raise ValueError("obligation_mw less self_supply_mw is zero or below, and a cost is divided by it")
        return self


class Regulation(Model):
    inc_mw: Divisor
    variable_usd: Amount
    load_mw: Divisor


class Wind(Model):
    inc_mw: Divisor
    direct_usd: Amounts
    variable_usd: Amount
    regulation_weight: Amount
    following_weight: Amount
    imbalance_weight: Amount
    installed_mw: Divisor
    self_supply_mw: Amount

    @model_validator(mode="after")
    def _leaves_some(self) -> Self:
        if self.self_supply_mw >= self.installed_mw:
            raise ValueError("installed_mw less self_supply_mw is zero or below, and a cost is divided by it")
        if not self.regulation_weight + self.following_weight + self.imbalance_weight:
            raise ValueError("the three weights are all zero, so nothing splits the cost")
        return self


class Scheduling(Model):
    change_30_30_percent: Change | None = None
    change_30_15_percent: Change | None = None
    change_40_15_percent: Change | None = None
    change_45_60_percent: Change | None = None


class Solar(Model):
    inc_mw: Divisor
    variable_usd: Amount
    installed_mw: Divisor


class DerbsInputs(Model):
    inc_mw: Divisor
    dec_mw: Divisor
    inc_variable_usd: Amount
    dec_variable_usd: Amount
    inc_use_mw: Divisor
    dec_use_mw: Divisor
    dead_band_mw: Megawatts


class MarketInputs(Model):
    usd_per_mwh: Amount


class Condensing(Model):
    energy_mwh: Amounts
    investment_usd: Amount


class Dropping(Model):
    drops: Amount
    usd_per_drop: Amount


class Redispatch(Model):
    discretionary_usd: Amount
    firm_usd: Amount
    emergency_usd: Amount


class Segmentation(Model):
    annual_usd: Amounts


class StationService(Model):
    installed_kva: Amount
    metered_kva: Divisor
    metered_kwh: Amount
    complexes_kwh: Amounts
    loss_percent: Percent


class Inputs(Model):
    title: OneLine
    balancing: Balancing
    operating: Operating
    regulation: Regulation
    wind: Wind
    scheduling: Scheduling = Scheduling()
    solar: Solar
    derbs: DerbsInputs
    market: MarketInputs
    condensing: Condensing
    dropping: Dropping
    redispatch: Redispatch
    segmentation: Segmentation
    station_service: StationService


@dataclass(frozen=True)
class StudyBook:
    inputs: Inputs
    sources: books.Sources

    @property
    def is_bp_14(self) -> bool:
        """Whether every value is the study's own, so that its printed results can be compared."""
        return self.inputs.model_dump(exclude={"title"}) == shipped(BP_14).inputs.model_dump(exclude={"title"})


def shipped_document(name: str) -> Document:
    return books.document_in(_SHELF, name)


@cache
def shipped(name: str) -> StudyBook:
    return read(shipped_document(name))


def read(document: Document) -> StudyBook:
    return StudyBook(
        *books.read_book(document, Inputs, _SHELF, lambda name: (shipped(name).inputs, shipped(name).sources))
    )
