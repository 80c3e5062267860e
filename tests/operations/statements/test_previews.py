"""A preview stores nothing, and shows just what accepting the file then does."""

import json
from decimal import Decimal

import pytest

from tests.harness import AREA as TRIP_AREA
from tests.harness import CORRECTED, serving, telemetry, utc, write_folder
from tests.operations.statements.february import AREA, ODD_HOUR, command, differences, feb, issue, read, site_of
from tests.web.console.pages import AFTER_THE_TRIP_MS, struck_site

pytestmark = pytest.mark.both_databases


def previewed(site, area=AREA, **rows):
    before = site.contents()
    found = command("import", write_folder(site.root, area, **rows), *site.options, "--preview", "--json")
    assert site.contents() == before
    return json.loads(found.stdout)


@pytest.mark.parametrize(
    ("rows", "moved"),
    [
        pytest.param(
            {"meters": [read(ODD_HOUR, 110)]}, {"imbalance_band_3": "-375.00", "regulation": "-1.20"}, id="meter"
        ),
        pytest.param(
            {"schedules": [read(ODD_HOUR, 118)]},
            {"imbalance_band_3": "-375.00", "imbalance_band_2": "-264.00"},
            id="schedule",
        ),
        pytest.param(
            # The mean of 400 heavy hours rises by $0.10.
            {"prices": [{"start": feb(ODD_HOUR), "price": 70}]},
            {"imbalance_band_3": "500.00", "imbalance_band_2": "352.00", "imbalance_band_1": "0.20"},
            id="price",
        ),
        pytest.param(
            {"obligations": [{"start": feb(ODD_HOUR), "customer": "town", "load_mw": 300, "generation_mw": 0}]},
            {"spinning": "34.20", "supplemental": "31.35"},
            id="obligation",
        ),
        pytest.param(
            {
                "conditions": [
                    {
                        "start": feb(ODD_HOUR),
                        "end": feb("02T11:00"),
                        "kind": "pattern",
                        "plant": "town-load",
                        "reason": "Daily",
                    }
                ]
            },
            {
                "persistent_deviation": "2000.00",
                "imbalance_band_3": "-375.00",
                "imbalance_band_2": "-264.00",
                "imbalance_band_1": "-60.00",
            },
            id="condition",
        ),
    ],
)
def test_the_dollars_previewed_are_the_adjustment_that_follows(site, rows, moved):
    issue(site)
    found = previewed(site, **rows)
    assert [(charge, usd) for _, charge, usd in differences(found["lines"])] == list(moved.items())
    site.load(AREA, correction=True, **rows)
    (revised,), (total,) = issue(site, reason="Corrected.", confirm=True), found["statements"]
    assert differences(revised["adjustments"]) == differences(found["lines"])
    assert (total["after_usd"], total["issued_revision"]) == (revised["total_usd"], 1)


def test_a_change_to_the_area_is_previewed_too(site):
    found = previewed(site, AREA.replace("nameplate_mw = 10", "nameplate_mw = 11"))
    assert differences(found["lines"]) == [("gorge-wind", "verbs", "1480.00")]


def test_a_read_in_the_next_month_can_complete_a_run_in_this_one(tmp_path):
    site, march = site_of(tmp_path, {"29T22:00": 130, "29T23:00": 130}), {"start": utc("00:00")}
    hour = march | {"minutes": 60, "plant": "town-load"}
    site.load(AREA, schedules=[hour | {"mw": 100}], prices=[march | {"price": 30}])
    lines = previewed(site, meters=[hour | {"mw": 130}])["lines"]
    penalties = {line["month"]: line["after_usd"] for line in lines if line["charge"] == "persistent_deviation"}
    assert penalties == {"2016-02": "6000.00", "2016-03": "3000.00"}


def test_the_terminal_shows_a_gap_being_filled_and_says_when_nothing_would_change(tmp_path):
    site = site_of(tmp_path, {"05T03:00": None})
    filled, repeated = (
        command("import", write_folder(tmp_path, AREA, meters=[row]), *site.options, "--preview").stdout
        for row in (read("05T03:00", 100), read(ODD_HOUR, 120))
    )
    assert "2016-02 town $31,852.80 $31,864.80 $12.00 1 0" in " ".join(filled.split())
    assert "No verdict, strike, standing or statement would change" in repeated


