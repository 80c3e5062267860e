"""An analyst closes the month in february.py from the console."""

import pytest

from tests.harness import CORRECTED, serving
from tests.operations.statements.february import DEARER, MONTH, ODD_HOUR, RUN, feb, issue, site_of

TOWN = f"/statements/{MONTH}/town"


@pytest.fixture
async def served(tmp_path):
    async with serving(site_of(tmp_path, RUN | {"05T03:00": None})) as harness:
        yield harness


def amounts(page):
    return {row[1]: row[5] for row in page.rows("lines")}


async def upload(visitor, table, name, text):
    return await visitor.save("/upload", "upload", files={"file": (name, text.encode())}, table=table)


async def test_a_month_is_issued_corrected_and_revised(served, visit):
    analyst = await visit(served, "settlement")
    month = await analyst.open("/")
    ticks = [item.attrs["value"] for item in month.all("input", name="customers")]
    refused = await analyst.send(month, "issue", customers=ticks)
    assert "'town' has gaps" in refused.beside("issue", "reason")
    assert ["checked" in item.attrs for item in refused.all("input", name="customers")] == [True, True]
    issued = await analyst.save(refused, "issue", customers=ticks, reason="One read is late.")
    assert issued.one(role="status").text == "2 statements are issued."

    preview = await upload(analyst, "meters", "fix.csv", f"start,minutes,plant,mw\n{feb(ODD_HOUR)},60,town-load,110")
    assert [row[-1] for row in preview.rows("lines")] == ["−$375.00", "−$1.20"]
    assert (await (await visit(served, "admin")).open(preview.address)).status == 404
    assert preview.one(id="accept").one("button").text == "Accept as a correction"
    await analyst.accept(preview)
    assert [row[2] for row in (await analyst.open("/statements")).rows("statements")] == ["issued", "needs revision"]
    revised = await analyst.save(TOWN, "issue", reason="That read is still late.")
    assert [row[5] for row in revised.rows("issued")] == ["−$376.20", "—"]

    old = await analyst.open(f"{TOWN}?revision=1")
    assert "Revision 2 has replaced this one" in old.text
    for page, number, metered in ((old, 1, "120"), (revised, 2, "110")):
        line = await analyst.open(page.link("Imbalance band 2"))
        figures, (arithmetic,) = line.rows("periods")
        assert (figures[2:4], f"in revision {number}" in line.text) == (["100", metered], True)
        assert arithmetic.endswith("Clause: ACS-16 II.D.1.b(1)")

    running = await analyst.open("/statements?month=2016-03")
    assert ("has not ended" in running.text, running.all(id="issue")) == (True, [])


async def test_a_file_is_not_accepted_on_a_preview_that_is_out_of_date(served, visit):
    analyst = await visit(served, "settlement")
    preview = await upload(analyst, "prices", "prices.csv", f"start,price\n{feb(ODD_HOUR)},40")
    await served.post("/prices", [{"start": feb(ODD_HOUR), "price": 35}], "settlement", **CORRECTED)
    again = await analyst.accept(preview)
    assert again.one(role="status").text.startswith("Nothing was stored")
    assert [page.rows("lines")[0][-1] for page in (preview, again)] == ["$125.00", "$62.50"]  # Band 3's 10 MWh × 125%.
    assert "1 revised" in (await analyst.accept(again)).one(role="status").text


async def test_a_penalty_is_waived_and_a_pattern_marked(served, visit):
    analyst = await visit(served, "settlement")
    draft = await analyst.open(TOWN)
    assert amounts(draft)["Persistent deviation"] == "$9,000.00"
    asked = await analyst.save(draft.link("2016-06-30").partition("#")[0], "request", id="w-1", reason="A storm.")
    assert asked.one(role="status").text == "Recorded. The answer is due by 2016-05-30."
    answered = await analyst.change(asked, "decide", action="granted", decision="Extraordinary.")
    assert answered.rows("waivers")[1] == ["Grounds: A storm. Answer: Extraordinary."]
    assert "Persistent deviation" not in amounts(await analyst.open(TOWN))

    marked = {"hours": ["09:00", "10:00"], "first": "2016-02-01", "reason": "Every morning."}
    refused = await analyst.send("/bias?plant=town-load", "mark", **marked, last="2016-03-01")
    assert "to 2016-02-29" in refused.beside("mark", "last")
    await analyst.change(refused, "mark", **marked, last="2016-02-02")
    spans = [(row["start"], row["end"], row["kind"]) for row in await served.get("/conditions")]
    assert spans == [(feb(f"0{day}T09:00"), feb(f"0{day}T11:00"), "pattern") for day in (1, 2)]
    assert amounts(await analyst.open(TOWN))["Persistent deviation"] == "$2,000.00"


async def test_a_bill_is_checked_and_a_new_rate_book_tried_then_adopted(served, visit):
    analyst, admin = await visit(served, "settlement"), await visit(served, "admin")
    bill = b'party,charge,amount_usd\ngorge-wind,VERBS,"$14,900.00"\ngorge,Postage,1'
    checked = await analyst.save("/check-bill", "bill", files={"file": ("bill.csv", bill)})
    assert [row[-1] for row in checked.rows("differences")] == ["$100.00", "$1.00"]
    assert "Warning: bill.csv, line 3" in checked.text
    issue(served.site, ["gorge"])
    files = {"file": ("bill.csv", bill)}
    checked = await analyst.save("/check-bill", "bill", customer="gorge", revision="1", files=files)
    assert "The bill of gorge, against revision 1" in checked.text
    assert (await analyst.open("/self-supply?own_cost=11")).rows("self_supply")[0][9] == "$417.60"

    await analyst.save(await upload(analyst, "rates", "dearer.toml", DEARER), "accept")
    supposed = await analyst.open("/what-if?rates=dearer.toml&plant=gorge-wind&scheduling=30/15")
    assert [row[-1] for row in supposed.rows("differences")] == ["−$7,500.00", "$1,044.00"]
    await admin.change("/area/rate_periods", "entry", effective_from="2016-02-01", rates="dearer.toml")
    assert amounts(await analyst.open(TOWN))["Spinning reserve"] == "$12,945.60"


async def test_a_month_with_no_rate_book_says_what_to_add_and_still_offers_the_others(served, visit):
    page = await (await visit(served, "settlement")).open("/statements?month=2026-02")
    assert (page.status, 'rates = "acs-16"' in page.text) == (422, True)
    assert MONTH in page.one("select", name="month").text
