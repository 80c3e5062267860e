"""The PostgreSQL databases and the Mosquitto of the running test, if it has them."""

from contextlib import contextmanager

from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.store.database.location import Database
from tests.servers.mosquitto import Mosquitto

SQLITE, POSTGRESQL = "sqlite", "postgresql"
_running = []
_brokers = []


def database_for(root):
    """Return the database of the site in a folder, or None unless this is a test's PostgreSQL variant."""
    if not _running:
        return None
    server, made = _running[-1]
    if root not in made:
        made[root] = Database(server.create_database())
    return made[root]


@contextmanager
def using(server):
    _running.append((server, made := {}))
    try:
        yield
    finally:
        _running.pop()
        for database in made.values():
            server.drop_database(database.url)


def broker():
    """Return the running test's Mosquitto, or None if its services use their own broker."""
    return _brokers[-1] if _brokers else None


@contextmanager
def through_mosquitto(folder):
    with Mosquitto(folder, anonymous=True) as server:
        _brokers.append(BrokerAddress.parse(server.url))
        try:
            yield
        finally:
            _brokers.pop()
