"""Exact quantities, and the one rounding rule: halves go away from zero. `divide_rounded` is that rule."""

from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from numpy.typing import NDArray

Exact = int | Decimal | Fraction
Whole = TypeVar("Whole", int, NDArray[Any])
"""A whole number, or an array of them."""

KW_PER_MW = 1000
TENTH_MW_KW = 100
MAX_MW = 1_000_000


def divide_rounded(numerator: Whole, denominator: Whole | int) -> Whole:
    """Divide by a positive denominator, to the nearest whole number: 5 / 2 gives 3, and -5 / 2 gives -3."""
    size, sign = (abs(numerator) + denominator // 2) // denominator, 1 - 2 * (numerator < 0)
    rounded: Whole = sign * size
    return rounded


def divide_to_tenth_mw(total_kw: Whole, divisor: Whole | int) -> Whole:
    """Divide, to the 0.1 MW at which OR E.6.b records an error. The result is still in kW."""
    rounded_kw: Whole = divide_rounded(total_kw, divisor * TENTH_MW_KW) * TENTH_MW_KW
    return rounded_kw


def nearest(value: Exact) -> int:
    return divide_rounded(*value.as_integer_ratio())


def round_to(value: Exact, places: int) -> Decimal:
    numerator, denominator = value.as_integer_ratio()
    return Decimal(divide_rounded(numerator * 10**places, denominator)).scaleb(-places)


def round_to_cent(amount_usd: Exact) -> Decimal:
    return round_to(amount_usd, 2)


def round_to_kwh(energy_mwh: Exact) -> Decimal:
    return round_to(energy_mwh, 3)


def round_to_tenth_mw(power_kw: Exact) -> int:
    """The result is still in kW."""
    return divide_to_tenth_mw(*power_kw.as_integer_ratio())


def to_kw(power_mw: Exact) -> Fraction:
    return Fraction(power_mw) * KW_PER_MW


def to_mw(power_kw: Exact) -> float:
    """Return MW to the kW, for showing. Nothing is judged or billed on this value."""
    return nearest(power_kw) / KW_PER_MW


def mw_text(power_kw: Exact) -> str:
    return f"{round_to_tenth_mw(power_kw) / KW_PER_MW:.1f} MW"
