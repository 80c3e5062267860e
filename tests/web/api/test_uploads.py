"""Any table can be uploaded as a file, and a bad one is told its own name and line."""

import tempfile

from reservedesk.web.api.uploads import UPLOADABLE
from tests.harness import AREA, CORRECTED, utc

START, END = utc("10:00"), utc("11:00")
FILES = {
    "obligations": f"start,customer,load_mw,generation_mw\n{START},others,1,1",
    "events": f"id,time,kind,mw,plant\nold,{START},contingency,10,coal-1",
    "amendments": f"event,time,mw\nold,{utc('10:05')},5",
    "declines": f"id,time,kind,mw,override_reason\nlate,{START},sharing,10,Late",
    "outages": f"start,end\n{START},{END}",
    "transmission": f"start,supplier,firm_mw\n{START},mill,50",
    "blackouts": f"start,end,supplier\n{START},{END},mill",
    "schedules": f"start,minutes,plant,mw\n{START},60,coal-1,1",
    "meters": f"start,minutes,plant,mw\n{START},60,coal-1,1",
    "prices": f"start,price\n{START},30",
    "conditions": f"start,end,kind\n{START},{END},spill",
    "assignments": f"start,end,plant,mw,usd_per_kw_day\n{START},{END},gorge-wind,1,0.5",
    "waivers": f"id,plant,start,end,requested_at,reason\nw-1,coal-1,{START},{END},{END},A storm",
    "telemetry": f"time,resource,mw,basepoint_mw,participation\n{START},mill-1,40,40,1",
}


async def upload(harness, table, content, name="Mine.CSV", **query):
    return await harness.request("admin", "POST", f"/uploads/{table}", content=content, params={"name": name, **query})


async def test_each_table_is_stored_once_however_often_it_is_uploaded(harness):
    for table, content in FILES.items():
        first, again = [(await upload(harness, table, content)).json() for _ in range(2)]
        assert (first.get("added"), again.get("added"), again.get("unchanged")) == (1, 0, 1), (table, first)
    revised = FILES["prices"].replace(",30", ",31")
    assert (await upload(harness, "prices", revised)).status_code == 409
    assert (await upload(harness, "prices", revised, **CORRECTED)).json()["revised"] == 1
    assert (await upload(harness, "area", AREA + 'customers = [{ id = "new" }]', "mine.toml")).json()["added"] == 1


async def test_whoever_may_enter_a_table_may_upload_it_and_any_staff_may_preview(harness):
    async def status(user, table, **query):
        options = {"content": FILES[table], "params": {"name": "mine.csv", **query}}
        return (await harness.request(user, "POST", f"/uploads/{table}", **options)).status_code

    assert [await status("dispatcher", "meters", preview=True), await status("dispatcher", "meters")] == [200, 403]
    assert await harness.get("/meters") == []
    assert [await status("settlement", table) for table in ("meters", "telemetry", "waivers")] == [200, 403, 403]


async def test_an_export_can_be_uploaded_file_by_file(harness):
    await (await harness.link("mill")).report()
    await harness.trip(minutes=1)
    await harness.scored()
    for file in harness.site.export().iterdir():
        answer = await upload(harness, file.stem, file.read_bytes(), file.name)
        assert (answer.status_code, answer.json().get("added")) == (200, 0), (file.name, answer.text)


async def test_a_bad_row_is_named_by_the_users_file_and_line(harness):
    for table, content in FILES.items():
        answer = await upload(harness, table, content.replace("2016", "soon"))
        assert (answer.status_code, answer.json()["problems"][0]["place"]) == (422, "Mine.CSV, line 2"), table
    answer = await upload(harness, "area", 'name = "A"\nrules = "../rules.toml"', "mine.toml")
    assert answer.json()["problems"][0]["place"] == "mine.toml, line 2"


async def test_junk_is_refused_without_naming_a_path_on_the_server(harness):
    for table in UPLOADABLE:
        for suffix in ("csv", "xlsx", "parquet", "toml", "exe"):
            answer = await upload(harness, table, b"PK\3\4\0junk", f"../mine.{suffix}")
            assert (answer.status_code, tempfile.gettempdir() in answer.text) == (422, False), answer.text
    assert (await upload(harness, "users", "")).status_code == 404


async def test_an_obligation_may_lack_a_value_only_if_there_is_an_earlier_one_to_keep(harness):
    def owed(start, load_mw):
        return f"start,customer,load_mw,generation_mw\n{start},others,1,1\n{start},New Town,{load_mw},1\n"

    refused = await upload(harness, "obligations", owed(START, "#N/A"))
    assert refused.status_code == 422
    assert "line 3: a value is missing, and 'New Town' has no earlier obligation" in refused.json()["detail"]
    assert (await upload(harness, "obligations", owed(START, 5))).json()["added"] == 2
    assert (await upload(harness, "obligations", owed(END, "#N/A").replace("New", "new"))).json()["added"] == 1
