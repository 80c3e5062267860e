"""The lines for energy and generation imbalance, and for the penalty that takes their place (ACS II.D, III.B)."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from settlement.charges.persistent import Persistence
from settlement.charges.pricing import WHOLE, Pricer, Pricing
from settlement.lines import Account, Charge, Line, Step, at_one_rate, dollars, figure, price
from settlement.month import grids
from settlement.month.grids import Exacts
from settlement.month.periods import Periods
from telemetry.samples.blocks import Integers, Mask
from telemetry.samples.metering import SCALE

LOAD_HOURS = {True: "heavy load hours", False: "light load hours"}


class Imbalance:
    """One plant's imbalance lines: its two band 1 accounts, bands 2 and 3, and the penalty."""

    def __init__(self, periods: Periods, persistence: Persistence) -> None:
        self._periods, self._persistence, self._pricer = periods, persistence, Pricer(periods)
        self._market, self._book = periods.market, periods.book
        portion = periods.bands[0] * ~persistence.penalised
        self._kept_out = (portion < 0) & (periods.spill_day | periods.curtailed)
        self._unearned = (periods.payback < 0) & periods.spill_day
        self._portion, self._payback = portion, periods.payback * periods.billed
        self.movements: Exacts = (portion * ~self._kept_out + self._payback * ~self._unearned) * periods.quarters
        """What each period adds to its band 1 account."""

    def lines(self) -> Iterator[Line]:
        for account in self._periods.terms.accounts:
            yield from self._lines_of(account)

    def _lines_of(self, account: Account) -> Iterator[Line]:
        periods, penalised, pricer = self._periods, self._persistence.penalised, self._pricer
        own = periods.terms.accounts[account][periods.hour]
        moving = own & ((self._portion != 0) | (self._payback != 0))
        for heavy in LOAD_HOURS:
            if (where := moving & (self._market.heavy[periods.hour] == heavy)).any():
                yield self._account(account, np.flatnonzero(where), heavy=heavy)
        for charge, band, portions, where, pricings in (
            (Charge.BAND_2, "2", periods.bands[1], ~penalised, pricer.band_2),
            (Charge.BAND_3, "3", periods.bands[2], ~penalised, pricer.band_3),
            (Charge(self._market.rates.penalty.charge), "penalty", periods.deviation, penalised, pricer.penalty),
        ):
            if (where := own & where & (portions != 0)).any():
                yield self._priced(account, charge, band, portions, list(_claimed(where, pricings())))

    def _account(self, account: Account, numbers: Integers, *, heavy: bool) -> Line:
        """Band 1 nets over the month, and its balance is settled at the mean index of like hours."""
        balance_mwh = self._periods.mwh(grids.total(self.movements[numbers]))
        key = "band_1_taken_percent" if balance_mwh > 0 else "band_1_given_percent"
        percent, (mean, count) = getattr(self._market.rates.imbalance, key), self._market.mean_index(heavy=heavy)
        rate, clause = mean * Fraction(percent) / 100, self._book.clause(f"imbalance.{key}")
        share = "" if percent == WHOLE else f"{figure(percent)}% of "
        basis = f"the account's balance, at {share}the mean index of {count} {LOAD_HOURS[heavy]}"
        if balance_mwh > 0 > rate and self._market.rates.imbalance.no_credit_for_taking:
            basis += f", which is {price(rate)}; energy taken earns no credit"
            rate, clause = Fraction(0), self._book.clause(f"imbalance.{key}", "imbalance.no_credit_for_taking")
        return at_one_rate(
            account,
            Charge.BAND_1,
            LOAD_HOURS[heavy],
            quantity=balance_mwh,
            unit="MWh",
            rate=rate,
            clause=clause,
            steps=lambda: self._account_steps(numbers, rate),
            basis=basis,
        )

    def _account_steps(self, numbers: Integers, rate: Fraction) -> Iterator[Step]:
        periods, balance_mwh = self._periods, Fraction(0)
        for number in numbers.tolist():
            mwh, keys = periods.mwh(self.movements[number]), ["imbalance.band_1_mw"]
            balance_mwh += mwh
            said = [periods.deviation_text(number)]
            if self._portion[number]:
                limit = periods.shown(periods.band_1_limit, number)
                said.append(f"{periods.shown(self._portion, number)} MW lies within ±{limit} MW")
            if self._kept_out[number] or self._unearned[number]:
                is_spill = periods.spill_day[number]
                said.append(f"energy given earns nothing {'on a spill day' if is_spill else 'while curtailed'}")
                keys.append(f"imbalance.no_credit_{'on_spill_days' if is_spill else 'when_curtailed'}")
            said.append(f"over {periods.hours_text(number)} the account moves by {figure(mwh)} MWh")
            arithmetic = f"{'; '.join(said)}, to {figure(balance_mwh)}{self._spared(number)}"
            clause = self._book.clause(*keys) + ("; GI A.6" if self._payback[number] else "")
            yield periods.step(number, band="1", mwh=mwh, rate=rate, clause=clause, arithmetic=arithmetic)

    def _priced(
        self, account: Account, charge: Charge, band: str, portions: Exacts, claims: list[tuple[Pricing, Integers]]
    ) -> Line:
        periods, energies = self._periods, portions * self._periods.quarters
        total_mwh, total_usd, said = Fraction(0), Fraction(0), []
        for pricing, numbers in claims:
            mwh = periods.mwh(grids.total(energies[numbers]))
            usd = periods.mwh(grids.dot(energies[numbers], pricing.basis[periods.hour[numbers]]))
            usd *= Fraction(pricing.percent) / (100 * SCALE)
            total_mwh, total_usd = total_mwh + mwh, total_usd + usd
            said.append(f"{figure(mwh)} MWh {pricing.wording}" + (f" = {dollars(usd)}" if pricing.percent else ""))

        def steps() -> Iterator[Step]:
            by_number = {number: pricing for pricing, numbers in claims for number in numbers.tolist()}
            return (self._step(number, band, portions, by_number[number]) for number in sorted(by_number))

        clause = self._book.clause(*(pricing.key for pricing, _ in claims))
        return Line(account, charge, "", total_mwh, "MWh", None, total_usd, clause, "; ".join(said), steps)

    def _step(self, number: int, band: str, portions: Exacts, pricing: Pricing) -> Step:
        periods = self._periods
        mwh = periods.mwh_in(portions, number)
        basis = Fraction(int(pricing.basis[periods.hour[number]]), SCALE)
        rate, clause = basis * Fraction(pricing.percent) / 100, self._book.clause(pricing.key)
        portion, is_marked = f"{periods.shown(portions, number)} MW", self._persistence.marked[number]
        lower, upper = (periods.shown(limits, number) for limits in (periods.band_1_limit, periods.band_2_limit))
        if band == "penalty":
            where = f"all of it is {'marked by a person' if is_marked else 'in a persistent run'}"
            clause = self._book.clause(pricing.key, "penalty.marked_by" if is_marked else "penalty.tiers")
        elif band == "3" or not periods.terms.has_band_3[periods.hour[number]]:
            where = f"{portion} lies beyond {upper if band == '3' else lower} MW"
            where += "" if band == "3" else ", and this plant has no band 3"
        else:
            where = f"{portion} lies between {lower} and {upper} MW"
        energy = f"{portion} × {periods.hours_text(number)} = {figure(mwh)} MWh {pricing.wording}"
        shown = "" if pricing.wording.endswith(price(basis)) else f" ({price(basis)})"
        money = f"{shown} = {price(mwh * rate)}" if pricing.percent else ""
        arithmetic = f"{periods.deviation_text(number)}; {where}; {energy}{money}{self._spared(number)}"
        return periods.step(number, band=band, mwh=mwh, rate=rate, clause=clause, arithmetic=arithmetic)

    def _spared(self, number: int) -> str:
        """Return the words to add for a period that would have paid the penalty, but for a waiver or the allowance."""
        if self._persistence.waived[number]:
            return "; the penalty is waived (GI D.4)"
        return "; the persistence allowance spares it the penalty (GI D.7-8)" * bool(self._persistence.allowed[number])


def _claimed(where: Mask, pricings: Iterable[Pricing]) -> Iterator[tuple[Pricing, Integers]]:
    """Give each marked period to the first pricing that applies to it. Yield each pricing with its periods."""
    for pricing in pricings:
        if len(numbers := np.flatnonzero(where & pricing.periods)):
            where = where & ~pricing.periods
            yield pricing, numbers
