"""Backtests on a supplier's stored telemetry."""

from dataclasses import replace

from reservedesk.model.paging import Paging
from reservedesk.reports.scoring.backtests import BacktestResult, backtests, share_given
from reservedesk.store import Store, scoring_inputs
from reservedesk.store.records import registry
from tariff.errors import refuse
from tariff.instants import ALL_TIME, DAY_MS, Span
from tariff.progress import Say

_LONGEST_DAYS = 7
_MOST_RESOURCE_DAYS = 1000
"""All of a supplier's samples for the span are held in memory."""


def backtest_supplier(
    store: Store, supplier: str, span: Span, page: Paging, *, share_mw: str | None, now_ms: int, progress: Say
) -> list[BacktestResult]:
    """A span with no start means the last day."""
    end_ms = min(span.end_ms, now_ms + 1)
    span = Span(end_ms - DAY_MS if span.start_ms == ALL_TIME.start_ms else span.start_ms, end_ms)
    if not 0 < span.duration_ms <= _LONGEST_DAYS * DAY_MS:
        raise refuse("start", f"this must be in the past, and before the end by at most {_LONGEST_DAYS} days")
    with store.read() as transaction:
        area, book = registry.load(transaction)
        if span.duration_ms * len(area.fleets[supplier]) > _MOST_RESOURCE_DAYS * DAY_MS:
            cause = f"resources × days may be {_MOST_RESOURCE_DAYS:,} at most"
            raise refuse("start", f"{cause}; take a shorter span, or backtest an export")
        share = share_given(share_mw, area, "mw")
        window = scoring_inputs.timeline(transaction, book).widen(span)
        inputs = replace(scoring_inputs.load(transaction, window), window=span)
        return list(backtests(inputs, page.of(area.fleets[supplier]), share, progress))
