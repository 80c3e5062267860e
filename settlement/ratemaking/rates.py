"""From costs and quantities to unit costs and rates (3.2, 3.3, 4.4 and 10.3-10.6)."""

from decimal import Decimal

from settlement.lines import figure
from settlement.ratemaking.derivation import Derivation, averaged, mw, usd
from settlement.ratemaking.inputs import RateInputs
from settlement.ratemaking.sizing.signals import COMPONENTS

PER_KW_MONTH, PER_KWH, PER_KW = "$ per kW-month", "mills per kWh", "mills per kW"
YEAR_HOURS = 8760
_KW_MONTHS = 12_000
"""In one MW for a year."""
UNIT_COSTS = ("balancing_unit_cost", "operating_unit_cost", "spinning_unit_cost")
RATES = (
    *("spinning", "spinning_default", "supplemental", "supplemental_default", "regulation", "derbs_inc", "derbs_dec"),
    *("verbs_regulation", "verbs_following", "verbs_imbalance", "verbs_solar"),
)
OPTION_KEYS = {"30/30": "30_30", "30/15": "30_15", "40/15": "40_15", "45/60": "45_60"}


def derive(inputs: RateInputs) -> Derivation:
    work = Derivation()
    for part in (_balancing, _regulation, _operating, _wind, _scheduling, _solar, _derbs):
        part(inputs, work)
    return work


def _per_kw_month(work: Derivation, key: str, label: str, cost: Decimal, quantity: Decimal, section: str) -> Decimal:
    arithmetic = f"{usd(cost)} ÷ ({mw(quantity)} × 1,000 × 12)"
    return work.step(key, label, cost / quantity / _KW_MONTHS, PER_KW_MONTH, arithmetic, section)


def _per_kwh(work: Derivation, key: str, label: str, cost: Decimal, quantity: Decimal, section: str) -> Decimal:
    arithmetic = f"{usd(cost)} ÷ ({mw(quantity)} × {YEAR_HOURS:,} h)"
    return work.step(key, label, cost / quantity / YEAR_HOURS, PER_KWH, arithmetic, section)


def _embedded(work: Derivation, key: str, label: str, unit_cost: Decimal, quantity: Decimal, section: str) -> Decimal:
    arithmetic = f"${unit_cost} × {mw(quantity)} × 1,000 × 12"
    cost = unit_cost * quantity * _KW_MONTHS
    return work.step(f"{key}_embedded", f"{label}: embedded cost", cost, "$", arithmetic, section)


def _revenue_requirement(work: Derivation, key: str, label: str, section: str, **parts: Decimal) -> Decimal:
    arithmetic = " + ".join(f"{usd(amount)} {name}" for name, amount in parts.items())
    return work.step(f"{key}_cost", f"{label}: revenue requirement", sum(parts.values()), "$", arithmetic, section)


def _balancing(inputs: RateInputs, work: Derivation) -> None:
    cost, quantity = inputs.balancing.revenue_requirement_usd, inputs.balancing.system_uses_mw
    _per_kw_month(work, "balancing_unit_cost", "Balancing reserve: embedded unit cost", cost, quantity, "3.2.8.2")


def _regulation(inputs: RateInputs, work: Derivation) -> None:
    given, label = inputs.regulation, "Regulation"
    embedded = _embedded(work, "regulation", label, work["balancing_unit_cost"], given.inc_mw, "3.2.8.3")
    cost = _revenue_requirement(work, "regulation", label, "10.3.2", embedded=embedded, variable=given.variable_usd)
    _per_kwh(work, "regulation", f"{label}: rate", cost, given.load_mw, "10.3.2")


def _operating(inputs: RateInputs, work: Derivation) -> None:
    given, label = inputs.operating, "Operating reserve"
    arithmetic = f"{mw(given.peaking_mw)} peaking + {mw(given.reserve_uses_mw)} of reserves"
    uses = given.peaking_mw + given.reserve_uses_mw
    work.step("operating_uses", f"{label}: capacity system uses", uses, "MW", arithmetic, "4.4.2")
    unit_cost = _per_kw_month(
        work, "operating_unit_cost", f"{label}: embedded unit cost", given.revenue_requirement_usd, uses, "4.4.3"
    )
    whole, text = averaged(given.obligation_mw)
    net, arithmetic = whole - given.self_supply_mw, f"{text} MW − {mw(given.self_supply_mw)} of self-supply"
    work.step("operating_mw", f"{label}: obligation", net, "MW", arithmetic, "4.3")
    for key, percent in (("spinning", given.spinning_percent), ("supplemental", 100 - given.spinning_percent)):
        label, quantity = f"{key.capitalize()} reserve", net * percent / 100
        work.step(f"{key}_mw", f"{label}: quantity", quantity, "MW", f"{figure(percent)}% × {mw(net)}", "4.4.4")
        cost = _embedded(work, key, label, unit_cost, quantity, "4.4.4")
        if key == "spinning":
            cost = _revenue_requirement(work, key, label, "4.4.5", embedded=cost, variable=given.variable_usd)
            variable = _per_kw_month(
                work,
                "spinning_variable_unit_cost",
                f"{label}: variable unit cost",
                given.variable_usd,
                quantity,
                "4.4.5",
            )
            both = f"${unit_cost} + ${variable}"
            work.step("spinning_unit_cost", f"{label}: unit cost", unit_cost + variable, PER_KW_MONTH, both, "4.4.5")
        rate, factor = _per_kwh(work, key, f"{label}: rate", cost, quantity, "10.4.3"), given.default_premium_percent
        arithmetic = f"{rate} × {figure(100 + factor)}%"
        work.step(f"{key}_default", f"{label}: default rate", rate * (1 + factor / 100), PER_KWH, arithmetic, "10.4.3")


