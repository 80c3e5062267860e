"""Every file is read in a child process, which can die without harming the node."""

import asyncio
import gzip
import io
import sys
import tempfile

import pytest
import xlsxwriter

from reservedesk.operations.sent_file_process import SentFileProcess
from tests.harness import serving, utc

pytestmark = pytest.mark.system


@pytest.fixture
async def harness(site):
    async with serving(site, sent_files=SentFileProcess) as served:
        yield served


@pytest.mark.both_databases
@pytest.mark.parametrize(("name", "pack"), [("mine.csv", bytes), ("mine.csv.gz", gzip.compress)])
async def test_a_file_is_previewed_stored_or_refused_under_its_own_name(harness, name, pack):
    async def upload(user, table, text, **query):
        options = {"content": pack(text.encode()), "params": {"name": name, **query}}
        answer = await harness.request(user, "POST", f"/uploads/{table}", **options)
        return answer.status_code, answer.json()

    prices = f"start,price\n{utc('10:00')},30\n"
    assert (await upload("settlement", "prices", prices, preview=True))[1]["added"] == 1
    assert await harness.get("/prices") == []
    assert (await upload("settlement", "prices", prices))[1]["added"] == len(await harness.get("/prices")) == 1
    assert (await upload("settlement", "prices", prices.replace(",30", ",31")))[0] == 409
    status, refusal = await upload("settlement", "prices", prices.replace(",30", ",dear"))
    assert (status, refusal["problems"][0]["place"]) == (422, f"{name}, line 2")


async def test_a_file_that_is_taken_or_refused_leaves_nothing_on_disk(harness, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    options = {"content": f"start,price\n{utc('10:00')},30\n", "params": {"name": "a.csv"}}
    answer = await harness.request("admin", "POST", "/uploads/prices", **options)
    assert (answer.status_code, "could not be put in the node's TMPDIR" in answer.text) == (503, True)
    scratch.mkdir()
    answers = [await harness.request("admin", "POST", f"/uploads/{table}", **options) for table in ("prices", "events")]
    assert ([answer.status_code for answer in answers], list(scratch.iterdir())) == ([200, 422], [])


@pytest.mark.skipif(sys.platform != "linux", reason="only there is the child's memory limited")
async def test_a_suppliers_workbook_that_unpacks_to_gigabytes_is_refused_and_dispatch_goes_on(harness):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet, cells = book.add_worksheet(), ["a" * 32_000] * 10
        for row in range(10_000):
            sheet.write_row(row, 0, cells)
    query = {"name": "bill.xlsx", "month": "2016-03"}
    checking = asyncio.create_task(
        harness.request("mill", "POST", "/bill-checks", content=content.getvalue(), params=query)
    )
    await harness.trip()
    answer = await checking
    assert (answer.status_code, "bill.xlsx" in answer.text or "memory" in answer.text) == (422, True), answer.text
    assert (await harness.post("/events/trip-1/release"))["stored"]
