"""Every refusal has one shape: `detail`, a message, and `problems`, each with its place and cause."""

from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from reservedesk.auth.passwords import TooManyGuessesError
from reservedesk.store import StoreError
from tariff.errors import ConflictError, InputError, NotFoundError, Problem
from tariff.toml_files import explain

MAX_BODY_BYTES = 4 * 2**20
MAX_UPLOAD_BYTES = 64 * 2**20


class ErrorBody(BaseModel):
    """The answer to any request that is refused."""

    detail: str
    problems: list[Problem]


RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {"model": ErrorBody, "description": description}
    for status, description in {
        401: "No token, or an unknown one",
        403: "The user's role may not do this",
        422: "Bad input; nothing was stored",
    }.items()
}


def _refusal(status: int, *problems: Problem, headers: Any = None) -> JSONResponse:
    # A lone surrogate in a user's JSON cannot be encoded, even to be quoted back.
    shown = [
        Problem(*(text.encode(errors="replace").decode() for text in (item.place, item.cause))) for item in problems
    ]
    body = ErrorBody(detail="\n".join(map(str, shown)), problems=shown)
    return JSONResponse(body.model_dump(), status, headers)


def _problem(error: dict[str, Any]) -> Problem:
    if error["type"] == "json_invalid":
        return Problem("body", f"not valid JSON, at character {error['loc'][-1]}")
    if isinstance(error.get("input"), bytes):
        return Problem("body", "send it as JSON, with the header `Content-Type: application/json`")
    if tuple(error["loc"]) == ("body",) and error["type"] == "missing":
        return Problem("body", "it is missing; send it as JSON")
    rows = [f"row {part + 1}" for part in error["loc"][:2] if isinstance(part, int)]
    return Problem(rows[0] if rows else str(error["loc"][0]), explain(error | {"loc": error["loc"][1:3]}))


def install(app: FastAPI) -> None:
    app.add_middleware(_BodyLimit)

    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> JSONResponse:
        return _refusal({ConflictError: 409, NotFoundError: 404}.get(type(error), 422), *error.problems)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> JSONResponse:
        return _refusal(422, *InputError(*map(_problem, error.errors())).problems)

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> JSONResponse:
        if error.status_code == 400:  # FastAPI's answer to whatever else its JSON parser raises.
            cause = "not valid JSON: it is not UTF-8, is nested too deeply, or has a number that is too long"
            return _refusal(422, Problem("body", cause))
        place = "body" if error.status_code == 413 else ""
        return _refusal(error.status_code, Problem(place, error.detail), headers=error.headers)

    @app.exception_handler(TooManyGuessesError)
    async def slowed(request: Request, error: TooManyGuessesError) -> JSONResponse:
        return _refusal(429, Problem("password", str(error)), headers={"Retry-After": str(error.wait_s)})

    @app.exception_handler(StoreError)
    async def store_away(request: Request, error: StoreError) -> JSONResponse:
        return _refusal(503, Problem("", "the store cannot be reached, and nothing was stored; dispatch goes on"))


class _BodyLimit:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        size = 0
        limit = MAX_UPLOAD_BYTES if scope["path"].startswith(("/api/v1/uploads/", "/upload")) else MAX_BODY_BYTES

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > limit:
                raise HTTPException(413, f"it is over the limit of {limit // 2**20} MiB")
            return message

        await self._app(scope, counted, send)
