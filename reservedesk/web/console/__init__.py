"""The console. It is a client of the HTTP API, signed in as its user, so a page can do nothing that the API cannot."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from reservedesk.views import STATIC
from reservedesk.web.console import admin, events, live, records, review, signin, standing
from reservedesk.web.console.visit import router

__all__ = ["admin", "events", "install", "live", "records", "review", "signin", "standing"]


def install(app: FastAPI) -> None:
    """Importing a module of pages adds them to the router."""
    app.include_router(router)
    app.mount("/static", StaticFiles(directory=STATIC))
    app.state.live_views = {}
    app.state.flashes = {}
    app.state.links = {}
