"""Each hour's bill to the plants and credits to the suppliers, summing to zero (OR B.5-8, C.20; ACS II.E-F)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from settlement.reserve_energy.delivery import Delivery
from settlement.reserve_energy.need import Need, NeedMethod, needs_in
from tariff.instants import Span, hour_of
from tariff.parties.entries import PROVIDER, SHARING_GROUP
from tariff.records.rows import Price
from tariff.units import Exact, round_to_cent, round_to_kwh
from tariff.wording import short_list
from telemetry.responses.scoring_inputs import ScoringInputs

_NEED_CLAUSES = {NeedMethod.METER: "B.6.a", NeedMethod.VARIABLE_SCHEDULE: "B.6.b", NeedMethod.MW_LOSS: "B.6.c"}


@dataclass(frozen=True)
class EnergyLine:
    """One party's reserve energy in one hour. Positive is owed. `working` holds the MWh that `explanation` cites."""

    hour: Span
    party: str
    mwh: Decimal
    price_usd_per_mwh: Decimal
    amount_usd: Decimal
    clause: str
    explanation: str
    working: dict[str, Decimal]


@dataclass(frozen=True)
class UnbilledHour:
    """An hour that cannot be billed yet."""

    hour: Span
    party: str
    missing: str
    delivered_mwh: dict[str, Decimal]
    """By supplier, which is owed notice of it all the same (OR E.8)."""


def settle_hours(inputs: ScoringInputs, deliveries: Iterable[Delivery]) -> Iterator[EnergyLine | UnbilledHour]:
    by_hour: dict[int, list[Delivery]] = defaultdict(list)
    for delivery in deliveries:
        by_hour[delivery.hour_ms].append(delivery)
    prices = {price.start_ms: price for price in inputs.tables.prices}
    for hour_ms in sorted({hour_ms for span in inputs.timeline.active for hour_ms in span.hours()}):
        if inputs.is_scored(hour := hour_of(hour_ms)):
            needs, stated_mwh = needs_in(inputs, hour), inputs.needed_mwh.get(hour_ms)
            yield from settle_hour(hour, needs, by_hour[hour_ms], prices.get(hour_ms), stated_mwh)


def settle_hour(
    hour: Span, needs: list[Need], deliveries: list[Delivery], price: Price | None, stated_mwh: Fraction | None = None
) -> list[EnergyLine | UnbilledHour]:
    """`stated_mwh` is the whole need, for the working of credits, where `needs` come from redacted records."""
    index = price.price if price else None
    sharing_index = price.sharing_price if price else None
    if index is None or (sharing_index is None and any(need.party == SHARING_GROUP for need in needs)):
        # Billing part of an hour would leave the provider carrying the rest, so the whole hour waits.
        delivered = {delivery.supplier: round_to_kwh(delivery.delivered_mwh) for delivery in deliveries}
        return [
            UnbilledHour(hour, need.party, "price" if index is None else "sharing_price", delivered) for need in needs
        ]
    billed = [need for need in needs if need.party != PROVIDER]
    needed_mwh = sum((need.mwh for need in billed), Fraction(0))
    lost_mwh = sum((need.loss_mwh for need in billed), Fraction(0))
    delivered_mwh = sum((delivery.delivered_mwh for delivery in deliveries), Fraction(0))
    explanation = "the rest of the hour's energy and dollars, rounding included"
    if voided := next((need for need in needs if need.party == PROVIDER), None):
        # No plant pays for what a voided event called for, which is its part of the hour's losses.
        delivered_mwh *= lost_mwh / (lost_mwh + voided.loss_mwh) if lost_mwh else 0
        explanation += f", with all that was delivered for the voided {short_list(voided.events, most=3)}"
    excess_mwh = max(Fraction(0), delivered_mwh - needed_mwh)
    lines = [
        _credit(hour, delivery, needed_mwh if stated_mwh is None else stated_mwh, index) for delivery in deliveries
    ]
    for need in billed:
        own_index = sharing_index if need.party == SHARING_GROUP and sharing_index is not None else index
        lines.append(_bill(hour, need, excess_mwh * need.loss_mwh / lost_mwh if lost_mwh else Fraction(0), own_index))
    rest_mwh = 0 - sum((line.mwh for line in lines), Decimal(0))
    rest_usd = 0 - sum((line.amount_usd for line in lines), Decimal(0))
    return [*lines, EnergyLine(hour, PROVIDER, rest_mwh, max(index, Decimal(0)), rest_usd, "B.6.g", explanation, {})]


def _priced(
    hour: Span, party: str, energy_mwh: Fraction, index: Decimal, clause: str, explanation: str, **working: Exact
) -> EnergyLine:
    # A negative index must not turn a trip into income (ACS II.E.1).
    price, mwh = max(index, Decimal(0)), round_to_kwh(energy_mwh)
    figures = {name: round_to_kwh(value) for name, value in working.items()}
    return EnergyLine(
        hour, party, mwh, price, round_to_cent(mwh * price), clause, explanation.format(**figures), figures
    )


def _credit(hour: Span, delivery: Delivery, needed_mwh: Fraction, index: Decimal) -> EnergyLine:
    return _priced(
        hour,
        delivery.supplier,
        -delivery.delivered_mwh,
        index,
        "B.6.f-g, C.20",
        "responded with {response_mwh} MWh to a signal of {signal_mwh} MWh; ratio × need is {allocated_mwh} MWh",
        response_mwh=delivery.response_mwh,
        signal_mwh=delivery.signal_mwh,
        allocated_mwh=delivery.ratio * needed_mwh,
    )


def _bill(hour: Span, need: Need, excess_mwh: Fraction, index: Decimal) -> EnergyLine:
    clause, working = _NEED_CLAUSES[need.method], {"need_mwh": need.mwh}
    if need.scheduled_mwh is not None and need.metered_mwh is not None:
        working |= {"scheduled_mwh": need.scheduled_mwh, "metered_mwh": need.metered_mwh}
        explanation = "needed {need_mwh} MWh: {scheduled_mwh} scheduled less {metered_mwh} metered"
    elif need.party == SHARING_GROUP:
        clause, explanation = "B.7-8", "needed {need_mwh} MWh: MW × active minutes / 60"
    else:
        explanation = "needed {need_mwh} MWh: MW loss × active minutes / 60, for want of a full schedule and meter read"
    if excess_mwh:
        working["excess_mwh"] = excess_mwh
        clause, explanation = f"{clause}, B.6.d.ii", explanation + "; suppliers delivered {excess_mwh} MWh more"
    return _priced(hour, need.party, need.mwh + excess_mwh, index, clause, explanation, **working)
