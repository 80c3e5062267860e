"""The generation inputs that set no rate of their own (sections 5-9)."""

from settlement.lines import figure
from settlement.ratemaking.derivation import Derivation, averaged, summed, usd
from settlement.ratemaking.inputs import RateInputs
from settlement.ratemaking.rates import YEAR_HOURS

OTHER_INPUTS = ("synchronous_condensing", "generation_dropping", "redispatch", "segmentation", "station_service")
_MONTH_HOURS = YEAR_HOURS // 12


def derive(inputs: RateInputs) -> Derivation:
    work = Derivation()
    _condensing(inputs, work)
    drops, each = inputs.dropping.drops, inputs.dropping.usd_per_drop
    work.step("generation_dropping", "Generation dropping", drops * each, "$", f"{figure(drops)} × {usd(each)}", "6.7")
    given = inputs.redispatch
    total, text = summed((given.discretionary_usd, given.firm_usd, given.emergency_usd))
    work.step("redispatch", "Redispatch", total, "$", f"{text}: discretionary, firm and emergency", "7.5")
    mean, text = averaged(inputs.segmentation.annual_usd)
    work.step("segmentation", "Segmentation", mean, "$", text, "8.7")
    _station_service(inputs, work)
    total, text = summed([work[key] for key in OTHER_INPUTS])
    work.step("total", "All five", total, "$", text.strip("()"), "5-9")
    return work


def _condensing(inputs: RateInputs, work: Derivation) -> None:
    given, price, label = inputs.condensing, inputs.market.usd_per_mwh, "Synchronous condensing"
    total, text = summed(given.energy_mwh)
    energy = work.step("condensing_mwh", f"{label}: energy", total, "MWh", text.strip("()"), "5.3")
    arithmetic = f"{figure(energy)} MWh × {usd(price)}"
    cost = work.step("condensing_energy_cost", f"{label}: cost of energy", energy * price, "$", arithmetic, "5.4")
    arithmetic = f"{usd(cost)} + {usd(given.investment_usd)} of plant"
    work.step("synchronous_condensing", label, cost + given.investment_usd, "$", arithmetic, "5.4")


def _station_service(inputs: RateInputs, work: Derivation) -> None:
    given, price, label = inputs.station_service, inputs.market.usd_per_mwh, "Station service"
    arithmetic = f"100 × {figure(given.metered_kwh)} kWh ÷ ({figure(given.metered_kva)} kVA × {_MONTH_HOURS} h)"
    percent = 100 * given.metered_kwh / given.metered_kva / _MONTH_HOURS
    percent = work.step("station_load_factor", f"{label}: load factor", percent, "%", arithmetic, "9.5")
    complexes, text = summed(given.complexes_kwh)
    month = given.installed_kva * _MONTH_HOURS * percent / 100 + complexes
    arithmetic = f"({figure(given.installed_kva)} kVA × {_MONTH_HOURS} h × {percent}% + {text} kWh) × 12"
    arithmetic += f" × {figure(100 + given.loss_percent)}%"
    year = month * 12 * (1 + given.loss_percent / 100)
    year = work.step("station_kwh", f"{label}: energy, with losses", year, "kWh", arithmetic, "9.6")
    work.step("station_service", label, year * price / 1000, "$", f"{figure(year / 1000)} MWh × {usd(price)}", "9.7")
