"""A request's body on its way in: who may send one, how large it may be, and how slowly it may come."""

import asyncio
from time import monotonic

from fastapi import HTTPException, Request
from python_multipart.multipart import parse_options_header
from starlette.types import Message

from reservedesk.model.users import Role, User
from reservedesk.web.api.access import unknown_token
from reservedesk.web.api.tables import READERS

KIB, MIB = 2**10, 2**20
MAX_STRANGER_BYTES, MAX_SUPPLIER_BYTES, MAX_STAFF_BYTES = 16 * KIB, 64 * KIB, 512 * KIB
MAX_TABLE_BYTES, MAX_UPLOAD_BYTES = 4 * MIB, 64 * MIB
PATIENCE_S = 10
SLOWEST_BYTES_PER_S = 16 * KIB
API = "/api/v1/"
_OPEN_ROUTE = f"{API}sessions"
UPLOADS, _BILLS = (f"{API}uploads/", "/upload"), (f"{API}bill-checks", "/check-bill")


def size_text(size: int) -> str:
    return f"{size // MIB} MiB" if size >= MIB else f"{size // KIB} KiB"


def _limit(path: str, user: User | None) -> int:
    if user is None or path == _OPEN_ROUTE:
        return MAX_STRANGER_BYTES
    if path in _BILLS:
        return MAX_TABLE_BYTES
    if user.role is Role.SUPPLIER:
        return MAX_SUPPLIER_BYTES
    if path.startswith(UPLOADS):
        return MAX_UPLOAD_BYTES
    return MAX_TABLE_BYTES if path.removeprefix(API).partition("/")[0] in READERS else MAX_STAFF_BYTES


class LimitedBody:
    """An ASGI `receive`. It refuses only when a route asks for the body, so a route's own 403 or 404 comes first."""

    def __init__(self, request: Request, user: User | None) -> None:
        self._request = request
        self._user = user
        self._limit = _limit(request.scope["path"], user)
        self._size = 0
        self._patience_s: float = PATIENCE_S
        self._is_whole = False

    async def __call__(self) -> Message:
        if self._is_whole:  # What is awaited now is the client's going away.
            return await self._request.receive()
        if not self._size:
            self._check_headers()
        asked_s = monotonic()
        try:
            async with asyncio.timeout(self._patience_s):
                message = await self._request.receive()
        except TimeoutError:
            cause = f"it stopped for {PATIENCE_S} s, or came at under {size_text(SLOWEST_BYTES_PER_S)} a second"
            raise HTTPException(408, cause, {"Connection": "close"}) from None
        self._size += (size := len(message.get("body", b"")))
        self._check_size(self._size)
        self._patience_s = min(PATIENCE_S, self._patience_s - (monotonic() - asked_s) + size / SLOWEST_BYTES_PER_S)
        self._is_whole = not message.get("more_body")
        return message

    def _check_headers(self) -> None:
        path, headers = self._request.scope["path"], self._request.headers
        if self._user is None and path.startswith(API) and path != _OPEN_ROUTE:
            raise unknown_token()
        self._check_size(int(headers.get("content-length", 0)))
        kind, options = parse_options_header(headers.get("content-type"))
        # A form may name any of Python's codecs, of which some are very slow and some make text that is not Unicode.
        if kind.lower() == b"multipart/form-data" and options.get(b"charset", b"utf-8").lower() != b"utf-8":
            raise HTTPException(422, "send the form in UTF-8")

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            raise HTTPException(413, f"it is over the limit of {size_text(self._limit)}")
