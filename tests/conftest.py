import gc
import logging
import os
import shutil
from contextlib import ExitStack

import pytest
import structlog

pytest.register_assert_rewrite("tests.harness", "tests.operations.statements.february", "tests.web.console.pages")

from reservedesk.cli import GC_ALLOCATIONS  # noqa: E402
from reservedesk.store import Store  # noqa: E402
from reservedesk.store.database.copying import copy_tables  # noqa: E402
from tests import backends  # noqa: E402
from tests.harness import Site, serving  # noqa: E402
from tests.history import EVENING, scored_site  # noqa: E402
from tests.servers import mosquitto  # noqa: E402
from tests.servers.postgres import Postgres, binaries  # noqa: E402

_STORE_FIXTURES = {"site", "past", "blank"}
_MOST_WORKERS = 8
_SYSTEM_FIXTURES = {"needs_postgres", "needs_mosquitto"}


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests of real servers, browsers and processes")


def pytest_xdist_auto_num_workers(config):
    """A quarter of the tests' time is spent waiting for sockets, which one more worker than cores fills."""
    return min((os.cpu_count() or 1) + 1, _MOST_WORKERS)


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_databases") and _STORE_FIXTURES & {*metafunc.fixturenames}:
        variants = [backends.SQLITE, pytest.param(backends.POSTGRESQL, marks=pytest.mark.system)]
        metafunc.parametrize("backend", variants, indirect=True)


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all"):
        left_out = {
            item for item in items if item.get_closest_marker("system") or _SYSTEM_FIXTURES & {*item.fixturenames}
        }
        config.hook.pytest_deselected(items=list(left_out))
        items[:] = [item for item in items if item not in left_out]


@pytest.fixture(scope="session")
def needs_postgres():
    if binaries() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is not installed")


@pytest.fixture(scope="session")
def postgres(needs_postgres, tmp_path_factory):
    with Postgres(tmp_path_factory.mktemp("postgres"), durable=False) as server:
        yield server


@pytest.fixture(scope="session")
def needs_mosquitto():
    if mosquitto.PROGRAM is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Mosquitto is not installed")


@pytest.fixture(autouse=True)
def backend(request):
    """The kind of store that each `Site` has in this test."""
    if getattr(request, "param", backends.SQLITE) == backends.SQLITE:
        yield backends.SQLITE
    else:
        with backends.using(request.getfixturevalue("postgres")), ExitStack() as brokers:
            if request.node.get_closest_marker("both_databases").kwargs.get("mosquitto"):
                request.getfixturevalue("needs_mosquitto")
                folder = request.getfixturevalue("tmp_path_factory").mktemp("mosquitto")
                brokers.enter_context(backends.through_mosquitto(folder))
            yield backends.POSTGRESQL


@pytest.fixture(autouse=True, scope="session")
def _no_test_reaches_a_real_store(tmp_path_factory):
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))
    for name in [name for name in os.environ if name.startswith(("RESERVEDESK_DATABASE", "RESERVEDESK_BROKER"))]:
        del os.environ[name]


@pytest.fixture(autouse=True, scope="session")
def _only_warnings_are_logged():
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.WARNING))
    logging.getLogger("amqtt").setLevel(logging.ERROR)  # It warns of each acknowledgement that we did not wait for.


@pytest.fixture(autouse=True, scope="session")
def _garbage_is_collected_as_seldom_as_in_a_command():
    gc.set_threshold(GC_ALLOCATIONS)


@pytest.fixture
def blank(tmp_path):
    """A site that has no store yet."""
    return Site(tmp_path)


@pytest.fixture
def site(tmp_path):
    """A store with the harness's area, its obligations and its users."""
    return Site.prepared(tmp_path)


@pytest.fixture
async def harness(site):
    """That store being served, with the clock standing at 14:00."""
    async with serving(site) as served:
        yield served


@pytest.fixture(scope="session")
def scored_once(tmp_path_factory):
    return scored_site(tmp_path_factory.mktemp("history"))


@pytest.fixture
def past(scored_once, tmp_path):
    """A store that holds the day in history.py."""
    site = Site(tmp_path, dict(scored_once.tokens))
    if site.database:
        with Store(scored_once.data) as source, source.read() as old, Store(site.database) as to, to.write() as new:
            copy_tables(old, new)
    else:
        shutil.copytree(scored_once.data, site.data)
    return site


@pytest.fixture
async def evening(past):
    async with serving(past, EVENING) as served:
        yield served
