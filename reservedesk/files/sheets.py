"""Any list of results as CSV in which users' text stays text."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence

from reservedesk.files.formulas import escape_formula

_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)


def _cell(value: object) -> str:
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        value = ", ".join(value)
    if isinstance(value, str):
        return value if _PLAIN_NUMBER.fullmatch(value) else escape_formula(value)
    return "" if value is None else json.dumps(value, ensure_ascii=False)


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    stream = io.StringIO()
    csv.writer(stream).writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def csv_text(items: Sequence[Mapping[str, object]]) -> str:
    """Write a column for every key that any item has."""
    keys = list(dict.fromkeys(key for item in items for key in item))
    return csv_lines([keys, *([item.get(key) for key in keys] for item in items)]) if keys else ""
