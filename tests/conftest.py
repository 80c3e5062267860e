import logging
import os
from contextlib import ExitStack
from pathlib import Path

import pytest
import structlog

pytest.register_assert_rewrite("tests.harness")

from tests import backends  # noqa: E402
from tests.harness import Site, serving  # noqa: E402
from tests.servers import mosquitto  # noqa: E402
from tests.servers.postgres import Postgres, binaries  # noqa: E402


def pytest_generate_tests(metafunc):
    module = metafunc.definition.path.relative_to(Path(__file__).parent).as_posix()
    if backends.runs_on_both(module, metafunc.fixturenames):
        metafunc.parametrize("backend", backends.BOTH, indirect=True)


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    if binaries() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is not installed")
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
            if backends.needs_mosquitto(request.path.relative_to(Path(__file__).parent).as_posix()):
                request.getfixturevalue("needs_mosquitto")
                folder = request.getfixturevalue("tmp_path_factory").mktemp("mosquitto")
                brokers.enter_context(backends.through_mosquitto(folder))
            yield backends.POSTGRESQL


@pytest.fixture(autouse=True, scope="session")
def _no_test_reaches_a_real_store():
    for name in [name for name in os.environ if name.startswith(("RESERVEDESK_DATABASE", "RESERVEDESK_BROKER"))]:
        del os.environ[name]


@pytest.fixture(autouse=True, scope="session")
def _only_warnings_are_logged():
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.WARNING))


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
