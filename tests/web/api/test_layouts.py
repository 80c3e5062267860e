"""A file's questions can be answered with its upload, and the answers are remembered for its layout."""

import json

import pytest

from reservedesk.files.folders.area import read_area
from reservedesk.files.folders.single import SingleFile
from reservedesk.operations.changes.building import reading
from reservedesk.operations.sent_file_process import SentFileProcess
from reservedesk.store.records import changes, registry
from tariff.progress import quiet
from tests.harness import AREA, Site, at, serving, utc

PRICES = "start,price\n02/03/2016 10:00,30\n"
SAID = {"date_order": "dmy", "decimal_mark": ",", "ignore": ["Secret"], "good_quality": ["7"], "bad_quality": ["8"]}


async def upload(harness, content=PRICES, answers=None, user="settlement", table="prices", **query):
    query |= {"name": "mine.csv"} | ({"answers": json.dumps(answers)} if answers else {})
    return await harness.request(user, "POST", f"/uploads/{table}", content=content, params=query)


async def question(harness):
    (problem,) = (await upload(harness)).json()["problems"]
    return problem["question"]


async def day_first(harness):
    asked = await question(harness)
    return [{"id": asked["layout"], "headings": asked["headings"], "date_order": "dmy"}]


async def days(harness):
    return [row["start"][:10] for row in await harness.get("/prices")]


async def put_area(harness, settings):
    answer = await harness.request("admin", "PUT", "/area", json=settings)
    assert answer.is_success, answer.text
    return {key: value for key, value in answer.json().items() if key != "change"}


async def test_only_a_problem_that_an_answer_can_settle_has_a_question(harness):
    asked = await question(harness)
    assert asked["headings"] == ["start", "price"]
    assert {(item["key"], item["value"]) for item in asked["answers"]} == {("date_order", "mdy"), ("date_order", "dmy")}
    (other,) = (await upload(harness, f"start,price\n{utc('10:00')},dear\n")).json()["problems"]
    assert list(other) == ["place", "cause"]


@pytest.mark.system
async def test_a_question_and_its_answer_pass_through_the_child_process(site):
    async with serving(site, sent_files=SentFileProcess) as harness:
        assert (await upload(harness, answers=await day_first(harness))).json()["added"] == 1


@pytest.mark.both_databases
async def test_an_answer_is_remembered_and_audited_once_its_file_is_stored(harness):
    answers = await day_first(harness)
    assert (await upload(harness, answers=answers)).json()["added"] == 1
    assert (await upload(harness, PRICES.replace("02/", "04/"))).json()["added"] == 1
    assert await days(harness) == ["2016-03-02", "2016-03-04"]
    (entry,) = await harness.get("/audit", search="date_order")
    assert (entry["actor"], entry["detail"]["layouts"]) == ("settlement", answers)
    assert (await upload(harness, PRICES.replace("start,price", "time,price"))).status_code == 422


async def test_an_answer_is_not_remembered_from_a_preview_or_a_refusal(harness):
    answers = await day_first(harness)
    assert (await upload(harness, answers=answers, preview=True)).status_code == 200
    assert (await upload(harness, answers=answers, user="dispatcher")).status_code == 403
    assert (await upload(harness, PRICES.replace(",30", ",dear"), answers)).status_code == 422
    assert await harness.get("/area/layouts") == []


async def test_a_files_own_evidence_comes_before_a_remembered_answer(harness):
    await upload(harness, answers=await day_first(harness))
    await upload(harness, PRICES.replace("02/03", "03/14"))
    assert await days(harness) == ["2016-03-02", "2016-03-14"]


async def test_a_remembered_answer_serves_the_command_line_and_an_exported_folder(harness, tmp_path):
    await harness.post("/area/layouts", (await day_first(harness))[0], "dispatcher")
    (file := tmp_path / "prices.csv").write_text(PRICES)
    folder = reading.read_for_import(SingleFile(file, file.name), harness.site.location, warn=quiet, progress=quiet)
    assert [row.start_ms for _, row in folder.rows["prices"]] == [at("10:00") + 24 * 3_600_000]
    assert reading.check(SingleFile(file, file.name), harness.site.location, None, quiet).files
    assert [entry.date_order for entry in read_area(harness.site.export()).area.layout_entries] == ["dmy"]


