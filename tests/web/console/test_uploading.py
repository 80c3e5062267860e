"""An upload's preview tells how the file is read, and a publisher's file needs the roles of the tables it feeds."""

import pytest

EIA = "Year,Month,Day,Hour,Forecast_Demand_MWh,Adjusted_Demand_MWh\n2016,3,1,23,600,570\n2016,3,2,0,600,-9999\n"
EIA_AS_COAL = 'extends = "eia-930"\r\nids.load = "coal-1"'
HISTORIAN = "Time,Tag,Value\n01-Mar-16 13:00:00,falls-1.MW,100\n01-Mar-16 13:00:00,falls-1.Basepoint,100\n"
PRICE_AND_OUTAGE = """
[[tables]]
table = "prices"
columns = { price = "LMP" }
[[tables]]
table = "outages"
columns = { end = "Until" }
"""


def send(visitor, text, table="mapped", mapping=""):
    files = {"file": ("theirs.csv", text.encode())}
    return visitor.send("/upload", "upload", files=files, table=table, mapping=mapping)


async def test_the_preview_tells_how_one_of_our_tables_is_read(harness, visit):
    text = "Mid-C index\nDate,Hour Ending,Price\n03/01/2016,15,$24.37\n03/01/2016,16,(4.10)\n03/01/2016,19,30\n"
    await harness.request("admin", "PUT", "/area", json=await harness.get("/area") | {"date_order": "mdy"})
    preview = await send(await visit(harness, "settlement"), text, "prices")
    rows = preview.rows("reading0")
    assert ["Span", "2016-03-01 14:00:00 PST to 2016-03-01 19:00:00 PST"] in rows
    assert ["Gaps", "1: 2016-03-01 16:00:00 PST to 2016-03-01 18:00:00 PST"] in rows
    assert ["Values", "price: 3 values from -4.1 to 30, sum 50.27"] in rows
    assert ["Skipped", "line 1, above the header"] in rows
    assert [text for about, text in rows if about == "Assumed" and "month first" in text]
    assert await harness.get("/prices") == []


async def test_a_publishers_file_is_previewed_and_stored_with_its_mapping(harness, visit):
    analyst = await visit(harness, "settlement")
    assert "unknown plant 'load'" in (await send(analyst, EIA, mapping=" eia-930\r\n")).one("main").text
    preview = await send(analyst, EIA, mapping=EIA_AS_COAL)
    assert ["Values", "mwh: 1 value from 570 to 570, sum 570; 1 missing"] in preview.rows("reading0")
    assert "As schedules and meters" in preview.text
    assert (
        (await analyst.save(preview, "accept")).one(role="status").text.endswith("schedules: 2 added; meters: 2 added.")
    )


async def test_a_bad_mapping_is_refused_beside_its_own_field(harness, visit):
    refused = await send(await visit(harness, "settlement"), EIA, mapping='extends = "eia-930"\r\nzoen = "UTC"')
    assert "line 2: unknown key 'zoen'" in refused.beside("upload", "mapping")


@pytest.mark.parametrize(
    ("user", "text", "mapping", "roles"),
    [
        ("dispatcher", EIA, EIA_AS_COAL, "settlement or admin"),
        ("settlement", HISTORIAN, "", "admin"),
        ("settlement", "Time,Until,LMP\n2016-03-01 14:00,2016-03-01 15:00,20\n", PRICE_AND_OUTAGE, "admin"),
    ],
    ids=["meters", "telemetry", "one-table-of-two"],
)
async def test_storing_needs_a_role_that_may_write_every_table_fed(harness, visit, user, text, mapping, roles):
    preview = await send(await visit(harness, user), text, mapping=mapping)
    assert f"needs the role {roles}." in preview.text
    assert preview.all(id="accept") == []
    query = {"name": "theirs.csv", "mapping": mapping}
    answer = await harness.request(user, "POST", "/uploads/mapped", params=query, content=text)
    assert answer.status_code == 403
    admin = await visit(harness, "admin")
    stored = await admin.save(await send(admin, text, mapping=mapping), "accept")
    assert "Stored as change" in stored.one(role="status").text
