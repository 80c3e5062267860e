"""One request for a page: who is signed in, their calls to the API, and the answer."""

import asyncio
import hashlib
import hmac
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import httpx
import msgspec
from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse, StreamingResponse
from starlette.datastructures import FormData, UploadFile

from reservedesk.files.sheets import csv_lines
from reservedesk.model.results import Json
from reservedesk.model.users import Role, User
from reservedesk.reports.html import rendering
from reservedesk.service.node import Node
from reservedesk.web.console.forms import Field, Form, named
from reservedesk.web.console.menu import menu
from reservedesk.web.console.repeats import Repeats
from reservedesk.web.console.tables import PAGE_ROWS, Table, url
from tariff.calendar import Calendar
from tariff.errors import InputError
from tariff.instants import iso

SESSION_COOKIE, SIGN_IN_COOKIE = "reservedesk_session", "reservedesk_signin"
_DOWNLOAD_ROWS = 500
_MOST_FLASHES = 1000

router = APIRouter(include_in_schema=False)
Page = Callable[..., Awaitable[Response]]


class AnswerNow(Exception):
    """Leave a page early, with a redirect or a download."""

    def __init__(self, response: Response) -> None:
        self.response = response


class PageError(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def csrf_token(cookie: str) -> str:
    """Another site cannot read the cookie, so it cannot work this out."""
    return hmac.new(cookie.encode(errors="replace"), b"csrf", hashlib.sha256).hexdigest()


@dataclass
class PageRequest:
    request: Request
    node: Node
    client: httpx.AsyncClient
    cookie: str
    user: User | None
    posted: FormData | None = None
    status: int = 200
    _refused: list[Form] = field(default_factory=list)

    @property
    def calendar(self) -> Calendar:
        return self.node.area.calendar

    @property
    def path(self) -> str:
        return url(*self.request.scope["path"].split("/")[1:])

    @property
    def own_supplier(self) -> str | None:
        return self.user.supplier if self.user else None

    def has_role(self, *roles: Role) -> bool:
        return self.user is not None and self.user.role in roles

    def supplier_filter(self) -> list[Field]:
        return (
            []
            if self.own_supplier
            else [Field("supplier", "Supplier", "select", options=named(self.node.area.suppliers))]
        )

    async def fetch(self, path: str, **query: Any) -> httpx.Response:
        response = await self.client.get(
            path, params={name: value for name, value in query.items() if value not in (None, "")}
        )
        if response.is_error:
            raise PageError(response.status_code, response.json()["detail"])
        return response

    async def get(self, path: str, **query: Any) -> Any:
        return msgspec.json.decode((await self.fetch(path, **query)).content)

    async def submit(self, form: Form) -> Any:
        """If this form was posted, send it to the API. Return the answer, or None with the form's errors filled in."""
        if self.posted is None or self.posted.get("form") != form.name:
            return None
        return await self.send(form)

    async def send(self, form: Form) -> Any:
        """Fill a form from whichever was posted, and send it to the API."""
        assert self.posted is not None
        form.bind(self.posted)
        response = None if form.errors else await self._send(form, self.posted)
        if response is None or response.is_error:
            for problem in response.json()["problems"] if response else ():
                form.refuse(problem["place"], problem["cause"])
            self.status = response.status_code if response else 422
            self._refused.append(form)
            return None
        if form.done is None:
            return response.json()
        raise self.leave(form.done if isinstance(form.done, str) else form.done(response.json()), form.then)

    async def _send(self, form: Form, posted: FormData) -> httpx.Response | None:
        query, body = form.request()
        path = form.path.format_map(
            {name: url(body.pop(name))[1:] for name in list(body) if f"{{{name}}}" in form.path}
        )
        if form.file:
            return await self.client.post(path, params=query | {"name": form.file[0]}, content=form.file[1])
        if upload := next((item.name for item in form.fields if item.kind == "file"), None):
            file = posted.get(upload)
            if not isinstance(file, UploadFile) or not file.filename:
                form.refuse(upload, "choose a file")
                return None
            return await self.client.post(path, params=query | {"name": file.filename}, content=await file.read())
        try:
            return await self.client.request(form.method, path, params=query, json=form.shape(body))
        except InputError as error:
            for problem in error.problems:
                form.refuse(problem.place, problem.cause)
            return None

    def leave(self, message: str, then: str | None = None, *, secret: str | None = None) -> AnswerNow:
        """Redirect after a form, so that reloading repeats nothing. The message is shown once."""
        flashes = self.request.app.state.flashes
        flashes[self.cookie] = message, secret
        if len(flashes) > _MOST_FLASHES:
            del flashes[next(iter(flashes))]
        return AnswerNow(RedirectResponse(then or self.here(), 303))

    def here(self, **changes: object) -> str:
        query = dict(self.request.query_params) | changes
        return self.path + url(**query)[1:]

    async def fill(self, table: Table) -> Table:
        if table.tick and self.posted:
            table.ticked = [str(item) for item in self.posted.getlist(table.tick[1])]
        if table.is_whole and not isinstance(table.source, str):
            table.rows = table.source
            return table
        asked = self.request.query_params
        query = {**table.query, **{item.name: asked[item.name] for item in table.filters if asked.get(item.name)}}

        async def rows(offset: int, limit: int) -> Any:
            if isinstance(table.source, str):
                return await self.get(table.source, **query, offset=offset, limit=limit)
            return table.source[offset : offset + limit]

        if asked.get("csv") == table.name:
            raise AnswerNow(self._download(table, await rows(0, _DOWNLOAD_ROWS), rows))
        page_key = f"{table.name}_page"
        number = asked.get(page_key, "")
        table.page = max(1, int(number)) if number.isascii() and number.isdigit() and len(number) < 8 else 1
        try:
            found = await rows((table.page - 1) * PAGE_ROWS, PAGE_ROWS + 1)
        except PageError as error:
            table.error, found, self.status = str(error), [], error.status
        table.rows, table.links = found[:PAGE_ROWS], {"csv": self.here(csv=table.name)}
        for name, step, exists in (("previous", -1, table.page > 1), ("next", 1, len(found) > PAGE_ROWS)):
            if exists:
                table.links[name] = f"{self.here(**{page_key: table.page + step})}#{table.name}"
        return table

    def _download(self, table: Table, first: list[Json], rows: Callable[[int, int], Awaitable[Any]]) -> Response:
        async def lines() -> AsyncIterator[str]:
            yield "\ufeff" + csv_lines([[column.key for column in table.columns]])
            found, offset = first, 0
            while found:
                yield csv_lines([column.cell(row, self.calendar) for column in table.columns] for row in found)
                offset += _DOWNLOAD_ROWS
                found = await rows(offset, _DOWNLOAD_ROWS) if len(found) == _DOWNLOAD_ROWS else []

        headers = {"Content-Disposition": f'attachment; filename="{table.name}.csv"'}
        return StreamingResponse(lines(), media_type="text/csv", headers=headers)

    async def show(self, title: str, *blocks: object, template: str = "page.html", **context: object) -> Response:
        """Handle whichever of the page's forms was posted, then fill its tables and render it."""
        for block in blocks:
            if isinstance(block, Form) and block not in self._refused and not context.get("answered"):
                await self.submit(block)
        shown = [await self.fill(block) if isinstance(block, Table) else block for block in blocks if block]
        if self.posted is not None and not self._refused and self.status == 200 and not context.get("answered"):
            raise PageError(
                409, "That form no longer applies: what it was about has changed since the page was opened."
            )
        flash, secret = self.request.app.state.flashes.pop(self.cookie, (None, None))
        page = {
            "title": title,
            "blocks": shown,
            "intro": "",
            "user": self.user,
            "menu": menu(self.user.role, self.request.url.path) if self.user else ([], []),
            "area": self.node.area.settings.name,
            "now": iso(self.node.now_ms()),
            "seal": {"csrf": csrf_token(self.cookie), "page": secrets.token_hex(8)},
            "guide": None,
            "flash": flash,
            "secret": secret,
            "asked": self.request.query_params,
            "path": self.path,
        }
        html = await asyncio.to_thread(lambda: rendering.render(template, self.calendar, **page | context))
        return HTMLResponse(html, self.status)


async def _visit(request: Request, roles: Collection[Role] | None) -> PageRequest:
    node: Node = request.app.state.node
    cookie = request.cookies.get(SIGN_IN_COOKIE if roles is None else SESSION_COOKIE, "")
    user = node.signed_in(cookie) if roles else None
    transport = httpx.ASGITransport(request.app, client=(request.client.host if request.client else "", 0))
    headers = {"Authorization": f"Bearer {cookie}"} if user else {}
    client = httpx.AsyncClient(transport=transport, base_url="http://console/api/v1", headers=headers, trust_env=False)
    return PageRequest(request, node, client, cookie, user)


async def _answer(visit: PageRequest, build: Page) -> Response:
    try:
        return await build(visit, **visit.request.path_params)
    except AnswerNow as answer:
        return answer.response
    except (PageError, InputError) as error:
        return await _refusal(visit, error.status if isinstance(error, PageError) else 422, str(error))


async def _refusal(visit: PageRequest, status: int, message: str) -> Response:
    visit.status = status
    title = "That cannot be done" if visit.posted else "That cannot be shown"
    return await visit.show(title, template="refusal.html", message=message)


async def serve(request: Request, build: Page, roles: Collection[Role] | None) -> Response:
    visit = await _visit(request, roles)
    if roles and not visit.user:
        return RedirectResponse(url("signin", next=visit.here() if request.url.path != "/" else None), 303)
    if roles and not visit.has_role(*roles):
        return await _refusal(visit, 403, f"This page is for the role {' or '.join(roles)}.")
    if request.method != "POST":
        return await _answer(visit, build)
    async with request.form(max_files=1, max_fields=2000) as visit.posted:
        sent = str(visit.posted.get("csrf")).encode(errors="replace")
        if not visit.cookie or not hmac.compare_digest(sent, csrf_token(visit.cookie).encode()):
            return await _refusal(visit, 403, "This form is out of date, or came from another site. Open it again.")
        if not visit.user:
            return await _answer(visit, build)
        repeats: Repeats = request.app.state.repeats
        now_ms = visit.node.now_ms()
        return await repeats.once(visit.cookie, visit.path, visit.posted, now_ms, lambda: _answer(visit, build))


def page(path: str, roles: Collection[Role] | None) -> Callable[[Page], Page]:
    """Serve a page, and take its forms, for these roles. With None it is open to those who have not signed in."""

    def register(build: Page) -> Page:
        async def endpoint(request: Request) -> Response:
            return await serve(request, build, roles)

        router.add_api_route(path, endpoint, methods=["GET", "POST"], name=build.__name__)
        return build

    return register
