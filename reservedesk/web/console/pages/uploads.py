"""Upload a file: first see all that it would change, then accept it."""

import secrets
from dataclasses import dataclass, replace

from fastapi import Response
from starlette.datastructures import UploadFile

from reservedesk.files.reading.wording import facts
from reservedesk.model.results import Json
from reservedesk.reports.statements import layout
from reservedesk.web.api.access import STAFF
from reservedesk.web.api.uploads import UPLOADABLE, uploaders
from reservedesk.web.console.forms import Field, Form, choices
from reservedesk.web.console.page_request import PageError, PageRequest, page
from reservedesk.web.console.pages.records import tallied
from reservedesk.web.console.pages.statements import columns
from reservedesk.web.console.tables import Buttons, Column, Facts, Note, Table, url

_MOST_STAGED_BYTES = 128 * 2**20
_MOST_STAGED = 20
_LABELS = {"rates": "Rate book", "mapped": "A publisher's own file"}
_MAPPING_HELP = (
    "Leave this empty for a file from BPA, CAISO, EIA-930 or a historian. Or give your own TOML, or a shipped "
    'mapping\'s name. To use your own ids, write extends = "eia-930" and, on the next line, ids.load = "our-load".'
)
_RATES_NEXT = " Try the book under What if. It bills nothing until an administrator adds a rate period for it."
_COUNTS = [
    Column("added", "New rows", "count"),
    Column("revised", "Rows that replace stored ones", "count"),
    Column("unchanged", "Already stored", "count"),
]


@dataclass(frozen=True)
class Staged:
    """A file that has been previewed, held in memory for the session that sent it."""

    session: str
    table: str
    name: str
    content: bytes
    mapping: str
    preview: Json


def _stage(held: dict[str, Staged], staged: Staged) -> str:
    held[token := secrets.token_urlsafe(12)] = staged
    while len(held) > _MOST_STAGED or sum(len(item.content) for item in held.values()) > _MOST_STAGED_BYTES:
        del held[next(iter(held))]
    return token


@page("/upload", STAFF)
async def upload(visit: PageRequest) -> Response:
    kinds = "CSV, text, Excel or Parquet, gzipped or not; for the area or a rate book, TOML. Up to 64 MiB."
    fields = [
        Field("table", "Table", "select", required=True, options={"": "Choose…"} | choices(UPLOADABLE) | _LABELS),
        Field("file", "File", "file", required=True, help=kinds),
        Field("mapping", "Mapping, for a publisher's own file", "textarea", help=_MAPPING_HELP, in_query=True),
    ]
    form = Form("upload", "", "/uploads/{table}", fields, "Preview", query={"preview": "true"})
    if (
        (found := await visit.submit(form))
        and visit.posted
        and isinstance(file := visit.posted.get("file"), UploadFile)
    ):
        await file.seek(0)
        staged = Staged(
            visit.cookie, form.values["table"], file.filename or "", await file.read(), form.values["mapping"], found
        )
        raise visit.leave("", url("upload", _stage(visit.request.app.state.staged, staged)))
    layouts = [
        {
            "table": name,
            "columns": ", ".join(column.name if column.required else f"[{column.name}]" for column in listed),
        }
        for name, listed in UPLOADABLE.items()
        if listed
    ]
    shown = [Column("table", "Table"), Column("columns", "Columns, with optional ones in brackets", "code")]
    intro = "You will see all that a file would change before it is stored. It is stored whole or not at all."
    return await visit.show(
        "Upload a table", form, Table("layouts", "Columns of each table", layouts, shown), intro=intro
    )


async def _preview_again(visit: PageRequest, staged: Staged) -> Json:
    query = {"name": staged.name, "preview": "true", "mapping": staged.mapping}
    answer = await visit.client.post(url("uploads", staged.table), params=query, content=staged.content)
    found: Json = answer.json()
    if answer.is_error:
        raise PageError(answer.status_code, found["detail"])
    return found


def _how_read(visit: PageRequest, number: int, read: Json) -> Table:
    rows = [{"about": label, "found": text} for label, text in facts(read, visit.calendar) if label != "Warning"]
    return Table(
        f"reading{number}",
        f"How {read['file']} is read",
        rows,
        [Column("about", "About"), Column("found", "Found", "prose")],
        is_whole=True,
    )


def _accept(visit: PageRequest, token: str, staged: Staged) -> Form | Note:
    roles, is_correction = uploaders(staged.preview["feeds"]), bool(staged.preview["revised"])
    if not visit.has_role(*roles):
        return Note(f"Storing this table needs the role {' or '.join(roles)}.")

    def done(answer: Json) -> str:
        visit.request.app.state.staged.pop(token, None)
        return tallied(answer) + (_RATES_NEXT if staged.table == "rates" and answer["added"] else "")

    return Form(
        "accept",
        "",
        url("uploads", staged.table),
        [],
        "Accept as a correction" if is_correction else "Accept and store",
        query={"correction": is_correction, "mapping": staged.mapping},
        done=done,
        then="/upload",
        file=(staged.name, staged.content),
    )


@page("/upload/{token}", STAFF)
async def previewed(visit: PageRequest, token: str) -> Response:
    staged: Staged | None = visit.request.app.state.staged.get(token)
    if staged is None or staged.session != visit.cookie:
        raise PageError(404, "That file is no longer held. Upload it again.")
    if visit.posted and (today := await _preview_again(visit, staged)) != staged.preview:
        visit.request.app.state.staged[token] = replace(staged, preview=today)
        raise visit.leave(
            "Nothing was stored, since the records changed after the preview. This is what it would do now."
        )
    found = staged.preview
    tables = [
        Table(part.key, part.title, found[part.key], columns(part.cells)) for part in layout.PREVIEW if found[part.key]
    ]
    return await visit.show(
        f"Preview of {staged.name}",
        *(Note(f"Warning: {warning}", "doubtful") for warning in found["warnings"]),
        Facts("", found, _COUNTS),
        *(_how_read(visit, number, item) for number, item in enumerate(found["files"])),
        *tables,
        not tables and Note("No verdict, strike, standing or statement would change."),
        (waiting := layout.awaiting_rescore(found)) and Note(waiting, "doubtful"),
        _accept(visit, token, staged),
        Buttons({"Leave it, and choose another file": "/upload"}),
        intro=f"As {' and '.join(found['feeds']) or 'a table with no rows'}. Nothing has been stored yet.",
    )
