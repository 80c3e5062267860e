"""What a reserve study finds, as it is published. MW are rounded to the kW."""

from reservedesk.model.results import Instant, Result
from settlement.ratemaking.sizing.grid import SeriesKind


class ReserveNeed(Result):
    """Reserve in each direction. Dec is negative, unless the schedules are far off."""

    inc_mw: float
    dec_mw: float


class SeriesShare(Result):
    """The part of each component that one series causes (2.7.3)."""

    regulation: ReserveNeed
    following: ReserveNeed
    imbalance: ReserveNeed

    @property
    def total(self) -> ReserveNeed:
        needs = self.regulation, self.following, self.imbalance
        return ReserveNeed(inc_mw=sum(need.inc_mw for need in needs), dec_mw=sum(need.dec_mw for need in needs))


class DataCoverage(Result):
    """How much data a study used. Each sample counts once: as used, or under the first reason that it was not."""

    start: Instant
    end: Instant
    interval_minutes: int
    samples: int
    missing: int
    in_broken_hours: int
    """In an hour that has too few samples for a mean."""
    in_broken_ramps: int
    """In a ramp to or from such an hour, or at either end of the data."""


class ProjectSource(Result):
    """A series from which a planned project is estimated (2.3)."""

    series: str
    correlation: float
    lead_minutes: int
    measured: bool
    """Whether the correlation and the lead were measured from the data, and not given in the plan."""


class SeriesSummary(Result):
    """What a study knew or assumed about one series."""

    kind: SeriesKind
    schedule: str | None
    """Where its schedule came from, such as "given" or "30/60 persistence"."""
    mean_mw: float
    capacity_mw: float | None
    self_supply_percent: float
    sources: list[ProjectSource]


class SchedulingComparison(Result):
    """The requirement if the compared series were scheduled by one option, and its change from 30/60 (2.8-2.10)."""

    option: str
    total: ReserveNeed
    inc_change_percent: float | None
    dec_change_percent: float | None
    fleet: ReserveNeed
    """The compared series' share under 30/60, plus all of the change."""


class MonthlyObligation(Result):
    """The mean obligation, net of self-supply, in one month of the year."""

    month: int
    net_mw: float


class YearlyObligation(Result):
    """The area's mean operating reserve obligation in one year, under one standard (4.2, 4.3)."""

    standard: str
    year: str
    load_mw: float
    generation_mw: float
    thermal_mw: float
    obligation_mw: float
    self_supply_mw: float
    net_mw: float
    spinning_mw: float
    months: list[MonthlyObligation]
    arithmetic: str


class BinShare(Result):
    """One series' incremental standard deviation in one hour of the day, and the need that follows from it."""

    isd_mw: float
    inc_mw: float
    dec_mw: float


class BinSummary(Result):
    """One component of load net of generation, in one hour of the local day (2.7.3)."""

    hour_ending: int
    samples: int
    sigma_mw: float
    inc_mw: float
    dec_mw: float
    inc_z: float | None
    dec_z: float | None
    series: dict[str, BinShare]


class ReserveStudy(Result):
    """What `study reserves --json` prints. The components sum to the total, and the shares to each component."""

    timezone: str
    percentile: float
    data: DataCoverage
    total: ReserveNeed
    regulation: ReserveNeed
    following: ReserveNeed
    imbalance: ReserveNeed
    allocation: dict[str, SeriesShare]
    self_supply: ReserveNeed
    """What self-supply has taken off imbalance and the total (2.7.4)."""
    series: dict[str, SeriesSummary]
    compared: list[str]
    scheduling: list[SchedulingComparison]
    obligation: list[YearlyObligation]
    notes: list[str]
    bins: dict[str, list[BinSummary]]
    """By component."""
