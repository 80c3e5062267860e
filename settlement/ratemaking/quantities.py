"""Put a reserve study's quantities in place of a study book's, and scale the variable costs with them (3.4.5).

Each service is taken in turn. One that the reserve study cannot size keeps the book's quantities, and a note says why.
"""

from collections.abc import Callable, Collection
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from settlement.lines import figure
from settlement.ratemaking.inputs import BP_14, RateInputs, StudyBook, shipped
from settlement.ratemaking.rates import OPTION_KEYS
from settlement.ratemaking.sizing.grid import SeriesKind
from settlement.ratemaking.sizing.obligation import NEWER
from settlement.ratemaking.sizing.schedules import BASE_OPTION
from settlement.ratemaking.sizing.signals import COMPONENTS
from tariff.units import MAX_MW, round_to

Figure = Annotated[Decimal, Field(ge=-1000 * MAX_MW, le=1000 * MAX_MW)]


class _Part(BaseModel):
    """A part of the JSON that `study reserves` prints. Keys that are not needed here are ignored."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class _Need(_Part):
    inc_mw: Figure
    dec_mw: Figure


class _Share(_Part):
    regulation: _Need
    following: _Need
    imbalance: _Need


class _Series(_Part):
    kind: SeriesKind
    schedule: str | None
    mean_mw: Figure
    capacity_mw: Figure | None
    self_supply_percent: Figure


class _Option(_Part):
    option: str
    inc_change_percent: Figure | None
    fleet: _Need


class _Obligation(_Part):
    standard: str
    obligation_mw: Figure
    self_supply_mw: Figure


class ReserveQuantities(_Part):
    """What a rate study reads from a reserve study's JSON, as exact decimals."""

    allocation: dict[str, _Share]
    series: dict[str, _Series]
    scheduling: tuple[_Option, ...]
    compared: tuple[str, ...]
    obligation: tuple[_Obligation, ...]
    notes: tuple[str, ...]

    def of_kind(self, kind: SeriesKind) -> dict[str, _Series]:
        return {name: series for name, series in self.series.items() if series.kind == kind and name in self.allocation}

    @property
    def compared_wind(self) -> set[str]:
        """The wind series for which `--compare` gave the need under 30/60, and under the other options."""
        is_wind = set(self.compared) <= self.of_kind("wind").keys()
        return set(self.compared) if is_wind and any(row.option == BASE_OPTION for row in self.scheduling) else set()

    def need_mw(self, kind: SeriesKind, *components: str, side: str = "inc_mw") -> Decimal:
        needs = (
            getattr(self.allocation[name], part) for name in self.of_kind(kind) for part in components or COMPONENTS
        )
        return sum((getattr(need, side) for need in needs), Decimal(0))


