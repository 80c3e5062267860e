"""An id or a reason is only ever text: in a page, a CSV file, a workbook, an address and a header."""

import csv
import io
import re

import pytest

from tests.harness import Site, api_client, serving, write_folder
from tests.operations.statements.february import AREA, MONTH, answer, command, issue, tables, workbook
from tests.web.console.pages import Visitor, parse

pytestmark = pytest.mark.both_databases

MIXED = "=<b>{x} Å風?#%41&amp;"


def records(town):
    return AREA.replace('"town"', f'"{town}"').replace("town-load", f"{town}2"), tables(town=town, load=f"{town}2")


@pytest.mark.parametrize("town", ["=1+1", "<b>", "{x}", "[bold]Å風", "007"])
def test_every_format_keeps_it_as_text(blank, tmp_path, town):
    area, rows = records(town)
    (site := blank).load_folder(write_folder(tmp_path, area, **rows))
    issue(site, [town], reason=f"{town} asked")
    settle = ("settle", *site.options, "--month", MONTH, "--customer", town, "--revision", 1)
    assert f"{town}: $31,864.80" in command(*settle).stdout
    page = parse(command(*settle, "--html").stdout)
    assert (page.one("h1").text, page.all("b")) == (f"{town}: statement for {MONTH}", [])
    assert f"Reason: {town} asked" in page.text
    command(*settle, "--xlsx", tmp_path / "own.xlsx")
    assert workbook((tmp_path / "own.xlsx").read_bytes())["Lines"][-1][:2] == [town, f"{town}2"]
    (bill := tmp_path / "own.csv").write_bytes(command(*settle, "--csv").stdout_bytes)
    customers = {row["customer"] for row in csv.DictReader(io.StringIO(bill.read_text("utf-8")))}
    assert customers == {"'=1+1" if town == "=1+1" else town}
    assert answer("check-bill", *site.options, "--bill", bill)["differences"] == []


async def test_the_console_links_to_it_issues_it_and_names_a_download_safely(tmp_path):
    area, rows = records(MIXED)
    site = Site.prepared(tmp_path, area, **rows)
    async with serving(site) as harness, api_client(harness.service.url) as http:
        analyst = Visitor(http)
        await analyst.save("/signin", "signin", name="settlement", password=site.tokens["settlement"])
        draft = await analyst.open((await analyst.open("/statements")).link(MIXED))
        issued = await analyst.save(draft, "issue", reason=MIXED)
        assert issued.one(role="status").text == f"Revision 1 is issued to {MIXED}."
        line = await analyst.open(issued.link("Imbalance band 3"))
        assert line.one("h1").text == f"{MIXED}2: Imbalance band 3, {MONTH}"
        assert issued.all("b") == line.all("b") == []
        disposition = (await http.get(issued.link("Excel workbook"))).headers["Content-Disposition"]
        assert re.fullmatch(r'attachment; filename="statement-2016-02-[A-Za-z0-9-]+-r1\.xlsx"', disposition)
