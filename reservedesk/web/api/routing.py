"""What the API's routes share: paging, and lists as CSV."""

import asyncio
import json
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.routing import APIRoute

from reservedesk.files.sheets import csv_text
from reservedesk.model.paging import Paging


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
Correction = Annotated[bool, Query(description="Let this replace what is stored for time that has passed")]


class _Route(APIRoute):
    """Answers as `Result.to_dict` does, and gives a list as CSV if that is asked for."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        options["response_model_exclude_unset"] = True
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        answer = super().get_route_handler()

        async def handle(request: Request) -> Response:
            response = await answer(request)
            if request.query_params.get("format") != "csv" or not bytes(response.body).startswith(b"["):
                return response
            return Response(
                await asyncio.to_thread(lambda: csv_text(json.loads(bytes(response.body)))), media_type="text/csv"
            )

        return handle


def new_router(tag: str, prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], route_class=_Route)


def attachment(name: str, media_type: str, content: str | bytes) -> Response:
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})
