"""The HTTP API and the console. They check who is asking and shape the answer; they compute no rule."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

import uvicorn
from fastapi import APIRouter, FastAPI

from reservedesk.service.node import Node
from reservedesk.web import console, headers
from reservedesk.web.api import (
    accounts,
    analysis,
    area,
    commissioning,
    errors,
    events,
    results,
    reviews,
    statements,
    status,
    tables,
    uploads,
    work,
)

_STOP_S = 3


def create_app(node: Node) -> FastAPI:
    # The interactive documentation pages load their scripts from the internet, which a control center lacks.
    app = FastAPI(title="reservedesk", version=version("reservedesk"), docs_url=None, redoc_url=None)
    app.state.node = node
    app.state.jobs = []
    api = APIRouter(prefix="/api/v1", responses=errors.RESPONSES)
    for router in (
        accounts.router,
        area.router,
        events.router,
        status.router,
        commissioning.router,
        tables.router,
        uploads.router,
        results.router,
        reviews.router,
        statements.router,
        analysis.router,
        work.router,
    ):
        api.include_router(router)
    app.include_router(api)
    app.include_router(status.open_router)
    console.install(app)
    errors.install(app)
    app.add_middleware(headers.Protective)
    return app


class HttpServer(uvicorn.Server):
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

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The service decides when to stop, so that its last setpoints and receipts are stored first."""
        yield
