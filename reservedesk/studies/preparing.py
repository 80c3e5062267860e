"""From files, options and a plan to the series that are studied, noting all that is assumed on the way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from reservedesk.files.layouts.pairs import PairColumn, series_name
from reservedesk.studies.columns import Read, SeriesColumn
from reservedesk.studies.gridding import on_one_clock
from settlement.ratemaking.sizing import fleet, schedules
from settlement.ratemaking.sizing.fleet import Tie
from settlement.ratemaking.sizing.grid import LOAD, Floats, Grid, StudySeries, kind_named
from settlement.ratemaking.sizing.plan import Project, StudyPlan
from settlement.ratemaking.sizing.reserves import PERCENTILE
from settlement.ratemaking.sizing.schedules import BASE_OPTION, Option
from tariff.calendar import Calendar
from tariff.errors import InputError, quoted, refuse, unknown
from tariff.toml_files import Document, Key
from telemetry.samples.blocks import Mask

_NO_PLAN = Document("--plan", "")


@dataclass(frozen=True)
class StudyRequest:
    files: str
    """What to call the files in a message about them all."""
    calendar: Calendar
    percentile: float = PERCENTILE
    interval_minutes: int | None = None
    series: Sequence[str] = ()
    ramp: bool = False
    persistence: Mapping[str, Option] = field(default_factory=dict)
    self_supply: Mapping[str, Decimal] = field(default_factory=dict)
    """Percentages."""
    compare: Sequence[str] = ()
    plan: Document = _NO_PLAN


class Prepared:
    grid: Grid

    def __init__(self, read: Read, request: StudyRequest) -> None:
        self.request, self.plan = request, request.plan.read(StudyPlan)
        self.notes: list[str] = []
        self.everything: dict[str, StudySeries] = {}
        """Those that are left out of the balancing study too, since they still carry an operating reserve."""
        self.schedules: dict[str, str] = {}
        """Where each schedule comes from."""
        self.capacities_mw: dict[str, Decimal] = {}
        self.ties: dict[str, list[Tie]] = {}
        self._recorded: dict[PairColumn, Floats] = {}
        self._take(self._usable(read.columns))
        for index, project in enumerate(self.plan.projects):
            self._scale_in(project, ("projects", index))
        self._simulate()
        self.studied = self._chosen(is_bpa=read.is_bpa)
        self._check_generation("--self-supply", request.self_supply, self.studied)
        self._check_generation("--compare", request.compare, self.studied)
        if request.compare:
            self._check_option("--compare", BASE_OPTION)

    @property
    def gaps(self) -> Mask:
        """Where the files lack a value that the study reads. What it ramps, simulates or estimates is not one."""
        is_gap = np.zeros(self.grid.shape, bool)
        for (name, role), values in self._recorded.items():
            is_simulated = role == "schedule" and name in self.request.persistence
            if name in self.studied and name not in self.ties and not is_simulated:
                is_gap |= np.isnan(values)
        return is_gap

    def _usable(self, columns: Mapping[PairColumn, SeriesColumn]) -> dict[PairColumn, SeriesColumn]:
        usable = {tag: column for tag, column in columns.items() if len(column.mw) > 1}
        if not any(tag.role == "actual" for tag in columns):
            raise refuse(self.request.files, "there is no column of actual MW, such as load_actual_mw")
        if not any(tag.role == "actual" for tag in usable):
            raise refuse(self.request.files, "there is too little data: no series has two values of actual MW")
        for tag in columns:
            if tag not in usable:
                self.notes.append(f"the {tag.role} column of {tag.name} has fewer than two values, and is left out")
            elif tag._replace(role="actual") not in usable:
                cause = f"{tag.name} has a schedule, but no values of {tag.name}_actual_mw"
                raise refuse(columns[tag].pages[0].notes.name, cause)
        return usable

    def _take(self, columns: Mapping[PairColumn, SeriesColumn]) -> None:
        request = self.request
        self.grid, placed = on_one_clock(columns, request.calendar, request.interval_minutes, self.notes.append)
        self._recorded = dict(placed)
        for name in (tag.name for tag in placed if tag.role == "actual"):
            if (schedule := placed.get(PairColumn(name, "schedule"))) is not None:
                self.schedules[name] = "given"
                schedule = self._ramped(name, schedule) if request.ramp else schedule
            self.everything[name] = StudySeries(kind_named(name), placed[PairColumn(name, "actual")], schedule)
        for text, said in self.plan.series.items():
            if (name := series_name(text)) not in self.everything:
                raise self._misplanned(("series", text), unknown("series", text, self.everything))
            if name == LOAD and said.kind not in (None, LOAD):
                raise self._misplanned(("series", text, "kind"), "the series 'load' is always load")
            self.everything[name] = self.everything[name]._replace(kind=said.kind or self.everything[name].kind)
            self.capacities_mw |= {name: said.capacity_mw} if said.capacity_mw else {}

    def _ramped(self, name: str, schedule: Floats) -> Floats:
        if (ramped := schedules.with_ramps(schedule, self.grid)) is None:
            self.notes.append(f"the schedule of {name} already moves within its periods, so it is not ramped again")
            return schedule
        self.schedules[name] = "given, and ramped"
        return ramped

    def _misplanned(self, key: Key, cause: str) -> InputError:
        return InputError(self.request.plan.problem(key, cause))

    def _scale_in(self, project: Project, key: Key) -> None:
        """A project that has a record of its own keeps it, and is estimated only where that has no value (2.3.1)."""
        name, sources = series_name(project.name), list[tuple[Tie, Floats]]()
        if name in self.ties or ((own := self.everything.get(name)) and own.kind == LOAD):
            raise self._misplanned((*key, "name"), f"{quoted(project.name)} is already a load or another project")
        for index, source in enumerate(project.sources):
            place, other = (*key, "sources", index), series_name(source.series)
            if other not in self.everything or other == name:
                raise self._misplanned(place, unknown("source", source.series, self.everything.keys() - {name}))
            if other not in self.capacities_mw:
                raise self._misplanned(place, f"give {quoted(other)} its capacity_mw, under [series.{other}]")
            actual = self.everything[other].actual
            if source.correlation is not None and source.lead_minutes is not None:
                step = self.grid.step_minutes
                tie = Tie(other, float(source.correlation), round(source.lead_minutes / step) * step)
            elif not own or not (found := fleet.measured_tie(other, own.actual, actual, self.grid)):
                cause = f"the files have too little of {quoted(name)} beside {quoted(other)} to measure how they vary"
                raise self._misplanned(place, f"{cause}; give correlation and lead_minutes")
            elif (tie := found).correlation <= 0:
                raise self._misplanned(place, f"{quoted(name)} does not follow {quoted(other)} at any lead or lag")
            sources.append((tie, actual * float(project.capacity_mw / self.capacities_mw[other])))
        estimate = fleet.scaled_in(sources, self.grid)
        self._check_option(self.request.plan.problem(key, "").place, project.scheduling)
        actual = np.where(np.isnan(own.actual), estimate, own.actual) if own else estimate
        self.everything[name] = StudySeries(
            project.kind, actual, schedules.persistence(actual, project.scheduling, self.grid)
        )
        self.schedules[name], self.capacities_mw[name] = f"{project.scheduling} persistence", project.capacity_mw
        self.ties[name] = [tie for tie, _ in sources]
        self.notes.append(f"{name} is estimated from other series{', where it has no value' if own else ''} (2.3.2)")

    def _simulate(self) -> None:
        self._check_generation("--persistence", self.request.persistence, self.everything)
        for name, option in self.request.persistence.items():
            self._check_option("--persistence", option)
            own = self.everything[name]
            self.everything[name] = own._replace(schedule=schedules.persistence(own.actual, option, self.grid))
            self.schedules[name] = f"{option} persistence"

    def _check_option(self, place: str, option: Option) -> None:
        if not schedules.can_simulate(option, self.grid):
            raise refuse(place, f"{option} cannot be simulated from {self.grid.step_minutes}-minute data")

    def _check_generation(self, place: str, names: Iterable[str], known: Mapping[str, StudySeries]) -> None:
        for name in names:
            if name not in known:
                raise refuse(place, f"{unknown('series', name, known)} (the study has {', '.join(known)})")
            if known[name].kind == LOAD:
                raise refuse(place, f"this is for generation, and {name} is load")

    def _chosen(self, *, is_bpa: bool) -> dict[str, StudySeries]:
        names = list(self.request.series or self.everything)
        if strange := [name for name in names if name not in self.everything]:
            known = f"the files have {', '.join(self.everything)}"
            raise refuse("--series", f"{unknown('series', strange[0], self.everything)} ({known})")
        if is_bpa and not self.request.series and "hydro" in names and names != ["hydro"]:
            names.remove("hydro")
            self.notes.append(
                "BPA's hydro total includes the plants that do the balancing, which the study does not count (2.4), "
                "so it enters only the operating reserve obligation; --series chooses otherwise"
            )
        return {name: self.everything[name] for name in names}
