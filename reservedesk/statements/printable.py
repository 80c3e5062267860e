"""Statements as one self-contained HTML file, with a page for each customer."""

from reservedesk import views
from reservedesk.results.documents import Json
from reservedesk.statements import documents, layout
from tariff.calendar import Calendar


def as_html(statement: Json) -> str:
    return views.render(
        "statement.html",
        Calendar.named(statement["timezone"]),
        whole=statement,
        statements=list(documents.split(statement)),
        layout=layout,
        stylesheet=views.stylesheet(),
    )
