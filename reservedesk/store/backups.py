"""Back up a store to one file, and restore it. The file is the same from either database, and restores to either.

It is a SQLite store, followed by its seal: a line that holds the SHA-256 of all before it. SQLite ignores that line.
"""

import hashlib
import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import sqlalchemy as sa

from reservedesk.files.saving import sync_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.model.users import User
from reservedesk.store import FILE_NAME, FORMAT, Store, StoreError, Transaction, audit, holds, leases, users
from reservedesk.store.database.copying import copy_tables, is_empty
from reservedesk.store.database.location import Location
from reservedesk.store.database.schema import metadata
from tariff.errors import ConflictError, Problem, refuse

Progress = Callable[[str], None]

_APPLICATION_ID, _APPLICATION_ID_AT = b"rdbk", 68
"""In SQLite's header. It tells a backup that was cut short from a file that never was one."""
_SEAL = b"\nreservedesk backup, SHA-256 %s\n"
_SEAL_BYTES = len(_SEAL % bytes(64))
_CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Copy:
    """What a backup or a restore copied."""

    rows: int
    last_entry: int
    """The audit log's last entry, or 0."""
    broken_at: int | None
    """The first entry that does not follow from those before it."""


@dataclass(frozen=True)
class Restored(Copy):
    """What a restore copied, with the logins that it brought back."""

    working: list[User]
    locked: list[User]


def back_up(store: Store, path: Path, progress: Progress = lambda text: None) -> Copy:
    """The file appears whole or not at all, and only its owner may read it. Writers are not held up."""
    if path.exists() or path.is_symlink():
        raise refuse(str(path), "this already exists; name a new file")
    if not path.parent.is_dir():
        raise refuse(str(path.parent), "there is no such folder")
    with tempfile.TemporaryDirectory(prefix=".backup-", dir=path.parent) as scratch:
        Store(Path(scratch)).close()
        draft = Path(scratch, FILE_NAME)
        try:
            with _opened(draft, "mode=rw") as target:
                # A draft that fails is thrown away, so it needs no journal.
                for pragma in (
                    "journal_mode=OFF",
                    "synchronous=OFF",
                    f"application_id={int.from_bytes(_APPLICATION_ID)}",
                ):
                    target.exec_driver_sql(f"PRAGMA {pragma}")
                with store.read() as source:
                    rows = copy_tables(source, target, progress)
                copy = Copy(rows, audit.latest(target), audit.first_break(target))
        except sa.exc.DBAPIError as error:
            raise StoreError(f"{path}: {error.orig}") from error
        progress("sealing")
        seal(draft)
        draft.rename(path)
    sync_folder(path.parent)
    return copy


def seal(path: Path) -> None:
    """Append the checksum line, and sync the file."""
    with path.open("r+b") as stream:
        stream.write(_seal_of(stream, path.stat().st_size))
        stream.flush()
        os.fsync(stream.fileno())


def restore(
    path: Path,
    location: Location,
    progress: Progress = lambda text: None,
    *,
    lock_logins: AuditStamp | None,
    broken_chain: bool = False,
) -> Restored:
    """All or nothing. The store is not opened, or made, until the file has passed every check.

    A secret may have been revoked since the backup, so every login is locked, under that stamp, unless it is None.
    """
    progress("checking the file")
    _check_seal(path)
    with _opened_in_current_format(path) as source:
        try:
            _check_pages(source, path)
            last_entry, broken_at = audit.latest(source), audit.first_break(source)
        except sa.exc.DBAPIError as error:
            raise refuse(str(path), f"this backup is damaged: {error.orig}") from None
        if broken_at is not None and not broken_chain:
            cause = f"its audit chain breaks at entry {broken_at}"
            raise refuse(str(path), f"{cause}; to restore it as it is, add --allow-broken-chain")
        with Store(location) as store, store.write() as target:
            if not is_empty(target):
                raise ConflictError(Problem(str(location), "this store is not empty; restore to a new one"))
            rows = copy_tables(source, target, progress)
            leases.after_restore(target)
            holds.hold_recent_events(target)
            if lock_logins:
                users.lock_all(target, lock_logins)
            working = sorted(users.by_digest(target).values(), key=lambda user: user.name)
            return Restored(rows, last_entry, broken_at, working, users.locked(target))


@contextmanager
def _opened(path: Path, mode: str) -> Iterator[Transaction]:
    uri = f"{path.resolve().as_uri()}?{mode}"
    engine = sa.create_engine("sqlite://", creator=lambda: sqlite3.connect(uri, uri=True), hide_parameters=True)
    try:
        with engine.begin() as connection:
            yield connection
    finally:
        engine.dispose()


@contextmanager
def _opened_in_current_format(path: Path) -> Iterator[Transaction]:
    """An older backup is migrated in a copy, so the file is never changed."""
    try:
        with _opened(path, "immutable=1") as source:
            version = str(source.scalar(sa.text("SELECT version_num FROM alembic_version")))
    except sa.exc.DBAPIError as error:
        raise refuse(str(path), f"this backup is damaged: {error.orig}") from None
    if not re.fullmatch(r"(?!0000)\d{4}", version):
        raise refuse(str(path), "this backup is damaged: it names no format")
    if version > FORMAT:
        raise refuse(str(path), f"its format, {version}, is from a later release; upgrade reservedesk")
    with tempfile.TemporaryDirectory(prefix="reservedesk-") as scratch:
        if version < FORMAT:
            path = shutil.copyfile(path, Path(scratch, FILE_NAME))
            os.truncate(path, path.stat().st_size - _SEAL_BYTES)
            Store(Path(scratch)).close()
        with _opened(path, "immutable=1") as source:
            yield source


def _seal_of(stream: BinaryIO, size: int) -> bytes:
    digest = hashlib.sha256()
    stream.seek(0)
    while chunk := stream.read(min(_CHUNK_BYTES, size - stream.tell())):
        digest.update(chunk)
    return _SEAL % digest.hexdigest().encode()


def _check_seal(path: Path) -> None:
    if not path.is_file():
        raise refuse(str(path), "this is not a file" if path.exists() else "there is no such file")
    try:
        with path.open("rb") as stream:
            stream.seek(_APPLICATION_ID_AT)
            if stream.read(len(_APPLICATION_ID)) != _APPLICATION_ID:
                raise refuse(str(path), "this is not a file that `reservedesk backup` wrote")
            if _seal_of(stream, max(0, path.stat().st_size - _SEAL_BYTES)) != stream.read(_SEAL_BYTES):
                raise refuse(str(path), "this backup is damaged or cut short: it does not match its checksum")
    except OSError as error:
        raise refuse(str(path), f"cannot be read: {error.strerror}") from None


def _check_pages(source: Transaction, path: Path) -> None:
    if (found := source.exec_driver_sql("PRAGMA integrity_check(1)").scalar()) != "ok":
        raise refuse(str(path), f"this backup is damaged: {' '.join(str(found).split())}")
    if orphan := source.exec_driver_sql("PRAGMA foreign_key_check").first():
        raise refuse(str(path), f"this backup is damaged: a row of {orphan[0]} names one that {orphan[2]} lacks")
    for table in metadata.sorted_tables:
        source.execute(table.select().limit(0))  # This raises if the table or any of its columns is missing.
