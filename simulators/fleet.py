"""Simulated MQTT suppliers, each with its own connection to the service."""

import asyncio
import ssl
from collections.abc import Iterable, Mapping
from typing import Self

from simulators.client import SupplierClient
from simulators.script import Script
from simulators.sources import FrameSource
from tariff.instants import SECOND_MS, to_datetime
from tariff.toml_files import StrictModel
from telemetry.clock import Clock

_LAST_RECEIPTS_S = 10


class Login(StrictModel):
    """A supplier's MQTT user and secret."""

    user: str
    secret: str


class Fleet:
    """Simulated suppliers that call the service by MQTT."""

    def __init__(
        self,
        sources: Iterable[FrameSource],
        logins: Mapping[str, Login],
        clock: Clock,
        *,
        host: str,
        port: int,
        tls: ssl.SSLContext | None = None,
        allow_plaintext: bool = False,
    ) -> None:
        self._sources = list(sources)
        self._clock = clock
        self._links: dict[str, asyncio.Task[None]] = {}
        self.clients = {
            source.supplier: SupplierClient(
                source.supplier,
                user=logins[source.supplier].user,
                secret=logins[source.supplier].secret,
                host=host,
                port=port,
                tls=tls,
                allow_plaintext=allow_plaintext,
                now=lambda: to_datetime(clock.now_ms()),
            )
            for source in self._sources
        }

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        for link in self._links.values():
            link.cancel()
        await asyncio.gather(*self._links.values(), return_exceptions=True)

    @property
    def next_ms(self) -> int | None:
        return min((at_ms for source in self._sources if (at_ms := source.next_ms) is not None), default=None)

    @property
    def linked(self) -> list[SupplierClient]:
        return [self.clients[supplier] for supplier in self._links]

    async def send_due(self, now_ms: int) -> None:
        """Open or drop each link as its faults say, and queue the frames that are due."""
        for source in self._sources:
            client, link = self.clients[source.supplier], self._links.get(source.supplier)
            if link and link.done():
                link.result()
            if link and not source.is_linked(now_ms):
                self._links.pop(source.supplier).cancel()
                await asyncio.gather(link, return_exceptions=True)
            elif not link and source.is_linked(now_ms):
                self._links[source.supplier] = asyncio.create_task(client.run())
            source.send_due(now_ms, client)

    async def receipted(self) -> None:
        """Wait until every supplier that has a link is connected, with nothing left to send."""
        for client in self.linked:
            await client.wait_until(lambda client: client.connected and not client.unreceipted)

    async def run(self, until_ms: int | None, script: Script | None = None) -> None:
        """Run at the clock's own pace until a time, or until there is nothing more to send."""
        while (next_ms := self.next_ms) is not None and (until_ms is None or next_ms <= until_ms):
            # Waking each second brings a refused login to light without waiting for the next frame.
            wakes_ms = (next_ms, self._clock.now_ms() + SECOND_MS, script.next_ms if script else None)
            await self._clock.sleep_until(min(filter(None, wakes_ms)))
            await self.send_due(self._clock.now_ms())
            if script:
                await script.send_due(self._clock.now_ms())
        await self._last_receipts()

    async def _last_receipts(self) -> None:
        """Wait a while for what is outstanding. A client's task ends only on a refused login, which is raised here."""
        receipts = asyncio.create_task(self.receipted())
        try:
            ended, _ = await asyncio.wait(
                [receipts, *self._links.values()], timeout=_LAST_RECEIPTS_S, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            receipts.cancel()
        for task in ended:
            task.result()
