import shutil

import pytest

from reservedesk.store import Store
from reservedesk.store.copying import copy_tables
from tests.harness import Site, serving
from tests.live.history import EVENING, scored_site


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
