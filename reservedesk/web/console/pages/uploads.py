"""Upload a file: answer any questions that it raises, see all that it would change, then accept it.

Each round of answers holds the file under a new address. So Back leads to the questions, and a form can only ever act
on what its own page showed. The answers go with each request, and are remembered only if the file is stored.
"""

import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

from fastapi import Response
from starlette.datastructures import UploadFile

from reservedesk.model.file_summaries import FileSummary
from reservedesk.model.results import Json, parsed
from reservedesk.reports.changes.file_facts import facts
from reservedesk.reports.changes.results import SentRows, UploadPreview
from reservedesk.reports.tables import Column
from reservedesk.web.api.access import STAFF
from reservedesk.web.api.changes import writers_of
from reservedesk.web.api.errors import ErrorBody
from reservedesk.web.api.uploads import UPLOADABLE
from reservedesk.web.console.api_client import PageError, accepted
from reservedesk.web.console.blocks import Buttons, Facts, Note, url
from reservedesk.web.console.changing import MOVED_SINCE, accepting, digest, preview_blocks, stored_text
from reservedesk.web.console.forms import Field, Form, choices, told
from reservedesk.web.console.listings import Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import page
from tariff.errors import Answer, Problem, Question
from tariff.parties.entries import FileLayout

_MOST_STAGED_BYTES = 128 * 2**20
_MOST_STAGED = 20
_BAD_INPUT = 422
_REFUSED = (409, _BAD_INPUT)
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
    """A file that has been previewed or has raised questions, held in memory for the session that sent it."""

    session: str
    table: str
    name: str
    content: bytes
    mapping: str
    outcome: UploadPreview | Sequence[Problem]
    answers: tuple[tuple[Question, Answer], ...] = ()
    first_token: str = ""
    """Where it is held with no answers."""

    @property
    def query(self) -> Json:
        entries: list[Json] = []
        for question, answer in self.answers:
            is_first = all(entry["id"] != question.layout for entry in entries)
            layout = FileLayout(id=question.layout, headings=question.headings if is_first else ())
            entries.append(layout.model_dump(exclude_defaults=True) | {answer.key: answer.value})
        return {"mapping": self.mapping, "answers": json.dumps(entries, ensure_ascii=False)}


def _bytes_of(held: dict[str, StagedFile]) -> int:
    """A file's rounds of answers share its content."""
    return sum({id(item.content): len(item.content) for item in held.values()}.values())