def _wind(inputs: RateInputs, work: Derivation) -> None:
    given, label = inputs.wind, "VERBS for wind"
    embedded = _embedded(work, "verbs", label, work["balancing_unit_cost"], given.inc_mw, "3.2.8.3")
    mean, text = averaged(given.direct_usd)
    direct = work.step("verbs_direct", f"{label}: directly assigned cost", mean, "$", text, "3.3.1")
    cost = _revenue_requirement(
        work, "verbs", label, "10.5.1", embedded=embedded, direct=direct, variable=given.variable_usd
    )
    weights = given.regulation_weight, given.following_weight, given.imbalance_weight
    buying, arithmetic = (
        given.installed_mw - given.self_supply_mw,
        f"{mw(given.installed_mw)} − {mw(given.self_supply_mw)}",
    )
    work.step("verbs_imbalance_mw", f"{label}: capacity that buys imbalance", buying, "MW", arithmetic, "10.5.1")
    for name, weight, installed in zip(
        COMPONENTS, weights, (given.installed_mw, given.installed_mw, buying), strict=True
    ):
        arithmetic = f"{usd(cost)} × {figure(weight)} ÷ {figure(sum(weights))}"
        part = cost * weight / sum(weights)
        part = work.step(f"verbs_{name}_cost", f"{label}: cost of {name}", part, "$", arithmetic, "10.5.1")
        _per_kw_month(work, f"verbs_{name}", f"{label}: {name} rate", part, installed, "10.5.1")
    rates = [work[f"verbs_{name}"] for name in COMPONENTS]
    arithmetic = " + ".join(f"${rate}" for rate in rates)
    work.step("verbs_30_60", f"{label}: whole rate under 30/60", sum(rates), PER_KW_MONTH, arithmetic, "10.5.1")


def _scheduling(inputs: RateInputs, work: Derivation) -> None:
    """The change in the whole requirement is all put on the imbalance rate, which goes no lower than zero."""
    imbalance, whole = work["verbs_imbalance"], work["verbs_30_60"]
    for option, key in OPTION_KEYS.items():
        if (percent := getattr(inputs.scheduling, f"change_{key}_percent")) is not None:
            rate = imbalance + whole * percent / 100
            arithmetic = f"${imbalance} {'−' if percent < 0 else '+'} {figure(abs(percent))}% × ${whole}"
            arithmetic += ", and no less than zero" if rate < 0 else ""
            label = f"VERBS for wind: imbalance rate under {option}"
            work.step(f"verbs_imbalance_{key}", label, max(rate, 0), PER_KW_MONTH, arithmetic, "10.5.1")


def _solar(inputs: RateInputs, work: Derivation) -> None:
    given, label = inputs.solar, "VERBS for solar"
    embedded = _embedded(work, "solar", label, work["balancing_unit_cost"], given.inc_mw, "3.2.8.3")
    cost = _revenue_requirement(work, "solar", label, "10.5.2", embedded=embedded, variable=given.variable_usd)
    _per_kw_month(work, "verbs_solar", f"{label}: rate", cost, given.installed_mw, "10.5.2")


def _derbs(inputs: RateInputs, work: Derivation) -> None:
    """Embedded costs go by the inc reserve alone (3.2.8)."""
    given = inputs.derbs
    embedded = _embedded(work, "derbs_inc", "DERBS inc", work["balancing_unit_cost"], given.inc_mw, "3.2.8.3")
    for side, parts, use in (
        ("inc", {"embedded": embedded, "variable": given.inc_variable_usd}, given.inc_use_mw),
        ("dec", {"variable": given.dec_variable_usd}, given.dec_use_mw),
    ):
        cost = _revenue_requirement(work, f"derbs_{side}", f"DERBS {side}", "10.6.1", **parts)
        work.step(f"derbs_{side}", f"DERBS {side}: rate", cost / use, PER_KW, f"{usd(cost)} ÷ {mw(use)}", "10.6.1")
