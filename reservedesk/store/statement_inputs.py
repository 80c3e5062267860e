"""The store's records, as a statement reads them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from reservedesk.model.findings import EnergyGap, EnergyResult, Finding, FindingKind
from reservedesk.store import Transaction, marks, scoring_inputs
from reservedesk.store.marks import Mark
from reservedesk.store.records import changes, periods, table_rows
from reservedesk.store.results import findings
from settlement.month.statement_inputs import StatementInputs, reserve_energy
from settlement.reserve_energy.billing import EnergyLine, UnbilledHour
from settlement.reserve_energy.deployed import PlantDeployment, deployed_plants
from tariff.instants import ALL_TIME, DAY_MS, Span, merged
from tariff.records.rows import Tables
from tariff.records.tables import AMENDMENTS, EVENTS, OBLIGATIONS, PRICES
from telemetry.responses.scoring_inputs import ScoringInputs


def load(
    transaction: Transaction,
    through: Callable[[ScoringInputs], ScoringInputs] = lambda stored: stored,
    changed: Sequence[Span] = (),
) -> StatementInputs:
    """Keep `transaction` open while they are used. `through` may lay a correction over them, which moves `changed`."""
    events = Tables(events=table_rows.load(transaction, EVENTS), amendments=table_rows.load(transaction, AMENDMENTS))
    stored = scoring_inputs.load(transaction, Span(ALL_TIME.start_ms, ALL_TIME.start_ms + 1))
    whole = through(replace(stored, tables=events, window=ALL_TIME))
    episodes, reach_ms = whole.timeline.episodes(), scoring_inputs.reach_ms(whole.book.widest)
    scored_ms = marks.get(transaction, Mark.AS_OF_MS) or ALL_TIME.start_ms
    stale = [Span(span.start_ms, span.end_ms + reach_ms) for span in (*changed, *changes.pending(transaction).values())]

    @cache
    def energy_of(episode: Span) -> list[EnergyLine | UnbilledHour]:
        """Telemetry is read only where the service's own findings are not up to date."""
        if episode.end_ms <= scored_ms and not any(span.overlaps(episode) for span in stale):
            return [
                _settled(item.finding)
                for item in findings.current(transaction, episode, kinds=[FindingKind.RESERVE_ENERGY])
            ]
        return list(reserve_energy(through(scoring_inputs.load(transaction, episode))))

    @cache
    def deployed_in(episode: Span) -> list[PlantDeployment]:
        if not whole.area.resources_of_plants:
            return []
        return list(deployed_plants(through(scoring_inputs.load(transaction, episode))))

    def tables(span: Span) -> Tables:
        loaded = replace(
            stored,
            tables=scoring_inputs.tables(transaction, Span(span.start_ms - DAY_MS, span.end_ms), whole.book.widest),
            window=span,
        )
        return through(loaded).tables

    return StatementInputs(
        whole.area,
        whole.book,
        tables,
        whole.metering,
        lambda span: [item for episode in episodes if episode.overlaps(span) for item in energy_of(episode)],
        lambda span: [item for episode in episodes if episode.overlaps(span) for item in deployed_in(episode)],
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


def on_record(transaction: Transaction, until_ms: int) -> list[Span]:
    """Return the time that has anything to settle. Obligations may run years ahead, so they stop at `until_ms`."""
    spans = [
        *periods.covered(transaction),
        *table_rows.covered(transaction, OBLIGATIONS, Span(ALL_TIME.start_ms, until_ms)),
    ]
    return merged(
        [*spans, *(span for table in (PRICES, EVENTS) for span in table_rows.covered(transaction, table, ALL_TIME))]
    )
