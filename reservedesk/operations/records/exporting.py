"""Write the store, or a span or supplier of it, as a records folder that scores as the service did."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from reservedesk.files.folders.area import Registry, with_every_setting
from reservedesk.files.folders.writing import write_folder
from reservedesk.operations.records import redaction
from reservedesk.store import Store, Transaction, marks, scoring_inputs
from reservedesk.store.records import changes, periods, pruned, registry, series
from tariff.errors import refuse, unknown
from tariff.instants import ALL_TIME, Span, hour_of
from tariff.parties.area import Area
from tariff.progress import Say
from telemetry.responses.scoring_inputs import PrunedSpans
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

    One supplier's folder says nothing of any other party. As evidence, the rule book is spelt out, and a strike that
    a suspension has since overtaken is given as it was judged, without that suspension.
    """
    with store.read() as transaction:
        area, book = registry.load(transaction)
        if supplier is not None and supplier not in area.suppliers:
            raise refuse("--supplier", unknown("supplier", supplier, area.suppliers))
        window = scoring_inputs.timeline(transaction, book.rules).widen(span).within(ALL_TIME)
        loaded = scoring_inputs.load(transaction, window)
        area, tables = area, loaded.tables
        if supplier:
            area, tables = redaction.only(supplier, area, tables, window, book)
        if as_evidence:
            area, book = (
                area.unbarred() if supplier and loaded.requirements.is_barred(supplier, span.start_ms) else area,
                with_every_setting(book),
            )
        around = scoring_inputs.context(window, book.rules)
        blocks = {name: _blocks(transaction, kind, area, around) for name, kind in FILED_SERIES.items()}
        for name, kind in PERIOD_SERIES.items():
            blocks[name] = map(partial(periods.load, transaction, kind, span=window), area.plants)
        gone = pruned.load(transaction, around.whole_hours()).spans
        own = PrunedSpans({name: spans for name, spans in gone.items() if name in area.suppliers})
        return window, write_folder(path, Registry(area, book, window, loaded.as_of_ms, pruned=own), tables, blocks)


def _blocks(transaction: Transaction, kind: Series, area: Area, span: Span) -> Iterator[Block]:
    if kind is TELEMETRY:
        yield join(kind, [series.carried_before(transaction, supplier, span.start_ms) for supplier in area.suppliers])
    for hour in map(hour_of, series.hours_ms(transaction, span)):
        yield join(kind, [series.load(transaction, kind, supplier, hour.within(span)) for supplier in area.suppliers])
