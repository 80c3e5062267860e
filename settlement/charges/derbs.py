"""Dispatchable Energy Resource Balancing Service, for thermal plants (ACS III.F).

Station control error is metered less scheduled MW, so under-generation is negative.
"""

from collections.abc import Iterator

import numpy as np

from settlement.lines import Account, Charge, Gap, Line, Step, at_one_rate, figure, price
from settlement.month import grids
from settlement.month.periods import QUARTERS, Periods
from settlement.month.profile import Powers
from tariff.books.ratebook import DerbsRates
from tariff.instants import HOUR_MS, MINUTE_MS, QUARTER_MS, Span
from tariff.records.rows import ConditionKind
from telemetry.samples.blocks import Integers, Mask

_STEP_MINUTES = 5
_STEP_MS = _STEP_MINUTES * MINUTE_MS
_IN_QUARTER, _IN_HOUR = QUARTER_MS // _STEP_MS, HOUR_MS // _STEP_MS


def ramped(schedule: Powers, rates: DerbsRates) -> Powers:
    """Return the five-minute means of a quarter-hourly schedule whose changes are straight ramps."""
    values, known = schedule
    means = np.repeat(values, _IN_QUARTER)
    changes = (values[1:] - values[:-1]) * (known[1:] & known[:-1])
    quarters = np.flatnonzero(changes) + 1
    on_the_hour = quarters % QUARTERS == 0
    for at, minutes in (
        (quarters[on_the_hour], rates.hour_ramp_minutes),
        (quarters[~on_the_hour], rates.inner_ramp_minutes),
    ):
        steps = minutes // _STEP_MINUTES
        for away in range(steps):
            # The ramp is half done at the change, and a step's mean is the ramp's value in the middle of the step.
            part = changes[at - 1] // (4 * steps) * (2 * (steps - away) - 1)
            means[at * _IN_QUARTER - 1 - away] += part
            means[at * _IN_QUARTER + away] -= part
    return Powers(means, np.repeat(known, _IN_QUARTER))


def derbs(periods: Periods) -> Iterator[Line | Gap]:
    """Yield the lines, and the hours that lack what the charge is measured from."""
    market, terms, monthly = periods.market, periods.terms, periods.terms.monthly
    if monthly is None or terms.kind != "thermal" or monthly.entry.federal or monthly.is_transferred:
        return
    if monthly.entry.nameplate_mw is None:
        yield Gap(monthly.account, market.month, "nameplate")
        return
    if monthly.entry.nameplate_mw < market.rates.derbs.least_nameplate_mw:
        return
    edges_ms = np.arange(market.span.start_ms, market.span.end_ms + 1, _STEP_MS)
    metered = periods.profile.metered(edges_ms, longest_read_minutes=_STEP_MINUTES)
    schedule = ramped(periods.schedule_by_quarter, market.rates.derbs)
    disturbed = grids.touched(market.conditions(ConditionKind.FREQUENCY, terms.plant), market.span, _STEP_MS)
    tripped = periods.touched(market.trips.get(terms.plant, [])).repeat(periods.quarters * _IN_QUARTER)
    counts = metered.known & schedule.known & ~disturbed & ~tripped
    errors = ((metered.values - schedule.values) * counts).reshape(-1, _IN_HOUR)
    orders = (market.conditions(kind, terms.plant) for kind in (ConditionKind.DISPATCH_ORDER, ConditionKind.OVERSUPPLY))
    shares = (item.spans for item in market.deployed.get(terms.plant, ()))  # A share is an order too (III.F.3.c).
    excepted = market.hours([span for spans in (*orders, *shares) for span in spans])
    excepted |= tripped.reshape(-1, _IN_HOUR).all(axis=1)
    for account, own in terms.accounts.items():
        hours = own & ~excepted
        for missing, known in (("five-minute reads", metered.known), ("schedule", schedule.known)):
            lacking = hours & ~known.reshape(-1, _IN_HOUR).any(axis=1)
            yield from (Gap(account, span, missing) for span in grids.spans(lacking, market.edges_ms))
        for side, worst in (("inc", errors.argmin(axis=1)), ("dec", errors.argmax(axis=1))):
            steps = np.arange(len(worst)) * _IN_HOUR + worst
            yield from _line(periods, account, side, hours, steps, errors.ravel()[steps], schedule, metered)


def _line(
    periods: Periods,
    account: Account,
    side: str,
    hours: Mask,
    worst: Integers,
    errors: grids.Exacts,
    schedule: Powers,
    metered: Powers,
) -> Iterator[Line]:
    """Yield the `inc` or `dec` line. `worst` and `errors` give each hour's worst five-minute step, and its error."""
    market, mw = periods.market, periods.profile.mw
    rate = getattr(market.rates.derbs, side)
    sizes = -errors if side == "inc" else errors
    excess = sizes - periods.profile.of_mw(market.rates.derbs.dead_band_mw)
    billed, clause = np.flatnonzero(hours & (excess > 0)), market.book.clause(f"derbs.{side}")

    def step(hour: int) -> Step:
        at = int(worst[hour])
        start = market.area.calendar.local(market.span.start_ms + at * _STEP_MS)
        arithmetic = (
            f"the largest {'under' if side == 'inc' else 'over'}-generation against the ramped schedule, "
            f"in the five minutes from {start:%H:%M}: {figure(mw(sizes[hour]))} - "
            f"{figure(market.rates.derbs.dead_band_mw)} MW of dead band = {figure(mw(excess[hour]))} MW × {price(rate)}"
        )
        return Step(
            Span(*market.edges_ms[hour : hour + 2].tolist()),
            mw(excess[hour]),
            rate,
            clause,
            arithmetic,
            schedule_mw=mw(schedule.values[at]),
            metered_mw=mw(metered.values[at]),
            deviation_mw=-mw(errors[hour]),
        )

    if len(billed):
        yield at_one_rate(
            account,
            Charge(f"derbs_{side}"),
            "",
            quantity=mw(grids.total(excess[billed])),
            unit="MW",
            rate=rate,
            clause=clause,
            steps=lambda: map(step, billed.tolist()),
            basis=f"the largest deviation beyond the dead band, in {len(billed)} hour{'s' * (len(billed) > 1)}",
            is_adjustable=True,
        )
