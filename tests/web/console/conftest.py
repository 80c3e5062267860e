from contextlib import AsyncExitStack

import pytest

from tests.harness import api_client, serving
from tests.web.console.browser import browse  # noqa: F401
from tests.web.console.pages import AFTER_THE_TRIP_MS, Visitor, struck_site


@pytest.fixture
async def struck(tmp_path):
    """A service whose one trip has been scored, and has earned `mill` a proposed strike."""
    async with serving(struck_site(tmp_path), AFTER_THE_TRIP_MS) as served:
        await served.scored()
        yield served


@pytest.fixture
async def visit():
    """Return a function that signs a user in to a harness's console, or with None leaves the visitor signed out."""
    async with AsyncExitStack() as clients:

        async def sign_in(harness, user, secret=None):
            visitor = Visitor(await clients.enter_async_context(api_client(harness.service.url)))
            if user:
                await visitor.save("/signin", "signin", name=user, password=secret or harness.site.tokens[user])
            return visitor

        yield sign_in
