"""HTML for the console and the reports. Templates escape everything, and show every time with its zone."""

import re
from decimal import Decimal
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from reservedesk.reports import tables
from reservedesk.reports.html.charts import draw
from reservedesk.reports.zones import zoned
from settlement.lines import dollars
from tariff.calendar import Calendar

STATIC = Path(__file__).parent / "static"
UNKNOWN = "—"


def signed(value: object) -> str:
    """Give negative numbers a true minus sign, and leave alone the hyphens in names and dates."""
    return re.sub(r"(?<![^\s($])-(?=\$?\d)", "−", str(value))


def _number(value: float | None, places: int = 1) -> str:
    return UNKNOWN if value is None else signed(tables.number(value, places))


def usd(amount: Decimal) -> str:
    return signed(dollars(amount))


def _arithmetic(text: str) -> Markup:
    """A browser may break a line between a minus and its dollar sign, and a credit would then read as a charge."""
    return Markup(re.sub(r"−\$[\d,.]+", r'<span class="whole">\g<0></span>', str(escape(signed(text)))))


@cache
def _environment(calendar: Calendar) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reservedesk.reports.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {
        "number": _number,
        "usd": usd,
        "words": tables.words,
        "signed": signed,
        "arithmetic": _arithmetic,
        "sentence": lambda text, about: signed(zoned(text, about, calendar)),
        "cell": lambda column, row: column.text(row, calendar),
        "drawn": lambda chart: draw(chart, calendar),
    }
    for layout in tables.TIME_LAYOUTS:
        environment.filters[layout] = lambda moment, layout=layout: (
            tables.local_time(moment, calendar, layout) if moment else UNKNOWN
        )
    return environment


def render(template: str, calendar: Calendar, **context: object) -> str:
    return _environment(calendar).get_template(template).render(context)


@cache
def stylesheet() -> Markup:
    return Markup((STATIC / "console.css").read_text("utf-8"))
