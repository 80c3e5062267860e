"""What every request passes before it is routed: whose it is, its turn, and the limits on its size and its time.

The console's own calls to the API come through here too. They have no connection, and their page has had its turn.
"""

import asyncio
from contextlib import AsyncExitStack, suppress

from fastapi import Request
from fastapi.security.utils import get_authorization_scheme_param
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from reservedesk.admission.callers import Caller
from reservedesk.admission.turns import Pace, Places
from reservedesk.model.users import Role, User
from reservedesk.web.api.access import TheNode
from reservedesk.web.api.errors import refusal
from reservedesk.web.bodies import API, KIB, PATIENCE_S, UPLOADS, LimitedBody, size_text
from reservedesk.web.console.routing import SESSION_COOKIE
from tariff.errors import Problem

MAX_HEAD_BYTES = 32 * KIB
"""The most that is read of a request's line and headers together."""
MAX_HEADERS, MAX_HEADER_BYTES = 100, 16 * KIB
MAX_PARAMETERS, MAX_ADDRESS_BYTES = 100, 8 * KIB
"""Staff may use the whole head, to send a mapping in a query."""
REQUESTS_PER_S = 500, 20
"""While the loop is idle, and while it is busy."""
MOST_AT_ONCE, MOST_AT_ONCE_FOR_A_SUPPLIER = 8, 2
_PIECE_BYTES = 64 * KIB


def _is_staff(user: User | None) -> bool:
    return user is not None and user.role is not Role.SUPPLIER


def _bad_headers(scope: Scope) -> ASGIApp | None:
    headers = scope["headers"]
    if len(headers) <= MAX_HEADERS and sum(len(name) + len(value) for name, value in headers) <= MAX_HEADER_BYTES:
        return None
    return refusal(431, Problem("headers", f"send at most {MAX_HEADERS}, of {size_text(MAX_HEADER_BYTES)} in all"))


def _bad_address(scope: Scope, user: User | None) -> ASGIApp | None:
    query, limit = scope["query_string"], MAX_HEAD_BYTES if _is_staff(user) else MAX_ADDRESS_BYTES
    if len(scope["path"]) + len(query) <= limit and query.count(b"&") < MAX_PARAMETERS:
        return None
    return refusal(
        414, Problem("address", f"it is over the limit of {size_text(limit)} or {MAX_PARAMETERS} parameters")
    )


def _in_pieces(send: Send, caller: Caller) -> Send:
    """Each piece waits until the last has gone, so a client that does not read is noticed and cut off."""

    async def send_in_time(message: Message) -> None:
        caller.allow(PATIENCE_S)
        body = message.get("body", b"")
        last = max(0, len(body) - 1) // _PIECE_BYTES * _PIECE_BYTES
        for start in range(0, last, _PIECE_BYTES):
            await send({**message, "body": body[start : start + _PIECE_BYTES], "more_body": True})
            caller.allow(PATIENCE_S)
        await send({**message, "body": body[last:]} if last else message)

    return send_in_time


class Gate:
    """Middleware. Strangers and suppliers are paced, each user has a few places, and a dispatcher waits for neither."""

    def __init__(self, app: ASGIApp, node: TheNode) -> None:
        self._app = app
        self._node = node
        self._strangers, self._suppliers = Pace(*REQUESTS_PER_S), Pace(*REQUESTS_PER_S)
        self._places, self._suppliers_places = Places(MOST_AT_ONCE), Places(MOST_AT_ONCE_FOR_A_SUPPLIER)
        self._uploading = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, caller = Request(scope, receive), scope.get("state", {}).get("caller")
        answer = _bad_headers(scope)
        token = "" if answer else self._token(request)
        user = self._node.logins.known(token)
        async with AsyncExitStack() as held:
            held.enter_context(suppress(ClientDisconnect, ConnectionAbortedError))
            if caller:
                caller.allow(None)  # The head has come, and any wait from here on is ours.
                caller.user, send = user and user.name, _in_pieces(send, caller)
                async with caller.while_connected():
                    await self._wait(request, caller, user, held)
            if token and not user and scope["path"].startswith(API):
                user = await self._node.logins.user(token)
            answer = answer or _bad_address(scope, user) or self._app
            await answer(scope, LimitedBody(request, user), send)

    async def _wait(self, request: Request, caller: Caller, user: User | None, held: AsyncExitStack) -> None:
        if user is None:
            await self._strangers.wait(caller.address)
            return
        if user.supplier:
            await self._suppliers.wait(user.supplier)
            await held.enter_async_context(self._suppliers_places.resting(user.supplier))
            return
        if user.role is not Role.DISPATCHER:
            await held.enter_async_context(self._places.of(user.name))
        if request.method == "POST" and request.scope["path"].startswith(UPLOADS):
            await held.enter_async_context(self._uploading)

    def _token(self, request: Request) -> str:
        """The API takes a header and the console a cookie, and neither takes the other's."""
        if not request.scope["path"].startswith(API):
            return request.cookies.get(SESSION_COOKIE, "")
        scheme, token = get_authorization_scheme_param(request.headers.get("authorization"))
        return token if scheme.lower() == "bearer" else ""
