"""The reserve energy that a tripped plant, or the sharing group, needed in an hour (OR B.6.a-d)."""

from collections import defaultdict
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from settlement.reserve_energy.delivery import KW_MS_PER_MWH
from tariff.books.ratebook import ImbalanceRates
from tariff.instants import HOUR_MS, QUARTER_MS, Span, hour_start, merged
from tariff.parties.entries import PROVIDER, SHARING_GROUP
from telemetry.dispatch.timeline import ReserveCall
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.blocks import Rows
from telemetry.samples.metering import ABSENT, SCALE, ends_ms, has_value, touching

_FINE_MINUTES = 15


class NeedMethod(StrEnum):
    """How a need is measured (OR B.6.a-c)."""

    METER = "meter"
    VARIABLE_SCHEDULE = "variable_schedule"
    MW_LOSS = "mw_loss"


@dataclass(frozen=True)
class Need:
    """The reserve energy that one party needed in one hour."""

    party: str
    events: tuple[str, ...]
    method: NeedMethod
    loss_mwh: Fraction
    """MW loss × active minutes / 60."""
    scheduled_mwh: Fraction | None = None
    metered_mwh: Fraction | None = None

    @property
    def mwh(self) -> Fraction:
        if self.scheduled_mwh is None or self.metered_mwh is None:
            return self.loss_mwh
        return max(Fraction(0), self.scheduled_mwh - self.metered_mwh)


def needs_in(inputs: ScoringInputs, hour: Span) -> list[Need]:
    """A voided event is the provider's own mistake, so its need is the provider's."""
    by_party: dict[str, list[ReserveCall]] = defaultdict(list)
    for call in inputs.timeline.real:
        if call.span.within(hour).duration_ms:
            by_party[PROVIDER if call.event.voided else call.event.plant or SHARING_GROUP].append(call)
    return [_need(inputs, party, calls, hour) for party, calls in by_party.items()]


def _need(inputs: ScoringInputs, party: str, calls: list[ReserveCall], hour: Span) -> Need:
    events = tuple(call.event.id for call in calls)
    loss_mwh = sum((call.loss_kw.integral(hour) for call in calls), Fraction(0)) / KW_MS_PER_MWH
    plant = inputs.area.plants.at(party, hour.start_ms)
    method, span = NeedMethod.METER, hour
    if party in (SHARING_GROUP, PROVIDER):
        return Need(party, events, NeedMethod.MW_LOSS, loss_mwh)
    rows = inputs.metering(party, hour)
    since = Span(calls[0].span.start_ms, hour.end_ms).within(hour)
    # A longer read, spread evenly, would put part of the loss before the event.
    if plant and plant.variable_schedule and (touching(rows.meters, since)["minutes"] <= _FINE_MINUTES).all():
        method, span = NeedMethod.VARIABLE_SCHEDULE, since
    # Net flow into a plant is billed to its station service load, if it has one (GI A.9).
    outflow_only = party in inputs.area.station_service.values()
    scheduled_mwh = _energy_mwh(rows.schedules, span)
    metered_mwh = _energy_mwh(rows.meters, span, outflow_only=outflow_only)
    if scheduled_mwh is None or metered_mwh is None:
        return Need(party, events, NeedMethod.MW_LOSS, loss_mwh)
    payback_mwh = _payback_mwh(rows.schedules, span, inputs.area.rates_at(hour.start_ms).rates.imbalance)
    return Need(party, events, method, loss_mwh, scheduled_mwh - payback_mwh, metered_mwh)


def _payback_mwh(schedules: Rows, span: Span, rates: ImbalanceRates) -> Fraction:
    """A return of energy, which is negative, adds to what a plant was to generate. It is held to band 1 (GI A.6)."""
    energy = Fraction(0)
    for start_ms in range(hour_start(span.start_ms), span.end_ms, QUARTER_MS):
        rows = touching(schedules, quarter := Span(start_ms, start_ms + QUARTER_MS))
        mw, payback_mw = (Fraction(int(rows[key][rows[key] != ABSENT].sum()), SCALE) for key in ("mw", "payback_mw"))
        most_mw = max(abs(mw) * Fraction(rates.band_1_percent) / 100, Fraction(rates.band_1_mw))
        energy += max(-most_mw, min(payback_mw, most_mw)) * quarter.within(span).duration_ms
    return energy / HOUR_MS


def _energy_mwh(rows: Rows, span: Span, *, outflow_only: bool = False) -> Fraction | None:
    """Sum the rows over a span, each spread evenly. Missing is never zero, so they must cover all of it."""
    rows = touching(rows, span)
    periods = list(map(Span, rows["time_ms"].tolist(), ends_ms(rows).tolist()))
    if not has_value(rows).all() or merged(period.within(span) for period in periods) != [span]:
        return None
    energy = Fraction(0)
    for row, period in zip(rows, periods, strict=True):
        mean = int(row["mw"]) if row["mw"] != ABSENT else Fraction(int(row["mwh"]) * HOUR_MS, period.duration_ms)
        energy += (max(mean, 0) if outflow_only else mean) * period.within(span).duration_ms
    return Fraction(energy, HOUR_MS * SCALE)
