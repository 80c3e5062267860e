"""One request for a page: who is signed in, their client of the API, and the HTML that answers them.

A page is a function that takes a `PageRequest`, lists its blocks, and returns `request.show(title, *blocks)`.
That sends any posted form to the API, fetches each table's rows, and renders the page.
"""

import asyncio
import hashlib
import hmac
import secrets
from dataclasses import dataclass, field
from typing import Any, TypeVar

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.datastructures import FormData, QueryParams

from reservedesk.model.results import instant, parsed
from reservedesk.model.users import Role, User
from reservedesk.reports.html import rendering
from reservedesk.web.api.access import TheNode
from reservedesk.web.console import kept_forms
from reservedesk.web.console.api_client import ApiClient, PageError
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import Field, Form, named
from reservedesk.web.console.listings import PAGE_ROWS, ApiList, Listing
from reservedesk.web.console.menu import menu
from reservedesk.web.console.refusals import in_words
from tariff.calendar import Calendar

T = TypeVar("T")
_MOST_FLASHES = 1000


class AnswerNow(Exception):
    """Leave a page early, with a redirect or a download."""

    def __init__(self, response: Response) -> None:
        self.response = response


def csrf_token(cookie: str) -> str:
    """Another site cannot read the cookie, so it cannot work this out."""
    return hmac.new(cookie.encode(errors="replace"), b"csrf", hashlib.sha256).hexdigest()


@dataclass
class PageRequest:
    """What a page is given. It reads the area's names and the time from `node`, and does all else through `api`."""

    http: Request
    node: TheNode
    api: ApiClient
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
        return url(*self.http.scope["path"].split("/")[1:])

    @property
    def query(self) -> QueryParams:
        return self.http.query_params

    @property
    def own_supplier(self) -> str | None:
        return self.user.supplier if self.user else None

    def has_role(self, *roles: Role) -> bool:
        return self.user is not None and self.user.role in roles

    def supplier_filter(self) -> list[Field]:
        if self.own_supplier:
            return []
        return [Field("supplier", "Supplier", "select", options=named(self.node.area.suppliers))]

    def here(self, **changes: object) -> str:
        """Return this page's address, with some of its query changed."""
        return self.path + url(**dict(self.query) | {"kept": None} | changes)[1:]

    async def submit(self, form: Form) -> bytes | None:
        """If this form was the one posted, send it to the API."""
        return (
            await self.send(form, self.posted)
            if self.posted is not None and self.posted.get("form") == form.name
            else None
        )

    async def answer_to(self, form: Form, kind: type[T]) -> T | None:
        """Submit a form that has no `done`, and return the API's answer if it was posted and accepted."""
        return parsed(kind, answer) if (answer := await self.submit(form)) else None

    async def send(self, form: Form, typed: FormData) -> bytes | None:
        """Fill a form with what was typed, and send it. Return the answer, or None with its errors filled in."""
        response = await self.api.send(form, typed)
        if response is None or response.is_error:
            self.status = response.status_code if response else 422
            self._refused.append(form)
            return None
        if form.done is None:
            return response.content
        raise self.leave(form.done if isinstance(form.done, str) else form.done(response.content), form.then)

    def leave(self, message: str, then: str | None = None, *, secret: str | None = None) -> AnswerNow:
        """Redirect after a form, so that reloading repeats nothing. The message is shown once."""
        flashes = self.http.app.state.flashes
        flashes[self.cookie] = message, secret
        if len(flashes) > _MOST_FLASHES:
            del flashes[next(iter(flashes))]
        return AnswerNow(RedirectResponse(then or self.here(), 303))

    async def show(
        self, title: str, *blocks: object, template: str = "page.html", answered: bool = False, **context: object
    ) -> Response:
        """Handle whichever of the page's forms was posted, unless it is `answered`. Then fill the tables, and render.

        A block that is false is left out, so that a page can write `condition and block`.
        """
        for block in blocks:
            if isinstance(block, Form) and block not in self._refused and not answered:
                await self.submit(block)
        kept = self._refill([block for block in blocks if isinstance(block, Form)])
        for block in blocks:
            if isinstance(block, Listing):
                await self._fill(block, self.posted or kept)
        if self.posted is not None and not self._refused and self.status == 200 and not answered:
            raise PageError(
                409, "That form no longer applies: what it was about has changed since the page was opened."
            )
        flash, secret = self.http.app.state.flashes.pop(self.cookie, (None, None))
        if kept is not None:
            flash = "Nothing was sent. Check the form, and send it again."
        page = {
            "title": title,
            "blocks": [block for block in blocks if block],
            "intro": "",
            "user": self.user,
            "menu": menu(self.user.role, self.http.url.path) if self.user else ([], []),
            "area": self.node.area.settings.name,
            "now": instant(self.node.now_ms()),
            "seal": {"csrf": csrf_token(self.cookie), "page": secrets.token_hex(8)},
            "guide": None,
            "alarm": None,
            "flash": flash,
            "secret": secret,
            "asked": self.query,
            "path": self.path,
            "url": url,
        }
        html = await asyncio.to_thread(lambda: rendering.render(template, self.calendar, **page | context))
        return HTMLResponse(html, self.status)

    def _refill(self, forms: list[Form]) -> FormData | None:
        """Put back what was typed before the session ended."""
        if kept := kept_forms.take(self.query.get("kept", "")) if self.user and forms else None:
            form = next((form for form in forms if form.name == kept.get("form")), forms[0])
            form.values |= {item.name: item.read(kept) for item in form.fields if item.name in kept}
        return kept

    async def _fill(self, listing: Listing[Any], posted: FormData | None) -> None:
        if listing.ticks and posted:
            listing.ticks.ticked = [str(item) for item in posted.getlist(listing.ticks.field)]
        if listing.is_whole and not isinstance(listing.source, ApiList):
            listing.rows = listing.source
            return
        if self.query.get("csv") == listing.name:
            raise AnswerNow(await listing.download(self.api, self.query, self.calendar))
        page_key = f"{listing.name}_page"
        number = self.query.get(page_key, "")
        listing.page = max(1, int(number)) if number.isascii() and number.isdigit() and len(number) < 8 else 1
        try:
            found = await listing.fetch(self.api, self.query, (listing.page - 1) * PAGE_ROWS, PAGE_ROWS + 1)
        except PageError as error:
            listing.error, found, self.status = in_words(str(error), listing.filters), [], error.status
        listing.rows, listing.links = found[:PAGE_ROWS], {"csv": self.here(csv=listing.name)}
        for name, step, exists in (("previous", -1, listing.page > 1), ("next", 1, len(found) > PAGE_ROWS)):
            if exists:
                listing.links[name] = f"{self.here(**{page_key: listing.page + step})}#{listing.name}"
