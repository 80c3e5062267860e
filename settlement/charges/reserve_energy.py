"""Reserve energy on the statement: the sum of each party's hourly bills and credits (OR B.5-8)."""

from collections.abc import Iterator
from decimal import Decimal

from settlement.lines import Account, Charge, Gap, Line, Step, dollars, figure, price
from settlement.month.market import Market
from settlement.reserve_energy import billing


def energy_lines(market: Market) -> Iterator[Line | Gap]:
    """Each hour was rounded when it was settled, so that it sums to zero. A month's line adds those hours up."""
    hours: dict[Account, list[billing.EnergyLine]] = {}
    for item in (item for items in market.reserve_energy.values() for item in items):
        if not item.hour.overlaps(market.month):
            continue
        if isinstance(item, billing.UnbilledHour):
            for party in (item.party, *item.delivered_mwh):
                yield Gap(market.account_of(party, item.hour.start_ms), item.hour, item.missing)
        elif item.mwh or item.amount_usd:
            hours.setdefault(market.account_of(item.party, item.hour.start_ms), []).append(item)
    yield from (_energy_line(account, sorted(own, key=lambda item: item.hour)) for account, own in hours.items())


def _energy_line(account: Account, hours: list[billing.EnergyLine]) -> Line:
    def step(hour: billing.EnergyLine) -> Step:
        rate = hour.price_usd_per_mwh
        return Step(
            hour.hour,
            hour.mwh,
            rate,
            f"OR {hour.clause}",
            f"{hour.explanation}; {figure(hour.mwh)} MWh at {price(rate)}: {dollars(hour.amount_usd)}",
            price_usd_per_mwh=rate,
            billed_usd=hour.amount_usd,
        )

    mwh, usd = sum((hour.mwh for hour in hours), Decimal(0)), sum((hour.amount_usd for hour in hours), Decimal(0))
    arithmetic = f"{figure(mwh)} MWh in {len(hours)} hour{'s' * (len(hours) > 1)}, each at its index = {dollars(usd)}"
    clause = "OR B.5-8; ACS-16 II.E.1, II.F.1"
    return Line(account, Charge.RESERVE_ENERGY, "", mwh, "MWh", None, usd, clause, arithmetic, lambda: map(step, hours))
