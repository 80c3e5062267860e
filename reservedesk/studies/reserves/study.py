"""Run a reserve study on the columns that `columns.read_columns` has read.

`gridding` puts their readings on one grid, and `preparing` applies the options and the plan.
`settlement.ratemaking.sizing` does the statistics, and this module rounds them into a `ReserveStudy`.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from reservedesk.studies.reserves.columns import StudyColumns
from reservedesk.studies.reserves.coverage import coverage
from reservedesk.studies.reserves.notes import notes
from reservedesk.studies.reserves.preparing import PreparedSeries
from reservedesk.studies.reserves.request import StudyRequest
from reservedesk.studies.reserves.results import (
    BinShare,
    BinSummary,
    MonthlyObligation,
    ProjectSource,
    ReserveNeed,
    ReserveStudy,
    SchedulingComparison,
    SeriesShare,
    SeriesSummary,
    YearlyObligation,
)
from settlement.ratemaking.sizing import obligation
from settlement.ratemaking.sizing.allocation import HourlyBin
from settlement.ratemaking.sizing.grid import Floats
from settlement.ratemaking.sizing.reserves import BalancingReserves, compare_options
from settlement.ratemaking.sizing.signals import COMPONENTS, TOTAL, Signals
from tariff.units import KW_PER_MW


def study_reserves(columns: StudyColumns, request: StudyRequest) -> tuple[ReserveStudy, Signals]:
    """Return the study, and the signals behind it, which its report draws."""
    prepared = PreparedSeries(columns, request)
    signals = Signals(prepared.grid, prepared.studied)
    covered = coverage(signals, prepared.gaps, request.place)
    fractions = {name: float(percent) / 100 for name, percent in request.self_supply_percents.items()}
    reserves = BalancingReserves(signals, request.percentile, fractions)
    needs = {name: np.round(values, 3) for name, values in reserves.requirements.items()}
    needs["imbalance"] = needs[TOTAL] - needs["regulation"] - needs["following"]
    shares = {name: _rounded_to_sum(reserves.allocation[name], needs[name]) for name in COMPONENTS}
    study = ReserveStudy(
        timezone=request.calendar.zone.key,
        percentile=request.percentile,
        data=covered,
        total=_need(needs[TOTAL]),
        regulation=_need(needs["regulation"]),
        following=_need(needs["following"]),
        imbalance=_need(needs["imbalance"]),
        allocation={
            series: SeriesShare(**{name: _need(shares[name][row]) for name in COMPONENTS})
            for row, series in enumerate(prepared.studied)
        },
        self_supply=_need(reserves.reductions.sum(axis=0)),
        series={name: _summary(prepared, name) for name in prepared.all_series},
        compared=list(request.compare),
        scheduling=list(_comparisons(signals, request)) if request.compare else [],
        obligation=list(_obligations(prepared)),
        notes=notes(prepared, reserves, covered),
        bins={name: [_bin(hour, prepared.studied) for hour in reserves.bins[name]] for name in COMPONENTS},
    )
    return study, signals


def _mw(value: float) -> float:
    return round(float(value), 3) + 0.0  # Adding zero turns -0.0 into 0.0.


def _need(inc_and_dec: Floats) -> ReserveNeed:
    return ReserveNeed(inc_mw=_mw(inc_and_dec[0]), dec_mw=_mw(inc_and_dec[1]))


def _rounded_to_sum(parts: Floats, whole: Floats) -> Floats:
    """Round each row to the kW, so that the rows still sum to the whole. What rounding leaves goes to the largest."""
    rounded = np.round(parts * KW_PER_MW)
    rounded[np.abs(parts).argmax(axis=0), (0, 1)] += np.round(whole * KW_PER_MW) - rounded.sum(axis=0)
    return rounded / KW_PER_MW


def _summary(prepared: PreparedSeries, name: str) -> SeriesSummary:
    series, capacity_mw = prepared.all_series[name], prepared.capacities_mw.get(name)
    is_known = ~np.isnan(series.actual)
    return SeriesSummary(
        kind=series.kind,
        schedule=prepared.schedule_origins.get(name),
        mean_mw=_mw(series.actual.sum(where=is_known) / max(1, np.count_nonzero(is_known))),
        capacity_mw=None if capacity_mw is None else float(capacity_mw),
        self_supply_percent=float(prepared.request.self_supply_percents.get(name, 0)),
        sources=[
            ProjectSource(
                series=fit.series,
                correlation=round(fit.correlation, 4),
                lead_minutes=fit.lead_minutes,
                measured=fit.is_measured,
            )
            for fit in prepared.fits.get(name, ())
        ],
    )


def _comparisons(signals: Signals, request: StudyRequest) -> Iterator[SchedulingComparison]:
    for outcome in compare_options(signals, request.compare, request.percentile):
        inc_percent, dec_percent = (
            round(float(100 * change / base), 1) + 0.0 if base else None
            for change, base in zip(outcome.change, (outcome.total - outcome.change).round(3), strict=True)
        )
        yield SchedulingComparison(
            option=outcome.option,
            total=_need(outcome.total),
            inc_change_percent=inc_percent,
            dec_change_percent=dec_percent,
            fleet=_need(outcome.fleet),
        )


def _obligations(prepared: PreparedSeries) -> Iterator[YearlyObligation]:
    for year in obligation.forecast(prepared.grid, prepared.all_series, prepared.plan.obligation):
        fields = {key: _mw(value) if key.endswith("_mw") else value for key, value in year._asdict().items()}
        fields["months"] = [MonthlyObligation(month=month, net_mw=_mw(mw)) for month, mw in year.months.items()]
        yield YearlyObligation.model_validate(fields)


def _bin(hour: HourlyBin, names: Iterable[str]) -> BinSummary:
    inc_z, dec_z = (None, None) if hour.z is None else hour.z.round(4).tolist()
    return BinSummary(
        hour_ending=hour.hour + 1,
        samples=hour.samples,
        sigma_mw=_mw(hour.sigma),
        inc_mw=_mw(hour.requirement[0]),
        dec_mw=_mw(hour.requirement[1]),
        inc_z=inc_z,
        dec_z=dec_z,
        series={
            name: BinShare(isd_mw=_mw(isd), inc_mw=_mw(inc), dec_mw=_mw(dec))
            for name, isd, (inc, dec) in zip(names, hour.isd, hour.parts, strict=True)
        },
    )
