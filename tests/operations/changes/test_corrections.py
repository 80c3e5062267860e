"""A change to the past needs a correction and a reason, whatever it came in. A change to the future does not."""

import pytest

from tariff.errors import ConflictError, InputError
from tests.harness import CORRECTED, obligations, utc, write_folder
from tests.history import decide, ids, refusal
from tests.operations.changes.ways import run, totals, upload
from tests.operations.statements.february import ODD_HOUR, command, feb, issue, read, site_of

NEW_SUPPLIER = '[[suppliers]]\nid = "ridge"\nservices = ["spinning", "supplemental"]\ncustomers = ["town"]\n'


@pytest.mark.parametrize("dated", ["", "effective_from = 2016-02-01"])
def test_terms_that_reach_back_say_which_result_they_would_move(tmp_path, dated):
    issue(site := site_of(tmp_path))
    arguments, before = ("import", write_folder(tmp_path, NEW_SUPPLIER + dated), *site.options), site.contents()
    with pytest.raises(ConflictError, match=r"issued statement of town for 2016-02 from \$31,864.80 to \$9,053.40"):
        command(*arguments)
    with pytest.raises(InputError, match=r"--reason: a correction changes the past"):
        command(*arguments, "--correction")
    assert site.contents() == before
    command(*arguments, "--correction", "--reason", "Their contract began in February")


@pytest.mark.parametrize(
    "area",
    [
        pytest.param(NEW_SUPPLIER + "effective_from = 2016-03-01", id="after-the-records"),
        pytest.param(NEW_SUPPLIER.replace('"town"', ""), id="serves-nobody"),
        pytest.param('name = "Renamed"\n[[customers]]\nid = "town"\nname = "The town"', id="names"),
    ],
)
def test_terms_that_move_no_result_need_no_correction(tmp_path, area):
    issue(site := site_of(tmp_path))
    assert site.load(area)["area"].added == 1
    assert issue(site) == []


@pytest.mark.parametrize("way", ["json", "upload"])
async def test_obligations_are_revised_freely_from_now_on_and_no_earlier(harness, way):
    async def send(start, **query):
        rows = [obligations(utc(start), utc("18:00"))[0] | {"load_mw": 500}]
        if way == "upload":
            return await upload(harness, "obligations", rows, **query)
        return await harness.request("admin", "POST", "/obligations", json=rows, params=query)

    async def loads():
        return [
            (row["start"], row["load_mw"]) for row in await harness.get("/obligations") if "cascade" in row["customer"]
        ]

    await harness.run_until(harness.clock.now_ms() + 10_000)
    assert (await send("16:00")).json()["revised"] == 1
    assert (await send("14:00")).is_success
    assert await loads() == [(utc("14:00"), 400), (utc("14:00:10"), 500)]
    assert (await send("14:00", correction=True)).status_code == 422
    assert (await send("14:00", **CORRECTED)).is_success
    assert await loads() == [(utc("14:00"), 500)]


def test_the_command_revises_what_is_still_to_come_without_a_correction(site):
    def folder(load_mw):
        row = {"start": "2199-01-01T00:00", "customer": "others", "load_mw": load_mw, "generation_mw": 0}
        return write_folder(site.root, "", obligations=[row])

    command("import", folder(100), *site.options)
    assert "1 revised" in command("import", folder(200), *site.options).stdout


async def test_a_late_read_fills_a_gap_in_an_issued_month_without_a_correction(tmp_path):
    issue(site := site_of(tmp_path, {"05T03:00": None}), reason="A read is late")
    assert site.load("", meters=[read("05T03:00", 100)])["meters"].added == 1


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("conditions", {"start": feb(ODD_HOUR), "end": feb("02T11:00"), "kind": "pattern", "plant": "town-load"}),
        (
            "assignments",
            {"start": feb("01T00:00"), "end": feb("02T00:00"), "plant": "gorge-wind", "mw": 1, "usd_per_kw_day": 1},
        ),
    ],
)
async def test_a_new_row_that_would_change_an_issued_statement_is_a_correction(issued, table, row):
    status, cause = await refusal(issued, "settlement", "POST", f"/{table}", [row])
    assert (status, "the issued statement" in cause) == (409, True)
    await issued.post(f"/{table}", [row], "settlement", **CORRECTED)


async def test_an_outage_that_would_lapse_a_confirmed_strike_is_a_correction(evening):
    outage = [{"start": utc("14:00"), "end": utc("14:15"), "supplier": "cascade"}]
    assert not (await evening.post("/outages", outage, "compliance", preview=True))["needs_correction"]
    await decide(evening, "confirm", *await ids(evening, "cascade", kind="deployment"))
    assert "which was confirmed" in (await refusal(evening, "compliance", "POST", "/outages", outage))[1]


async def test_a_file_with_one_plant_leaves_all_else_alone(harness):
    settings = {"name": "Snake River", "timezone": "America/Denver", "test_every_days": 30, "rates": "draft-2002"}
    await harness.request("admin", "PUT", "/area", json=settings)
    before = await harness.get("/area")
    area = '[[plants]]\nid = "sun-1"\ncustomer = "others"\nkind = "solar"'
    preview = (await upload(harness, "area", area, preview=True)).json()
    assert [(item["what"], item["after"]) for item in preview["settings"]] == [
        ("the plant sun-1", "customer others; kind solar")
    ]
    assert (await upload(harness, "area", area)).json()["added"] == 1
    assert await harness.get("/area") == before | settings


async def test_a_folder_is_read_in_the_stores_zone_and_may_name_the_stores_parties(harness):
    await harness.request("admin", "PUT", "/area", json={"timezone": "America/Denver"})
    area = '[[resources]]\nid = "mill-2"\nsupplier = "mill"\nkind = "load"'
    await run(
        harness, "import", write_folder(harness.site.root, area, prices=[{"start": "2016-03-01T15:00", "price": 9}])
    )
    assert [row["start"] for row in await harness.get("/prices")] == [utc("14:00")]


def test_a_key_that_an_entry_leaves_out_stays_and_the_import_says_so(site):
    folder = write_folder(site.root, '[[plants]]\nid = "coal-1"\ncustomer = "others"\nkind = "thermal"')
    done = command("import", folder, *site.options)
    assert "nameplate_mw of the plant coal-1" in done.stderr
    assert "Nothing changed" in done.stderr


async def test_the_older_rule_book_is_refused_over_obligations_that_do_not_give_thermal(issued):
    rows = [{"start": feb("01T00:00"), "customer": "gorge", "load_mw": 0, "generation_mw": 5}]
    await issued.post("/obligations", rows, "admin", **CORRECTED)
    before = await totals(issued)
    period = {"effective_from": "2016-02-01", "rules": "bal-std-002-0"}
    for method, path, body in (("PUT", "/area", {"rules": "bal-std-002-0"}), ("POST", "/area/rule_periods", period)):
        assert "has no thermal_mw" in (await refusal(issued, "admin", method, path, body, **CORRECTED))[1]
    await issued.post("/area/rule_periods", period | {"effective_from": "2016-03-01"}, "admin")
    assert await totals(issued) == before
