"""A derivation as a list of steps, each with its arithmetic and its section of the study."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from settlement.lines import figure
from tariff.units import Exact, round_to


class DerivationStep(NamedTuple):
    key: str
    label: str
    value: Decimal
    unit: str
    arithmetic: str
    section: str


@dataclass
class Working:
    steps: dict[str, DerivationStep] = field(default_factory=dict)

    def step(self, key: str, label: str, value: Exact, unit: str, arithmetic: str, section: str) -> Decimal:
        """Return the value as it is shown, which is what later steps use, so that each can be checked by hand.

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
    text = " + ".join(map(figure, values))
    return sum(values, Decimal(0)), f"({text})" if len(values) > 1 else text


def averaged(values: Sequence[Decimal]) -> tuple[Decimal, str]:
    total, text = summed(values)
    return total / len(values), f"{text} ÷ {len(values)}" if len(values) > 1 else text
