"""The form that issues drafts, on the month's page and on a customer's, and the questions that go with it."""

from dataclasses import replace

from starlette.datastructures import FormData

from reservedesk.model.statements import Settlement, StatementHeading, StatementQuestion
from reservedesk.operations.statements.issuing import reference
from reservedesk.reports.statements import columns
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import Field, Form, told
from reservedesk.web.console.listings import Listing
from reservedesk.web.console.page_request import PageRequest

_WHY = Field("reason", "Reason", "textarea", help="Needed for a revision or a statement with gaps, and printed on it.")
_CONFIRM = Field("confirm", "I have read the questions above, and the records are right", "flag")


def questions(found: Settlement) -> Listing[StatementQuestion] | None:
    """A question about a price is asked once, however many drafts it bears on. All are shown, as one tick answers."""
    asked = list({item.text: item for item in found.questions}.values())
    return (
        replace(Listing.of("questions", replace(columns.notes(found)["questions"], rows=asked)), is_whole=True)
        if asked
        else None
    )


def _issued(headings: list[StatementHeading]) -> str:
    if len(headings) == 1:
        return f"Revision {headings[0].revision} is issued to {headings[0].customer}."
    return f"{len(headings):,} statements are issued."


def issue_form(found: Settlement, customers: Field, label: str) -> Form:
    """`customers` is the field that names the drafts."""
    fields = [customers, *([_CONFIRM] if found.questions else []), _WHY]
    return Form(
        "issue",
        "Issue",
        url("statements", found.month),
        fields,
        label,
        intro="An issued statement never changes. A later correction makes a new revision, with an adjustment.",
        done=told(list[StatementHeading], _issued),
    )


async def submit(request: PageRequest, form: Form, found: Settlement) -> None:
    """Send the form if it was posted. If it is refused, it goes on to name the drafts that the page now shows."""
    await request.submit(form)
    if request.posted is None or not form.errors:
        return
    today = {item.customer: reference(item) for item in found.statements}
    seen = [str(text) for text in request.posted.getlist("customers")]
    chosen = [today.get(text.partition("/")[0], text) for text in seen]
    request.posted = FormData([("customers", text) for text in chosen])  # A table takes its ticks from here.
    form.values.pop("customers", None)
    if chosen != seen:
        form.values.pop("confirm", None)  # The questions may have changed too.
