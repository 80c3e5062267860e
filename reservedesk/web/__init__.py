"""The HTTP API and the console. They check who is asking and shape the answer; they compute no rule."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import cache
from importlib.metadata import version

import uvicorn
from fastapi import APIRouter, FastAPI
from fastapi.routing import iter_route_contexts

from reservedesk.service.node import Node
from reservedesk.web import console, headers
from reservedesk.web.api import (
    accounts,
    analysis,
    area,
    errors,
    events,
    findings,
    reviews,
    statements,
    status,
    tables,
    trends,
    uploads,
    work,
)

_STOP_S = 3


@cache
def _api() -> APIRouter:
    """Return the API's routes. Building them takes a good part of a second, and they hold nothing of any node."""
    api = APIRouter()
    for router in (
        accounts.router,
        area.router,
        events.router,
        status.router,
        tables.router,
        trends.router,
        uploads.router,
        findings.router,
        reviews.router,
        statements.router,
        analysis.router,
        work.router,
    ):
        api.include_router(router, prefix="/api/v1", responses=errors.RESPONSES)
    api.include_router(status.open_router)
    list(iter_route_contexts(api.routes))  # FastAPI would otherwise finish them on first use, which may be a trip.
    return api


def create_app(node: Node) -> FastAPI:
    # The interactive documentation pages load their scripts from the internet, which a control center lacks.
    app = FastAPI(title="reservedesk", version=version("reservedesk"), docs_url=None, redoc_url=None)
    app.state.node = node
    app.state.jobs = []
    app.routes.extend(_api().routes)
    console.install(app)
    errors.install(app)
    app.add_middleware(headers.SecurityHeaders)
    return app


class HttpServer(uvicorn.Server):
    """Serves one node's API and console on the node's own event loop."""

    def __init__(self, node: Node, tls: ssl.SSLContext | None = None) -> None:
        self.app = create_app(node)
        super().__init__(
            uvicorn.Config(
                self.app,
                ws="none",
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                timeout_graceful_shutdown=_STOP_S,
            )
        )
        self.config.load()
        self.config.ssl = tls

    @asynccontextmanager
    async def serving(self, listener: socket.socket) -> AsyncIterator[None]:
        """Answer requests inside the block. At its end, any that are under way get a few seconds to finish."""
        answering = asyncio.create_task(self.serve([listener]))
        try:
            yield
        finally:
            self.should_exit = True
            await answering

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The service decides when to stop, so that its last setpoints and receipts are stored first."""
        yield
