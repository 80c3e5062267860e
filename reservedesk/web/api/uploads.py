"""The route that takes a whole file, or shows what it would change."""

from collections.abc import Iterable
from typing import Annotated

from fastapi import HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool

from reservedesk.model.users import Role
from reservedesk.reports.changes.results import StoredRows, UploadPreview
from reservedesk.web.api.access import STAFF, Staff, TheNode, stamp, stored
from reservedesk.web.api.routing import FILE_BODY, Correction, FileName, new_router
from reservedesk.web.api.tables import WRITERS
from reservedesk.web.api.work import LONG, Progress
from tariff.errors import NotFoundError, Problem, unknown
from tariff.records.columns import RecordColumn
from tariff.records.tables import TABLES
from telemetry.samples.cells import SERIES

UPLOADABLE: dict[str, tuple[RecordColumn, ...]] = {"area": (), "rates": (), "mapped": ()} | {
    name: kind.columns for name, kind in (TABLES | SERIES).items()
}

router = new_router("records")


def uploaders(tables: Iterable[str]) -> list[Role]:
    """Whoever may enter a table's rows may upload them. The rest are the administrator's."""
    writers = [(Role.SETTLEMENT,) if table == "rates" else WRITERS.get(table, ()) for table in tables]
    return [role for role in STAFF if role is Role.ADMIN or all(role in own for own in writers)]


@router.post("/uploads/{table}", openapi_extra=FILE_BODY, dependencies=[LONG])
async def upload_file(
    table: str,
    name: FileName,
    request: Request,
    user: Staff,
    node: TheNode,
    progress: Progress,
    correction: Correction = False,
    preview: Annotated[
        bool, Query(description="Store nothing; show how it is read and all that it would change")
    ] = False,
    mapping: Annotated[
        str | None, Query(max_length=20_000, description="For `mapped`: a shipped mapping's name, or your own TOML")
    ] = None,
) -> UploadPreview | StoredRows:
    """Import one file, sent as the body: any table, `area`, `rates` for a rate book, or `mapped` for a publisher's."""
    if table not in UPLOADABLE:
        raise NotFoundError(Problem("table", unknown("table", table, UPLOADABLE)))

    def permit(tables: list[str]) -> None:
        if user.role not in (roles := uploaders(tables)):
            raise HTTPException(403, f"this needs the role {' or '.join(roles)}; yours is {user.role}")

    if not preview and table != "mapped":
        permit([table])
    content, done = await request.body(), stamp(node, user, "upload")

    def take() -> UploadPreview | StoredRows:
        # It brings polars, which a node seldom needs, and which takes too long to load on the loop.
        from reservedesk.operations.changes import uploads

        upload = uploads.Upload(table, name, content, mapping)
        if preview:
            return uploads.preview_upload(node.store, upload, done, progress)
        return uploads.store_upload(node.store, upload, done, permit, correction=correction)

    return await (run_in_threadpool(take) if preview else stored(node, take))