def test_strikes_that_were_never_scored_count_toward_the_standing_previewed(tmp_path):
    site = struck_site(tmp_path)
    found = previewed(site, TRIP_AREA, transmission=[{"start": utc("17:00"), "supplier": "mill", "firm_mw": 1}])
    assert [(item["at"], item["after"]) for item in found["strikes"]] == [(utc("17:00"), "proposed")]
    assert [(item["strikes_before"], item["strikes_after"]) for item in found["standing"]] == [(1, 2)]


async def state(harness):
    await harness.scored()
    dollars = {}
    for line in (await harness.get("/statements/2016-03"))["lines"]:
        key = line["party"], line["charge"]
        dollars[key] = dollars.get(key, 0) + Decimal(line["amount_usd"])
    return {
        "verdicts": {item["finding"]: item["verdict"] for item in await harness.get("/findings")},
        "strikes": {
            item["finding"]: item["status"]
            for item in await harness.get("/strikes")
            if item["status"] in ("proposed", "confirmed")
        },
        "standing": {
            item["supplier"]: (item["strikes"], item["average_requirement_mw"])
            for item in await harness.get("/standing")
        },
        "lines": dollars,
    }


async def accepted_as_previewed(harness, table, rows):
    file = write_folder(harness.site.root, **{table: rows}) / f"{table}.csv"

    async def send(**query):
        options = {"content": file.read_bytes(), "params": {"name": file.name, **query}}
        return (await harness.request("admin", "POST", f"/uploads/{table}", **options)).raise_for_status().json()

    before, found = await state(harness), await send(preview=True)
    assert await state(harness) == before
    written = (await send(**CORRECTED))["change"]
    assert {key: found[key] for key in written} | {"revision": written["revision"]} == written
    after = await state(harness)

    def moved(name, absent):
        pairs = {
            key: (before[name].get(key, absent), after[name].get(key, absent)) for key in before[name] | after[name]
        }
        return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}

    verdicts = {item["finding"]: (item["before"], item["after"]) for item in found["verdicts"]}
    assert {key: pair for key, pair in verdicts.items() if pair[0] != pair[1]} == moved("verdicts", None)
    assert {item["finding"]: (item["before"], item["after"]) for item in found["strikes"]} == moved("strikes", "none")
    assert {
        item["supplier"]: tuple(
            (item[f"strikes_{when}"], item[f"average_requirement_mw_{when}"]) for when in ("before", "after")
        )
        for item in found["standing"]
    } == moved("standing", None)
    assert {
        (item["party"], item["charge"]): (Decimal(item["before_usd"] or 0), Decimal(item["after_usd"] or 0))
        for item in found["lines"]
    } == moved("lines", 0)
    return found


async def test_verdicts_strikes_decisions_standing_and_dollars_move_as_previewed(tmp_path):
    async with serving(struck_site(tmp_path), AFTER_THE_TRIP_MS) as harness:
        await harness.scored()
        (strike,) = await harness.get("/strikes")
        review = {"findings": [strike["finding"]], "action": "excuse", "reason": "Their meter read low."}
        await harness.post("/reviews", review, "compliance")

        found = await accepted_as_previewed(
            harness, "telemetry", telemetry("mill", "14:10:10", "15:00", {"mill-1": 30})
        )
        (verdict,) = (item for item in found["verdicts"] if item["event"])
        assert (verdict["before"], verdict["after"], verdict["lapses"]) == ("fail", "pass", "excused")
        assert await harness.get("/strikes") == []

        # With twice the obligation, `mill` is asked for nearly 20 MW, and its 10 MW fall short again.
        doubled = {"start": utc("14:00"), "customer": "mill-town", "load_mw": 800, "generation_mw": 1200}
        found = await accepted_as_previewed(harness, "obligations", [doubled])
        assert {(item["supplier"], item["after"]) for item in found["strikes"]} == {("mill", "proposed")}
        assert [item["strikes_before"] for item in found["standing"] if item["supplier"] == "mill"] == [0]

        found = await accepted_as_previewed(harness, "prices", [{"start": utc("14:00"), "price": 50}])
        assert (found["verdicts"], found["lines"][0]["party"]) == ([], "coal-1")
