"""The HTTP API and the console. They check who is asking and shape the answer; they compute no rule."""

import asyncio
import json
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import cache
from importlib.metadata import version

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, Response
from fastapi.routing import iter_route_contexts

from reservedesk.admission.allowances import SparingLog
from reservedesk.admission.callers import Caller
from reservedesk.admission.entrance import Entrance, claim_descriptors
from reservedesk.operations.sent_file_process import SentFileProcess
from reservedesk.service.node import Node
from reservedesk.web import console, gate, headers
from reservedesk.web.api import (
    accounts,
    analysis,
    area,
    changes,
    errors,
    events,
    findings,
    json_bodies,
    reviews,
    statements,
    status,
    tables,
    trends,
    uploads,
    work,
)

MOST_CONNECTIONS = 512
_STOP_S = 3
_SPARING = SparingLog()
_LIBRARY_LOGS = ("uvicorn.error", "python_multipart.multipart")
"""Each writes a line for every malformed request."""


@cache
def _api() -> APIRouter:
    """Return the API's routes. Building them takes a good part of a second, and they hold nothing of any node."""
    api = APIRouter(dependencies=[Depends(json_bodies.check_body)])
    api.include_router(accounts.router, prefix="/api/v1", responses=errors.RESPONSES)
    for router in (
        area.router,
        changes.router,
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
        api.include_router(router, prefix="/api/v1", responses=errors.RESPONSES, dependencies=[work.LONG_IF_THREADED])
    api.include_router(status.open_router)
    list(iter_route_contexts(api.routes))  # FastAPI would otherwise finish them on first use, which may be a trip.
    return api


def _describe(app: FastAPI) -> None:
    """Serve the OpenAPI document. FastAPI would make it on the loop, which takes a second, and encode it each time."""
    encoded, making = cache(lambda: json.dumps(app.openapi()).encode()), asyncio.Lock()

    @app.api_route("/openapi.json", methods=["GET", "HEAD"], include_in_schema=False)
    async def document() -> Response:
        async with making:
            return Response(await asyncio.to_thread(encoded), media_type="application/json")


def create_app(node: Node) -> FastAPI:
    # There is no interactive documentation. Its scripts come from the internet, which a control center lacks.
    app = FastAPI(title="reservedesk", version=version("reservedesk"), openapi_url=None)
    app.state.node = node
    app.state.jobs = []
    app.state.sent_files = SentFileProcess()
    app.state.long_requests = work.LongRequests()
    app.routes.extend(_api().routes)
    _describe(app)
    console.install(app)
    errors.install(app)
    app.add_middleware(gate.Gate, node)
    app.add_middleware(headers.SecurityHeaders)
    return app


class HttpServer(uvicorn.Server):
    """Serves one node's API and console on the node's own event loop."""

    def __init__(self, node: Node, tls: ssl.SSLContext | None = None) -> None:
        self.app = create_app(node)
        super().__init__(
            uvicorn.Config(
                self.app,
                http="h11",
                h11_max_incomplete_event_size=gate.MAX_HEAD_BYTES,
                ws="none",
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                timeout_graceful_shutdown=_STOP_S,
            )
        )
        self.config.load()
        self._entrance = Entrance("http", self._protocol, min(MOST_CONNECTIONS, claim_descriptors() // 4), tls)
        for name in _LIBRARY_LOGS:
            logging.getLogger(name).addFilter(_SPARING)

    def _protocol(self, caller: Caller) -> asyncio.Protocol:
        protocol: Callable[..., asyncio.Protocol] = self.config.http_protocol_class
        return protocol(config=self.config, server_state=self.server_state, app_state={"caller": caller})

    @asynccontextmanager
    async def serving(self, listener: socket.socket) -> AsyncIterator[None]:
        """Answer requests inside the block. At its end, any that are under way get a few seconds to finish."""
        answering = asyncio.create_task(self.serve(sockets=[]))  # The entrance listens in uvicorn's place.
        accepting = asyncio.create_task(self._entrance.serve(listener))
        try:
            yield
        finally:
            accepting.cancel()
            await asyncio.wait([accepting])
            listener.close()
            self.should_exit = True
            await answering
            await asyncio.to_thread(self.app.state.sent_files.stop)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The service decides when to stop, so that its last setpoints and receipts are stored first."""
        yield
