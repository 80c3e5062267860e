"""Statements share a process with dispatch, so they keep off its event loop and load no more than they need."""

import subprocess
import sys
import threading

import pytest
import sqlalchemy as sa

from tests.cli.commands import TIMEOUT_S
from tests.operations.statements.february import MONTH, NOW_MS
from tests.web.console.pages import Visitor

_SERVE = """
import asyncio, sys
from pathlib import Path
import httpx
from reservedesk.serving import running
from telemetry.clock import SteppedClock

async def main(data, token, now_ms, month):
    async with running(Path(data), SteppedClock(int(now_ms))) as service:
        headers = {"Authorization": f"Bearer {token}"}
        async with httpx.AsyncClient(base_url=service.url + "/api/v1", headers=headers, trust_env=False) as http:
            for form in ("json", "csv", "xlsx", "html"):
                (await http.get(f"/statements/{month}", params={"format": form}, timeout=60)).raise_for_status()
            (await http.post(f"/statements/{month}", json={}, timeout=60)).raise_for_status()
            (await http.post("/uploads/prices?name=a.csv", content="start,price", timeout=60)).raise_for_status()
            bill, query = "party,charge,amount_usd\\ntown,regulation,1\\n", {"name": "a.csv", "month": month}
            (await http.post("/bill-checks", params=query, content=bill, timeout=60)).raise_for_status()
            print("polars" in sys.modules)

asyncio.run(main(*sys.argv[1:]))
"""


async def test_no_page_reads_the_store_on_the_event_loop(harness):
    """Settling reads each plant's rows as it goes, so it runs wherever they are read."""
    analyst, threads = Visitor(harness.http), set()
    await analyst.save("/signin", "signin", name="settlement", password=harness.site.tokens["settlement"])

    def note(*_):
        threads.add(threading.current_thread())

    sa.event.listen(sa.Engine, "after_cursor_execute", note)
    try:
        issued = await analyst.save(f"/statements/{MONTH}/town", "issue")
        pages = ("/statements", "/what-if?rates=draft-2002", "/self-supply", "/bias", "/waivers")
        for path in (*pages, issued.link("Imbalance band 3"), issued.link("Excel workbook")):
            assert (await harness.http.get(path)).status_code == 200, path
    finally:
        sa.event.remove(sa.Engine, "after_cursor_execute", note)
    assert threads
    assert threading.current_thread() not in threads


@pytest.mark.system
def test_neither_a_statement_nor_a_sent_file_loads_polars_in_the_node(site):
    arguments = map(str, (site.data, site.tokens["settlement"], NOW_MS, MONTH))
    done = subprocess.run([sys.executable, "-c", _SERVE, *arguments], capture_output=True, text=True, timeout=TIMEOUT_S)
    assert [line for line in done.stdout.split("\n") if line in ("True", "False")] == ["False"], done.stderr
