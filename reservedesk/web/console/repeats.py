"""A form that arrives twice, as from a double click, acts once and gets the same answer both times."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from fastapi import Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData

from tariff.instants import SECOND_MS

_WINDOW_MS = 10 * SECOND_MS
_MOST_SESSIONS = 1000


@dataclass
class _Sent:
    digest: bytes
    at_ms: int
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    accepted: Response | None = None


class Repeats:
    """Each session's last form. A page's forms carry a mark of their own, so one from a new page is never a repeat."""

    def __init__(self) -> None:
        self._last: dict[str, _Sent] = {}

    async def once(
        self, session: str, path: str, form: FormData, now_ms: int, answer: Callable[[], Awaitable[Response]]
    ) -> Response:
        digest = hashlib.sha256(ascii((path, form.multi_items())).encode()).digest()
        sent = self._last.pop(session, None)
        if sent is None or sent.digest != digest or now_ms - sent.at_ms > _WINDOW_MS:
            sent = _Sent(digest, now_ms)
        self._last[session] = sent
        if len(self._last) > _MOST_SESSIONS:
            del self._last[next(iter(self._last))]
        async with sent.turn:
            response = sent.accepted or await answer()
            # A refused form changed nothing, so it may be tried again.
            sent.accepted = response if isinstance(response, RedirectResponse) else None
            return response
