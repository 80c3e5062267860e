"""A reserve study's tables, which the terminal and the HTML report both show."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from operator import attrgetter
from typing import Any, NamedTuple

from reservedesk.reports.tables import Column, Table, number
from reservedesk.studies.reserves.results import (
    BinSummary,
    ProjectSource,
    ReserveNeed,
    ReserveStudy,
    SchedulingComparison,
    SeriesShare,
    YearlyObligation,
)
from settlement.ratemaking.sizing.obligation import NEWER, OLDER
from settlement.ratemaking.sizing.signals import COMPONENTS, TOTAL

_STANDARDS = {NEWER: "BAL-002-WECC", OLDER: "BAL-STD-002-0"}


class _ComponentRow(NamedTuple):
    component: str
    need: ReserveNeed
    meaning: str


class _ShareRow(NamedTuple):
    series: str
    share: SeriesShare | ReserveStudy
    schedule: str | None


class _SourceRow(NamedTuple):
    project: str
    source: ProjectSource


def _inc_and_dec(path: str, inc_label: str, dec_label: str = "dec") -> list[Column[Any]]:
    """Return two columns for the `ReserveNeed` that a row has at a dotted path."""
    labels = {f"{path}.inc_mw": inc_label, f"{path}.dec_mw": dec_label}
    return [Column(key, label, "mw", read=attrgetter(key)) for key, label in labels.items()]


def requirement(study: ReserveStudy) -> Table[_ComponentRow]:
    percentile = Decimal(str(study.percentile))
    ends = f"Percentiles {percentile.normalize():f} and {(100 - percentile).normalize():f} of"
    total = f"{ends} actual − schedule"
    inc_mw, dec_mw = abs(study.self_supply.inc_mw), abs(study.self_supply.dec_mw)
    if inc_mw or dec_mw:
        total += f", less {number(inc_mw)} inc and {number(dec_mw)} dec of self-supply (2.7.4)"
    return Table(
        "Balancing reserve for load net of generation, in MW (2.7.2)",
        [Column("component", "Component"), *_inc_and_dec("need", "Inc", "Dec"), Column("meaning", "Is", "prose")],
        [
            _ComponentRow("Regulation", study.regulation, f"{ends} actual − ten-minute average"),
            _ComponentRow("Following", study.following, f"{ends} ten-minute average − perfect schedule"),
            _ComponentRow("Imbalance", study.imbalance, "Total − regulation − following"),
            _ComponentRow("Total", study.total, total),
        ],
    )


def allocation(study: ReserveStudy) -> Table[_ShareRow]:
    columns: list[Column[_ShareRow]] = [Column("series", "Series")]
    for name in (*COMPONENTS, TOTAL):
        columns += _inc_and_dec(f"share.{name}", f"{name.capitalize()} inc")
    rows = [
        _ShareRow(name, share, study.series[name].schedule or "assumed perfect")
        for name, share in study.allocation.items()
    ]
    title = "Allocation by incremental standard deviation, in MW (2.7.3)"
    return Table(title, [*columns, Column("schedule", "Schedule")], [*rows, _ShareRow("All", study, None)])


def bins(study: ReserveStudy) -> Iterator[Table[BinSummary]]:
    def of_series(name: str, key: str) -> Callable[[BinSummary], float]:
        return lambda row: getattr(row.series[name], key)

    figures = {"sigma_mw": "σ", "inc_mw": "Inc", "dec_mw": "Dec", "inc_z": "Inc z", "dec_z": "Dec z"}  # noqa: RUF001
    columns: list[Column[BinSummary]] = [
        Column("hour_ending", "Hour ending", "count"),
        Column("samples", "Samples", "count"),
        *(Column(key, label, "fine_mw") for key, label in figures.items()),
        *(
            Column(f"{name}.{key}", f"{name} {label}", "fine_mw", read=of_series(name, key))
            for name in study.allocation
            for key, label in (("isd_mw", "ISD"), ("inc_mw", "inc"), ("dec_mw", "dec"))
        ),
    ]
    remark = (
        "A series' inc or dec is its ISD × z. Its share is its greatest in any hour, over the sum of all the series' "
        "greatest, × the requirement."
    )
    for component, rows in study.bins.items():
        yield Table(f"{component.capitalize()} in each hour of the day, in MW", columns, rows, remark)


def optional(study: ReserveStudy) -> list[Table[Any]]:
    """Return the tables that not every study has."""
    tables: list[Table[Any]] = [_scheduling(study), _projects(study), _obligation(study)]
    return [table for table in tables if table.rows]


def _scheduling(study: ReserveStudy) -> Table[SchedulingComparison]:
    def percent(value: float | None) -> str | None:
        return None if value is None else f"{value:+.1f}%"

    return Table(
        f"Scheduling {', '.join(study.compared)} by persistence, in MW (2.8-2.10)",
        [
            Column("option", "Option"),
            *_inc_and_dec("total", "Total inc"),
            Column("inc_change", "Against 30/60, inc", "exact", read=lambda row: percent(row.inc_change_percent)),
            Column("dec_change", "dec", "exact", read=lambda row: percent(row.dec_change_percent)),
            *_inc_and_dec("fleet", "The fleet's inc"),
        ],
        study.scheduling,
        "With no self-supply. The fleet is credited with all of a change.",
    )


def _projects(study: ReserveStudy) -> Table[_SourceRow]:
    return Table(
        "Projects scaled in (2.3)",
        [
            Column("project", "Project"),
            Column("source", "Source", read=lambda row: row.source.series),
            Column("project_mw", "Project's MW", "mw", read=lambda row: study.series[row.project].capacity_mw),
            Column("source_mw", "Source's MW", "mw", read=lambda row: study.series[row.source.series].capacity_mw),
            Column("correlation", "Correlation", "exact", read=lambda row: number(row.source.correlation, 3)),
            Column("lead_minutes", "Lead, minutes", "count", read=lambda row: row.source.lead_minutes),
            Column("measured", "These two are", read=lambda row: "measured" if row.source.measured else "given"),
        ],
        [_SourceRow(name, source) for name, series in study.series.items() for source in series.sources],
    )


def _obligation(study: ReserveStudy) -> Table[YearlyObligation]:
    return Table(
        "Mean operating reserve obligation, in MW (4.2, 4.3)",
        [
            Column("standard", "Standard", read=lambda row: _STANDARDS[row.standard]),
            Column("year", "Year"),
            Column("obligation_mw", "Obligation", "mw"),
            Column("self_supply_mw", "Self-supply", "mw"),
            Column("net_mw", "Net", "mw"),
            Column("spinning_mw", "Spinning", "mw"),
            Column("arithmetic", "Arithmetic", "arithmetic"),
        ],
        study.obligation,
    )
