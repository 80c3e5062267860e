"""A clean table written again as people and their programs save it. None of this uses the reader."""

import csv
import gzip
import io
import random
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import polars as pl
import xlsxwriter
import xlwt

PACIFIC = ZoneInfo("America/Los_Angeles")
HOUR = timedelta(hours=1)
_TIMES = ("time", "start", "end")
_WORDS = ("id", "resource", "plant", "customer", "kind", "unit", "reason")


def load(file):
    """Return each row as a dict of local times, decimals and words, with None for an empty cell."""

    def value(name, text):
        if not text or name in _WORDS:
            return text or None
        if name not in _TIMES:
            return Decimal(text)
        moment = datetime.fromisoformat(text)
        return moment.astimezone(PACIFIC) if moment.tzinfo else moment.replace(tzinfo=PACIFIC)

    with file.open(newline="") as stream:
        return [{name: value(name, text) for name, text in row.items()} for row in csv.DictReader(stream)]


def cells(kind, change, columns=lambda name: True):
    """Return a step that changes each cell of a type."""

    def changed(name, value):
        return change(value) if isinstance(value, kind) and columns(name) else value

    return lambda rows: [{name: changed(name, value) for name, value in row.items()} for row in rows]


def headings(change):
    return lambda rows: [{change(name): value for name, value in row.items()} for row in rows]


def times(layout):
    return cells(datetime, lambda moment: moment.strftime(layout))


def in_kilo(heading):
    """`heading` lays out a column's stem and its unit."""

    def convert(name, value):
        stem, _, unit = name.rpartition("_")
        if unit not in ("mw", "mwh"):
            return name, value
        return heading.format(stem, {"mw": "kW", "mwh": "kWh"}[unit]).strip("_ "), value and value * 1000

    return lambda rows: [dict(convert(*cell) for cell in row.items()) for row in rows]


def split_time(columns, names=("time", "start")):
    """Put the columns that a function makes of each row's main time in its place."""

    def split(row):
        name = next((name for name in names if name in row), None)
        return columns(row[name]) | {key: value for key, value in row.items() if key != name} if name else row

    return lambda rows: list(map(split, rows))


def hour_ending(label):
    """Label rows by the end of their hour, in the tables whose rows are all whole hours."""
    step = split_time(lambda start: {"Date": f"{start:%m/%d/%Y}", "Hour Ending": label(start)}, ("start",))

    def is_hourly(row):
        return "start" in row and "end" not in row and row.get("minutes", 60) == 60

    return lambda rows: step(rows) if all(map(is_hourly, rows)) else rows


def hour_of_day(start):
    """Count the hours that have really passed, so that the autumn day has 25."""
    return (start.astimezone(UTC) - start.replace(hour=0, fold=0).astimezone(UTC)) // HOUR + 1


def serial(moment):
    return f"{(moment.replace(tzinfo=None) - datetime.fromisoformat('1899-12-30')) / timedelta(days=1):.10f}"


def midnight_as_24(moment):
    return f"{moment - HOUR:%Y-%m-%d} 24:00" if f"{moment:%T}" == "00:00:00" else f"{moment:%Y-%m-%d %H:%M:%S}"


def european(number, layout="f"):
    return format(number, layout).translate(str.maketrans(".,", ",."))


def shuffled(rows):
    return random.Random(1).sample(rows, len(rows))


def grid(rows, titles=()):
    return [*titles, list(rows[0]), *(list(row.values()) for row in rows)]


def text(separator=",", encoding="utf-8", ending="\n", titles=(), quoting=csv.QUOTE_MINIMAL, edit=str):
    def shown(value):
        return value.isoformat() if isinstance(value, datetime) else f"{value:f}" if type(value) is Decimal else value

    def write(rows):
        stream = io.StringIO()
        writer = csv.writer(stream, delimiter=separator, lineterminator=ending, quoting=quoting)
        writer.writerows(map(shown, row) for row in grid(rows, titles))
        return edit(stream.getvalue()).encode(encoding)

    return write


def _typed(value):
    return (
        value.replace(tzinfo=None) if isinstance(value, datetime) else float(value) if type(value) is Decimal else value
    )


def workbook(*sheets):
    """A cell that starts with # is written as an error."""
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"default_date_format": "m/d/yy h:mm", "in_memory": True}) as book:
        book.set_properties({"created": datetime(2016, 3, 1, tzinfo=UTC)})
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                for column, value in enumerate(row):
                    if isinstance(value, str) and value.startswith("#"):
                        sheet.write_formula(number, column, "=NA()", None, value)
                    else:
                        sheet.write(number, column, _typed(value))
    return stream.getvalue()


def xlsx(rows):
    return workbook(grid(rows))


def xls(rows):
    book, stream, dated = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="m/d/yy h:mm")
    sheet = book.add_sheet("Sheet1")
    for number, row in enumerate(grid(rows)):
        for column, value in enumerate(row):
            if isinstance(value, str) and value.startswith("#"):
                sheet.row(number).set_cell_error(column, "#N/A!" if value == "#N/A" else value)
            else:
                sheet.write(number, column, _typed(value), *([dated] if isinstance(value, datetime) else []))
    book.save(stream)
    return stream.getvalue()


def parquet(rows):
    columns = {
        name: [float(row[name]) if type(row[name]) is Decimal else row[name] for row in rows] for name in rows[0]
    }
    stream = io.BytesIO()
    pl.DataFrame(columns).write_parquet(stream)
    return stream.getvalue()


def packed(write):
    return lambda rows: gzip.compress(write(rows), mtime=0)


CSV = text()


@dataclass(frozen=True)
class Way:
    """The rows go through each step, and are then dealt out among the files, each written by its own function."""

    steps: tuple[Callable, ...]
    files: dict[str, Callable]

    def save(self, rows, folder, table):
        for step in self.steps:
            rows = step(rows)
        size = -(-len(rows) // len(self.files))
        for index, (name, write) in enumerate(self.files.items()):
            if part := rows[index * size : (index + 1) * size]:
                file = folder / name.format(table)
                file.parent.mkdir(exist_ok=True)
                file.write_bytes(write(part))


def way(*steps, write=CSV, name="{}.csv", files=None):
    return Way(steps, files or {name: write})
