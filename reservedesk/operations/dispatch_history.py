"""Look up past alarms and declined requests, which a node does not keep in memory."""

from collections.abc import Sequence

from reservedesk.reports.live.alarms import AlarmResult
from reservedesk.store import Store, alarms
from reservedesk.store.records import table_rows
from tariff.instants import ALL_TIME, Span
from tariff.records.rows import Decline
from tariff.records.tables import DECLINES


def past_alarms(store: Store, span: Span, supplier: str | None, *, limit: int, offset: int) -> list[AlarmResult]:
    """Return the alarms that were raised in a span, newest first."""
    with store.read() as transaction:
        return list(map(AlarmResult.of, alarms.history(transaction, span, supplier, limit=limit, offset=offset)))


def declines(store: Store, span: Span = ALL_TIME) -> Sequence[Decline]:
    with store.read() as transaction:
        return table_rows.load(transaction, DECLINES, span)
