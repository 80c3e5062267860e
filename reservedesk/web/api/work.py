"""Long requests: how many may run at once, and how far each has got, for whoever is waiting on one."""

import asyncio
import inspect
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import anyio
from fastapi import Depends, HTTPException, Request

from reservedesk.admission.callers import Caller
from reservedesk.admission.turns import Places
from reservedesk.model.results import Result
from reservedesk.model.users import Role, User
from reservedesk.operations.sent_file_process import SentFileProcess
from reservedesk.web.api.access import Anyone
from reservedesk.web.api.routing import Paged, new_router
from tariff.progress import Say

MOST_LONG, MOST_LONG_OF_SUPPLIERS = 3, 2
MOST_LONG_FOR_STAFF, MOST_LONG_FOR_A_SUPPLIER = 2, 1
_LONGEST_WAIT_S = 60

router = new_router("status")


class LongRequests:
    """Places for the requests that run on a thread. Each such thread shares the interpreter with dispatch."""

    def __init__(self) -> None:
        self._all, self._suppliers = asyncio.Semaphore(MOST_LONG), asyncio.Semaphore(MOST_LONG_OF_SUPPLIERS)
        self._of_staff, self._of_supplier = Places(MOST_LONG_FOR_STAFF), Places(MOST_LONG_FOR_A_SUPPLIER)

    def _needed(self, user: User) -> list[asyncio.Semaphore]:
        if user.supplier:
            return [self._of_supplier.of(user.supplier), self._suppliers, self._all]
        return [self._of_staff.of(user.name), *([] if user.role is Role.DISPATCHER else [self._all])]

    @asynccontextmanager
    async def place(self, user: User, patience_s: float = _LONGEST_WAIT_S) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            try:
                async with asyncio.timeout(patience_s):
                    for places in self._needed(user):
                        await held.enter_async_context(places)
            except TimeoutError:
                cause = f"other long requests kept this one waiting for {patience_s} s, and nothing was done"
                raise HTTPException(429, cause, {"Retry-After": "10"}) from None
            yield


@asynccontextmanager
async def _placed(request: Request, user: User) -> AsyncIterator[None]:
    """A request whose client gives up while it waits is never begun."""
    caller: Caller | None = request.scope.get("state", {}).get("caller")
    async with AsyncExitStack() as held:
        async with caller.while_connected() if caller else nullcontext():
            await held.enter_async_context(request.app.state.long_requests.place(user))
        yield


async def _place(request: Request, user: Anyone) -> AsyncIterator[None]:
    async with _placed(request, user):
        yield


async def _place_if_threaded(request: Request, user: Anyone) -> AsyncIterator[None]:
    is_threaded = not inspect.iscoroutinefunction(request.scope["route"].endpoint)
    async with _placed(request, user) if is_threaded else nullcontext():
        yield


LONG_IF_THREADED = Depends(_place_if_threaded, scope="function")
"""A dependency of every router, by which each plain `def` route waits for a place."""
LONG = Depends(_place, scope="function")
"""For an `async def` route that hands long work to a thread."""


class WorkInHand(Result):
    """What one long request is doing now."""

    doing: str


@dataclass(eq=False)
class Job:
    """One long request, and what it last said that it was doing."""

    user: str
    doing: str = "reading the records"

    def say(self, text: str) -> None:
        self.doing = text


async def _progress(request: Request, user: Anyone) -> AsyncIterator[Say]:
    jobs: list[Job] = request.app.state.jobs
    jobs.append(job := Job(user.name))
    try:
        yield job.say
    finally:
        jobs.remove(job)


Progress = Annotated[Say, Depends(_progress)]
"""Whatever a route says to this is shown at `/work` while the route runs."""


async def _sent_files(request: Request) -> SentFileProcess:
    files: SentFileProcess = request.app.state.sent_files
    return files


SentFiles = Annotated[SentFileProcess, Depends(_sent_files)]


@asynccontextmanager
async def body_on_disk(request: Request) -> AsyncIterator[Path]:
    """Yield a file that holds a request's body, of which the node never holds more than a piece."""
    async with AsyncExitStack() as held:
        try:
            sent = Path(await held.enter_async_context(anyio.TemporaryDirectory()), "sent")
            async with await anyio.open_file(sent, "wb") as file:
                async for piece in request.stream():
                    await file.write(piece)
        except OSError as error:
            raise HTTPException(503, f"the file could not be put in the node's TMPDIR: {error.strerror}") from None
        yield sent


@router.get("/work")
async def list_work(request: Request, user: Anyone, page: Paged) -> list[WorkInHand]:
    """How far your own statements, previews and what-ifs have got, while they run."""
    return page.of(WorkInHand(doing=job.doing) for job in request.app.state.jobs if job.user == user.name)
