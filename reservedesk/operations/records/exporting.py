"""Write the store, or a span or supplier of it, as a records folder that scores as the service did."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from reservedesk.files.folders.area import Registry, with_every_setting
from reservedesk.files.folders.writing import write_folder
from reservedesk.operations.records import redaction
from reservedesk.store import Store, Transaction, marks, scoring_inputs
from reservedesk.store.records import changes, periods, pruned, registry, series
from settlement.reserve_energy.need import needs_in
from tariff.books.rulebook import RuleBook
from tariff.errors import refuse, unknown
from tariff.instants import ALL_TIME, Span, hour_of
from tariff.parties.area import Area
from tariff.parties.entries import PROVIDER
from tariff.progress import Say
from telemetry.responses.scoring_inputs import PrunedSpans, ScoringInputs
from telemetry.samples.blocks import Block, Series, join
from telemetry.samples.metering import PERIOD_SERIES
from telemetry.samples.series import FILED_SERIES, TELEMETRY


def export_between(
    store: Store, path: Path, start: str | None, end: str | None, supplier: str | None, warn: Say
) -> dict[str, int]:
    """Export between two times as a user wrote them, and warn of whatever may surprise. Return the row counts."""
    with store.read() as transaction:
        calendar = registry.load(transaction)[0].calendar
        if changes.pending(transaction) and marks.get(transaction, marks.Mark.AS_OF_MS):
            warn("the service has yet to score some of these records, so `score` will be ahead of its findings")
    span = calendar.span(start, end, places=("--start", "--end"))
    window, counts = export_folder(store, path, span, supplier)
    with store.read() as transaction:
        if pruned.load(transaction, window).touches(window, supplier):
            warn("the samples of some of these hours were pruned; area.toml lists them, and `score` skips them")
    for word, asked_ms, written_ms in zip(("starts", "ends"), span, window, strict=True):
        if asked_ms != written_ms:
            warn(f"the export {word} at {calendar.text(written_ms)}, so that no hour or event is cut in two")
    return counts


def export_folder(
    store: Store, path: Path, span: Span = ALL_TIME, supplier: str | None = None, *, as_evidence: bool = False
) -> tuple[Span, dict[str, int]]:
    """Return the span written, which is widened to whole hours and events, and each table's row count.

    One supplier's folder says nothing of any other party. As evidence, each rule book is spelt out, and a strike that
    a suspension has since overtaken is given as it was judged, without that suspension.
    """
    with store.read() as transaction:
        area, book = registry.load(transaction)
        if supplier is not None and supplier not in area.suppliers:
            raise refuse("--supplier", unknown("supplier", supplier, area.suppliers))
        window = scoring_inputs.timeline(transaction, book).widen(span).within(ALL_TIME)
        loaded = scoring_inputs.load(transaction, window)
        tables, around = loaded.tables, scoring_inputs.context(window, book.widest)
        if supplier:
            area, tables = redaction.only(supplier, area, tables, window, book)
        if as_evidence:
            area = area.unbarred() if supplier and loaded.requirements.is_barred(supplier, span.start_ms) else area
            area, book = _with_periods_spelt_out(area, book, around), with_every_setting(book)
        blocks = {name: _blocks(transaction, kind, area, around) for name, kind in FILED_SERIES.items()}
        for name, kind in PERIOD_SERIES.items():
            blocks[name] = map(partial(periods.load, transaction, kind, span=window), area.plants)
        gone = pruned.load(transaction, around.whole_hours()).spans
        own = PrunedSpans({name: spans for name, spans in gone.items() if name in area.suppliers})
        needed_mwh = _needed_mwh(loaded) if supplier else {}
        written = Registry(area, book, window, loaded.as_of_ms, pruned=own, needed_mwh=needed_mwh)
        return window, write_folder(path, written, tables, blocks)


def _needed_mwh(inputs: ScoringInputs) -> dict[int, Fraction]:
    """Return each hour's whole need. A credit's working cites it, and a supplier is not given the meters behind it."""
    hours_ms = sorted({hour_ms for span in inputs.timeline.active for hour_ms in span.hours()})
    hours = filter(inputs.is_scored, map(hour_of, hours_ms))
    return {
        hour.start_ms: sum((need.mwh for need in needs_in(inputs, hour) if need.party != PROVIDER), Fraction(0))
        for hour in hours
    }


def _with_periods_spelt_out(area: Area, book: RuleBook, span: Span) -> Area:
    """Give each rule period that has begun by a span's end a file of its own, which states every setting."""
    periods, texts = [], {}
    for entry in area.rule_period_entries:
        if (start_ms := area.calendar.midnight_ms(entry.effective_from)) < span.end_ms:
            name = f"rules_from_{entry.effective_from:%Y_%m}.toml"
            periods.append(entry.model_copy(update={"rules": name}))
            texts[name] = with_every_setting(book.at(start_ms)).own_text or ""
    return replace(area, rule_period_entries=tuple(periods), own_rules=texts)


def _blocks(transaction: Transaction, kind: Series, area: Area, span: Span) -> Iterator[Block]:
    if kind is TELEMETRY:
        yield join(kind, [series.carried_before(transaction, supplier, span.start_ms) for supplier in area.suppliers])
    for hour in map(hour_of, series.hours_ms(transaction, span)):
        yield join(
            kind,
            [_of_known(series.load(transaction, kind, name, hour.within(span)), area, name) for name in area.suppliers],
        )


def _of_known(block: Block, area: Area, supplier: str) -> Block:
    """A resource that was entered in error, and withdrawn, may have been sent setpoints meanwhile."""
    fleet = area.fleets[supplier]
    return block.only(fleet) if block.series.by_resource and not fleet.keys() >= set(block.names) else block
