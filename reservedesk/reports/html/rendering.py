"""HTML for the console and the report. Templates escape everything, and show every time with its zone."""

import re
from datetime import datetime
from decimal import Decimal
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from reservedesk.reports.html.charts import draw
from reservedesk.reports.zones import zoned
from tariff.calendar import Calendar
from tariff.instants import to_ms
from tariff.units import round_to

STATIC = Path(__file__).parent / "static"
UNKNOWN = "—"
_LAYOUTS = {"time": "%Y-%m-%d %H:%M:%S %Z", "minute": "%Y-%m-%d %H:%M %Z", "clock": "%H:%M:%S %Z"}


def number(value: float | str | None, places: int = 1) -> str:
    return UNKNOWN if value is None else f"{round_to(Decimal(str(value)), places):,}".replace("-", "−")


def signed(value: object) -> str:
    """Give negative numbers a true minus sign, and leave alone the hyphens in names and dates."""
    return re.sub(r"(?<![^\s($])-(?=\$?\d)", "−", str(value))


def arithmetic(text: str) -> Markup:
    """A browser may break a line between a minus and its dollar sign, and a credit would then read as a charge."""
    return Markup(re.sub(r"−\$[\d,.]+", r'<span class="whole">\g<0></span>', str(escape(signed(text)))))


def usd(amount: str | None) -> str:
    return UNKNOWN if amount is None else f"{'−' if Decimal(amount) < 0 else ''}${abs(Decimal(amount)):,.2f}"


def quantity(value: float | str) -> str:
    """Show a figure with all its digits, in groups."""
    return f"{Decimal(value) if isinstance(value, str) else Decimal(str(value)).normalize():,f}".replace("-", "−")


def words(value: object) -> str:
    """Show one of our own enum values, or a list of them."""
    return ", ".join(map(words, value)) if isinstance(value, list) else str(value or "").replace("_", " ")


def local(calendar: Calendar, text: str) -> datetime:
    return calendar.local(to_ms(datetime.fromisoformat(text)))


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
    environment.filters |= {"number": number, "usd": usd, "words": words, "drawn": lambda chart: draw(chart, calendar)}
    environment.filters |= {
        "quantity": quantity,
        "arithmetic": arithmetic,
        "cell": lambda column, row: column.text(row, calendar),
    }
    environment.filters |= {"signed": signed, "sentence": lambda text, about: signed(zoned(text, about, calendar))}
    for name, layout in _LAYOUTS.items():
        environment.filters[name] = lambda text, layout=layout: (
            local(calendar, text).strftime(layout) if text else UNKNOWN
        )
    return environment


def render(template: str, calendar: Calendar, **context: object) -> str:
    return _environment(calendar).get_template(template).render(context)


@cache
def stylesheet() -> Markup:
    return Markup((STATIC / "desk.css").read_text("utf-8"))
