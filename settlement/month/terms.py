"""Which charges and exemptions a plant has, hour by hour and for the month."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from settlement.lines import Account
from settlement.month import grids
from settlement.month.market import Market
from tariff.instants import HOUR_MS, Span
from tariff.parties.entries import Component, Plant
from telemetry.samples.blocks import Mask


@dataclass(frozen=True)
class MonthlyTerms:
    """A plant's terms at the start of the month, which its balancing services go by (ACS III.E.2.b-c, III.F.3.a)."""

    entry: Plant
    cutoff_ms: int
    """The end of the 15th of the month before. An exception counts only if it was in place by then."""
    is_transferred: bool
    self_supplied: tuple[Component, ...]
    has_opted_out: bool
    takes_verbs: bool

    @property
    def account(self) -> Account:
        return Account(self.entry.customer, self.entry.id)


def monthly_terms(market: Market, plant: str, month: Span) -> MonthlyTerms | None:
    history, calendar, rates = market.area.plants.terms(plant), market.area.calendar, market.rates
    number = next((number for number, (span, _) in enumerate(history) if span.overlaps(month)), None)
    if number is None:
        return None
    entry, cutoff_ms = history[number][1], market.cutoffs_ms[month]
    before = next((terms for span, terms in history if span.end_ms >= cutoff_ms), entry)
    notice_due = calendar.day(month.start_ms) - timedelta(days=rates.intentional.opt_out_notice_days)
    # Several entries may repeat one election, and the one before stands until its notice has run (GRSP II.I.1.a).
    noticed = (terms for _, terms in history[number::-1] if (terms.opt_out_notice_on or notice_due) <= notice_due)
    has_opted_out = next((terms.opt_out for terms in noticed), False)
    is_transferred = entry.dynamic_transfer and before.dynamic_transfer
    is_large = entry.nameplate_mw is None or entry.nameplate_mw >= rates.verbs.least_nameplate_mw
    return MonthlyTerms(
        entry,
        cutoff_ms,
        is_transferred,
        tuple(part for part in entry.self_supplied if part in before.self_supplied),
        has_opted_out and entry.scheduling in (None, "uncommitted"),
        entry.is_variable and is_large and not is_transferred,
    )


def testing_span(market: Market, entry: Plant) -> Span:
    """From first power to commercial operation, for 90 days at most (GI A.8, D.3)."""
    if entry.test_from is None:
        return Span(0, 0)
    last = entry.test_from + timedelta(days=market.rates.imbalance.test_days)
    return Span(*map(market.area.calendar.midnight_ms, (entry.test_from, min(last, entry.commercial_from or last))))


class HourlyTerms:
    """Which charges apply to a plant in each of the market's hours, as masks."""

    def __init__(self, market: Market, plant: str) -> None:
        self.plant, self.kind = plant, market.area.plants.latest(plant).kind
        self.monthly = monthly_terms(market, plant, market.month)
        self.in_area, self.has_imbalance, self.has_band_3, self.at_index, self.has_penalty, self.has_intentional = (
            np.zeros((6, len(market.heavy)), bool)
        )
        self.accounts: dict[Account, Mask] = {}
        """The hours of the month for which each customer is billed. There are two only if the plant changed hands."""
        for month in market.months:
            monthly = self.monthly if month == market.month else monthly_terms(market, plant, month)
            for span, entry in market.area.plants.terms(plant):
                if monthly and span.overlaps(month):
                    self._take(market, entry, monthly, span.within(month))

    def _take(self, market: Market, entry: Plant, monthly: MonthlyTerms, span: Span) -> None:
        rates, hours = market.rates, grids.cells(span, market.span, HOUR_MS)
        is_intentional = rates.intentional.applies and monthly.takes_verbs and not (monthly.has_opted_out or entry.csgi)
        is_dispatchable = entry.kind == "thermal" and not entry.federal
        is_persistent = entry.kind == "load" or is_dispatchable or (entry.is_variable and not is_intentional)
        self.in_area[hours] = not entry.dynamic_transfer
        self.has_imbalance[hours] = not (entry.dynamic_transfer or entry.behind_the_meter)
        self.has_band_3[hours] = entry.kind not in rates.imbalance.no_band_3_for
        self.at_index[hours] = entry.kind == "wind" and entry.scheduling in rates.imbalance.band_2_at_index_for
        self.has_penalty[hours] = is_persistent or rates.penalty.applies_to == "all"
        self.has_intentional[hours] = is_intentional
        testing = grids.cells(testing_span(market, entry).within(span), market.span, HOUR_MS)
        self.has_band_3[testing] = self.has_intentional[testing] = False
        self.has_penalty[testing] = rates.penalty.applies_to == "all"
        if span.overlaps(market.month):
            self.accounts.setdefault(Account(entry.customer, entry.id), np.zeros(len(market.heavy), bool))[hours] = True
