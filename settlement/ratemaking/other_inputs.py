"""The generation inputs that set no rate of their own (sections 5-9)."""

from settlement.lines import figure
from settlement.ratemaking.inputs import Inputs
from settlement.ratemaking.rates import YEAR_HOURS
from settlement.ratemaking.working import Working, averaged, summed, usd

OTHER_INPUTS = ("synchronous_condensing", "generation_dropping", "redispatch", "segmentation", "station_service")
_MONTH_HOURS = YEAR_HOURS // 12


def derive(inputs: Inputs) -> Working:
    work = Working()
    _condensing(inputs, work)
    drops, each = inputs.dropping.drops, inputs.dropping.usd_per_drop
    work.step("generation_dropping", "Generation dropping", drops * each, "$", f"{figure(drops)} × {usd(each)}", "6.7")
    own = inputs.redispatch
    total, text = summed((own.discretionary_usd, own.firm_usd, own.emergency_usd))
    work.step("redispatch", "Redispatch", total, "$", f"{text}: discretionary, firm and emergency", "7.5")
    mean, text = averaged(inputs.segmentation.annual_usd)
    work.step("segmentation", "Segmentation", mean, "$", text, "8.7")
    _station_service(inputs, work)
    total, text = summed([work[key] for key in OTHER_INPUTS])
    work.step("total", "All five", total, "$", text.strip("()"), "5-9")
    return work


def _condensing(inputs: Inputs, work: Working) -> None:
    own, price, label = inputs.condensing, inputs.market.usd_per_mwh, "Synchronous condensing"
    total, text = summed(own.energy_mwh)
    energy = work.step("condensing_mwh", f"{label}: energy", total, "MWh", text.strip("()"), "5.3")
    arithmetic = f"{figure(energy)} MWh × {usd(price)}"
    cost = work.step("condensing_energy_cost", f"{label}: cost of energy", energy * price, "$", arithmetic, "5.4")
    arithmetic = f"{usd(cost)} + {usd(own.investment_usd)} of plant"
    work.step("synchronous_condensing", label, cost + own.investment_usd, "$", arithmetic, "5.4")


def _station_service(inputs: Inputs, work: Working) -> None:
    own, price, label = inputs.station_service, inputs.market.usd_per_mwh, "Station service"
    arithmetic = f"100 × {figure(own.metered_kwh)} kWh ÷ ({figure(own.metered_kva)} kVA × {_MONTH_HOURS} h)"
    percent = 100 * own.metered_kwh / own.metered_kva / _MONTH_HOURS
    percent = work.step("station_load_factor", f"{label}: load factor", percent, "%", arithmetic, "9.5")
    complexes, text = summed(own.complexes_kwh)
    month = own.installed_kva * _MONTH_HOURS * percent / 100 + complexes
    arithmetic = f"({figure(own.installed_kva)} kVA × {_MONTH_HOURS} h × {percent}% + {text} kWh) × 12"
    arithmetic += f" × {figure(100 + own.loss_percent)}%"
    year = month * 12 * (1 + own.loss_percent / 100)
    year = work.step("station_kwh", f"{label}: energy, with losses", year, "kWh", arithmetic, "9.6")
    work.step("station_service", label, year * price / 1000, "$", f"{figure(year / 1000)} MWh × {usd(price)}", "9.7")
