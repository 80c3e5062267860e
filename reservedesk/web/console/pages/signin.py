"""Signing in and out, and a user's own password."""

import re
import secrets

from fastapi import FastAPI, Response
from fastapi.responses import RedirectResponse

from reservedesk.model.results import parsed
from reservedesk.reports.live.users import SessionToken, UserResult
from reservedesk.reports.tables import Column
from reservedesk.web.console.api_client import PageError
from reservedesk.web.console.blocks import Facts, url
from reservedesk.web.console.forms import Field, Form
from reservedesk.web.console.menu import home
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import EVERYBODY, SESSION_COOKIE, SIGN_IN_COOKIE, page
from tariff.errors import refuse

_OWN_PATH = re.compile(r"/(?![/\\])[\x21-\x7e]*")


def sign_in_link(app: FastAPI, name: str, secret: str) -> str:
    """Return a path that signs a user in for as long as this process runs. Only the demo makes any."""
    code = secrets.token_urlsafe(12)
    app.state.links[code] = {"name": name, "password": secret}
    return url("signin", code)


def _set_cookie(request: PageRequest, response: Response, name: str, value: str) -> Response:
    response.set_cookie(name, value, httponly=True, samesite="lax", secure=request.http.url.scheme == "https")
    return response


def _signed_in(request: PageRequest, token: str, then: str = "/") -> Response:
    return _set_cookie(
        request, RedirectResponse(then if _OWN_PATH.fullmatch(then) else "/", 303), SESSION_COOKIE, token
    )


def leave_in_session(request: PageRequest, session: SessionToken, message: str, secret: str | None = None) -> Response:
    """Leave a form that has ended the user's own session, in the one that takes its place."""
    request.cookie = session.token
    return _set_cookie(request, request.leave(message, secret=secret).response, SESSION_COOKIE, session.token)


@page("/", EVERYBODY)
async def start(request: PageRequest) -> Response:
    assert request.user
    return RedirectResponse(home(request.user.role), 303)


@page("/signin", None)
async def sign_in(request: PageRequest) -> Response:
    fields = [
        Field("name", "Name", required=True, autocomplete="username"),
        Field(
            "password",
            "Password or secret",
            "password",
            required=True,
            help="The first time, use the secret that you were given.",
            autocomplete="current-password",
        ),
    ]
    form = Form("signin", "", "/sessions", fields, "Sign in")
    if session := await request.answer_to(form, SessionToken):
        return _signed_in(request, session.token, request.query.get("next", "/"))
    request.cookie = request.cookie or secrets.token_urlsafe(16)
    response = await request.show("Sign in", form, template="signin.html", has_users=bool(request.node.user_names))
    return _set_cookie(request, response, SIGN_IN_COOKIE, request.cookie)


@page("/signin/{code}", None)
async def follow_link(request: PageRequest, code: str) -> Response:
    login = request.http.app.state.links.get(code)
    if login is None or (response := await request.api.http.post("/sessions", json=login)).is_error:
        raise PageError(404, "This link no longer signs anybody in.")
    return _signed_in(request, parsed(SessionToken, response.content).token)


@page("/signout", EVERYBODY)
async def sign_out(request: PageRequest) -> Response:
    if request.posted is None:
        return RedirectResponse("/", 303)
    await request.api.http.delete("/sessions/current")
    response = RedirectResponse("/signin", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response


def _typed_twice(body: dict[str, str]) -> dict[str, str]:
    if body.pop("again") != body["password"]:
        raise refuse("again", "this is not the same as the new password")
    return body


@page("/account", EVERYBODY)
async def account(request: PageRequest) -> Response:
    fields = [
        Field("current", "Current password or secret", "password", required=True, autocomplete="current-password"),
        Field(
            "password",
            "New password",
            "password",
            required=True,
            help="At least 12 characters.",
            autocomplete="new-password",
        ),
        Field("again", "New password again", "password", required=True, autocomplete="new-password"),
    ]
    form = Form(
        "password", "Set your password", "/me/password", fields, "Set password", method="PUT", shape=_typed_twice
    )
    if session := await request.answer_to(form, SessionToken):
        return leave_in_session(request, session, "Your password is set, and your other sessions have ended.")
    columns: list[Column[UserResult]] = [
        Column("name", "Name"),
        Column("role", "Role", "words"),
        Column("supplier", "Supplier"),
    ]
    return await request.show("Your account", Facts("", await request.api.get(UserResult, "/me"), columns), form)
