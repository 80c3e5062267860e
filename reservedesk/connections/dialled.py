"""The Modbus and ICCP links, which we dial: the node opens the connection, where by MQTT the supplier does.

A node dials only the suppliers that it owns. The links follow `links.toml` as it changes, and only a link whose entry
has changed is restarted.
"""

import asyncio
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import structlog

from reservedesk.connections.links_file import Fleets, LinksConfig, LinkSpec, read_config
from reservedesk.files.text import read_document
from reservedesk.model.errors import ServiceError
from tariff.errors import InputError
from tariff.toml_files import TomlFile
from tariff.wording import short_list
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.clock import Clock
from telemetry.links.iccp.settings import IccpServerSettings
from telemetry.links.link import Link
from telemetry.links.mqtt import TelemetryMessage
from telemetry.samples.messages import Setpoints

if TYPE_CHECKING:
    from telemetry.links.iccp.server import TableServer

_MOST_FAULTS = 3
_REREAD_S = 0.25
_UNREACHED = "links.toml does not reach {}, so nothing is read from or sent to that part of its fleet"

log = structlog.get_logger()


class _Running(NamedTuple):
    spec: LinkSpec
    link: Link
    task: asyncio.Task[None]


class DialledLinks:
    """Starts and stops a link for each supplier that is in `links.toml` and owned by this node."""

    def __init__(
        self, clock: Clock, take: Callable[[str, TelemetryMessage], None], greet: Callable[[str], None]
    ) -> None:
        """`take` is given each supplier's readings. `greet` is told of each link that starts, to send it setpoints."""
        self.failure: str | None = None
        """Why the file's last change was refused."""
        self._clock = clock
        self._take = take
        self._greet = greet
        self._running: dict[str, _Running] = {}
        self._seen: tuple[TomlFile, Fleets, frozenset[str]] | None = None
        self._config: LinksConfig | None = None
        self._owned: frozenset[str] = frozenset()
        self._dialled: frozenset[str] = frozenset()
        self._dropped: list[asyncio.Task[None]] = []
        self._server: TableServer | None = None
        self._address: IccpServerSettings | None = None
        self._listening = AsyncExitStack()

    def of(self, supplier: str) -> Link | None:
        return running.link if (running := self._running.get(supplier)) else None

    def kind_of(self, supplier: str) -> str | None:
        """Return how a supplier is dialled, by this node or another."""
        spec = self._config.live.get(supplier) if self._config else None
        return spec.kind if spec else None

    @property
    def suppliers(self) -> frozenset[str]:
        """Those that this node would dial if it owned them."""
        return frozenset(self._config.live if self._config else ())

    def own(self, suppliers: Iterable[str]) -> None:
        """Set the suppliers that this node owns. Other links stop now, and new ones start at the next `dial`."""
        self._owned = frozenset(suppliers)
        for supplier in self._running.keys() - self._owned:
            self._dropped.append(task := self._running.pop(supplier).task)
            task.cancel()
        self._dialled &= self._owned

    @property
    def is_idle(self) -> bool:
        return all(running.link.is_idle for running in self._running.values())

    def send(self, setpoints: Setpoints) -> None:
        if link := self.of(setpoints.supplier):
            link.send(setpoints)

    def alarms(self) -> Iterator[Alarm]:
        if self.failure:
            yield Alarm(AlarmKind.LINKS_REFUSED, f"the links go on as they were, since {self.failure}")
        for supplier, running in self._running.items():
            unreached = [name for name in running.link.orders if name not in running.spec.fleet]
            if faults := [*([_UNREACHED.format(short_list(unreached))] if unreached else ()), *running.link.faults]:
                more = f"; and {len(faults) - _MOST_FAULTS} more" if len(faults) > _MOST_FAULTS else ""
                yield Alarm(
                    AlarmKind.LINK_FAULT, f"{supplier}'s link: {'; '.join(faults[:_MOST_FAULTS])}{more}", supplier
                )

    async def start(self, path: Path, fleets: Fleets, retired: frozenset[str] = frozenset()) -> None:
        """Raises if the file is wrong, so that the service does not start with a supplier left out."""
        read = partial(asyncio.to_thread, _read, path, is_needed=self._seen is not None and bool(self._seen[0].text))
        document, earlier = await read(), self._seen[0] if self._seen else None
        while earlier not in (None, document):  # A file that is being saved is empty for a moment, which is valid.
            await asyncio.sleep(_REREAD_S)
            document, earlier = await read(), document
        if self._seen != (document, fleets, retired):
            await self._apply(await asyncio.to_thread(read_config, document, fleets, retired))
            self._seen = document, fleets, retired

    async def follow(self, path: Path, fleets: Fleets, retired: frozenset[str] = frozenset()) -> None:
        """Read the file again. A change that is wrong leaves the links as they were, and raises an alarm."""
        try:
            try:
                await self.start(path, fleets, retired)
            finally:
                await self.dial()
        except (InputError, ServiceError) as error:
            if self.failure != (failure := str(error).splitlines()[0]):
                log.error("links_refused", error=str(error))
            self.failure = failure
        else:
            self.failure = None

    async def dial(self) -> None:
        """Start the links of suppliers that this node has come to own."""
        if self._config and self._dialled != self._owned:
            await self._apply(self._config)

    async def stop(self) -> None:
        for running in self._running.values():
            running.task.cancel()
        tasks = [*self._dropped, *(running.task for running in self._running.values())]
        await asyncio.gather(*tasks, return_exceptions=True)
        self._running.clear()
        await self._listening.aclose()

    async def _apply(self, config: LinksConfig) -> None:
        serves = any(spec.iccp and spec.iccp.callers for spec in config.live.values())
        await self._listen(config.server if serves else None)
        self._config, self._dialled = config, self._owned
        dropped, self._dropped = self._dropped, []
        await asyncio.gather(*dropped, return_exceptions=True)
        for supplier, running in list(self._running.items()):
            if config.live.get(supplier) != running.spec and supplier in self._running:
                self._running.pop(supplier).task.cancel()
                await asyncio.gather(running.task, return_exceptions=True)
        for supplier, spec in config.live.items():
            if supplier in self._owned and supplier not in self._running:
                link = spec.link(self._clock, partial(self._take, supplier))
                self._running[supplier] = _Running(spec, link, asyncio.create_task(self._run(link)))
                self._greet(supplier)
                await asyncio.sleep(0)

    async def _run(self, link: Link) -> None:
        if self._server and link.served_table:
            with self._server.offering(link.served_table):
                await link.run()
        else:
            await link.run()

    async def _listen(self, address: IccpServerSettings | None) -> None:
        if address == self._address:
            return
        before, self._address = self._address, None
        await self._listening.aclose()
        if address is None:
            return
        from telemetry.links.iccp.server import TableServer

        self._server = self._server or TableServer(self._clock)
        try:
            await self._listening.enter_async_context(self._server.listening(address.host, address.port, address.tls))
        except OSError as error:
            await self._listen(before)
            cause = os.strerror(error.errno or 0).lower()
            raise ServiceError(
                f"we cannot listen for ICCP on {address.host} port {address.port}: {cause}; see [iccp_server]"
            ) from None
        self._address = address


def _read(path: Path, *, is_needed: bool) -> TomlFile:
    """A file that has vanished is an error, and does not drop every link: an editor may be replacing it."""
    return read_document(path) if is_needed or path.exists() else TomlFile(str(path), "")
