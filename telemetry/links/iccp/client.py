"""The client's end of one association: check the bilateral table, read, subscribe and operate."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from hat.drivers import mms, net

from tariff.errors import quoted
from tariff.instants import SECOND_MS
from telemetry.links.dialling import dial
from telemetry.links.iccp import objects
from telemetry.links.iccp.mms.encryption import TlsStream
from telemetry.links.iccp.mms.exchange import Exchange, Failure, Reply
from telemetry.links.iccp.mms.framing import MAX_PDU_BYTES
from telemetry.links.iccp.mms.guard import QUEUES, GuardedSocket
from telemetry.links.iccp.objects import Name, TransferSetTerms
from telemetry.links.iccp.points import integer
from telemetry.links.iccp.settings import IccpSettings, Peer
from telemetry.links.link import LinkError, tls_context

NAMES_PER_REQUEST = 100
_CLOSE_S = 0.5
_MMS_CONTEXT = 3
"""The presentation context that hat-drivers proposes for MMS."""


class Report(NamedTuple):
    """The values in one report of a transfer set, and its time stamp if it has one."""

    values: list[tuple[Name, object]]
    time_ms: int | None


class Command(NamedTuple):
    """A value to write to a control. `check_back` is the id that selecting it must answer with."""

    device: Name
    data: mms.Data
    check_back: int | None = None


def in_words(error: object) -> str:
    return str(getattr(error, "name", "an error")).lower().replace("_", " ")


class Association:
    """An open association with a TASE.2 server."""

    def __init__(
        self, spec: IccpSettings, connection: mms.Connection, wire: GuardedSocket, on_report: Callable[[Report], None]
    ) -> None:
        self.connection = connection
        self._spec = spec
        self._wire = wire
        self._on_report = on_report
        self._data_sets: dict[Name, list[Name]] = {}
        self._unreported: set[Name] = set()
        self._has_answered = False
        self._exchange = Exchange(connection, wire, self._answer, self.take_unconfirmed)

    def check_open(self) -> None:
        if not self.connection.is_open:
            raise self._ending()

    def _ending(self) -> Exception:
        if self._has_answered:
            return self._exchange.failure or LinkError(self._wire.why_it_ended)
        return LinkError(f"{self._wire.why_it_ended}, before its first reply; check our AP title")

    def own(self, item: str) -> Name:
        return objects.in_domain(self._spec.domain, item)

    async def read(self, names: Sequence[Name]) -> list[Any]:
        """Return each variable's data, or the error that stands in for it."""
        results: list[Any] = []
        for first in range(0, len(names), NAMES_PER_REQUEST):
            some = names[first : first + NAMES_PER_REQUEST]
            reply = await self._results(mms.ReadRequest(objects.variables(some)), mms.ReadResponse, len(some))
            if isinstance(reply, list):
                results += reply
            elif len(some) == 1:
                results.append(mms.DataAccessError.OBJECT_ACCESS_DENIED)
            else:  # A peer may refuse a whole request for one name, or for its size.
                results += await self.read(some[: len(some) // 2]) + await self.read(some[len(some) // 2 :])
        return results

    async def read_unreported(self, names: Sequence[Name]) -> list[tuple[Name, object]]:
        """Read subscribed points. One that is reported meanwhile is left out, since its report may be the newer."""
        self._unreported = set(names)
        values = zip(names, await self.read(names), strict=True)
        return [(name, data) for name, data in values if name in self._unreported]

    async def check_table(self, blocks: set[int]) -> None:
        """Raise LinkError unless the peer holds the agreed table, edition and blocks."""
        spec = self._spec
        table, version, features = await self.read([self.own(objects.TABLE_ID), objects.VERSION, objects.FEATURES])
        if isinstance(version, mms.DataAccessError):
            [version] = await self.read([objects.DOTTED_VERSION])
        if not isinstance(table, mms.VisibleStringData):
            raise LinkError(f"it shows us no bilateral table in {spec.domain}; check the domain, and our AP title")
        if table.value != spec.table:
            raise LinkError(f"its bilateral table is {quoted(table.value)}, and {quoted(spec.table)} was agreed")
        try:
            edition, offered = objects.version_in(version), objects.blocks_in(features)
        except ValueError as error:
            raise LinkError(f"its TASE.2 version or features cannot be read: {error}") from None
        if edition != spec.version:
            raise LinkError(f"it speaks TASE.2 {edition}, and {spec.version} was agreed")
        if missing := sorted(blocks - offered):
            raise LinkError(f"it does not offer block {missing[0]}, which this link's settings need")

    async def subscribe(self, names: Sequence[Name], terms: TransferSetTerms) -> None:
        """Define a data set and start its transfer. One of that name, left by an earlier association, goes first."""
        listed = [self.own(objects.SET_NAME), self.own(objects.TIME_STAMP), *names]
        await self.ask(mms.DeleteNamedVariableListRequest([terms.data_set]))
        reply = await self.ask(mms.DefineNamedVariableListRequest(terms.data_set, objects.variables(listed)))
        if not isinstance(reply, mms.DefineNamedVariableListResponse):
            raise LinkError(f"it refused the data set {terms.data_set[-1]}: {in_words(reply)}")
        self._data_sets[terms.data_set] = listed
        try:
            transfer_set = objects.referred_to(*await self.read([self.own(objects.NEXT_SET)]))
        except ValueError as error:
            raise LinkError(f"it gave us no transfer set: {error}") from None
        data = replace(terms, critical=self._spec.critical).encode(self._spec.version)
        if refusal := (await self._write([transfer_set], [data]))[0]:
            raise LinkError(f"it refused to start the transfer set: {refusal}")

    async def operate(self, commands: Sequence[Command], *, select: bool) -> list[str | None]:
        """Return why each command was refused, or None for one that was accepted."""
        refusals: list[str | None] = [None] * len(commands)
        if select:
            answers = await self.read([objects.suffixed(command.device, objects.SELECT) for command in commands])
            refusals = [_not_selected(*pair) for pair in zip(commands, answers, strict=True)]
        if armed := [index for index, refusal in enumerate(refusals) if not refusal]:
            outcomes = await self._write([commands[n].device for n in armed], [commands[n].data for n in armed])
            for index, outcome in zip(armed, outcomes, strict=True):
                refusals[index] = outcome
        return refusals

    def take_unconfirmed(self, message: mms.Unconfirmed) -> None:
        if not isinstance(message, mms.InformationReportUnconfirmed):
            return
        try:
            values = self._values_in(message)
        except ValueError as error:
            self._wire.cut(f"it sent a malformed report: {error}")
            return
        found = dict(values)
        stamp = found.get(self.own(objects.TIME_STAMP))
        is_timed = isinstance(stamp, mms.IntegerData | mms.UnsignedData) and 0 < stamp.value < 2**32
        self._unreported.difference_update(found)
        self._on_report(Report(values, integer(stamp) * SECOND_MS if is_timed else None))
        if self._spec.critical:
            self._acknowledge(found.get(self.own(objects.SET_NAME)), [stamp] if is_timed else [])

    def _acknowledge(self, transfer_set: Any, stamps: list[Any]) -> None:
        try:
            objects.referred_to(transfer_set)
        except ValueError:
            return
        names = [self.own(objects.ACK), self.own(objects.TIME_STAMP)][: 1 + len(stamps)]
        self._exchange.tell(mms.InformationReportUnconfirmed(objects.variables(names), [transfer_set, *stamps]))

    def _answer(self, request: mms.Request) -> Reply:
        """We hold no variables, but a peer may ask whether we are alive."""
        return objects.sign_of_life(request, self._spec.version) or mms.AccessError.OBJECT_ACCESS_DENIED

    def _values_in(self, report: mms.InformationReportUnconfirmed) -> list[tuple[Name, object]]:
        """A report names either its data set, or each of its variables."""
        if isinstance(report.specification, Name):
            if (names := self._data_sets.get(report.specification)) is None:
                raise ValueError(f"we did not define the data set {quoted(report.specification[-1])}")
        else:
            names = objects.names_in(report.specification)
        if len(names) != len(report.data):
            raise ValueError(f"{len(report.data)} values for {len(names)} variables")
        return list(zip(names, report.data, strict=True))

    async def _write(self, names: Sequence[Name], data: Sequence[mms.Data]) -> list[str | None]:
        results = await self._results(mms.WriteRequest(objects.variables(names), data), mms.WriteResponse, len(names))
        each = results if isinstance(results, list) else [results] * len(names)
        return [None if result is None else in_words(result) for result in each]

    async def _results(self, request: mms.Request, kind: Any, size: int) -> list[Any] | Failure:
        reply: Any = await self.ask(request)
        if isinstance(reply, Failure):
            return reply
        if not isinstance(reply, kind) or len(reply.results) != size:
            raise LinkError("it sent a malformed reply, which does not match our request")
        return list(reply.results)

    async def ask(self, request: mms.Request) -> Reply:
        try:
            reply = await self._exchange.ask(request, self._spec.timeout_s)
        except TimeoutError:
            raise LinkError(f"no reply in {self._spec.timeout_s:g} s") from None
        except ConnectionError:
            raise self._ending() from None
        self._has_answered = True
        return reply


def _not_selected(command: Command, answer: object) -> str | None:
    if not isinstance(answer, mms.IntegerData | mms.UnsignedData):
        return f"the select was refused: {in_words(answer)}"
    if command.check_back is not None and (answer.value - command.check_back) % 2**16:
        return f"its check-back ID is not the agreed {command.check_back}"
    return None


async def _dial(spec: IccpSettings, peer: Peer) -> GuardedSocket:
    tls = TlsStream(tls_context(spec.tls), peer.host) if spec.tls else None
    plain = await dial(peer.host, spec.port_of(peer))
    wire = GuardedSocket(plain.family, plain.detach(), _MMS_CONTEXT)
    wire.tls = tls
    return wire


def _oid(title: str) -> tuple[int, ...]:
    return tuple(map(int, title.split(".")))


@asynccontextmanager
async def associated(spec: IccpSettings, peer: Peer, on_report: Callable[[Report], None]) -> AsyncIterator[Association]:
    wire = None
    try:
        async with asyncio.timeout(spec.timeout_s):
            wire = await _dial(spec, peer)
            connection = await mms.connect(
                net.TcpAddress(None, None),  # type: ignore[arg-type]  # The socket is already connected.
                MAX_PDU_BYTES,
                sock=wire,
                **{f"local_{key}": getattr(spec, key) for key in ("ae_qualifier", "tsel", "ssel", "psel")},
                **{f"remote_{key}": getattr(peer, key) for key in ("ae_qualifier", "tsel", "ssel", "psel")},
                local_ap_title=_oid(spec.ap_title),
                remote_ap_title=_oid(peer.ap_title),
                **QUEUES,
            )
    except LinkError:
        raise
    except TimeoutError:
        raise LinkError(
            f"no association in {spec.timeout_s:g} s; check the host, and any firewall on the way"
        ) from None
    except Exception:  # hat-drivers raises plain Exceptions.
        cause = wire.ending if wire and wire.ending else "it refused us, or its answer cannot be decoded"
        advice = f"check {'both certificates, ' if spec.tls else ''}the AP titles and selectors"
        raise LinkError(f"no association: {cause}; {advice}") from None
    try:
        yield Association(spec, connection, wire, on_report)
    finally:
        connection.close()
        asyncio.get_running_loop().call_later(_CLOSE_S, wire.cut, "we closed it")
        await connection.wait_closed()
