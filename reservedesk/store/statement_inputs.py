"""The store's records, as a statement reads them."""

from functools import cache

from reservedesk.model.findings import EnergyGap, EnergyResult, Finding, FindingKind
from reservedesk.store import Transaction, marks, scoring_inputs
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes, periods, table_rows
from reservedesk.store.results import findings
from reservedesk.store.writes.overlay import Overlay
from settlement.month.statement_inputs import StatementInputs, reserve_energy
from settlement.reserve_energy.billing import EnergyLine, UnbilledHour
from settlement.reserve_energy.deployed import PlantDeployment, deployed_plants
from tariff.instants import ALL_TIME, DAY_MS, Span, merged
from tariff.records.tables import EVENTS, OBLIGATIONS, PRICES


def load(transaction: Transaction, overlay: Overlay | None = None) -> StatementInputs:
    """Keep `transaction` open while they are used."""
    records = overlay or Overlay(transaction)
    rules, scored_ms = records.book.widest, marks.get(transaction, Mark.AS_OF_MS) or ALL_TIME.start_ms
    waiting = (*records.changed, *changes.pending(transaction).values())
    stale = [Span(span.start_ms, span.end_ms + scoring_inputs.reach_ms(rules)) for span in waiting]

    def episodes(span: Span) -> list[Span]:
        return [episode for episode in records.timeline_around(span).episodes() if episode.overlaps(span)]

    @cache
    def energy_of(episode: Span) -> list[EnergyLine | UnbilledHour]:
        """Telemetry is read only where the service's own findings are not up to date."""
        if episode.end_ms <= scored_ms and not any(span.overlaps(episode) for span in stale):
            return [
                _settled(item.finding)
                for item in findings.current(transaction, episode, kinds=[FindingKind.RESERVE_ENERGY])
            ]
        return list(reserve_energy(records.scoring_inputs(episode)))

    @cache
    def deployed_in(episode: Span) -> list[PlantDeployment]:
        if not records.area.resources_of_plants:
            return []
        return list(deployed_plants(records.scoring_inputs(episode)))

    return StatementInputs(
        records.area,
        records.book,
        lambda span: records.tables(Span(span.start_ms - DAY_MS, span.end_ms)),
        records.metering,
        lambda span: [item for episode in episodes(span) for item in energy_of(episode)],
        lambda span: [item for episode in episodes(span) for item in deployed_in(episode)],
    )


def _settled(finding: Finding) -> EnergyLine | UnbilledHour:
    said = finding.result
    if isinstance(said, EnergyGap):
        return UnbilledHour(finding.span, finding.party, said.missing, said.delivered_mwh)
    assert isinstance(said, EnergyResult)
    return EnergyLine(
        finding.span,
        finding.party,
        said.mwh,
        said.price_usd_per_mwh,
        said.amount_usd,
        said.clause,
        said.explanation,
        {},
    )


def on_record(transaction: Transaction, until_ms: int, span: Span = ALL_TIME) -> list[Span]:
    """Return the parts of a span that have anything to settle. Obligations may run years ahead: they stop at a time."""
    spans = {OBLIGATIONS: span.within(Span(ALL_TIME.start_ms, until_ms)), PRICES: span, EVENTS: span}
    rows = (
        part for table, own in spans.items() for part in table_rows.covered(transaction, table, own, superseded=False)
    )
    return merged([*periods.covered(transaction, span), *rows])
