"""The store's records, as a statement reads them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache

from reservedesk.results.findings import GAP, Finding, Kind
from reservedesk.store import Transaction, changes, dossier, findings, marks, periods, records
from reservedesk.store.marks import Mark
from settlement.deployed import Deployed, deployed_plants
from settlement.reserve_energy import Gap, Line
from settlement.sources import Sources, reserve_energy
from tariff.instants import ALL_TIME, DAY_MS, Span, merged
from tariff.records import Tables
from tariff.tables import AMENDMENTS, EVENTS, OBLIGATIONS, PRICES
from telemetry.dossier import Dossier


def load(
    transaction: Transaction,
    through: Callable[[Dossier], Dossier] = lambda stored: stored,
    changed: Sequence[Span] = (),
) -> Sources:
    """Keep `transaction` open while they are used. `through` may lay a correction over them, which moves `changed`."""
    events = Tables(events=records.load(transaction, EVENTS), amendments=records.load(transaction, AMENDMENTS))
    stored = dossier.load(transaction, Span(ALL_TIME.start_ms, ALL_TIME.start_ms + 1))
    whole = through(replace(stored, tables=events, window=ALL_TIME))
    episodes, reach_ms = whole.timeline.episodes(), dossier.reach_ms(whole.rules)
    scored_ms = marks.get(transaction, Mark.AS_OF_MS) or ALL_TIME.start_ms
    stale = [Span(span.start_ms, span.end_ms + reach_ms) for span in (*changed, *changes.pending(transaction).values())]

    @cache
    def energy_of(episode: Span) -> list[Line | Gap]:
        """Telemetry is read only where the service's own findings are not up to date."""
        if episode.end_ms <= scored_ms and not any(span.overlaps(episode) for span in stale):
            return [
                _settled(item.finding) for item in findings.current(transaction, episode, kinds=[Kind.RESERVE_ENERGY])
            ]
        return list(reserve_energy(through(dossier.load(transaction, episode))))

    @cache
    def deployed_in(episode: Span) -> list[Deployed]:
        if not whole.area.resources_of_plants:
            return []
        return list(deployed_plants(through(dossier.load(transaction, episode))))

    def tables(span: Span) -> Tables:
        loaded = replace(
            stored,
            tables=dossier.tables(transaction, Span(span.start_ms - DAY_MS, span.end_ms), stored.rules),
            window=span,
        )
        return through(loaded).tables

    return Sources(
        whole.area,
        whole.rules,
        tables,
        whole.metering,
        lambda span: [item for episode in episodes if episode.overlaps(span) for item in energy_of(episode)],
        lambda span: [item for episode in episodes if episode.overlaps(span) for item in deployed_in(episode)],
    )


def _settled(finding: Finding) -> Line | Gap:
    said = finding.document
    if finding.verdict == GAP:
        delivered = {supplier: Decimal(mwh) for supplier, mwh in said["delivered_mwh"].items()}
        return Gap(finding.span, finding.party, said["missing"], delivered)
    mwh, price, usd = (Decimal(said[key]) for key in ("mwh", "price_usd_per_mwh", "amount_usd"))
    return Line(finding.span, finding.party, mwh, price, usd, said["clause"], said["explanation"], {})


def on_record(transaction: Transaction, until_ms: int) -> list[Span]:
    """Return the time that has anything to settle. Obligations may run years ahead, so they stop at `until_ms`."""
    spans = [
        *periods.covered(transaction),
        *records.covered(transaction, OBLIGATIONS, Span(ALL_TIME.start_ms, until_ms)),
    ]
    return merged(
        [*spans, *(span for table in (PRICES, EVENTS) for span in records.covered(transaction, table, ALL_TIME))]
    )
