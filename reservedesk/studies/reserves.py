"""A reserve study as its published JSON."""

from collections.abc import Iterator

import numpy as np

from reservedesk.model.results import Json
from reservedesk.studies.coverage import caveats, coverage
from reservedesk.studies.preparing import Prepared
from reservedesk.studies.remarks import remarks
from settlement.ratemaking.sizing import obligation, reserves
from settlement.ratemaking.sizing.grid import Floats
from settlement.ratemaking.sizing.reserves import Reserves
from settlement.ratemaking.sizing.signals import COMPONENTS, TOTAL, Signals
from tariff.units import KW_PER_MW

_SIDES = ("inc", "dec")


def _mw(value: float) -> float:
    return round(float(value), 3) + 0.0


def _need(values: Floats) -> Json:
    return {f"{side}_mw": _mw(value) for side, value in zip(_SIDES, values, strict=True)}


def _to_the_kw(parts: Floats, whole: Floats) -> Floats:
    """Round each row, so that the rows still sum to the whole. What rounding leaves goes to the largest."""
    rounded = np.round(parts * KW_PER_MW)
    rounded[np.abs(parts).argmax(axis=0), (0, 1)] += np.round(whole * KW_PER_MW) - rounded.sum(axis=0)
    return rounded / KW_PER_MW


class Study:
    def __init__(self, prepared: Prepared) -> None:
        self._prepared, request = prepared, prepared.request
        signals = Signals(prepared.grid, prepared.studied)
        self._coverage = coverage(signals, prepared.gaps, request.files)
        fractions = {name: float(percent) / 100 for name, percent in request.self_supply.items()}
        self.reserves = Reserves(signals, request.percentile, fractions)

    def document(self) -> Json:
        found, prepared = self.reserves, self._prepared
        needs = {name: np.round(values, 3) for name, values in found.requirements.items()}
        needs["imbalance"] = needs[TOTAL] - needs["regulation"] - needs["following"]
        shares = {name: _to_the_kw(found.allocation[name], needs[name]) for name in COMPONENTS}
        return {
            "timezone": prepared.grid.calendar.zone.key,
            "percentile": found.percentile,
            "data": self._coverage,
            **{name: _need(values) for name, values in needs.items()},
            "allocation": {
                series: {name: _need(shares[name][row]) for name in COMPONENTS}
                for row, series in enumerate(prepared.studied)
            },
            "self_supply": _need(found.reductions.sum(axis=0)),
            "series": {name: self._series(name) for name in prepared.everything},
            "compared": list(dict.fromkeys(prepared.request.compare)),
            "scheduling": list(self._scheduling()),
            "obligation": list(self._obligations()),
            "notes": [
                *prepared.notes,
                *caveats(found.signals, self._coverage, found.percentile),
                *remarks(prepared, found),
            ],
            "bins": {name: list(self._bins(name)) for name in COMPONENTS},
        }

    def _series(self, name: str) -> Json:
        prepared = self._prepared
        own, capacity_mw = prepared.everything[name], prepared.capacities_mw.get(name)
        is_known = ~np.isnan(own.actual)
        return {
            "kind": own.kind,
            "schedule": prepared.schedules.get(name),
            "mean_mw": _mw(own.actual.sum(where=is_known) / max(1, np.count_nonzero(is_known))),
            "capacity_mw": capacity_mw and float(capacity_mw),
            "self_supply_percent": float(prepared.request.self_supply.get(name, 0)),
            "sources": [
                {
                    "series": tie.series,
                    "correlation": round(tie.correlation, 4),
                    "lead_minutes": tie.lead_minutes,
                    "measured": tie.is_measured,
                }
                for tie in prepared.ties.get(name, ())
            ],
        }

    def _scheduling(self) -> Iterator[Json]:
        fleet = list(dict.fromkeys(self._prepared.request.compare))
        for own in reserves.compared(self.reserves.signals, fleet, self.reserves.percentile) if fleet else ():
            base = (own.total - own.change).round(3)
            percents = {
                f"{side}_change_percent": round(float(100 * change / whole), 1) + 0.0 if whole else None
                for side, change, whole in zip(_SIDES, own.change, base, strict=True)
            }
            yield {"option": own.option, "total": _need(own.total), **percents, "fleet": _need(own.fleet)}

    def _obligations(self) -> Iterator[Json]:
        for own in obligation.forecast(self._prepared.grid, self._prepared.everything, self._prepared.plan.obligation):
            figures = {key: _mw(value) if isinstance(value, float) else value for key, value in own._asdict().items()}
            yield figures | {"months": [{"month": month, "net_mw": _mw(mw)} for month, mw in own.months.items()]}

    def _bins(self, component: str) -> Iterator[Json]:
        for own in self.reserves.bins[component]:
            z = (None, None) if own.z is None else own.z.round(4).tolist()
            yield {
                "hour_ending": own.hour + 1,
                "samples": own.samples,
                "sigma_mw": _mw(own.sigma),
                **_need(own.requirement),
                **{f"{side}_z": value for side, value in zip(_SIDES, z, strict=True)},
                "series": {
                    name: {"isd_mw": _mw(isd), **_need(part)}
                    for name, isd, part in zip(self._prepared.studied, own.isd, own.parts, strict=True)
                },
            }
