"""Statements as one self-contained HTML file, with a page for each customer."""

from reservedesk.model.results import Json
from reservedesk.reports.html import rendering
from reservedesk.reports.statements import documents, layout
from tariff.calendar import Calendar


def as_html(statement: Json) -> str:
    return rendering.render(
        "statement.html",
        Calendar.named(statement["timezone"]),
        whole=statement,
        statements=list(documents.split(statement)),
        layout=layout,
        stylesheet=rendering.stylesheet(),
    )
