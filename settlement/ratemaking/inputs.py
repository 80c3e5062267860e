"""A study book: the costs and quantities that rates are derived from, each with its source."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tariff.books import loading
from tariff.books.ratebook import Megawatts
from tariff.toml_files import OneLine, StrictModel, TomlFile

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


class BalancingInputs(StrictModel):
    """What sets the embedded unit cost of balancing reserve (3.2.8)."""

    revenue_requirement_usd: Amount
    system_uses_mw: Divisor


class OperatingInputs(StrictModel):
    """What sets the spinning and supplemental rates (4.3, 4.4, 10.4)."""

    revenue_requirement_usd: Amount
    peaking_mw: Divisor
    reserve_uses_mw: Amount
    obligation_mw: Amounts
    self_supply_mw: Amount
    spinning_percent: Annotated[Decimal, Field(gt=0, lt=100)]
    variable_usd: Amount
    default_premium_percent: Percent

    @model_validator(mode="after")
    def _check_divisor(self) -> Self:
        if sum(self.obligation_mw) <= self.self_supply_mw * len(self.obligation_mw):
            raise ValueError("obligation_mw less self_supply_mw is zero or below, and a cost is divided by it")
        return self


class RegulationInputs(StrictModel):
    """What sets the rate for regulation and frequency response (10.3)."""

    inc_mw: Divisor
    variable_usd: Amount
    load_mw: Divisor


class WindInputs(StrictModel):
    """What sets wind's VERBS rates. The weights split its cost between the three components (10.5.1)."""

    inc_mw: Divisor
    direct_usd: Amounts
    variable_usd: Amount
    regulation_weight: Amount
    following_weight: Amount
    imbalance_weight: Amount
    installed_mw: Divisor
    self_supply_mw: Amount

    @model_validator(mode="after")
    def _check_divisor(self) -> Self:
        if self.self_supply_mw >= self.installed_mw:
            raise ValueError("installed_mw less self_supply_mw is zero or below, and a cost is divided by it")
        if not self.regulation_weight + self.following_weight + self.imbalance_weight:
            raise ValueError("the three weights are all zero, so nothing splits the cost")
        return self


class SchedulingInputs(StrictModel):
    """How wind's whole requirement changes from 30/60 under each other scheduling option (2.8-2.10)."""

    change_30_30_percent: Change | None = None
    change_30_15_percent: Change | None = None
    change_40_15_percent: Change | None = None
    change_45_60_percent: Change | None = None


class SolarInputs(StrictModel):
    """What sets solar's VERBS rate (10.5.2)."""

    inc_mw: Divisor
    variable_usd: Amount
    installed_mw: Divisor


class DerbsInputs(StrictModel):
    """What sets the DERBS rates. A `use_mw` is the billed MW of a whole year (10.6)."""

    inc_mw: Divisor
    dec_mw: Divisor
    inc_variable_usd: Amount
    dec_variable_usd: Amount
    inc_use_mw: Divisor
    dec_use_mw: Divisor
    dead_band_mw: Megawatts


class MarketInputs(StrictModel):
    """The price of the energy that condensing and station service use."""

    usd_per_mwh: Amount


class CondensingInputs(StrictModel):
    """The costs of synchronous condensing (5)."""

    energy_mwh: Amounts
    investment_usd: Amount


class DroppingInputs(StrictModel):
    """The costs of generation dropping (6)."""

    drops: Amount
    usd_per_drop: Amount


class RedispatchInputs(StrictModel):
    """The costs of redispatch (7)."""

    discretionary_usd: Amount
    firm_usd: Amount
    emergency_usd: Amount


class SegmentationInputs(StrictModel):
    """The yearly costs that segmentation assigns to transmission (8)."""

    annual_usd: Amounts


class StationServiceInputs(StrictModel):
    """What sets the energy that substations use (9)."""

    installed_kva: Amount
    metered_kva: Divisor
    metered_kwh: Amount
    complexes_kwh: Amounts
    loss_percent: Percent


class RateInputs(StrictModel):
    """All the values of a study book, by its sections."""

    title: OneLine
    balancing: BalancingInputs
    operating: OperatingInputs
    regulation: RegulationInputs
    wind: WindInputs
    scheduling: SchedulingInputs = SchedulingInputs()
    solar: SolarInputs
    derbs: DerbsInputs
    market: MarketInputs
    condensing: CondensingInputs
    dropping: DroppingInputs
    redispatch: RedispatchInputs
    segmentation: SegmentationInputs
    station_service: StationServiceInputs


@dataclass(frozen=True)
class StudyBook:
    """The inputs of a rate study, and the source of each."""

    inputs: RateInputs
    sources: loading.Sources

    @property
    def is_bp_14(self) -> bool:
        """Whether every value is the study's own, so that its printed results can be compared."""
        return self.inputs.model_dump(exclude={"title"}) == shipped(BP_14).inputs.model_dump(exclude={"title"})


def shipped_document(name: str) -> TomlFile:
    return loading.document_in(_SHELF, name)


@cache
def shipped(name: str) -> StudyBook:
    return read(shipped_document(name))


def read(document: TomlFile) -> StudyBook:
    return StudyBook(
        *loading.read_book(document, RateInputs, _SHELF, lambda name: (shipped(name).inputs, shipped(name).sources))
    )
