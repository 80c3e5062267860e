"""The store: one SQLite file or one PostgreSQL database, migrated when it is opened. All the SQL is in this folder.

A caller opens a transaction with `Store.read` or `Store.write`, and passes it to the functions of the other modules.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import sqlalchemy as sa

from reservedesk.model.errors import ServiceError
from reservedesk.store.database import engines
from reservedesk.store.database.location import Database, Location
from tariff.errors import NotFoundError, Problem

FORMAT = "0003"
FILE_NAME = "reservedesk.sqlite"
MAX_PARAMETERS = 10_000
"""The longest list to put in a query. SQLite may take only 32,766 values, and PostgreSQL takes 65,535."""

Transaction = sa.Connection


class StoreError(ServiceError):
    """The store could not be read or written. A write that fails changes nothing."""


class Store:
    """An open store, which threads may share. `client` names its connections on a PostgreSQL server."""

    def __init__(self, location: Location, *, create: bool = True, client: str = "reservedesk") -> None:
        self.location = location
        if isinstance(location, Database):
            self._name, self._backend = str(location), engines.postgresql(location, client)
        elif create or (location / FILE_NAME).is_file():
            self._name, self._backend = str(location / FILE_NAME), engines.sqlite(location / FILE_NAME)
        else:
            raise _no_store(location)
        # SQLite's own busy handler polls, which is slow and unfair between threads.
        self._writer = threading.Lock()
        try:
            self._migrate(create=create)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._backend.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """Everything read in here is from one moment, whatever is written meanwhile."""
        with self._transaction(self._backend.read) as transaction:
            yield transaction

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """Everything written in here is on disk when it ends, or none of it is. There is one writer at a time."""
        with self._writer, self._transaction(self._backend.write) as transaction:
            yield transaction

    @contextmanager
    def lease(self) -> Iterator[Transaction]:
        """Write only nodes and leases. In PostgreSQL this does not wait for `write`, and ends if its caller stalls."""
        with self._transaction(self._backend.lease) as transaction:
            yield transaction

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Transaction]:
        try:
            with self._backend.engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except sa.exc.SQLAlchemyError as error:
            raise StoreError(f"{self._name}: {' '.join(str(getattr(error, 'orig', error)).split())}") from error

    def _migrate(self, *, create: bool) -> None:
        with self.read() as transaction:
            known = sa.inspect(transaction).has_table("alembic_version")
            version = transaction.scalar(sa.text("SELECT version_num FROM alembic_version")) if known else None
        self.is_new = version is None
        if version == FORMAT:
            return
        if version is None and not create:
            raise _no_store(self.location)
        if version and version > FORMAT:
            raise StoreError(f"{self._name}: its format, {version}, is from a later release; upgrade reservedesk")
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option("script_location", "reservedesk.store:migrations")
        with self.write() as transaction:
            config.attributes["connection"] = transaction
            command.upgrade(config, "head")


def _no_store(location: Location) -> NotFoundError:
    option = "--database" if isinstance(location, Database) else "--data"
    remedy = "make one there with `reservedesk import FOLDER` or `reservedesk user add NAME --role admin`"
    return NotFoundError(Problem("", f"There is no store at {location}. Check {option}, or {remedy}."))


def exists(location: Location) -> bool:
    try:
        Store(location, create=False).close()
    except NotFoundError:
        return False
    return True
