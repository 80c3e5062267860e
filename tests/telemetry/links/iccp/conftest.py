import asyncio
import logging
import os

import pytest
import structlog
from structlog.testing import capture_logs

pytest.register_assert_rewrite("tests.telemetry.links.iccp.rig")

from tests.telemetry.links.iccp.rig import (  # noqa: E402
    Rig,
    until,
)


def open_files():
    return len(os.listdir("/dev/fd"))


@pytest.fixture
async def rig(caplog):
    """Whatever a test does on it, nothing may log a traceback, or leave a task or a socket behind."""
    caplog.set_level(logging.CRITICAL + 1, "hat")
    tasks, files, escaped = asyncio.all_tasks(), open_files(), []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: escaped.append(context))
    wrapper = structlog.get_config()["wrapper_class"]
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.INFO))
    try:
        with capture_logs() as lines:
            async with Rig(lines) as made:
                yield made
            await until(lambda: asyncio.all_tasks() <= {*tasks, asyncio.current_task()} and open_files() <= files)
    finally:
        structlog.configure(wrapper_class=wrapper)
    assert [line for line in lines if line.get("exc_info")] == []
    assert escaped == []
