"""Find a sheet's error cells, such as #DIV/0!, which the workbook reader hands over as if they were empty."""

import io
import re
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

_ERROR_TYPE = re.compile(rb"""\st=["']e["']""")
_REFERENCE = re.compile(r"([A-Z]+)(\d+)")


class ErrorCell(NamedTuple):
    column: str
    row: int
    shown: str


def error_cells(content: bytes, sheet: str) -> list[ErrorCell]:
    try:
        with ZipFile(io.BytesIO(content)) as book:
            text = book.read(_part_of(book, sheet))
        cells = ElementTree.fromstring(text).findall(".//{*}c[@t='e']") if _ERROR_TYPE.search(text) else []
    except (BadZipFile, KeyError, ElementTree.ParseError):
        return []  # The reader also takes older formats under this suffix, and has already read this file.
    places = ((_REFERENCE.fullmatch(cell.get("r", "")), cell.findtext("{*}v", "")) for cell in cells)
    return [ErrorCell(place[1], int(place[2]), shown) for place, shown in places if place]


def _part_of(book: ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = {item.get("name"): value for item in sheets for key, value in item.items() if key.endswith("}id")}
    relations = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    target = {item.get("Id"): item.get("Target", "") for item in relations}[links[sheet]]
    return target.removeprefix("/") if target.startswith("/") else f"xl/{target}"
