"""The console. It is a client of the HTTP API, signed in as its user, so a page can do nothing that the API cannot."""

from importlib import import_module
from pkgutil import iter_modules

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Receive, Scope, Send

from reservedesk.reports.html.rendering import STATIC
from reservedesk.web.console import pages
from reservedesk.web.console.api_client import PageError
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.repeats import Repeats
from reservedesk.web.console.routing import EVERYBODY, router, serve

for _module in iter_modules(pages.__path__):
    import_module(f"{pages.__name__}.{_module.name}")  # Its `@page` decorators add its pages to the router.


async def _missing(request: PageRequest) -> Response:
    raise PageError(404, "There is no such page.")


def install(app: FastAPI) -> None:
    app.include_router(router)
    app.mount("/static", StaticFiles(directory=STATIC))
    app.state.live_views = {}
    app.state.flashes = {}
    app.state.links = {}
    app.state.staged = {}
    app.state.repeats = Repeats()
    refuse_as_json = app.router.default

    async def unknown_path(scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        if scope["path"].startswith("/api/") or "text/html" not in request.headers.get("accept", ""):
            await refuse_as_json(scope, receive, send)
        else:
            await (await serve(request, _missing, EVERYBODY))(scope, receive, send)

    app.router.default = unknown_path
