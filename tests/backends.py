"""Which tests run on both SQLite and PostgreSQL, and the databases of the one that is running."""

from contextlib import contextmanager
from fnmatch import fnmatch

from reservedesk.broker.address import BrokerAddress
from reservedesk.store.location import Database
from tests.servers.mosquitto import Mosquitto

SQLITE, POSTGRESQL = BOTH = "sqlite", "postgresql"
_MODULES = (
    "store/*",
    "links/*",
    "live/test_administration.py",
    "live/test_alarm_board.py",
    "live/test_audit_log.py",
    "live/test_changes_while_serving.py",
    "live/test_dispatch.py",
    "live/test_evidence.py",
    "live/test_frames.py",
    "live/test_notices.py",
    "live/test_real_plants.py",
    "live/test_restart.py",
    "live/test_reviewing.py",
    "live/test_scoring.py",
    "live/test_sessions.py",
    "live/test_store_failure.py",
    "statements/test_issuing.py",
    "statements/test_previews.py",
    "statements/test_store_agrees.py",
    "statements/test_users_text.py",
    "statements/test_waivers.py",
)
_THROUGH_MOSQUITTO = (
    "links/*",
    "live/test_dispatch.py",
    "live/test_frames.py",
    "live/test_restart.py",
    "live/test_scoring.py",
    "live/test_store_failure.py",
)
"""In these, a service on PostgreSQL also has Mosquitto in place of its own broker."""
_STORE_FIXTURES = {"site", "past", "blank"}

_running = []
_brokers = []


def runs_on_both(module, fixtures):
    """A test does if its module is listed and it asks, even through another fixture, for one that makes a store."""
    return any(fnmatch(module, pattern) for pattern in _MODULES) and not _STORE_FIXTURES.isdisjoint(fixtures)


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


def needs_mosquitto(module):
    return any(fnmatch(module, pattern) for pattern in _THROUGH_MOSQUITTO)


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
