"""The store's records for one window, as scoring reads them.

Where a function here takes `rules`, they say how far to read, so give it a book's `widest`.
"""

from collections.abc import Mapping
from functools import partial

from reservedesk.store import Transaction, marks
from reservedesk.store.marks import Mark
from reservedesk.store.records import periods, pruned, registry, series, table_rows
from tariff.books.rulebook import RuleBook, Rules
from tariff.instants import ALL_TIME, HOUR_MS, SECOND_MS, Span
from tariff.records.rows import Tables
from tariff.records.tables import AMENDMENTS, EVENTS, OBLIGATIONS, OUTAGES, TABLES
from telemetry.dispatch.timeline import Timeline
from telemetry.responses.baseline import LeadIn
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.series import Evidence


def reach_ms(rules: Rules) -> int:
    """Return how long after a sample or an outage it can still move a result, carried values and baselines aside."""
    return max(rules.recovery.recovery_s, rules.energy.sample_holds_s) * SECOND_MS


def context(window: Span, rules: Rules) -> Span:
    """Return the span whose samples and outages are needed to score a window."""
    return Span(window.start_ms - reach_ms(rules), window.end_ms + rules.period_ms + 1).within(ALL_TIME)


def timeline(transaction: Transaction, book: RuleBook, span: Span = ALL_TIME) -> Timeline:
    return Timeline(table_rows.load(transaction, EVENTS, span), table_rows.load(transaction, AMENDMENTS, span), book)


def as_of_ms(transaction: Transaction) -> int:
    """Return how far the service has scored. A store that was never served has nothing open."""
    return int(marks.get(transaction, Mark.AS_OF_MS) or ALL_TIME.end_ms)


def tables(transaction: Transaction, window: Span, rules: Rules) -> Tables:
    rows = {
        name: table_rows.load(transaction, table, window) for name, table in TABLES.items() if table is not OBLIGATIONS
    }
    rows[OBLIGATIONS.name] = table_rows.obligations(transaction, window, rules)
    # No book's grace after an outage is over an hour, so these serve whichever book a preview puts in place.
    graced = Span(window.start_ms - HOUR_MS, context(window, rules).end_ms).within(ALL_TIME)
    rows[OUTAGES.name] = table_rows.load(transaction, OUTAGES, graced)
    events = {event.id for event in rows[EVENTS.name]}
    rows[AMENDMENTS.name] = tuple(amendment for amendment in rows[AMENDMENTS.name] if amendment.event in events)
    return Tables(**rows)


def load(
    transaction: Transaction, window: Span, *, since_ms: int | None = None, lead_ins: Mapping[str, LeadIn] | None = None
) -> ScoringInputs:
    """Samples are read later, as they are needed, so keep `transaction` open.

    `window` must hold whole episodes, unless records are read from `since_ms`: the start of its first episode, or a
    later time if `lead_ins` say what the events before that have left.
    """
    area, book = registry.load(transaction)
    read, lead_ins = Span(window.start_ms if since_ms is None else since_ms, window.end_ms), lead_ins or {}
    around = context(read, book.widest)

    def evidence(supplier: str) -> Evidence:
        quiet = lead_ins[supplier].quiet_period.spans(book.widest) if supplier in lead_ins else []
        return series.evidence(transaction, supplier, around, quiet)

    return ScoringInputs(
        area,
        book,
        tables(transaction, read, book.widest),
        evidence,
        window,
        as_of_ms(transaction),
        partial(periods.load, transaction),
        pruned.load(transaction, around),
        lead_ins,
    )


def load_obligations(transaction: Transaction, span: Span = ALL_TIME) -> ScoringInputs:
    """Return the area and its obligations alone, which is all that requirements and standing need."""
    area, book = registry.load(transaction)
    rows = Tables(obligations=table_rows.obligations(transaction, span, book.widest))
    return ScoringInputs(
        area, book, rows, lambda name: series.evidence(transaction, name, span), span, as_of_ms(transaction)
    )