class _Substitution:
    """A book's values and sources while they are being replaced. Each public method replaces one service's."""

    def __init__(self, book: StudyBook, measured: ReserveQuantities, name: str, note: Callable[[str], None]) -> None:
        self.values: dict[str, Any] = book.inputs.model_dump()
        self.sources = dict(book.sources)
        self._measured, self._name, self._note = measured, name, note
        bp_14 = shipped(BP_14).inputs.model_dump(exclude={"title"})
        self._changed = {
            section: {key for key, value in values.items() if self.values[section][key] != value}
            for section, values in bp_14.items()
        }
        """By section, the keys whose values the user has changed from BP-14's."""

    def _put(self, section: str, **values: Any) -> None:
        for key in sorted(values.keys() & self._changed[section]):
            self._note(f"the inputs' own {section}.{key} is replaced by that of {self._name}")
        self.values[section] |= values
        self.sources |= {f"{section}.{key}": self._name for key in values}

    def _resize(self, section: str, key: str, quantity: Decimal, cost: str) -> None:
        self._scale(section, cost, self.values[section][key], quantity)
        self._put(section, **{key: quantity})

    def _scale(self, section: str, cost: str, before: Decimal, after: Decimal) -> None:
        self.sources[f"{section}.{cost}"] += f"; scaled from {figure(before)} to {figure(after)} MW (3.4.5)"
        self.values[section][cost] = round_to(self.values[section][cost] * after / before, 0)

    def _is_usable(self, service: str, kind: SeriesKind, *quantities: Decimal) -> bool:
        """Without a schedule, most of a generator's need is unknown. Load's regulation needs none."""
        found, compared = self._measured.of_kind(kind), self._measured.compared_wind
        unscheduled = [name for name, series in found.items() if series.schedule is None and name not in compared]
        if not found:
            why = f"has no {kind} series"
        elif kind != "load" and unscheduled:
            why = f"has no schedule for {', '.join(unscheduled)}"
        elif min(quantities) <= 0:
            why = f"gives {kind} a quantity of {figure(min(quantities))} MW, on which no rate can be set"
        else:
            return True
        self._note(f"{service} keeps the inputs' quantities, as {self._name} {why}")
        return False

    def _installed(self, kind: SeriesKind) -> Decimal:
        capacities = [series.capacity_mw or Decimal(0) for series in self._measured.of_kind(kind).values()]
        if min(capacities) > 0:
            self._put(kind, installed_mw=sum(capacities))
        else:
            kept = f"the inputs' {figure(self.values[kind]['installed_mw'])} MW is taken as the installed {kind}"
            self._note(f"{kept}; if the data's fleet is another size, give its capacity_mw in the study's --plan")
        return Decimal(self.values[kind]["installed_mw"])

    def regulation(self) -> None:
        quantity = self._measured.need_mw("load", "regulation")
        load_mw = sum((series.mean_mw for series in self._measured.of_kind("load").values()), Decimal(0))
        if self._is_usable("Regulation", "load", quantity, load_mw):
            self._resize("regulation", "inc_mw", quantity, "variable_usd")
            self._put("regulation", load_mw=load_mw)

    def _self_supplied(self, names: Collection[str]) -> Decimal:
        """Return the fraction of some wind that supplies its own imbalance: by capacity, or else by output."""
        fleet = [self._measured.series[name] for name in names]
        is_sized = all(series.capacity_mw for series in fleet)
        sizes = [series.capacity_mw or 0 if is_sized else max(series.mean_mw, Decimal("0.001")) for series in fleet]
        supplied = sum(size * series.self_supply_percent for size, series in zip(sizes, fleet, strict=True))
        return supplied / Decimal(100 * sum(sizes))

    def _base_imbalance_mw(self) -> Decimal:
        """The base rate is for 30/60 scheduling, and the other options' rates are worked out from it (10.5.1)."""
        measured, compared_wind = self._measured, self._measured.compared_wind
        others = {name: series for name, series in measured.of_kind("wind").items() if name not in compared_wind}
        need_mw = sum((measured.allocation[name].imbalance.inc_mw for name in others), Decimal(0))
        if unlike := [
            name for name, series in others.items() if series.schedule not in (None, f"{BASE_OPTION} persistence")
        ]:
            basis = f"VERBS's base rate is for {BASE_OPTION}, but rests on another schedule for {', '.join(unlike)}"
            self._note(f"{basis}; give `study reserves` --compare {unlike[0]}")
        if compared_wind:
            whole_mw = next(row.fleet.inc_mw for row in measured.scheduling if row.option == BASE_OPTION)
            shares = [measured.allocation[name] for name in compared_wind]
            gross_mw = whole_mw - sum(share.regulation.inc_mw + share.following.inc_mw for share in shares)
            need_mw += round_to(gross_mw * (1 - self._self_supplied(compared_wind)), 3)
        return need_mw

    def wind(self) -> None:
        needs = {name: self._measured.need_mw("wind", name) for name in COMPONENTS[:2]}
        needs["imbalance"] = self._base_imbalance_mw()
        if not self._is_usable("VERBS for wind", "wind", whole_mw := sum(needs.values(), Decimal(0))):
            return
        for name in (name for name, need_mw in needs.items() if need_mw <= 0):
            self._note(f"VERBS has no {name} rate, as {self._name} gives wind's {name} as {figure(needs[name])} MW")
        self._resize("wind", "inc_mw", whole_mw, "variable_usd")
        # If all of it self-supplies, there is no imbalance cost to divide.
        supplied_mw = round_to(self._installed("wind") * (self._self_supplied(self._measured.of_kind("wind")) % 1), 3)
        self._put("wind", self_supply_mw=supplied_mw, **{f"{name}_weight": max(mw, 0) for name, mw in needs.items()})

    def scheduling(self) -> None:
        if self._measured.compared_wind:
            for row in self._measured.scheduling:
                if row.option in OPTION_KEYS and row.inc_change_percent is not None:
                    self._put("scheduling", **{f"change_{OPTION_KEYS[row.option]}_percent": row.inc_change_percent})

    def solar(self) -> None:
        if self._is_usable("VERBS for solar", "solar", quantity := self._measured.need_mw("solar")):
            self._resize("solar", "inc_mw", quantity, "variable_usd")
            self._installed("solar")

    def derbs(self) -> None:
        inc_mw, dec_mw = self._measured.need_mw("thermal"), -self._measured.need_mw("thermal", side="dec_mw")
        if not self._is_usable("DERBS", "thermal", inc_mw, dec_mw):
            return
        if self._changed["derbs"] & {"inc_use_mw", "dec_use_mw"}:
            self._resize("derbs", "inc_mw", inc_mw, "inc_variable_usd")
            self._resize("derbs", "dec_mw", dec_mw, "dec_variable_usd")
        else:
            fix = "give your generators' derbs.inc_use_mw and dec_use_mw"
            self._note(f"DERBS keeps the inputs' quantities, as their yearly use is that of BP-14's fleet; {fix}")

    def operating(self) -> None:
        years, given = [year for year in self._measured.obligation if year.standard == NEWER], self.values["operating"]
        supplied = round_to(sum((year.self_supply_mw for year in years), Decimal(0)) / max(len(years), 1), 3)
        net_mw = sum((year.obligation_mw for year in years), Decimal(0)) / max(len(years), 1) - supplied
        if net_mw <= 0:
            self._note(f"Operating reserve keeps the inputs' quantities, as {self._name} leaves no obligation")
            return
        before = sum(given["obligation_mw"]) / len(given["obligation_mw"]) - given["self_supply_mw"]
        self._scale("operating", "variable_usd", before, net_mw)
        self._put("operating", obligation_mw=[year.obligation_mw for year in years], self_supply_mw=supplied)


def with_quantities(book: StudyBook, measured: ReserveQuantities, name: str, note: Callable[[str], None]) -> StudyBook:
    """`name` is cited as the source of what is taken. Raises ValidationError if that cannot stand as an input."""
    new = _Substitution(book, measured, name, note)
    for replace in (new.regulation, new.operating, new.wind, new.scheduling, new.solar, new.derbs):
        replace()
    new.values["title"] += f", with the quantities of {name}"
    return StudyBook(RateInputs.model_validate(new.values), new.sources)
