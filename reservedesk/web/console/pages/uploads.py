"""Upload a file: first see all that it would change, then accept it."""

import secrets
from dataclasses import dataclass, replace
from operator import itemgetter

from fastapi import Response
from starlette.datastructures import UploadFile

from reservedesk.model.file_summaries import FileSummary
from reservedesk.model.results import parsed
from reservedesk.reports.changes import columns
from reservedesk.reports.changes.file_facts import facts
from reservedesk.reports.changes.results import StoredRows, UploadPreview
from reservedesk.reports.tables import Column
from reservedesk.web.api.access import STAFF
from reservedesk.web.api.uploads import UPLOADABLE, uploaders
from reservedesk.web.console.api_client import PageError, accepted
from reservedesk.web.console.blocks import Buttons, Facts, Note, url
from reservedesk.web.console.forms import Field, Form, choices, told
from reservedesk.web.console.listings import Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.pages.records import stored_text
from reservedesk.web.console.routing import page

_MOST_STAGED_BYTES = 128 * 2**20
_MOST_STAGED = 20
_LABELS = {"rates": "Rate book", "mapped": "A publisher's own file"}
_MAPPING_HELP = (
    "Leave this empty for a file from BPA, CAISO, EIA-930 or a historian. Or give your own TOML, or a shipped "
    'mapping\'s name. To use your own ids, write extends = "eia-930" and, on the next line, ids.load = "our-load".'
)
_RATES_NEXT = " Try the book under What if. It bills nothing until an administrator adds a rate period for it."
_COUNTS: list[Column[UploadPreview]] = [
    Column("added", "New rows", "count"),
    Column("revised", "Rows that replace stored ones", "count"),
    Column("unchanged", "Already stored", "count"),
]


@dataclass(frozen=True)
class StagedFile:
    """A file that has been previewed, held in memory for the session that sent it."""

    session: str
    table: str
    name: str
    content: bytes
    mapping: str
    preview: UploadPreview


def _stage(held: dict[str, StagedFile], staged: StagedFile) -> str:
    held[token := secrets.token_urlsafe(12)] = staged
    while len(held) > _MOST_STAGED or sum(len(item.content) for item in held.values()) > _MOST_STAGED_BYTES:
        del held[next(iter(held))]
    return token


@page("/upload", STAFF)
async def upload(request: PageRequest) -> Response:
    kinds = "CSV, text, Excel or Parquet, gzipped or not; for the area or a rate book, TOML. Up to 64 MiB."
    fields = [
        Field("table", "Table", "select", required=True, options={"": "Choose…"} | choices(UPLOADABLE) | _LABELS),
        Field("file", "File", "file", required=True, help=kinds),
        Field("mapping", "Mapping, for a publisher's own file", "textarea", help=_MAPPING_HELP, in_query=True),
    ]
    form = Form("upload", "", "/uploads/{table}", fields, "Preview", query={"preview": "true"})
    if (
        (found := await request.answer_to(form, UploadPreview))
        and request.posted
        and isinstance(file := request.posted.get("file"), UploadFile)
    ):
        await file.seek(0)
        staged = StagedFile(
            request.cookie, form.values["table"], file.filename or "", await file.read(), form.values["mapping"], found
        )
        raise request.leave("", url("upload", _stage(request.http.app.state.staged, staged)))
    layouts = [
        (name, ", ".join(column.name if column.required else f"[{column.name}]" for column in listed))
        for name, listed in UPLOADABLE.items()
        if listed
    ]
    shown: list[Column[tuple[str, str]]] = [
        Column("table", "Table", read=itemgetter(0)),
        Column("columns", "Columns, with optional ones in brackets", "code", read=itemgetter(1)),
    ]
    intro = "You will see all that a file would change before it is stored. It is stored whole or not at all."
    return await request.show(
        "Upload a table", form, Listing("layouts", "Columns of each table", layouts, shown), intro=intro
    )


async def _preview_again(request: PageRequest, staged: StagedFile) -> UploadPreview:
    query = {"name": staged.name, "preview": "true", "mapping": staged.mapping}
    answer = await request.api.http.post(url("uploads", staged.table), params=query, content=staged.content)
    return parsed(UploadPreview, accepted(answer).content)


def _how_read(request: PageRequest, number: int, file: FileSummary) -> Listing[tuple[str, str]]:
    rows = [(label, text) for label, text in facts(file, request.calendar) if label != "Warning"]
    shown: list[Column[tuple[str, str]]] = [
        Column("about", "About", read=itemgetter(0)),
        Column("found", "Found", "prose", read=itemgetter(1)),
    ]
    return Listing(f"reading{number}", f"How {file.file} is read", rows, shown, is_whole=True)


def _accept(request: PageRequest, token: str, staged: StagedFile) -> Form | Note:
    roles, is_correction = uploaders(staged.preview.feeds), bool(staged.preview.revised)
    if not request.has_role(*roles):
        return Note(f"Storing this table needs the role {' or '.join(roles)}.")

    def done(answer: StoredRows) -> str:
        request.http.app.state.staged.pop(token, None)
        return stored_text(answer) + (_RATES_NEXT if staged.table == "rates" and answer.added else "")

    return Form(
        "accept",
        "",
        url("uploads", staged.table),
        [],
        "Accept as a correction" if is_correction else "Accept and store",
        query={"correction": is_correction, "mapping": staged.mapping},
        done=told(StoredRows, done),
        then="/upload",
        file=(staged.name, staged.content),
    )


@page("/upload/{token}", STAFF)
async def previewed(request: PageRequest, token: str) -> Response:
    staged: StagedFile | None = request.http.app.state.staged.get(token)
    if staged is None or staged.session != request.cookie:
        raise PageError(404, "That file is no longer held. Upload it again.")
    if request.posted and (today := await _preview_again(request, staged)) != staged.preview:
        request.http.app.state.staged[token] = replace(staged, preview=today)
        raise request.leave(
            "Nothing was stored, since the records changed after the preview. This is what it would do now."
        )
    found = staged.preview
    tables = [Listing.of(name, table) for name, table in columns.of_preview(found).items()]
    return await request.show(
        f"Preview of {staged.name}",
        *(Note(f"Warning: {warning}", "doubtful") for warning in found.warnings),
        Facts("", found, _COUNTS),
        *(_how_read(request, number, item) for number, item in enumerate(found.files)),
        *tables,
        not tables and Note(columns.NOTHING_MOVES),
        (waiting := columns.awaiting_rescore(found)) and Note(waiting, "doubtful"),
        _accept(request, token, staged),
        Buttons({"Leave it, and choose another file": "/upload"}),
        intro=f"As {' and '.join(found.feeds) or 'a table with no rows'}. Nothing has been stored yet.",
    )
