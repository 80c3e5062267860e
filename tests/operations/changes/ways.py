"""The ways in which a test sends a change."""

import asyncio
import json

from structlog.testing import capture_logs

from tests.harness import write_folder
from tests.operations.statements.february import command


async def upload(harness, table, content, user="admin", **query):
    """Send some rows, or the text of an `area.toml`, as a file. Return the response."""
    folder = (
        write_folder(harness.site.root, content)
        if table == "area"
        else write_folder(harness.site.root, **{table: content})
    )
    (file,) = folder.glob(f"{table}.*")
    options = {"content": file.read_bytes(), "params": {"name": file.name, **query}}
    return await harness.request(user, "POST", f"/uploads/{table}", **options)


async def run(harness, *arguments):
    """Run a command on the served store, and return its JSON. By its clock, the real one, all the records are past."""
    with capture_logs():  # The service would log into the command's output.
        done = await asyncio.to_thread(command, *arguments, *harness.site.options, "--json")
    await harness.service.node.refresh()
    return json.loads(done.stdout)


async def totals(harness, month="2016-02"):
    return {item["customer"]: item["total_usd"] for item in (await harness.get(f"/statements/{month}"))["statements"]}