def _stage(held: dict[str, StagedFile], staged: StagedFile) -> str:
    held[token := secrets.token_urlsafe(12)] = staged
    while len(held) > _MOST_STAGED or _bytes_of(held) > _MOST_STAGED_BYTES:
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
    found = await request.answer_to(form, UploadPreview)
    if (
        (found or any(problem.question for problem in form.problems))
        and request.posted
        and isinstance(file := request.posted.get("file"), UploadFile)
    ):
        await file.seek(0)
        table, mapping = form.values["table"], form.values["mapping"]
        staged = StagedFile(
            request.cookie, table, file.filename or "", await file.read(), mapping, found or form.problems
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


async def _preview_again(request: PageRequest, staged: StagedFile, revision: int | None = None) -> StagedFile:
    query = (
        staged.query | {"name": staged.name, "preview": "true"} | ({} if revision is None else {"revision": revision})
    )
    answer = await request.api.http.post(url("uploads", staged.table), params=query, content=staged.content)
    if answer.status_code in _REFUSED:
        return replace(staged, outcome=parsed(ErrorBody, answer.content).problems)
    return replace(staged, outcome=parsed(UploadPreview, accepted(answer).content))


def _answers_given(staged: StagedFile) -> Listing[tuple[Question, Answer]] | None:
    shown: list[Column[tuple[Question, Answer]]] = [
        Column("question", "Question", "prose", read=lambda row: _sentence(row[0].text)),
        Column("answer", "Answer", "prose", read=lambda row: _sentence(row[1].meaning)),
    ]
    intro = "If you store the file, these are remembered for all files with the same headings."
    return (
        Listing("given", "Your answers", staged.answers, shown, intro=intro, is_whole=True) if staged.answers else None
    )


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _ways_out(staged: StagedFile) -> Buttons:
    again = {"Change your answers": url("upload", staged.first_token)} if staged.answers else {}
    return Buttons(again | {"Leave it, and choose another file": "/upload"})


def _choice(name: str, place: str, question: Question) -> Field:
    options = {str(number): _sentence(answer.meaning) for number, answer in enumerate(question.answers)}
    otherwise = "" if len(options) > 1 else "If that is not so, mend the file and upload it again."
    return Field(name, f"{place}: {question.text}", "radios", required=True, options=options, help=otherwise)


async def _ask(request: PageRequest, token: str, staged: StagedFile, problems: Sequence[Problem]) -> Response:
    places = {problem.question: problem.place for problem in problems if problem.question}
    asked = {f"question{number}": question for number, question in enumerate(places)}
    fields = [_choice(name, places[question], question) for name, question in asked.items()]
    form = Form("answers", "", "", fields, "Preview")
    if request.posted and asked:
        form.bind(request.posted)
        chosen = [
            (question, answer)
            for name, question in asked.items()
            for number, answer in enumerate(question.answers)
            if form.values[name] == str(number)
        ]
        if len(chosen) == len(asked):
            answered = replace(staged, answers=(*staged.answers, *chosen), first_token=staged.first_token or token)
            new_token = _stage(request.http.app.state.staged, await _preview_again(request, answered))
            raise request.leave("", url("upload", new_token))
        request.status = _BAD_INPUT
    return await request.show(
        f"Questions about {staged.name}" if asked else f"{staged.name} is refused",
        *(Note(str(problem), "doubtful") for problem in problems if not problem.question),
        asked and form,
        _answers_given(staged),
        _ways_out(staged),
        intro=f"{'The file does not settle what it means. ' if asked else ''}Nothing has been stored yet.",
        answered=True,
    )


def _how_read(request: PageRequest, number: int, file: FileSummary) -> Listing[tuple[str, str]]:
    rows = [(label, text) for label, text in facts(file, request.calendar) if label != "Warning"]
    shown: list[Column[tuple[str, str]]] = [
        Column("about", "About", read=itemgetter(0)),
        Column("found", "Found", "prose", read=itemgetter(1)),
    ]
    return Listing(f"reading{number}", f"How {file.file} is read", rows, shown, is_whole=True)


def _accept(request: PageRequest, staged: StagedFile, preview: UploadPreview) -> Form | Note:
    if not request.has_role(*(roles := writers_of(preview.feeds))):
        return Note(f"Storing this table needs the role {' or '.join(roles)}.")

    def done(answer: SentRows) -> str:
        held: dict[str, StagedFile] = request.http.app.state.staged
        for token in [token for token, item in held.items() if item.content is staged.content]:
            del held[token]
        return stored_text(answer.change) + (_RATES_NEXT if staged.table == "rates" and answer.added else "")

    form = accepting(preview)
    return replace(
        form,
        path=url("uploads", staged.table),
        query=staged.query | form.query | {"revision": preview.revision},
        done=told(SentRows, done),
        then="/upload",
        file=(staged.name, staged.content),
    )


async def _leave_if_moved(request: PageRequest, token: str, staged: StagedFile, seen: UploadPreview) -> None:
    today = await _preview_again(request, staged, seen.revision)
    if isinstance(found := today.outcome, UploadPreview) and digest(found) == digest(seen):
        return
    request.http.app.state.staged[token] = afresh = await _preview_again(request, staged)
    is_told_who = isinstance(afresh.outcome, UploadPreview) and not isinstance(found, UploadPreview)
    raise request.leave(" ".join(map(str, found)) if is_told_who else MOVED_SINCE)


@page("/upload/{token}", STAFF)
async def previewed(request: PageRequest, token: str) -> Response:
    staged: StagedFile | None = request.http.app.state.staged.get(token)
    if staged is None or staged.session != request.cookie:
        raise PageError(404, "That file is no longer held. Upload it again.")
    if not isinstance(found := staged.outcome, UploadPreview):
        return await _ask(request, token, staged, found)
    if request.posted:
        await _leave_if_moved(request, token, staged, found)
    return await request.show(
        f"Preview of {staged.name}",
        Facts("", found, _COUNTS),
        _answers_given(staged),
        *(_how_read(request, number, item) for number, item in enumerate(found.files)),
        *preview_blocks(found),
        _accept(request, staged, found),
        _ways_out(staged),
        intro=f"As {' and '.join(found.feeds) or 'a table with no rows'}. Nothing has been stored yet.",
    )