async def test_answers_add_to_a_list_and_replace_a_choice(harness):
    await harness.post("/area/layouts", {"id": "a", "headings": ["Two\nlines"]} | SAID, "settlement")
    answers = [{"id": "a", "ignore": "Bid"}, {"id": "a", "ignore": "Offer", "date_order": "mdy"}]
    await upload(harness, f"start,price\n{utc('10:00')},30\n", answers)
    (layout,) = await harness.get("/area/layouts")
    assert sorted(layout["ignore"]) == ["Bid", "Offer", "Secret"]
    assert (layout["date_order"], layout["decimal_mark"], layout["headings"]) == ("mdy", ",", ["Two lines"])


@pytest.mark.parametrize(
    ("table", "answers"),
    [
        pytest.param("prices", {"id": "a"}, id="not-a-list"),
        pytest.param("prices", [{"id": "a", "date_order": "myd"}], id="unknown-value"),
        pytest.param("prices", [{"id": "a", "timezone": "UTC"}], id="unknown-key"),
        pytest.param("prices", [{"id": "a", "effective_from": "2016-03-01"}], id="dated"),
        pytest.param("prices", [{"id": "a", "ignore": list(range(1000))}, {"id": "a", "ignore": "x"}], id="too-many"),
        pytest.param("area", [{"id": "a"}], id="not-a-table"),
    ],
)
async def test_bad_answers_are_refused(harness, table, answers):
    refusal = await upload(harness, answers=answers, user="admin", table=table)
    assert (refusal.status_code, refusal.json()["problems"][0]["place"]) == (422, "answers")


def test_saying_what_files_mean_needs_no_correction_and_has_nothing_scored_again(site):
    waiting = site.read(changes.pending)
    for order in ("dmy", "mdy"):
        counts = site.load(f'date_order = "{order}"\nlayouts = [{{ id = "a", ignore = "{order}" }}]\n{AREA}')["area"]
        assert counts.added + counts.revised == 2
    assert site.read(changes.pending) == waiting


async def test_the_areas_conventions_are_kept_unless_they_are_mentioned(harness):
    await harness.scored(at("15:00"))
    before = await harness.get("/area")
    await put_area(harness, before | SAID)
    await harness.post("/area/layouts", {"id": "a"} | SAID, "admin")
    assert await put_area(harness, {key: before[key] for key in before if key not in SAID}) == before | SAID
    options = {"content": AREA, "params": {"name": "area.toml"}}
    assert (await harness.request("admin", "POST", "/uploads/area", **options)).json()["revised"] == 0
    assert await harness.get("/area") == before | SAID
    assert (await harness.get("/area/layouts"))[0]["ignore"] == ["Secret"]
    assert await put_area(harness, before) == before


@pytest.mark.parametrize("said", [{"decimal_mark": ","}, {"ignore": ["obligations*"]}], ids=["mark", "ignore"])
async def test_an_export_keeps_the_conventions_and_is_not_itself_read_by_them(harness, tmp_path, said):
    await harness.post("/prices", [{"start": utc("10:00"), "price": "4.031"}], "admin")
    await put_area(harness, await harness.get("/area") | said)
    copy = Site(tmp_path / "copy")
    copy.load_folder(harness.site.export())
    assert copy.read(registry.load)[0].settings == harness.site.read(registry.load)[0].settings
    first, second = (site.export() for site in (harness.site, copy))
    for name in ("prices.csv", "obligations.csv"):
        assert (second / name).read_text() == (first / name).read_text()


async def test_a_suppliers_export_says_nothing_of_the_areas_files(harness):
    await put_area(harness, await harness.get("/area") | SAID)
    await harness.post("/area/layouts", {"id": "a", "headings": ["cascade"]} | SAID, "admin")
    text = (harness.site.export(supplier="mill") / "area.toml").read_text()
    assert [word for word in (*SAID, "layouts") if word in text] == []
