"""Signing in and out, and a user's own password."""

import re
import secrets

from fastapi import FastAPI, Response
from fastapi.responses import RedirectResponse

from reservedesk.model.users import Role
from reservedesk.web.console.forms import Field, Form
from reservedesk.web.console.menu import home
from reservedesk.web.console.page_request import SESSION_COOKIE, SIGN_IN_COOKIE, PageError, PageRequest, page
from reservedesk.web.console.tables import Column, Facts, url
from tariff.errors import refuse

_OWN_PATH = re.compile(r"/(?![/\\])[\x21-\x7e]*")


def sign_in_link(app: FastAPI, name: str, secret: str) -> str:
    """Return a path that signs a user in for as long as this process runs. Only the demo makes any."""
    code = secrets.token_urlsafe(12)
    app.state.links[code] = {"name": name, "password": secret}
    return url("signin", code)


def _set_cookie(visit: PageRequest, response: Response, name: str, value: str) -> Response:
    response.set_cookie(name, value, httponly=True, samesite="lax", secure=visit.request.url.scheme == "https")
    return response


def _signed_in(visit: PageRequest, token: str, then: str = "/") -> Response:
    return _set_cookie(visit, RedirectResponse(then if _OWN_PATH.fullmatch(then) else "/", 303), SESSION_COOKIE, token)


@page("/", tuple(Role))
async def start(visit: PageRequest) -> Response:
    assert visit.user
    return RedirectResponse(home(visit.user.role), 303)


@page("/signin", None)
async def sign_in(visit: PageRequest) -> Response:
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
    if session := await visit.submit(form):
        return _signed_in(visit, session["token"], visit.request.query_params.get("next", "/"))
    visit.cookie = visit.cookie or secrets.token_urlsafe(16)
    response = await visit.show("Sign in", form, template="signin.html", has_users=bool(visit.node.user_names))
    return _set_cookie(visit, response, SIGN_IN_COOKIE, visit.cookie)


@page("/signin/{code}", None)
async def follow_link(visit: PageRequest, code: str) -> Response:
    login = visit.request.app.state.links.get(code)
    if login is None or (response := await visit.client.post("/sessions", json=login)).is_error:
        raise PageError(404, "This link no longer signs anybody in.")
    return _signed_in(visit, response.json()["token"])


@page("/signout", tuple(Role))
async def sign_out(visit: PageRequest) -> Response:
    if visit.posted is None:
        return RedirectResponse("/", 303)
    await visit.client.delete("/sessions/current")
    response = RedirectResponse("/signin", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response


def _typed_twice(body: dict[str, str]) -> dict[str, str]:
    if body.pop("again") != body["password"]:
        raise refuse("again", "this is not the same as the new password")
    return body


@page("/account", tuple(Role))
async def account(visit: PageRequest) -> Response:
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
    if session := await visit.submit(form):
        visit.cookie = session["token"]
        answer = visit.leave("Your password is set, and your other sessions have ended.")
        return _set_cookie(visit, answer.response, SESSION_COOKIE, visit.cookie)
    columns = [Column("name", "Name"), Column("role", "Role", "words"), Column("supplier", "Supplier")]
    return await visit.show("Your account", Facts("", await visit.get("/me"), columns), form)
