"""The reserve energy that a tripped plant, or the sharing group, needed in an hour (OR B.6.a-d)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from settlement.delivery import KW_MS_PER_MWH
from tariff.entries import SHARING_GROUP
from tariff.instants import HOUR_MS, Span, merged
from tariff.records import MeterRead, Period, Schedule
from telemetry.dossier import Dossier
from telemetry.timeline import Call


class Method(StrEnum):
    METER = "meter"
    VARIABLE_SCHEDULE = "variable_schedule"
    MW_LOSS = "mw_loss"


@dataclass(frozen=True)
class Need:
    party: str
    events: tuple[str, ...]
    method: Method
    loss_mwh: Fraction
    """MW loss × active minutes / 60."""
    scheduled_mwh: Fraction | None = None
    metered_mwh: Fraction | None = None

    @property
    def mwh(self) -> Fraction:
        if self.scheduled_mwh is None or self.metered_mwh is None:
            return self.loss_mwh
        return max(Fraction(0), self.scheduled_mwh - self.metered_mwh)


class Needs:
    def __init__(self, dossier: Dossier) -> None:
        self._dossier = dossier
        self._schedules: dict[str, list[Schedule]] = defaultdict(list)
        self._meters: dict[str, list[MeterRead]] = defaultdict(list)
        for schedule in dossier.tables.schedules:
            self._schedules[schedule.plant].append(schedule)
        for read in dossier.tables.meters:
            if read.mw is not None or read.mwh is not None:
                self._meters[read.plant].append(read)

    def of_hour(self, hour: Span) -> list[Need]:
        by_party: dict[str, list[Call]] = defaultdict(list)
        for call in self._dossier.timeline.real:
            if call.span.within(hour).duration_ms:
                by_party[call.event.plant or SHARING_GROUP].append(call)
        return [self._need(party, calls, hour) for party, calls in by_party.items()]

    def _need(self, party: str, calls: list[Call], hour: Span) -> Need:
        events = tuple(call.event.id for call in calls)
        loss_mwh = sum((call.loss_kw.integral(hour) for call in calls), Fraction(0)) / KW_MS_PER_MWH
        plant = self._dossier.area.plants.at(party, hour.start_ms)
        method, span = Method.METER, hour
        if plant and plant.variable_schedule:
            method, span = Method.VARIABLE_SCHEDULE, Span(calls[0].span.start_ms, hour.end_ms).within(hour)
        scheduled_mwh, metered_mwh = _energy_mwh(self._schedules[party], span), _energy_mwh(self._meters[party], span)
        if scheduled_mwh is None or metered_mwh is None:
            return Need(party, events, Method.MW_LOSS, loss_mwh)
        return Need(party, events, method, loss_mwh, scheduled_mwh, metered_mwh)


def _energy_mwh(periods: Sequence[Period], span: Span) -> Fraction | None:
    """Sum the periods over a span, each spread evenly. Missing is never zero, so they must cover all of it."""
    touching = [period for period in periods if period.span.overlaps(span)]
    if merged(period.span.within(span) for period in touching) != [span]:
        return None
    return sum((_mean_mw(period) * period.span.within(span).duration_ms for period in touching), Fraction(0)) / HOUR_MS


def _mean_mw(period: Period) -> Fraction:
    assert isinstance(period, Schedule | MeterRead)
    if isinstance(period, MeterRead) and period.mwh is not None:
        return Fraction(period.mwh) * HOUR_MS / period.span.duration_ms
    return Fraction(period.mw or 0)
