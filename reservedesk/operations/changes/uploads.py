"""One uploaded file, read and stored exactly as if it were imported from a folder."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from reservedesk.files.folders.area import AREA_FILE, Registry, check_rate_book_name, read_rate_book, write_area
from reservedesk.files.folders.folder import Folder, read_folder
from reservedesk.files.folders.single import Single, read_single
from reservedesk.files.layouts import mapping
from reservedesk.files.layouts.names import Names
from reservedesk.files.reading.reader import Reader
from reservedesk.files.reading.scanning import SUFFIXES
from reservedesk.model.results import Json
from reservedesk.operations.changes.importing import import_folder
from reservedesk.operations.changes.previewing import preview
from reservedesk.store import Store, audit
from reservedesk.store.records import registry, table_rows
from reservedesk.store.records.table_rows import RowCounts
from tariff.errors import InputError, Problem, quoted, refuse, unknown
from tariff.records.tables import EVENTS
from tariff.toml_files import Document

_DOCUMENTS = ("area", "rates")


@dataclass(frozen=True)
class Upload:
    """`table` may also be `area`, `rates`, or `mapped` for a publisher's file."""

    table: str
    name: str
    content: bytes
    mapping: str | None = None
    """A shipped mapping's name, or a mapping's own text."""


@contextmanager
def under_its_name(
    path: Path, stem: str, file_name: str, content: bytes, suffixes: tuple[str, ...] = SUFFIXES
) -> Iterator[tuple[Path, list[str]]]:
    """Write a user's file under a name of ours, and put theirs back in every refusal and warning."""
    if (suffix := Path(file_name).suffix.lower()) not in suffixes:
        raise refuse("file", f"{quoted(file_name)} must be one of {', '.join(suffixes)}")
    file, warnings = path / f"{stem}{suffix}", list[str]()
    file.write_bytes(content)

    def renamed(text: str) -> str:
        return text.replace(str(file), file_name).replace(f"{path}/", "")

    try:
        yield file, warnings
    except InputError as error:
        raise type(error)(*(Problem(renamed(item.place), renamed(item.cause)) for item in error.found)) from None
    warnings[:] = map(renamed, warnings)


def _own_mapping(text: str) -> mapping.FileMapping:
    """Each problem's place is the field that the mapping was sent in, so its line goes with the cause."""
    try:
        return mapping.read_mapping(Document("", text))
    except InputError as error:
        causes = (str(problem).removeprefix(", ") for problem in error.found)
        raise InputError(*(Problem("mapping", cause) for cause in causes)) from None


def _mapping(text: str | None) -> mapping.FileMapping | None:
    if not text or not (name := text.strip()):
        return None
    if "=" in text or name.startswith("["):
        return _own_mapping(text)
    if name not in (shipped := mapping.shipped_names()):
        raise refuse("mapping", f"{unknown('mapping', name, shipped)} (use {', '.join(shipped)}, or your own TOML)")
    return mapping.shipped(name)


@contextmanager
def _as_folder(store: Store, upload: Upload, *, describes: bool) -> Iterator[tuple[Folder, list[str]]]:
    with store.read() as transaction:
        stored, events = Registry(*registry.load(transaction)), table_rows.load(transaction, EVENTS)
    if (found := _mapping(upload.mapping)) and upload.table != "mapped":
        raise refuse("mapping", "a mapping says which tables a file feeds, so send the file as the table 'mapped'")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch)
        if upload.table in _DOCUMENTS:
            yield from _document(path, upload, stored)
            return
        with under_its_name(path, "upload", upload.name, upload.content) as (file, warnings):
            single = Single(file, upload.name, None if upload.table == "mapped" else upload.table, found)
            reader = Reader(Names(stored.area), stored.book.rules, warnings.append, describes=describes)
            yield read_single(single, stored, reader, events), warnings


def _document(path: Path, upload: Upload, stored: Registry) -> Iterator[tuple[Folder, list[str]]]:
    """It is read beside the area's own books, which it may name."""
    if upload.table == "rates":
        check_rate_book_name(upload.name, "file")
    write_area(path, stored)
    stem = Path(AREA_FILE).stem if upload.table == "area" else "uploaded rate book"
    with under_its_name(path, stem, upload.name, upload.content, (".toml",)) as (file, warnings):
        folder = read_folder(path, warnings.append, own_files_only=True)
        if upload.table == "rates":
            area = replace(stored.area, own_rates={**stored.area.own_rates, upload.name: read_rate_book(file).text})
            folder = replace(folder, registry=replace(stored, area=area), files={upload.name: file})
        yield folder, warnings


def _fed(folder: Folder, upload: Upload) -> list[str]:
    if upload.table != "mapped":
        return [upload.table]
    return [name for tables in (folder.rows, folder.series) for name, rows in tables.items() if len(rows)]


def store_upload(
    store: Store, upload: Upload, stamp: audit.AuditStamp, permit: Callable[[list[str]], None], *, correction: bool
) -> Json:
    """`permit` is given the tables that the file feeds, and raises if its sender may not write them."""
    with _as_folder(store, upload, describes=False) as (folder, warnings):
        permit(_fed(folder, upload))
        tallies = import_folder(folder, store, stamp, correction=correction)
    return _tally({name: asdict(tally) for name, tally in tallies.items()}, upload.table) | {"warnings": warnings}


def preview_upload(
    store: Store, upload: Upload, stamp: audit.AuditStamp, progress: Callable[[str], None] = lambda text: None
) -> Json:
    with _as_folder(store, upload, describes=True) as (folder, warnings):
        found = preview(folder, store, stamp, progress)
    read = {"feeds": _fed(folder, upload), "files": list(folder.pages), "warnings": warnings}
    return _tally(found.pop("tables"), upload.table) | found | read


def _tally(tallies: dict[str, Json], table: str) -> Json:
    own = [tally for name, tally in tallies.items() if (name == "area") == (table in _DOCUMENTS)]
    total = {key: sum(tally[key] for tally in own) for key in asdict(RowCounts())}
    # A rate book is stored with the area, whose other entries are no news.
    return total | {"unchanged": 1 - total["added"] - total["revised"]} if table == "rates" else total
