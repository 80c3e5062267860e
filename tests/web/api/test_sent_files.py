"""A file that might cost too much is read in a child process, which can die without harming the node."""

import asyncio
import gzip
import io
import sys

import pytest
import xlsxwriter

from tests.harness import utc

pytestmark = pytest.mark.system


@pytest.mark.both_databases
async def test_a_packed_file_is_stored_refused_or_forbidden_as_a_plain_one_is(harness):
    async def upload(user, table, text, **query):
        options = {"content": gzip.compress(text.encode()), "params": {"name": "mine.csv.gz", **query}}
        answer = await harness.request(user, "POST", f"/uploads/{table}", **options)
        return answer.status_code, answer.json()

    prices = f"start,price\n{utc('10:00')},30\n"
    assert (await upload("settlement", "prices", prices, preview=True))[1]["added"] == 1
    assert await harness.get("/prices") == []
    assert (await upload("settlement", "prices", prices))[1]["added"] == len(await harness.get("/prices")) == 1
    assert (await upload("settlement", "prices", prices.replace(",30", ",31")))[0] == 409
    status, refusal = await upload("settlement", "prices", prices.replace(",30", ",dear"))
    assert (status, refusal["problems"][0]["place"]) == (422, "mine.csv.gz, line 2")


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
