"""The route that takes a whole file, or shows what it would change."""

from functools import partial
from typing import Annotated

from fastapi import Query, Request
from fastapi.concurrency import run_in_threadpool

from reservedesk.operations.sent_file_process import ForbiddenTablesError, UploadWork
from reservedesk.reports.changes.results import SentRows, UploadPreview
from reservedesk.web.api.access import Staff, stamp, stored
from reservedesk.web.api.changes import Changing, forbidden, writers_of
from reservedesk.web.api.routing import FILE_BODY, FileName, new_router
from reservedesk.web.api.work import LONG, SentFiles, body_on_disk
from tariff.errors import NotFoundError, Problem, unknown
from tariff.records.columns import RecordColumn
from tariff.records.tables import TABLES
from telemetry.samples.cells import SERIES

UPLOADABLE: dict[str, tuple[RecordColumn, ...]] = {"area": (), "rates": (), "mapped": ()} | {
    name: kind.columns for name, kind in (TABLES | SERIES).items()
}
_ANSWERS = (
    "Answers to a refusal's questions, which are remembered if the file is stored. "
    'A JSON list of entries of `/area/layouts`, like `[{"id": "LAYOUT", "date_order": "dmy"}]`'
)

router = new_router("records")


@router.post("/uploads/{table}", openapi_extra=FILE_BODY, dependencies=[LONG])
async def upload_file(
    table: str,
    name: FileName,
    request: Request,
    user: Staff,
    changing: Changing,
    files: SentFiles,
    mapping: Annotated[
        str | None, Query(max_length=20_000, description="For `mapped`: a shipped mapping's name, or your own TOML")
    ] = None,
    answers: Annotated[str | None, Query(max_length=20_000, description=_ANSWERS)] = None,
) -> UploadPreview | SentRows:
    """Import one file, sent as the body: any table, `area`, `rates` for a rate book, or `mapped` for a publisher's."""
    if table not in UPLOADABLE:
        raise NotFoundError(Problem("table", unknown("table", table, UPLOADABLE)))

    node, preview = changing.node, changing.only_preview
    writable = [own for own in UPLOADABLE if user.role in writers_of([own])]
    try:
        if not preview and table not in (*writable, "mapped"):
            raise ForbiddenTablesError(table)
        async with body_on_disk(request) as sent:
            done = stamp(node, user, "upload")
            work = UploadWork(
                table, name, sent, mapping, answers, done, writable, preview=preview, intent=changing.intent
            )
            take = partial(files.do, work, node.store, changing.progress)
            return await (run_in_threadpool(take) if preview else stored(node, take))
    except ForbiddenTablesError as error:
        raise forbidden(user, error.args) from None
