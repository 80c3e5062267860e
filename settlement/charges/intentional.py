"""The penalty on wind and solar for scheduling away from the provider's value (GRSP II.I)."""

from collections.abc import Iterator

import numpy as np

from settlement.lines import Account, Charge, Gap, Line, Step, at_one_rate, figure, price
from settlement.month import grids
from settlement.month.periods import Periods


def intentional_deviation(periods: Periods) -> Iterator[Line | Gap]:
    for account in periods.terms.accounts:
        yield from _of_account(periods, account)


def _of_account(periods: Periods, account: Account) -> Iterator[Line | Gap]:
    """Yield the line, and the periods that have no reference to be judged against."""
    liable = (periods.terms.has_intentional & periods.terms.accounts[account])[periods.hour] & ~periods.oversupplied
    liable &= periods.has_schedule & periods.has_meter  # It needs no price, and no imbalance to be owed.
    if not liable.any():
        return
    rates, profile, (reference, has_reference) = periods.market.rates.intentional, periods.profile, periods.reference
    yield from (Gap(account, span, "reference") for span in grids.spans(liable & ~has_reference, periods.edges_ms))
    excess = np.abs(reference - periods.schedule) - profile.of_mw(rates.dead_band_mw)
    own_error, reference_error = np.abs(periods.metered - periods.schedule), np.abs(periods.metered - reference)
    did_worse = own_error > reference_error + profile.of_mw(rates.allowance_mw)
    numbers = np.flatnonzero(liable & has_reference & (excess > 0) & did_worse)
    clause = periods.market.book.clause("intentional.usd_per_mwh", "intentional.allowance_mw")

    def step(number: int) -> Step:
        mwh = periods.mwh_in(excess, number)
        given, scheduled = periods.shown(reference, number), periods.shown(periods.schedule, number)
        arithmetic = (
            f"the schedule missed by {periods.shown(own_error, number)} MW and the reference by "
            f"{periods.shown(reference_error, number)}; (|{given} reference - {scheduled} scheduled| - "
            f"{figure(rates.dead_band_mw)} MW) × {periods.hours_text(number)} = {figure(mwh)} MWh "
            f"at {price(rates.usd_per_mwh)}"
        )
        return periods.step(number, band=None, mwh=mwh, rate=rates.usd_per_mwh, clause=clause, arithmetic=arithmetic)

    if len(numbers):
        yield at_one_rate(
            account,
            Charge.INTENTIONAL,
            "against the reference",
            quantity=periods.mwh(grids.dot(excess[numbers], periods.quarters[numbers])),
            unit="MWh",
            rate=rates.usd_per_mwh,
            clause=clause,
            steps=lambda: map(step, numbers.tolist()),
        )
