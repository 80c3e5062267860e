"""What the API's routes share: paging, lists as CSV, and the refusal of a filter that a route lacks."""

import asyncio
import json
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import QueryParams

from reservedesk.files.sheets import csv_text
from reservedesk.model.paging import Paging
from tariff.errors import MAX_PROBLEMS, InputError, Problem, quoted


async def _page(
    limit: Annotated[int, Query(ge=1, le=10_000, description="The most items to return")] = 1000,
    offset: Annotated[int, Query(ge=0, le=10**9, description="How many items to skip")] = 0,
    format: Literal["json", "csv"] = "json",
) -> Paging:
    return Paging(limit, offset)


async def _newest_first(order: Literal["oldest", "newest"] = "oldest") -> bool:
    return order == "newest"


Paged = Annotated[Paging, Depends(_page)]
NewestFirst = Annotated[bool, Depends(_newest_first)]
FileName = Annotated[str, Query(max_length=200, description="The file's name, whose ending says what kind it is")]
FILE_BODY: dict[str, Any] = {"requestBody": {"content": {"application/octet-stream": {}}}}


def _check_query(query: QueryParams, known: list[str]) -> None:
    """A parameter that was ignored would make an unfiltered answer look filtered."""
    takes = f"this route takes {', '.join(known) or 'none'}"
    counts = Counter(name for name, _ in query.multi_items())
    if wrong := [name for name, count in counts.items() if name not in known or count > 1]:
        causes = (
            f"{quoted(name)} is given more than once; {takes}, each once"
            if name in known
            else f"unknown parameter {quoted(name)}; {takes}"
            for name in wrong[: MAX_PROBLEMS + 1]
        )
        raise InputError(*(Problem("query", cause) for cause in causes))


class _Route(APIRoute):
    """Takes only its own query parameters, answers as `Result.to_dict` does, and gives a list as CSV if asked."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        options["response_model_exclude_unset"] = True
        super().__init__(path, endpoint, **options)

    def _query_names(self) -> list[str]:
        names, dependants = set[str](), [self.dependant]
        for dependant in dependants:
            names.update(parameter.alias for parameter in dependant.query_params)
            dependants += dependant.dependencies
        return sorted(names)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        answer, known = super().get_route_handler(), self._query_names()

        async def handle(request: Request) -> Response:
            _check_query(request.query_params, known)
            response = await answer(request)
            if request.query_params.get("format") != "csv" or not bytes(response.body).startswith(b"["):
                return response
            text = await asyncio.to_thread(lambda: csv_text(json.loads(bytes(response.body))))
            headers = {name: value for name, value in response.headers.items() if not name.startswith("content-")}
            return Response(text, media_type="text/csv", headers=headers)

        return handle


def new_router(tag: str, prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], route_class=_Route)


def attachment(name: str, media_type: str, content: str | bytes) -> Response:
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})
