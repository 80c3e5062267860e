"""Checks on a JSON body before pydantic sees it, since pydantic describes every mistake however many there are."""

import json
from collections.abc import Callable, Iterator
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ValidationError

from reservedesk.web.api import errors
from tariff.errors import InputError, Problem, quoted, refuse, refuse_any
from tariff.toml_files import explain

T = TypeVar("T")

MAX_ROWS = 20_000
MAX_KEYS = 100
MAX_VALUES = 11_000
"""In one body or one row. The longest list that a route takes has 10,000."""
_MAX_TABLE_VALUES = 15 * MAX_ROWS


def _fault(content: object) -> str | None:
    values: list[tuple[str, object]] = [("", content)]
    for name, value in values:  # It grows as we go.
        if isinstance(value, str) and not value.isascii() and value.encode(errors="replace").decode() != value:
            return f"{name}{quoted(value)} holds half of a surrogate pair, which is not a character"
        if isinstance(value, dict):
            if len(value) > MAX_KEYS:
                return f"{name}it has over {MAX_KEYS} keys"
            values += [(name, key) for key in value if not key.isascii()]
            values += [(f"{key[:MAX_KEYS]}: ", item) for key, item in value.items()]
        elif isinstance(value, list):
            values += [(name, item) for item in value[:MAX_VALUES]]
        if len(values) > MAX_VALUES:
            return f"{name}it has over {MAX_VALUES:,} values"
    return None


def _is_json(request: Request) -> bool:
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    return kind.startswith("application/") and kind.endswith(("/json", "+json"))


async def check_body(request: Request) -> None:
    """A dependency of every route. FastAPI has parsed the body by now, and has not yet validated it."""
    is_parsed = request.scope["route"].body_field and _is_json(request) and await request.body()
    if is_parsed and (cause := _fault(await request.json())):
        raise refuse("body", cause)


def _parsed(body: bytes) -> list[object]:
    too_many = refuse("body", f"send at most {MAX_ROWS:,} rows at a time, or upload a file")
    if sum(map(body.count, b",[{")) > _MAX_TABLE_VALUES:
        raise too_many
    try:
        # The parser keeps the interpreter to itself, except while it calls a function of ours.
        rows = json.loads(body, object_hook=lambda row: row)
    except json.JSONDecodeError as error:
        raise InputError(errors.bad_json(error.pos)) from None
    except (ValueError, RecursionError):
        raise InputError(errors.UNREADABLE) from None
    if not isinstance(rows, list):
        raise refuse("body", "should be a list of rows")
    if len(rows) > MAX_ROWS:
        raise too_many
    return rows


def _read_rows(body: bytes, read_row: Callable[[Any], T], model: type[BaseModel]) -> list[T]:
    read: list[T] = []

    def problems() -> Iterator[Problem]:
        for number, row in enumerate(_parsed(body), 1):
            if cause := _fault(row):
                yield Problem(f"row {number}", cause)
                continue
            try:
                read.append(read_row(model.model_validate(row)))
            except ValidationError as error:
                yield from (Problem(f"row {number}", explain(item, model)) for item in error.errors())

    refuse_any(problems())
    return read


def rows_of(model: type[BaseModel], read_row: Callable[[Any], T]) -> Any:
    """Return the type of a parameter that takes a list of rows, and reads it off the loop. Put it after the user."""

    async def read(request: Request) -> list[T]:
        if not (body := await request.body()):
            raise InputError(errors.NO_BODY)
        if not _is_json(request):
            raise InputError(errors.NOT_JSON)
        return await run_in_threadpool(_read_rows, body, read_row, model)

    return Annotated[Any, Depends(read)]


def rows_body(model: type[BaseModel]) -> dict[str, Any]:
    """Describe such a body for OpenAPI."""
    schema = {"type": "array", "items": model.model_json_schema(), "maxItems": MAX_ROWS}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}
