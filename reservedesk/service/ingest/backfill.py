"""Samples that this node did not hear, from the store: all that matter at its start, and any that it missed later."""

import asyncio

from reservedesk.connections.brokers.protocol import Broker
from reservedesk.service.dispatch.forecasts import Forecaster, memory_ms
from reservedesk.store import Store
from reservedesk.store.records import series
from tariff.instants import MINUTE_MS, SECOND_MS, Span
from telemetry.clock import Clock
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.samples.blocks import Block
from telemetry.samples.messages import MAX_AHEAD_S
from telemetry.samples.series import TELEMETRY

_AT_A_TIME = 25


class Backfill:
    """Loads stored samples into the dispatcher's latest values."""

    def __init__(
        self, store: Store, clock: Clock, dispatcher: Dispatcher, forecaster: Forecaster, broker: Broker
    ) -> None:
        self._store = store
        self._clock = clock
        self._dispatcher = dispatcher
        self._forecaster = forecaster
        self._broker = broker
        self._complete_ms = clock.now_ms()
        self._breaks: int | None = None

    async def load_at_start(self) -> None:
        """Take each supplier's last good values, and all its samples of the last few minutes."""
        self._complete_ms = self._clock.now_ms()
        await self._load(self._complete_ms - memory_ms(self._dispatcher.plan.rules), at_start=True)

    async def load_missed(self) -> None:
        """A factor may be stated only once, and another node may have stored it while we had no broker."""
        if not self._broker.failure:
            now_ms, breaks = self._clock.now_ms(), self._broker.breaks
            if breaks != self._breaks:
                await self._load(self._complete_ms - MINUTE_MS, at_start=False)
            self._complete_ms, self._breaks = now_ms, breaks

    async def _load(self, since_ms: int, *, at_start: bool) -> None:
        now_ms, latest = self._clock.now_ms(), self._dispatcher.latest
        span, suppliers = Span(since_ms, now_ms + MAX_AHEAD_S * SECOND_MS + 1), list(latest)
        for first in range(0, len(suppliers), _AT_A_TIME):
            names = suppliers[first : first + _AT_A_TIME]
            found = await asyncio.to_thread(self._read, names, span, with_carried=at_start)
            for supplier, samples in zip(names, found, strict=True):
                if supplier in latest and {*samples.names} <= {*latest[supplier].resources}:
                    latest[supplier].take(samples, at_once=True)
                    if at_start:
                        self._forecaster.observe(supplier, samples, now_ms, now_ms)

    def _read(self, suppliers: list[str], span: Span, *, with_carried: bool) -> list[Block]:
        with self._store.read() as transaction:
            if with_carried:
                return [series.load_with_carried(transaction, name, span) for name in suppliers]
            return [series.load(transaction, TELEMETRY, name, span) for name in suppliers]
