"""Which of a folder's files are read, and how. One that is not, but could hold records, stops the run."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from reservedesk.files.folders.area import MappedFiles, Registry, area_file
from reservedesk.files.folders.books import AREA_FILE
from reservedesk.files.formats.opening import SUFFIXES, pages_of
from reservedesk.files.layouts import mapping
from reservedesk.files.layouts.mapped import MappedPlanner
from reservedesk.files.layouts.mapping import TARGETS, FileMapping
from reservedesk.files.layouts.names import Names
from reservedesk.files.layouts.native import NativePlanner
from reservedesk.files.notes import Notes
from reservedesk.files.reading.reader import File
from reservedesk.files.scanning.recognise import table_named_by
from reservedesk.files.scanning.sheets import holds_records
from reservedesk.files.text import read_document
from tariff.errors import MAX_PROBLEMS, InputError, Problem, nearest, quoted, refuse, refuse_any, unknown
from tariff.progress import quiet

_NOT_RECORDS = re.compile(r"(?i)(readme|licen[cs]e|statement|bill)s?[\W\d_]*")
_UNREADABLE = (".ods", ".numbers", ".xlsb", ".bz2", ".xz", ".zst", ".7z", ".tar", ".tgz")
_OTHER_DATA, _OTHER_TEXT = (".json", ".xml", ".htm", ".html"), ("", ".dat", ".prn", ".tab", ".asc")


def mapping_named(name: str, beside: Path, place: str) -> FileMapping:
    """Return a shipped mapping, or read a user's own from a path relative to the folder `beside`."""
    if name.endswith(".toml"):
        return mapping.read_mapping(read_document(beside / name))
    if name not in (shipped := mapping.shipped_names()):
        raise refuse(place, f"{unknown('mapping', name, shipped)} (use {', '.join(shipped)} or a .toml file)")
    return mapping.shipped(name)


def files_of(path: Path, registry: Registry, names: Names) -> tuple[list[File], list[str]]:
    """Return the files to read, and the names of those that are harmless or ignored."""
    files = [file for entry in registry.mapped_files for file in _mapped_files(path, entry, names)]
    taken, said = {file.path for file in files}, Notes("", said=names.area.settings)
    skipped, problems = list[str](), list[Problem]()
    for file in (file for file in _all_files(path) if file not in taken and file.suffix.lower() != ".toml"):
        own = file.relative_to(path)
        table, suffix = _table_of(own), file.suffix.lower()
        is_exported = names.is_exact and own.as_posix() == f"{table}.csv"
        is_ignored = not is_exported and any(said.ignores(part.as_posix()) for part in (own, *own.parents[:-1]))
        if is_ignored or _NOT_RECORDS.fullmatch(file.stem):
            skipped.append(own.as_posix())
        elif table and suffix in SUFFIXES and file.stem.lower() != "notes":
            files.append(File(file, str(file), NativePlanner(TARGETS[table])))
        elif len(problems) <= MAX_PROBLEMS and (cause := _why_it_matters(file, table)):
            line = f"ignore = [{json.dumps(own.as_posix(), ensure_ascii=False)}]"
            problems.append(Problem(str(file), f"{cause}. If it can be left out, put {line} at the top of {AREA_FILE}"))
        else:
            skipped.append(own.as_posix())
    refuse_any(problems)
    return files, skipped


def _all_files(path: Path) -> Iterator[Path]:
    """A folder within that has an area of its own, such as an export, is no part of this one."""
    for root, folders, names in os.walk(path):
        folders[:] = sorted(name for name in folders if name[0] != "." and not area_file(Path(root, name)).exists())
        yield from (Path(root, name) for name in sorted(names) if not name.startswith((".", "~")))
        for link in (Path(root, name) for name in folders if root == str(path) and name.lower() in TARGETS):
            yield from _all_files(link) if link.is_symlink() else ()


def _table_of(own: Path) -> str | None:
    """A table may be split over several files that start with its name, or that lie in a folder of its name."""
    if own.parts[1:]:
        return own.parts[0].lower() if own.parts[0].lower() in TARGETS else None
    return table_named_by(own.name)


def _why_it_matters(file: Path, table: str | None) -> str | None:
    suffix, stem = file.suffix.lower(), file.name.lower().partition(".")[0]
    near = table or nearest(re.split(r"[^a-z]", stem)[0], TARGETS)
    if suffix in _UNREADABLE or (near and suffix in _OTHER_DATA) or (table and suffix in _OTHER_TEXT):
        return f"a table must be one of {', '.join(SUFFIXES)}"
    try:
        pages = pages_of(file, str(file), quiet, isolate=True) if suffix in (*SUFFIXES, *_OTHER_TEXT) else ()
        matters = any(map(holds_records, pages))
    except InputError:
        matters = suffix in SUFFIXES
    fix = f"if it holds {near}, start its name with that and keep it beside {AREA_FILE}"
    fix = fix if near else "name it for its table, or list it under [[files]]"
    return f"this is not read, and could change the result; {fix}" if matters else None


def _mapped_files(path: Path, entry: MappedFiles, names: Names) -> Iterator[File]:
    found = mapping_named(entry.mapping, path, entry.place).with_ids(entry.ids)
    exact = path / entry.path
    root = Path(exact.anchor) if Path(entry.path).is_absolute() else path
    pattern = exact.relative_to(root)
    try:
        paths = [exact] if exact.is_file() else sorted(file for file in root.glob(str(pattern)) if file.is_file())
    except (ValueError, IndexError):
        paths = []
    if not paths:
        raise refuse(entry.place, f"no file matches {quoted(entry.path)}")
    for file in paths:
        if found.names_columns:
            yield File(file, str(file), MappedPlanner(found, names), found)
        elif table := table_named_by(file.name) or _table_of(file.relative_to(root)):
            yield File(file, str(file), NativePlanner(TARGETS[table]), found)
        else:
            raise refuse(entry.place, f"the mapping has no [[tables]], so {quoted(file.name)} must be named for one")
