import logging

import pytest
import structlog

pytest.register_assert_rewrite("tests.harness")

from tests.harness import Site, serving  # noqa: E402


@pytest.fixture(autouse=True, scope="session")
def _only_warnings_are_logged():
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.WARNING))


@pytest.fixture
def site(tmp_path):
    """A store with the harness's area, its obligations and its users."""
    return Site.prepared(tmp_path)


@pytest.fixture
async def harness(site):
    """That store being served, with the clock standing at 14:00."""
    async with serving(site) as served:
        yield served
