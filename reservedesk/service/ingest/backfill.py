"""Samples that this node did not hear, from the store: all that matter at its start, and any that it missed later."""

import asyncio

import structlog

from reservedesk.service.dispatch.forecasts import memory_ms
from reservedesk.service.node import Node
from reservedesk.store import Store, StoreError
from reservedesk.store.records import series
from tariff.instants import MINUTE_MS, SECOND_MS, Span
from telemetry.samples.blocks import Block
from telemetry.samples.messages import MAX_AHEAD_S
from telemetry.samples.series import TELEMETRY

_AT_A_TIME = 25
_CHECK_EVERY_S = 1

log = structlog.get_logger()


def _read(store: Store, suppliers: list[str], span: Span, *, whole: bool) -> list[Block]:
    with store.read() as transaction:
        return [
            series.with_lead_in(transaction, name, span) if whole else series.load(transaction, TELEMETRY, name, span)
            for name in suppliers
        ]


async def recall(desk: Node, since_ms: int | None = None) -> None:
    """With no time, take each supplier's last good values and all its samples of the last few minutes."""
    now_ms, suppliers = desk.clock.now_ms(), list(desk.dispatcher.latest)
    span = Span(since_ms or now_ms - memory_ms(desk.snapshot.book.rules), now_ms + MAX_AHEAD_S * SECOND_MS + 1)
    for first in range(0, len(suppliers), _AT_A_TIME):
        names = suppliers[first : first + _AT_A_TIME]
        found = await asyncio.to_thread(_read, desk.store, names, span, whole=since_ms is None)
        for supplier, samples in zip(names, found, strict=True):
            if {*samples.names} <= {*desk.dispatcher.latest[supplier].resources}:
                desk.dispatcher.latest[supplier].take(samples, at_once=True)
                if since_ms is None:
                    desk.forecaster.observe(supplier, samples, now_ms, now_ms)


async def keep_up(desk: Node, since_ms: int) -> None:
    """A factor may be stated only once, and another node may have stored it while we had no broker."""
    breaks = -1
    while True:
        await asyncio.sleep(_CHECK_EVERY_S)
        if desk.broker.failure:
            continue
        now_ms, seen = desk.clock.now_ms(), desk.broker.breaks
        try:
            if seen != breaks:
                await recall(desk, since_ms - MINUTE_MS)
            since_ms, breaks = now_ms, seen
        except StoreError:
            continue  # The recorder raises the alarm.
        except Exception:
            log.exception("recall_failed")
