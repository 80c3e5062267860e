"""The entries of `area.toml`: its settings, and each kind of dated entry."""

import re
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from tariff.books.loading import DEFAULT_RULES
from tariff.books.ratebook import PlantKind, Scheduling
from tariff.calendar import PACIFIC, Calendar
from tariff.conventions import FileConventions
from tariff.errors import quoted
from tariff.instants import ALL_TIME, to_datetime
from tariff.toml_files import OneLine, StrictModel
from tariff.units import MAX_MW

PROVIDER = "provider"
SHARING_GROUP = "sharing-group"
MAX_ID_LENGTH = 64
_MOST_PLACES = 15
_LONGEST_HEADING = 60


def checked_id(text: str) -> str:
    """An id is one segment of a URL, so it has no slash."""
    if not 0 < len(text) <= MAX_ID_LENGTH or not text.isprintable() or text != text.strip() or "/" in text:
        raise ValueError(
            f"{quoted(text)} is not an id: use 1 to {MAX_ID_LENGTH} printable characters, "
            "with no '/' and no space at either end"
        )
    return text


def _topic_safe(text: str) -> str:
    if re.search(r"[+#]", text):
        raise ValueError(f"{quoted(text)} names the supplier's MQTT topics, so it cannot hold '+' or '#'")
    return text


def checked_email(text: str) -> str:
    if len(text) > 254 or not re.fullmatch(r"[\w.+'-]+@[\w-]+(\.[\w-]+)*", text, re.ASCII):
        raise ValueError(f"{quoted(text)} is not an email address, like name@example.org")
    return text


def _zone(name: str) -> str:
    return Calendar.named(name).zone.key


def _day(day: date) -> date:
    if not to_datetime(ALL_TIME.start_ms).year <= day.year < to_datetime(ALL_TIME.end_ms).year:
        raise ValueError(f"{day} is outside the years 1980 to 2199")
    return day


def _bounded(mw: Decimal) -> Decimal:
    """Exact arithmetic on a number like 1e-999999 would hold up dispatch."""
    return mw if abs(int(mw.as_tuple().exponent)) <= _MOST_PLACES else round(mw, _MOST_PLACES)


Id = Annotated[str, AfterValidator(checked_id)]
Day = Annotated[date, AfterValidator(_day)]
Label = Annotated[OneLine, Field(max_length=200)]
Megawatts = Annotated[Decimal, Field(ge=0, le=MAX_MW), AfterValidator(_bounded)]


class Service(StrEnum):
    """The two halves of operating reserve."""

    SPINNING = "spinning"
    SUPPLEMENTAL = "supplemental"


Services = Annotated[tuple[Service, ...], AfterValidator(lambda services: tuple(sorted(set(services))))]
_Customers = Annotated[tuple[Id, ...], AfterValidator(lambda customers: tuple(sorted(customers)))]


class ResourceKind(StrEnum):
    """How a resource delivers reserve. A `system` is a whole neighbouring system, which is sent a dynamic schedule."""

    GENERATOR = "generator"
    LOAD = "load"
    SYSTEM = "system"

    @property
    def direction(self) -> int:
        """Reserve is delivered by raising MW, except by a load, which lowers it (OR E.6.c)."""
        return -1 if self is ResourceKind.LOAD else 1


class Entry(StrictModel):
    """One party's terms, from local midnight of `effective_from` until `effective_until` or its next entry."""

    id: Id
    effective_from: Day | None = None
    effective_until: Day | None = None


class Supplier(Entry):
    """A party that carries the reserve requirement of its customers, in place of the default provider."""

    id: Annotated[Id, AfterValidator(_topic_safe)]
    services: Services
    customers: _Customers = ()
    spinning_only: _Customers = ()
    """Those of its customers for which it carries only the spinning half, though it offers both."""
    supplemental_only: _Customers = ()
    name: Label | None = None
    email: Annotated[str, AfterValidator(checked_email)] | None = None
    own_customer: Id | None = None
    """The customer that is the supplier itself, and so needs no third-party agreement."""
    suspended_from: Day | None = None
    ineligible_from: Day | None = None

    def customers_of(self, service: Service) -> tuple[str, ...]:
        """Return the customers for which it carries one half."""
        if service not in self.services:
            return ()
        others = set(self.supplemental_only if service is Service.SPINNING else self.spinning_only)
        return tuple(name for name in self.customers if name not in others) if others else self.customers


class Resource(Entry):
    """A generator, load or system with which a supplier delivers reserve, and which sends telemetry."""

    supplier: Id
    kind: ResourceKind
    plant: Id | None = None
    """The plant that it is, or is a unit of. By default, any plant with its own id."""
    tolerance_mw: Megawatts | None = None
    """Agreed with the supplier, in place of the rule book's tolerance and of any swing."""
    storage: bool = False


Component = Literal["regulation", "following", "imbalance"]
VARIABLE_KINDS = ("wind", "solar")


