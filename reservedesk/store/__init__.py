"""The store: one SQLite file, migrated when it is opened. The modules beside this read and write it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from reservedesk.errors import ServiceError
from tariff.errors import refuse

FORMAT = "0001"
FILE_NAME = "reservedesk.sqlite"
_BUSY_TIMEOUT_S = 30

Transaction = sa.Connection


class StoreError(ServiceError):
    """The store could not be read or written. A write that fails changes nothing."""


class Store:
    def __init__(self, folder: Path, *, create: bool = True) -> None:
        self.path = folder / FILE_NAME
        if not create and not self.path.is_file():
            raise refuse(str(folder), "there is no store here; check --data")
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            cause = "this is a file, not a folder" if folder.is_file() else f"cannot be created: {error.strerror}"
            raise refuse(str(folder), cause) from None
        url = sa.URL.create("sqlite", database=str(self.path))
        # The callers' thread pools bound the connections. A limit here would let slow reports keep the writer waiting.
        self._engine = sa.create_engine(
            url, connect_args={"timeout": _BUSY_TIMEOUT_S}, max_overflow=-1, hide_parameters=True
        )
        sa.event.listen(self._engine, "connect", _configure)
        # SQLite's own busy handler polls, which is slow and unfair between threads.
        self._writer = threading.Lock()
        self._migrate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """Everything read in here is from one moment, whatever is written meanwhile."""
        with self._transaction("BEGIN") as transaction:
            yield transaction

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """Everything written in here is on disk when it ends, or none of it is."""
        with self._writer, self._transaction("BEGIN IMMEDIATE") as transaction:
            yield transaction

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Transaction]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except sa.exc.SQLAlchemyError as error:
            raise StoreError(f"{self.path}: {getattr(error, 'orig', error)}") from error

    def _migrate(self) -> None:
        with self.read() as transaction:
            known = sa.inspect(transaction).has_table("alembic_version")
            version = transaction.scalar(sa.text("SELECT version_num FROM alembic_version")) if known else None
        if version == FORMAT:
            return
        if version and version > FORMAT:
            raise StoreError(f"{self.path}: its format, {version}, is from a later release; upgrade reservedesk")
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option("script_location", "reservedesk.store:migrations")
        with self.write() as transaction:
            config.attributes["connection"] = transaction
            command.upgrade(config, "head")


def _configure(connection: Any, record: Any) -> None:
    connection.isolation_level = None  # We say BEGIN ourselves, so that reads and migrations are transactions too.
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")
