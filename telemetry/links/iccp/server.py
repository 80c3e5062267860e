"""A TASE.2 server. A caller's address and AP title together pick the one bilateral table that it reaches."""

import asyncio
import ipaddress
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import lru_cache, partial
from weakref import WeakKeyDictionary, WeakValueDictionary

import structlog
from hat.drivers import mms, net

from tariff.instants import SECOND_MS
from telemetry.clock import Clock, Waiter
from telemetry.links.iccp import objects
from telemetry.links.iccp.mms.encryption import TlsStream
from telemetry.links.iccp.mms.exchange import Exchange, Reply
from telemetry.links.iccp.mms.guard import QUEUES, GuardedListener, GuardedSocket
from telemetry.links.iccp.mms.turns import Allowance
from telemetry.links.iccp.objects import Name
from telemetry.links.iccp.requests import RequestHandler
from telemetry.links.iccp.table import BilateralTable
from telemetry.links.iccp.transfer import Transfer
from telemetry.links.limited_log import LimitedLog
from telemetry.links.link import LinkError, tls_context
from telemetry.links.tls import TlsFiles

MOST_CONNECTIONS = 16
"""To one table, and from one address for each table that it may reach. A listed network may make twice as many."""
ACKNOWLEDGE_MS = 30 * SECOND_MS
_HANDSHAKE_S = 10
_REPEAT_MS, _MOST_REFUSALS = 600 * SECOND_MS, 100

_parsed_address, _parsed_network = lru_cache(1024)(ipaddress.ip_address), lru_cache(4096)(ipaddress.ip_network)

log = structlog.get_logger()


def _admits(table: BilateralTable, address: str, title: str | None = None) -> bool:
    return table.callers is None or any(
        _parsed_address(address) in _parsed_network(caller.address) and title in (None, caller.ap_title)
        for caller in table.callers
    )


def _end_if_unassociated(wire: GuardedSocket) -> None:
    if not wire.is_associated:
        wire.cut(f"it made no association in {_HANDSHAKE_S} s")


class ServedAssociation:
    """One association, and the reports that it has asked for."""

    def __init__(self, connection: mms.Connection, wire: GuardedSocket, table: BilateralTable, clock: Clock) -> None:
        self.table = table
        self.wire = wire
        self._clock = clock
        self._requests = RequestHandler(table, clock)
        self._waiter = Waiter(clock)
        self.exchange = Exchange(connection, wire, self._answer, self._take_unconfirmed)

    async def run(self) -> None:
        self.table.watchers.append(self._note)
        try:
            while True:
                for name in list(self._requests.transfers):
                    await self.wire.allowance.wait()
                    with self.wire.allowance:
                        self._send_due(self._requests.transfers[name])
                times_ms = (transfer.next_ms for transfer in self._requests.transfers.values() if transfer)
                await self._waiter.rest_until(min([self._clock.now_ms() + ACKNOWLEDGE_MS, *filter(None, times_ms)]))
        finally:
            self.table.watchers.remove(self._note)
            self._requests.release()

    def _answer(self, request: mms.Request) -> Reply:
        """Reports that are due go first, so that a reply proves to the peer that it has missed none."""
        for transfer in self._requests.transfers.values():
            self._send_due(transfer)
        known = dict(self._requests.transfers)
        reply = self._requests.answer(request)
        if self._requests.transfers != known:
            self._waiter.wake()
        return reply

    def _take_unconfirmed(self, message: mms.Unconfirmed) -> None:
        if isinstance(message, mms.InformationReportUnconfirmed) and not isinstance(message.specification, Name):
            with suppress(ValueError):
                for name, data in zip(objects.names_in(message.specification), message.data, strict=True):
                    if name[-1] == objects.ACK and (
                        transfer := self._requests.transfers.get(objects.referred_to(data))
                    ):
                        transfer.unacknowledged_ms = None

    def _note(self, changed: Mapping[Name, mms.Data]) -> None:
        for transfer in filter(None, self._requests.transfers.values()):
            transfer.note(changed, self._clock.now_ms())
        self._waiter.wake()

    def _send_due(self, transfer: Transfer | None) -> None:
        if transfer is None:
            return
        now_ms = self._clock.now_ms()
        if now_ms - (transfer.unacknowledged_ms or now_ms) > ACKNOWLEDGE_MS:
            self.wire.cut(f"it did not acknowledge a critical report in {ACKNOWLEDGE_MS // SECOND_MS} s")
        if report := transfer.report(now_ms):
            self.exchange.tell(report)


