"""Look up what a node does not keep in memory: past alarms, who decided what, and a test's energy."""

from collections.abc import Sequence

import numpy as np

from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import instant
from reservedesk.reports.live.alarms import AlarmResult
from reservedesk.reports.live.events import AMEND, RELEASE, EnergyOfTest, mwh
from reservedesk.store import Store, alarms, audit
from reservedesk.store.records import series, table_rows
from tariff.instants import SECOND_MS, Span, to_ms
from tariff.records.rows import Decline
from tariff.records.tables import DECLINES
from telemetry.dispatch.plan import DispatchPlan
from telemetry.dispatch.timeline import ReserveCall
from telemetry.responses.response import Response
from telemetry.samples.blocks import Integers
from telemetry.samples.series import SETPOINTS, TELEMETRY


def past_alarms(store: Store, span: Span, supplier: str | None, *, limit: int, offset: int) -> list[AlarmResult]:
    """Return the alarms that were raised in a span, newest first."""
    with store.read() as transaction:
        return list(map(AlarmResult.of, alarms.history(transaction, span, supplier, limit=limit, offset=offset)))


def declines(store: Store, span: Span) -> Sequence[Decline]:
    with store.read() as transaction:
        return table_rows.load(transaction, DECLINES, span)


def decisions_on(store: Store, call: ReserveCall) -> set[AuditStamp]:
    """Return who amended or released an event, and when."""
    with store.read() as transaction:
        entries = audit.search(transaction, Span(call.span.start_ms, call.span.end_ms + 1), text=call.event.id)
    return {
        AuditStamp(to_ms(entry.at), entry.actor, entry.action)
        for entry in entries
        if entry.action in (AMEND, RELEASE) and call.event.id == entry.detail.get("id", entry.detail.get("event"))
    }


def energy_of_test(store: Store, plan: DispatchPlan, test: ReserveCall) -> EnergyOfTest:
    """Each setpoint and each sample holds until the next, for at most as long as in reserve energy."""
    supplier, holds_ms = test.event.supplier or "", plan.rules.energy.sample_holds_s * SECOND_MS
    paybacks = [payback.span for payback in plan.paybacks if payback.test.event.id == test.event.id]
    whole = Span(test.span.start_ms, (paybacks or [test.span])[-1].end_ms)
    with store.read() as transaction:
        sent, samples = (series.load(transaction, kind, supplier, whole).by_name for kind in (SETPOINTS, TELEMETRY))
    shares = [(rows["time_ms"], rows["share_kw"].astype(np.int64)) for rows in sent.values()]
    kinds = plan.area.fleets[supplier]
    responses = [
        Response.of(rows, kinds[name], whole)
        for name, rows in samples.items()
        if name in sent and sent[name]["share_kw"].any()
    ]
    moves = [(item.time_ms, item.kind.direction * (item.power_kw - item.basepoint_kw)) for item in responses]

    def energy(levels: list[tuple[Integers, Integers]], spans: list[Span]) -> int | None:
        parts = [
            int((np.minimum(np.diff(times_ms[inside], append=span.end_ms), holds_ms) * levels_kw[inside]).sum())
            for times_ms, levels_kw in levels
            for span in spans
            if (inside := (times_ms >= span.start_ms) & (times_ms < span.end_ms)).any()
        ]
        return sum(parts) if parts else None

    raised, lowered = energy(moves, [test.span]), energy(moves, paybacks)
    return EnergyOfTest(
        raise_sent_mwh=mwh(energy(shares, [test.span]) or 0),
        raise_measured_mwh=None if raised is None else mwh(raised),
        payback_sent_mwh=mwh(-(energy(shares, paybacks) or 0)),
        payback_measured_mwh=None if lowered is None else mwh(-lowered),
        payback_ends_at=instant(paybacks[-1].end_ms if paybacks else None),
    )
