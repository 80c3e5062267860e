"""A running transfer set: when its next report is due, and what that holds (blocks 1 and 2)."""

from collections.abc import Mapping, Sequence

from hat.drivers import mms

from tariff.instants import SECOND_MS
from telemetry.clock import Cycle
from telemetry.links.iccp import objects
from telemetry.links.iccp.objects import Name, ReportCondition, TransferSetTerms
from telemetry.links.iccp.points import bits
from telemetry.links.iccp.table import BilateralTable

_MOST_BUFFERED = 500


class Transfer:
    """One transfer set that a peer has started on our server."""

    def __init__(
        self, name: Name, terms: TransferSetTerms, members: Sequence[Name], table: BilateralTable, now_ms: int
    ) -> None:
        """Raises ValueError for terms under which it would report without pause."""
        self.terms = terms
        self.unacknowledged_ms: int | None = None
        self._name = name
        self._members = members
        self._points = [member for member in dict.fromkeys(members) if member in table.points]
        self._table = table
        self._start_ms = max(now_ms, terms.start_s * SECOND_MS)
        self._cycles = {}
        for condition, seconds in (
            (ReportCondition.INTERVAL, terms.interval_s),
            (ReportCondition.INTEGRITY, terms.integrity_s),
        ):
            if condition in terms.conditions:
                if not seconds:
                    raise ValueError("a period of zero")
                self._cycles[condition] = Cycle(seconds * SECOND_MS, self._start_ms + seconds * SECOND_MS)
        self._changes: dict[tuple[Name, int], mms.Data] = {}
        self._change_due_ms: int | None = None

    @property
    def next_ms(self) -> int | None:
        return min(filter(None, (self._change_due_ms, *(item.next_ms for item in self._cycles.values()))), default=None)

    def note(self, changed: Mapping[Name, mms.Data], now_ms: int) -> None:
        terms = self.terms
        if not (terms.by_exception or ReportCondition.CHANGE in terms.conditions):
            return
        for name in self._points:
            if name in changed:
                point = self._table.points[name]
                keeps_each = terms.all_changes and len(self._changes) < _MOST_BUFFERED
                if terms.all_changes and not keeps_each:
                    self._changes.pop((name, 0), None)  # So that the newest value still comes last.
                self._changes[name, point.changes * keeps_each] = changed[name]
        if self._changes and ReportCondition.CHANGE in terms.conditions and self._change_due_ms is None:
            self._change_due_ms = max(now_ms + terms.buffer_s * SECOND_MS, self._start_ms)

    def report(self, now_ms: int) -> mms.InformationReportUnconfirmed | None:
        """Return the report that is due, if one is, and take it as sent."""
        due = [condition for condition, cycle in self._cycles.items() if cycle.take(now_ms)]
        if self._change_due_ms is not None and self._change_due_ms <= now_ms:
            due.append(ReportCondition.CHANGE)
        if not due:
            return None
        changes, self._changes, self._change_due_ms = self._changes, {}, None
        if self.terms.critical and self.unacknowledged_ms is None:
            self.unacknowledged_ms = now_ms
        header = header_of(self._table, self._name, now_ms, sum(due), self.terms.event_code)
        if self.terms.by_exception and ReportCondition.INTEGRITY not in due:
            values = [(name, header[name]) for name in self._members if name in header]
            values += [(name, data) for (name, _), data in changes.items()]
            names = objects.variables(name for name, _ in values)
            return mms.InformationReportUnconfirmed(names, [data for _, data in values]) if values else None
        data = [header[name] if name in header else self._table.points[name].data for name in self._members]
        listed = objects.variables(self._members) if self._table.lists_names else self.terms.data_set
        return mms.InformationReportUnconfirmed(listed, data)


def header_of(
    table: BilateralTable, transfer_set: Name, now_ms: int, due: int = 0, event_code: int = 0
) -> dict[Name, mms.Data]:
    data = (
        objects.reference(transfer_set),
        mms.IntegerData(now_ms // SECOND_MS),
        bits(due, 5),
        mms.IntegerData(event_code),
    )
    return {objects.in_domain(table.domain, item): value for item, value in zip(objects.HEADER, data, strict=True)}
