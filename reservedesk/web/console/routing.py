"""The `page` decorator, and what it checks before a page runs: the session, the role, and a form's origin."""

import hmac
from collections.abc import Awaitable, Callable, Collection

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from reservedesk.model.users import Role
from reservedesk.web.api.access import TheNode
from reservedesk.web.console import kept_forms
from reservedesk.web.console.api_client import ApiClient, PageError
from reservedesk.web.console.blocks import url
from reservedesk.web.console.page_request import AnswerNow, PageRequest, csrf_token
from reservedesk.web.console.refusals import in_words
from reservedesk.web.console.repeats import Repeats
from tariff.errors import InputError

SESSION_COOKIE, SIGN_IN_COOKIE = "reservedesk_session", "reservedesk_signin"
EVERYBODY = tuple(Role)
_MOST_FIELDS = 2000

router = APIRouter(include_in_schema=False)
PageFunction = Callable[..., Awaitable[Response]]


def page(path: str, roles: Collection[Role] | None) -> Callable[[PageFunction], PageFunction]:
    """Serve a page, and take its forms, for these roles. With None it is open to those who have not signed in."""

    def register(build: PageFunction) -> PageFunction:
        async def endpoint(http: Request) -> Response:
            return await serve(http, build, roles)

        router.add_api_route(path, endpoint, methods=["GET", "POST"], name=build.__name__)
        return build

    return register


async def serve(http: Request, build: PageFunction, roles: Collection[Role] | None) -> Response:
    node: TheNode = http.app.state.node
    cookie = http.cookies.get(SIGN_IN_COOKIE if roles is None else SESSION_COOKIE, "")
    user = node.signed_in(cookie) if roles else None
    request = PageRequest(http, node, ApiClient(http, cookie if user else None), cookie, user)
    if roles and not user:
        return await _to_sign_in(request)
    if roles and not request.has_role(*roles):
        return await _refusal(request, 403, f"This page is for the role {' or '.join(roles)}.")
    if http.method != "POST":
        return await _answer(request, build)
    async with http.form(max_files=1, max_fields=_MOST_FIELDS) as request.posted:
        sent = str(request.posted.get("csrf")).encode(errors="replace")
        if not cookie or not hmac.compare_digest(sent, csrf_token(cookie).encode()):
            kept = kept_forms.keep(request.posted) if user and kept_forms.may_keep(http) else None
            message = "Nothing was sent. This form is out of date, or came from another site. Open it again."
            return await _refusal(request, 403, message, request.here(kept=kept))
        if not user:
            return await _answer(request, build)
        repeats: Repeats = http.app.state.repeats
        return await repeats.once(cookie, request.path, request.posted, node.now_ms(), lambda: _answer(request, build))


async def _to_sign_in(request: PageRequest) -> Response:
    http, kept = request.http, None
    if (is_unsent := http.method == "POST" and http.url.path != "/signout") and kept_forms.may_keep(http):
        kept = kept_forms.keep(await http.form(max_fields=_MOST_FIELDS))
    then = request.here(kept=kept) if http.url.path != "/" else None
    return RedirectResponse(url("signin", next=then, unsent="yes" if is_unsent else None), 303)


async def _answer(request: PageRequest, build: PageFunction) -> Response:
    try:
        return await build(request, **request.http.path_params)
    except AnswerNow as answer:
        return answer.response
    except (PageError, InputError) as error:
        return await _refusal(request, error.status if isinstance(error, PageError) else 422, in_words(str(error)))


async def _refusal(request: PageRequest, status: int, message: str, again: str | None = None) -> Response:
    request.status = status
    title = "That cannot be done" if request.posted else "That cannot be shown"
    return await request.show(title, template="refusal.html", message=message, again=again or request.path)
