"""A statement's lines, the steps that each opens into, and what could not be billed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from tariff.instants import Span
from tariff.units import Exact, divide_rounded, round_to, round_to_cent

SHOWN_PLACES = 6
RATE_PLACES = 4


class Charge(StrEnum):
    """Every kind of charge, in the order of a statement. The values are public names."""

    SPINNING = "spinning"
    SUPPLEMENTAL = "supplemental"
    RESERVE_ENERGY = "reserve_energy"
    REGULATION = "regulation"
    BAND_1 = "imbalance_band_1"
    BAND_2 = "imbalance_band_2"
    BAND_3 = "imbalance_band_3"
    PERSISTENT = "persistent_deviation"
    INTENTIONAL = "intentional_deviation"
    VERBS = "verbs"
    DERBS_INC = "derbs_inc"
    DERBS_DEC = "derbs_dec"
    DIRECT_ASSIGNMENT = "direct_assignment"
    CRAC = "crac"
    DDC = "ddc"
    NFB_SURCHARGE = "nfb_surcharge"


@dataclass(frozen=True)
class Step:
    """One period's part of a line. Nothing is rounded here, so the steps' amounts sum to the line's exact amount."""

    span: Span
    quantity: Exact
    rate: Exact
    clause: str
    arithmetic: str
    schedule_mw: Exact | None = None
    metered_mw: Exact | None = None
    deviation_mw: Exact | None = None
    price_usd_per_mwh: Exact | None = None
    band: str | None = None
    billed_usd: Decimal | None = None
    """For reserve energy, whose hours are each rounded."""

    @property
    def amount_usd(self) -> Exact:
        return Fraction(self.quantity) * Fraction(self.rate) if self.billed_usd is None else self.billed_usd


class Account(NamedTuple):
    """The party that is charged, and the customer whose statement shows it."""

    customer: str
    party: str


@dataclass(frozen=True)
class Line:
    """One charge to one party for the month. Positive is owed. `part` tells apart a party's lines of one charge."""

    account: Account
    charge: Charge
    part: str
    quantity: Exact
    unit: str
    rate: Exact | None
    """None where it differs between the steps."""
    exact_usd: Exact
    clause: str
    arithmetic: str
    steps: Callable[[], Iterable[Step]]
    """Called only when someone opens the line, since a month has thousands of periods."""
    is_adjustable: bool = False
    """Whether the CRAC, the DDC and the NFB surcharge apply (GRSP II.H)."""

    @property
    def amount_usd(self) -> Decimal:
        return round_to_cent(self.exact_usd)


class Gap(NamedTuple):
    """A stretch of time in which something that a charge needs is missing."""

    account: Account
    span: Span
    missing: str


def at_one_rate(
    account: Account,
    charge: Charge,
    part: str,
    *,
    quantity: Exact,
    unit: str,
    rate: Exact,
    clause: str,
    steps: Callable[[], Iterable[Step]],
    basis: str = "",
    is_adjustable: bool = False,
) -> Line:
    """Return a line that is quantity × rate, with its arithmetic written out. `basis` is added to that text."""
    exact_usd = Fraction(quantity) * Fraction(rate)
    shown = price(rate) if round_to(rate, rate_places(rate)) == rate else f"about {price(rate)}"
    arithmetic = f"{figure(quantity)} {unit} × {shown} = {dollars(exact_usd)}" + (f"; {basis}" if basis else "")
    return Line(account, charge, part, quantity, unit, rate, exact_usd, clause, arithmetic, steps, is_adjustable)


def plain(value: Exact, places: int = SHOWN_PLACES, least: int = 0, grouping: str = "") -> str:
    """Write a number to at most `places`, without trailing zeros beyond `least`."""
    numerator, denominator = value.as_integer_ratio()
    scaled = divide_rounded(numerator * 10**places, denominator)
    whole, rest = divmod(abs(scaled), 10**places)
    fraction = f"{rest:0{places}}".rstrip("0").ljust(least, "0")
    return f"{'-' * (scaled < 0)}{whole:{grouping}}{'.' * bool(fraction)}{fraction}"


def figure(value: Exact) -> str:
    """Write a quantity, as in "1,234.5"."""
    return plain(value, grouping=",")


def rate_places(usd: Exact) -> int:
    """Return to how many places a person is shown a rate. One under a dollar needs more, to keep its digits."""
    return RATE_PLACES if abs(Fraction(usd)) >= 1 else SHOWN_PLACES


def rate_figure(usd: Exact) -> str:
    """Write a rate for a column of dollars, as in "14.4591"."""
    return plain(usd, rate_places(usd), 2, ",")


def price(usd: Exact) -> str:
    """Write a rate in dollars, as in "$18.15" or "-$0.000125"."""
    return _in_dollars(rate_figure(usd))


def dollars(usd: Exact) -> str:
    """Write an amount to the cent."""
    return _in_dollars(plain(usd, 2, 2, ","))


def _in_dollars(text: str) -> str:
    return f"-${text[1:]}" if text.startswith("-") else f"${text}"
