"""Requests, replies and reports on an open association. hat-drivers opens and closes it.

Each PDU is handled as it is read. Through hat-drivers it would pass a queue and a task in each of six layers, and a
trip is two round trips for each resource.
"""

import asyncio
from collections.abc import Callable
from typing import Any

from hat.drivers import mms

from telemetry.links.iccp.mms import pdus
from telemetry.links.iccp.mms.guard import GuardedSocket
from telemetry.links.iccp.mms.plain import EchoedRead, EchoedResults, MmsTag, Reject, UnsupportedRequest

Failure = mms.Error | Reject
Reply = mms.Response | Failure
_INVOKE_IDS = 2**31


class Exchange:
    """Matches replies to our requests, and passes on what the peer asks and reports."""

    def __init__(
        self,
        connection: mms.Connection,
        wire: GuardedSocket,
        answer: Callable[[mms.Request], Reply],
        take_unconfirmed: Callable[[mms.Unconfirmed], None],
    ) -> None:
        self.failure: Exception | None = None
        """A fault of our own that ended it, for which the peer must not get the blame."""
        self._connection = connection
        self._wire = wire
        self._answer = answer
        self._take_unconfirmed = take_unconfirmed
        self._loop = asyncio.get_running_loop()
        self._invoke_id = -1
        self._waiting: dict[int | None, asyncio.Future[Reply]] = {}
        if connection.is_open:
            connection.async_group.spawn(connection.wait_closing).add_done_callback(self._end)
            wire.deliver_to(self._take)

    async def ask(self, request: mms.Request, timeout_s: float) -> Reply:
        """Raises TimeoutError, or ConnectionError if the association ends first."""
        if not self._connection.is_open:
            raise ConnectionError
        self._invoke_id = invoke_id = (self._invoke_id + 1) % _INVOKE_IDS
        self._wire.send_pdu(pdus.encode(invoke_id, request))
        reply: asyncio.Future[Reply] = self._loop.create_future()
        self._waiting[invoke_id], timer = reply, self._loop.call_later(timeout_s, _fail, reply, TimeoutError)
        try:
            return await reply
        finally:
            timer.cancel()
            del self._waiting[invoke_id]

    def tell(self, message: mms.Unconfirmed) -> None:
        if self._connection.is_open:
            self._wire.send_pdu(pdus.encode(None, message))

    def _take(self, pdu: bytes) -> None:
        try:
            invoke_id, message = pdus.decode(pdu)
        except ValueError as error:
            self._wire.cut(str(error))
            return
        try:
            if self._connection.is_open:
                self._handle(pdu[0], invoke_id, message)
        except Exception as error:
            self.failure = error
            self._wire.cut(f"we failed with {type(error).__name__}")

    def _handle(self, kind: int, invoke_id: int | None, message: Any) -> None:
        if kind == MmsTag.UNCONFIRMED:
            self._take_unconfirmed(message)
        elif kind in (MmsTag.REQUEST, MmsTag.CANCEL):
            self._wire.send_pdu(pdus.encode(invoke_id, self._reply_to(message)))
        elif (reply := self._waiting.get(invoke_id)) and not reply.done():
            reply.set_result(message)

    def _reply_to(self, request: mms.Request | UnsupportedRequest) -> object:
        if isinstance(request, UnsupportedRequest):
            return request.answer
        reply = self._answer(request)
        if isinstance(request, EchoedRead) and isinstance(reply, mms.ReadResponse):
            return EchoedResults(request.value, reply.results)
        return reply

    def _end(self, _: object) -> None:
        for reply in self._waiting.values():
            _fail(reply, ConnectionError)


def _fail(reply: asyncio.Future[Reply], error: type[Exception]) -> None:
    if not reply.done():
        reply.set_exception(error)