class Plant(Entry):
    """A generator or load that is scheduled, metered and billed. Its entries' dates are its dates of service."""

    customer: Id
    kind: PlantKind
    nameplate_mw: Megawatts | None = None
    scheduling: Scheduling | None = None
    variable_schedule: bool = False
    test_from: Day | None = None
    commercial_from: Day | None = None
    first_unit_on: Day | None = None
    last_unit_on: Day | None = None
    behind_the_meter: bool = False
    dynamic_transfer: bool = False
    federal: bool = False
    self_supplied: Annotated[tuple[Component, ...], AfterValidator(lambda parts: tuple(sorted(set(parts))))] = ()
    opt_out: bool = False
    opt_out_notice_on: Day | None = None
    csgi: bool = False
    station_service_of: Id | None = None
    formerly: tuple[Id, ...] = ()
    """The ids that it had before it was renamed."""

    @property
    def is_variable(self) -> bool:
        return self.kind in VARIABLE_KINDS


class Customer(Entry):
    """A party that owes reserve on its load and generation, and gets a statement."""

    name: Label | None = None
    formerly: tuple[Id, ...] = ()
    """The ids that it had before it was renamed."""


class Election(Entry):
    """A customer's choice of supplier, which moves it from the day on which it takes effect (OR B.3.c)."""

    customer: Id
    supplier: Id | None = None
    """None is the default provider."""
    services: Services | None = None
    """The halves that move. None is those that the supplier offers. With an empty list, nothing moves."""
    fiscal_year: int = Field(ge=1981, le=2199)
    made_on: Day
    waiver: Label | None = None

    @property
    def usual_day(self) -> date:
        """The first day of its fiscal year."""
        return date(self.fiscal_year - 1, 10, 1)

    @property
    def day(self) -> date:
        """The day on which it takes effect."""
        return self.effective_from or self.usual_day


BarKind = Literal["suspension", "ineligibility"]
BAR_KEYS: dict[BarKind, str] = {"suspension": "suspended_from", "ineligibility": "ineligible_from"}
"""The keys by which a supplier's own entry may state each kind."""


class Suspension(Entry):
    """A suspension or a loss of eligibility (OR C.7.c, C.12). Its id is the supplier's.

    It lasts to the end of the election period, unless it is lifted sooner by `effective_until`.
    """

    effective_from: Day
    kind: BarKind = "suspension"
    reason: Annotated[str, Field(max_length=1000)] | None = None


class Agreement(Entry):
    """A supplier's operating agreement (OR C.10) or, with a customer, a third-party agreement (OR C.11)."""

    supplier: Id
    customer: Id | None = None


class Exemption(Entry):
    """A customer's request to supply its reserves independently of the area (OR C.24-27)."""

    customer: Id
    basis: Literal["load_trips", "integrated_process", "interruptible_exports", "other"]
    requested_on: Day
    status: Literal["requested", "granted", "refused"] = "requested"


class LargestContingency(Entry):
    """The area's largest single loss, which is the floor of its requirement."""

    id: Id = "area"
    mw: Megawatts


def _first_of_month(day: date) -> date:
    if day.day != 1:
        raise ValueError(f"a month is settled under one book, so this must be the first of a month, not {day}")
    return day


class RatePeriod(Entry):
    """The rate book from one month on."""

    id: Literal["area"] = "area"
    effective_from: Annotated[Day, AfterValidator(_first_of_month)]
    effective_until: Annotated[Day, AfterValidator(_first_of_month)] | None = None
    rates: Label


class RulePeriod(Entry):
    """The rule book from one month on."""

    id: Literal["area"] = "area"
    effective_from: Annotated[Day, AfterValidator(_first_of_month)]
    effective_until: Annotated[Day, AfterValidator(_first_of_month)] | None = None
    rules: Label


def _as_label(heading: str) -> str:
    """A heading may be any text, and is kept only so that people can tell layouts apart."""
    return "".join(character if character.isprintable() else " " for character in heading[:_LONGEST_HEADING])


class FileLayout(Entry, FileConventions):
    """What users have answered for all files with one set of headings. Its id is that of the reader's questions."""

    effective_from: None = None
    effective_until: None = None
    headings: tuple[Annotated[str, AfterValidator(_as_label)], ...] = Field(default=(), max_length=100)


SECTIONS: dict[str, type[Entry]] = {
    "customers": Customer,
    "suppliers": Supplier,
    "resources": Resource,
    "plants": Plant,
    "elections": Election,
    "suspensions": Suspension,
    "agreements": Agreement,
    "exemptions": Exemption,
    "largest_contingencies": LargestContingency,
    "rate_periods": RatePeriod,
    "rule_periods": RulePeriod,
    "layouts": FileLayout,
}
PAPERWORK = ("agreements", "layouts")
"""The sections that no result depends on."""


class Settings(FileConventions):
    """What `area.toml` says of the area as a whole."""

    name: OneLine = Field(default="Unnamed area", max_length=200)
    timezone: Annotated[str, AfterValidator(_zone)] = PACIFIC
    rates: OneLine | None = None
    """A book that is named applies to any date. With none, the default book applies to its own dates."""
    rules: OneLine = DEFAULT_RULES
    largest_contingency_mw: Megawatts = Decimal(0)
    test_every_days: int | None = Field(default=None, ge=1, le=366)
