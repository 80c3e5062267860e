"""Forms that change the area or its records, and the preview that comes between sending one and storing it.

Such a form is first sent as a preview. If it only adds something, and moves nothing, it is stored at once. Otherwise
the preview is shown, with a second form that carries all that was typed. So nothing is held on the server meanwhile.
"""

import hashlib
import json
from dataclasses import dataclass, field, replace
from urllib.parse import parse_qsl, urlencode

from fastapi import Response
from starlette.datastructures import FormData

from reservedesk.model.results import Json, parsed
from reservedesk.reports.changes import columns
from reservedesk.reports.changes.results import Applied, Preview
from reservedesk.web.api.access import STAFF
from reservedesk.web.api.changes import Revision
from reservedesk.web.console.blocks import Note
from reservedesk.web.console.forms import REASON, Field, Form
from reservedesk.web.console.listings import Listing
from reservedesk.web.console.page_request import PageRequest

MOVED_SINCE = "Nothing was stored, since the records changed after the preview. This is what it would do now."
_REVISION = Field("revision", kind="hidden", in_query=True)
_CONFIRM = Field("confirm", "I have read the questions above, and this is right", "flag", required=True, in_query=True)
_TYPED, _DIGEST = Field("typed", kind="hidden"), Field("digest", kind="hidden")


def preview_blocks(preview: Preview) -> list[object]:
    tables = columns.of_written(preview) | columns.of_preview(preview)
    return [
        *(Note(text, "doubtful") for text in preview.questions),
        *(Note(f"Warning: {text}", "doubtful") for text in preview.warnings if text not in preview.questions),
        *(replace(Listing.of(name, table, table.remark), is_whole=True) for name, table in tables.items()),
        *map(Note, columns.remarks(preview)),
    ]


def accepting(preview: Preview, reason: str = "") -> Form:
    """Return the form that stores what was previewed. Its caller says where it goes."""
    why = "This changes the past, so say why." if preview.needs_correction else "For the audit log, if you like."
    fields = [replace(REASON, required=preview.needs_correction, help=why, default=reason, in_query=True)]
    return Form(
        "accept",
        "",
        "",
        [_CONFIRM, *fields] if preview.questions else fields,
        "Accept as a correction" if preview.needs_correction else "Accept and store",
        query={"correction": preview.needs_correction},
    )


def digest(preview: Preview) -> str:
    """It stands for all that a preview showed. The revision rises with every sign-in, so it is left out."""
    return hashlib.sha256(preview.model_dump_json(exclude={"revision"}).encode()).hexdigest()[:16]


def stored_text(done: Applied) -> str:
    if done.revision is None:
        return "Nothing changed: that is how it was already stored."
    notices = (f"Notice made: {subject}." for subject in done.notices)
    return " ".join([f"Stored as change {done.revision}: {done.summary}.", *notices])


@dataclass
class Changes:
    """A page's forms that make changes. `begin` comes before the page reads anything, so its revision is no newer."""

    request: PageRequest
    revision: int | None
    _forms: dict[str, Form] = field(default_factory=dict)

    @classmethod
    async def begin(cls, request: PageRequest) -> "Changes":
        is_staff = request.has_role(*STAFF)
        return cls(request, (await request.api.get(Revision, "/revision")).revision if is_staff else None)

    def form(self, form: Form) -> Form:
        form.fields = [*form.fields, replace(_REVISION, default=self.revision)]
        return self._forms.setdefault(form.name, form)

    async def show(self, title: str, *blocks: object, answered: bool = False, **context: object) -> Response:
        """Carry out or preview whichever of these forms was posted. Otherwise this is `PageRequest.show`."""
        request, typed = self.request, self.request.posted or FormData()
        if is_accepted := typed.get("form") == "accept":
            typed = FormData(parse_qsl(_TYPED.read(typed), keep_blank_values=True))
        if form := self._forms.get(str(typed.get("form"))):
            assert request.posted is not None
            if is_accepted and request.posted.get("action") == "edit":
                form.bind(typed)
            elif screen := await self._preview(form, typed, request.posted if is_accepted else None):
                return screen
            request.posted, answered = typed, True  # A table takes its ticks from here.
        return await request.show(title, *blocks, template="page.html", answered=answered, **context)

    async def _preview(self, form: Form, typed: FormData, accepted: FormData | None) -> Response | None:
        """Return the preview's page, or None if the form was refused. If it is stored, this does not return."""
        if not (answer := await self._send(form, typed, {"preview": True})):
            return None
        preview = parsed(Preview, answer)
        accept, is_as_seen = accepting(preview, form.values.get("reason") or form.values.get("decision", "")), False
        if accepted is not None and (is_as_seen := accepted.get("digest") == digest(preview)):
            accept.bind(accepted)
            self.request.status = 422 if accept.errors else 200
        if (is_as_seen and not accept.errors) or (accepted is None and _only_adds(preview)):
            if not (answer := await self._send(form, typed, accept.request()[0])):
                return None
            body = json.loads(answer)
            raise self.request.leave(stored_text(Applied.model_validate(body.get("change", body))), form.then)
        kept = [(name, value) for name, value in typed.multi_items() if name not in ("csrf", "page")]
        accept.fields = [
            *accept.fields,
            replace(_TYPED, default=urlencode(kept)),
            replace(_DIGEST, default=digest(preview)),
        ]
        accept.buttons = {"accept": accept.submit, "edit": "Go back"}
        return await self.request.show(
            "Check this change",
            accepted is not None and not is_as_seen and Note(MOVED_SINCE, "doubtful"),
            *preview_blocks(preview),
            accept,
            intro="Nothing has been stored yet.",
            answered=True,
        )

    async def _send(self, form: Form, typed: FormData, query: Json) -> bytes | None:
        sent = replace(form, query=form.query | query, done=None)
        answer = await self.request.send(sent, typed)
        # One who has been told of somebody else's change may then send theirs again.
        form.values = sent.values | ({} if answer else {_REVISION.name: self.revision})
        return answer


def _only_adds(preview: Preview) -> bool:
    is_new = all(item.before is None for item in (*preview.settings, *preview.rows))
    is_quiet = not (preview.warnings or preview.notices or preview.needs_correction or preview.refigured)
    return is_new and is_quiet and not columns.of_preview(preview)
