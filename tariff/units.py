"""Exact quantities and the one rounding rule: halves go away from zero."""

from decimal import Decimal
from fractions import Fraction

Exact = int | Decimal | Fraction

KW_PER_MW = 1000
TENTH_MW_KW = 100
MAX_MW = 1_000_000


def divide_rounded(numerator: int, denominator: int) -> int:
    """Return the nearest integer to numerator / denominator, for a positive denominator."""
    nearest = (2 * abs(numerator) + denominator) // (2 * denominator)
    return nearest if numerator >= 0 else -nearest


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
    """Round to the 0.1 MW at which OR E.6.b records an error. The result is still in kW."""
    numerator, denominator = power_kw.as_integer_ratio()
    return divide_rounded(numerator, denominator * TENTH_MW_KW) * TENTH_MW_KW


def to_kw(power_mw: Exact) -> Fraction:
    return Fraction(power_mw) * KW_PER_MW


def to_mw(power_kw: Exact) -> float:
    """Return MW to the kW, for showing. Nothing is judged or billed on this value."""
    return nearest(power_kw) / KW_PER_MW


def mw_text(power_kw: Exact) -> str:
    return f"{round_to_tenth_mw(power_kw) / KW_PER_MW:.1f} MW"