class TableServer:
    """Accepts associations, and serves each the bilateral table that lists its caller."""

    def __init__(self, clock: Clock) -> None:
        self.sessions: dict[mms.Connection, ServedAssociation] = {}
        self._tables: list[BilateralTable] = []
        self._clock = clock
        self._wires: WeakValueDictionary[tuple[str, int], GuardedSocket] = WeakValueDictionary()
        self._allowances: WeakValueDictionary[tuple[BilateralTable, ...], Allowance] = WeakValueDictionary()
        """Callers share one if they may reach the same tables, and then if they are associated with the same."""
        self._logs: WeakKeyDictionary[BilateralTable, LimitedLog] = WeakKeyDictionary()
        self._refused_ms: dict[tuple[str, str], int] = {}

    @contextmanager
    def offering(self, table: BilateralTable) -> Iterator[None]:
        self._tables.append(table)
        try:
            yield
        finally:
            self._tables.remove(table)
            for session in self.sessions.values():
                if session.table is table:
                    session.wire.cut("its bilateral table was withdrawn")

    @asynccontextmanager
    async def listening(self, host: str, port: int, tls: TlsFiles | None = None) -> AsyncIterator[int]:
        """Yield the port. Raises OSError if it cannot be had."""
        with GuardedListener(host, port, partial(self._admit, tls)) as listener:
            server = await mms.listen(
                self._associate,
                net.TcpAddress(None, None),  # type: ignore[arg-type]  # The socket is already bound.
                bind_connections=True,
                sock=listener,
                **QUEUES,
            )
            try:
                yield listener.getsockname()[1]
            finally:
                for wire in list(self._wires.values()):
                    wire.is_associated = True  # It was not refused.
                    wire.cut("the server stopped")
                await server.async_close()

    def _admit(self, tls: TlsFiles | None, wire: GuardedSocket, address: tuple[str, int]) -> bool:
        if not (tables := tuple(table for table in self._tables if _admits(table, address[0]))):
            self._refuse(address[0], "no link lists this address")
            return False
        wire.allowance, room = self._allowances.setdefault(tables, wire.allowance), MOST_CONNECTIONS * len(tables)
        held = [(host, other) for (host, _), other in self._wires.items() if other.fileno() >= 0]
        from_address = sum(host == address[0] for host, _ in held)
        if from_address >= room or sum(other.allowance is wire.allowance for _, other in held) >= 2 * room:
            self._refuse(address[0], "it has too many connections")
            return False
        try:
            wire.tls = TlsStream(tls_context(tls, is_server=True)) if tls else None
        except LinkError as error:
            self._refuse(address[0], str(error))
            return False
        self._wires[address] = wire
        timer = asyncio.get_running_loop().call_later(_HANDSHAKE_S, _end_if_unassociated, wire)

        def closed(wire: GuardedSocket) -> None:
            timer.cancel()
            if not wire.is_associated:
                self._refuse(address[0], wire.ending or "its association request cannot be decoded")

        wire.on_close = closed
        return True

    def _refuse(self, address: str, cause: str) -> None:
        """Callers that keep trying must not fill the log."""
        now_ms = self._clock.now_ms()
        recent = {key: at_ms for key, at_ms in self._refused_ms.items() if 0 <= now_ms - at_ms < _REPEAT_MS}
        if (address, cause) not in recent and len(recent) < _MOST_REFUSALS:
            recent[address, cause] = now_ms
            log.warning("iccp_caller_refused", address=address, cause=cause)
        self._refused_ms = recent

    def _associate(self, connection: mms.Connection) -> None:
        host, port = connection.info.remote_addr  # type: ignore[union-attr]
        title, wire = ".".join(map(str, connection.info.remote_ap_title or ())), self._wires[host, port]
        wire.is_associated = True
        if (table := next((table for table in self._tables if _admits(table, host, title)), None)) is None:
            self._refuse(host, f"no link lists the AP title {title[:64] or '(none)'} at this address")
            connection.close()
            return
        if sum(session.table is table for session in self.sessions.values()) >= MOST_CONNECTIONS:
            self._refuse(host, f"the table in {table.domain} has too many associations")
            connection.close()
            return
        wire.allowance = self._allowances.setdefault((table,), Allowance())
        table_log = self._logs.setdefault(table, LimitedLog(self._clock, domain=table.domain))
        self.sessions[connection] = session = ServedAssociation(connection, wire, table, self._clock)
        table_log.info("iccp_caller_associated", address=host)

        def end(_: object) -> None:
            del self.sessions[connection]
            connection.close()
            if failure := session.exchange.failure:
                table_log.error("iccp_server_failed", address=host, exc_info=failure)
            table_log.info("iccp_caller_left", address=host, cause=wire.why_it_ended)

        connection.async_group.spawn(session.run).add_done_callback(end)
