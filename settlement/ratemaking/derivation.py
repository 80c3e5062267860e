"""A derivation as a list of steps, each with its arithmetic and its section of the study."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from settlement.lines import figure
from tariff.units import Exact, round_to


class DerivationStep(NamedTuple):
    """One figure, and how it was worked out."""

    key: str
    label: str
    value: Decimal
    unit: str
    arithmetic: str
    section: str


@dataclass
class Derivation:
    """The steps so far, in order. Index it by a step's key for that step's value."""

    steps: dict[str, DerivationStep] = field(default_factory=dict)

    def step(self, key: str, label: str, value: Exact, unit: str, arithmetic: str, section: str) -> Decimal:
        """Add a step, and return its value rounded as it is shown. Later steps use that, as a reader would.

        The study does the same: it carries a unit cost to the cent, and a cost to the dollar.
        """
        places = {"$": 0, "kWh": 0, "MW": 3, "MWh": 3}.get(unit, 2)
        rounded = round_to(value, places)
        if abs(rounded - round_to(value, 5)) and places == 2:
            arithmetic += f" = {round_to(value, 5):,}"
        self.steps[key] = DerivationStep(key, label, rounded, unit, arithmetic, section)
        return rounded

    def __getitem__(self, key: str) -> Decimal:
        return self.steps[key].value


def usd(amount: Decimal) -> str:
    return f"${amount:,.0f}" if amount == amount.to_integral() and amount >= 1000 else f"${amount:,.2f}"


def mw(quantity: Decimal) -> str:
    return f"{figure(quantity)} MW"


def summed(values: Sequence[Decimal]) -> tuple[Decimal, str]:
    """Return the sum, and its arithmetic as text."""
    text = " + ".join(map(figure, values))
    return sum(values, Decimal(0)), f"({text})" if len(values) > 1 else text


def averaged(values: Sequence[Decimal]) -> tuple[Decimal, str]:
    """Return the mean, and its arithmetic as text."""
    total, text = summed(values)
    return total / len(values), f"{text} ÷ {len(values)}" if len(values) > 1 else text
