"""The same month on other terms: another scheduling option, or reserves supplied rather than bought."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import get_args

from settlement.charges.adjustments import adjustments
from settlement.lines import Account, Line
from settlement.month.statement_inputs import StatementInputs
from settlement.statement import Month
from tariff.books.ratebook import Scheduling
from tariff.errors import quoted, refuse, unknown
from tariff.instants import HOUR_MS
from tariff.parties.entries import Plant, Service

OPTIONS = get_args(Scheduling)


def rescheduled(inputs: StatementInputs, options: Mapping[str, str], place: str) -> StatementInputs:
    """Give wind plants other options. Their schedules stay as they were, and only an uncommitted one may opt out."""
    wind = {entry.id for entry in inputs.area.plant_entries if entry.kind == "wind"}
    for plant, option in options.items():
        if plant not in wind:
            raise refuse(place, unknown("wind plant", plant, wind))
        if option not in OPTIONS:
            raise refuse(place, f"{quoted(option)} is not one of {', '.join(OPTIONS)}")

    def changed(entry: Plant) -> Plant:
        option = options[entry.id]
        return entry.model_copy(update={"scheduling": option, "opt_out": entry.opt_out and option == "uncommitted"})

    entries = tuple(changed(entry) if entry.id in options else entry for entry in inputs.area.plant_entries)
    return replace(inputs, area=replace(inputs.area, plant_entries=entries))


@dataclass(frozen=True)
class SelfSupplyOption:
    """What one service costs a customer, bought or self-supplied. Amounts include the CRAC, DDC and NFB surcharge."""

    customer: str
    service: Service
    mw_hours: Fraction
    mean_mw: Fraction
    peak_mw: Fraction
    billed_usd: Decimal
    buying_usd: Decimal
    """If it had bought this half all month. Supplying it all month is billed nothing."""
    defaulting_usd: Decimal
    """If its supplier had been suspended all month."""


def self_supply(month: Month, customer: str) -> list[SelfSupplyOption]:
    capacity, account = month.capacity, Account(customer, customer)
    requirement = [(span, mw) for span, mw in capacity.requirement(customer) if span.duration_ms]
    if not any(mw for _, mw in requirement):
        return []

    def adjusted_usd(lines: list[Line]) -> Decimal:
        added = [added for line in lines for added in adjustments(month.market, line)]
        return sum((line.amount_usd for line in (*lines, *added)), Decimal("0.00"))

    billed = [item for item in capacity.lines(customer) if isinstance(item, Line)]
    hours = Fraction(sum(span.duration_ms for span, _ in requirement), HOUR_MS)
    whole = sum(Fraction(mw) * span.duration_ms for span, mw in requirement) / Fraction(HOUR_MS)
    found = []
    for service, half in capacity.halves.items():
        buying_usd, defaulting_usd = (
            adjusted_usd(list(capacity.line(account, service, requirement, [month.market.month], is_default=default)))
            for default in (False, True)
        )
        billed_usd = adjusted_usd([line for line in billed if line.charge == service.value])
        mw_hours, peak_mw = whole * half, Fraction(max(mw for _, mw in requirement)) * half
        found.append(
            SelfSupplyOption(
                customer, service, mw_hours, mw_hours / hours, peak_mw, billed_usd, buying_usd, defaulting_usd
            )
        )
    return found
