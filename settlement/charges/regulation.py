"""Regulation and Frequency Response Service, on each load's metered energy (ACS II.C)."""

from collections.abc import Iterator

import numpy as np

from settlement.lines import Account, Charge, Gap, Line, Step, at_one_rate, figure, price
from settlement.month import grids
from settlement.month.periods import Periods
from tariff.instants import Span


def regulation(periods: Periods) -> Iterator[Line | Gap]:
    if periods.terms.kind == "load":
        for account in periods.terms.accounts:
            yield from _of_account(periods, account)


def _of_account(periods: Periods, account: Account) -> Iterator[Line | Gap]:
    """An hour that is partly metered is billed on what there is, and the rest of it is a gap."""
    market, profile = periods.market, periods.profile
    owed = periods.terms.accounts[account] & periods.terms.in_area
    unmetered = owed[periods.hour] & ~periods.has_meter
    yield from (Gap(account, span, "meter") for span in grids.spans(unmetered, periods.edges_ms))
    energies, is_whole = profile.metered(market.edges_ms)  # An hour's mean MW is its MWh.
    hours = np.flatnonzero(owed & (energies != 0))
    rate, clause = market.rates.capacity.regulation, market.book.clause("capacity.regulation")

    def step(hour: int) -> Step:
        mwh, span = profile.mw(energies[hour]), Span(*market.edges_ms[hour : hour + 2].tolist())
        arithmetic = f"{figure(mwh)} MWh metered{'' if is_whole[hour] else ' in part of the hour'} × {price(rate)}"
        return Step(span, mwh, rate, clause, arithmetic, metered_mw=mwh if is_whole[hour] else None)

    if len(hours):
        yield at_one_rate(
            account,
            Charge.REGULATION,
            "",
            quantity=profile.mw(grids.total(energies[hours])),
            unit="MWh",
            rate=rate,
            clause=clause,
            steps=lambda: map(step, hours.tolist()),
            is_adjustable=True,  # GRSP II.H applies the CRAC and its kin to this rate.
        )
