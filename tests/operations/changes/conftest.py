import pytest

from tests.harness import serving
from tests.operations.statements.february import issue, site_of


@pytest.fixture
async def issued(tmp_path):
    """A service on 1 March, with February's statements issued: $31,864.80 to `town`, and $14,800.00 to `gorge`."""
    issue(site := site_of(tmp_path))
    async with serving(site) as served:
        yield served
