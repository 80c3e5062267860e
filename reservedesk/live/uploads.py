"""One uploaded file, read and stored exactly as if it were imported from a folder."""

import tempfile
from dataclasses import replace
from pathlib import Path

from reservedesk.files.area import AREA_FILE, Registry
from reservedesk.files.folder import read_folder
from reservedesk.files.grid import SUFFIXES
from reservedesk.files.writing import write_folder
from reservedesk.importing import import_folder
from reservedesk.store import Store, audit, records, registry
from reservedesk.store.records import Tally
from tariff.errors import BadInputError, Problem, quoted, refuse
from tariff.records import Tables
from tariff.tables import AMENDMENTS, EVENTS


def upload(
    store: Store, table: str, file_name: str, content: bytes, act: audit.Act, *, correction: bool
) -> tuple[Tally, list[str]]:
    """Return what happened to the rows, and any warnings."""
    suffix, suffixes = Path(file_name).suffix.lower(), (".toml",) if table == "area" else SUFFIXES
    if suffix not in suffixes:
        raise refuse("file", f"{quoted(file_name)} must be one of {', '.join(suffixes)}")
    with store.read() as transaction:
        area, book = registry.load(transaction)
        events = records.load(transaction, EVENTS) if table == AMENDMENTS.name else ()
    with tempfile.TemporaryDirectory() as scratch:
        path, warnings = Path(scratch) / "upload", list[str]()
        write_folder(path, Registry(area, book), Tables(events=events), {})
        (path / f"{table}.csv").unlink(missing_ok=True)
        file = path / (AREA_FILE if table == "area" else f"{table}{suffix}")
        file.write_bytes(content)

        def renamed(text: str) -> str:
            return text.replace(str(file), file_name).replace(f"{path}/", "")

        try:
            folder = read_folder(path, warnings.append, own_files_only=True)
            if table != "area":
                folder = replace(folder, registry=Registry(area, book), files={table: file})
            tallies = import_folder(folder, store, act, correction=correction)
        except BadInputError as error:
            raise type(error)(*(Problem(renamed(item.place), renamed(item.cause)) for item in error.problems)) from None
        return tallies.get(table, Tally()), [renamed(warning) for warning in warnings]
