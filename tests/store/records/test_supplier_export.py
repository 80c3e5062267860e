"""An export for one supplier can be handed to it: it holds its own records, and only totals of anybody else's."""

import csv

import pytest

from tariff.instants import DAY_MS, HOUR_MS, iso
from tests.cli.commands import reservedesk
from tests.harness import AREA, at, obligations, score_folder, telemetry, utc

TRIP = {"id": "trip-1", "time": utc("14:10"), "kind": "contingency", "plant": "coal-1", "mw": 400}
MOVED = AREA.replace(
    """customers = ["cascade-pud"] },""",
    """customers = ["cascade-pud"] },
    { id = "cascade", services = ["spinning"], customers = ["cascade-pud", "mover"], effective_from = 2016-03-01 },
    { id = "cascade", services = ["spinning"], customers = ["cascade-pud"], effective_from = 2016-03-02 },""",
)


def exported(site):
    reservedesk("export", folder := site.root / "out", *site.options, "--supplier", "cascade")
    return folder


def rows(folder, table):
    return list(csv.DictReader((folder / f"{table}.csv").read_text().splitlines()))


def own_results(folder):
    report = score_folder(folder)
    for line in report["reserve_energy"]:  # These quote the plant's need, which rests on its meter and is not paid on.
        line |= dict.fromkeys(("allocated_mwh", "explanation", "summary"))
    sections = ("deployments", "hours", "strikes", "standing", "reserve_energy")
    return {
        name: [item for item in report[name] if item.get("supplier", item.get("party")) == "cascade"]
        for name in sections
    }


def test_it_names_no_other_party_and_holds_none_of_their_figures(blank):
    period = {"start": utc("14:00"), "minutes": 60, "plant": "coal-1"}
    blank.load(
        obligations=obligations(),
        events=[TRIP | {"reason": "boiler tube leak"}],
        schedules=[period | {"mw": 654}],
        meters=[period | {"mw": 321}],
        conditions=[{"start": utc("14:00"), "end": utc("15:00"), "kind": "curtailment", "plant": "gorge-wind"}],
        prices=[{"start": utc("14:00"), "price": 30}],
        telemetry=telemetry("cascade", "14:00", "15:00", {"falls-1": 105}) + telemetry("mill", "14:00", "15:00"),
    )
    folder = exported(blank)
    text = "".join(file.read_text() for file in folder.iterdir())
    assert [word for word in ("mill", "others", "coal", "gas-1", "gorge", "boiler", "654", "321") if word in text] == []
    assert {(row["customer"], row["load_mw"], row["generation_mw"]) for row in rows(folder, "obligations")} == {
        ("cascade-pud", "400", "600"),
        ("(other customers)", "8400", "10600"),
    }
    assert own_results(folder) == own_results(blank.export())
    assert [strike["event"] for strike in own_results(folder)["strikes"]] == ["trip-1"]


@pytest.mark.parametrize(("days", "shown"), [((-2, -1, 0, 1), {"499", "500", "0"}), ((-2, -1, 1), {"499", "0"})])
def test_a_customers_obligations_under_another_supplier_are_only_in_the_total(blank, days, shown):
    """Its last row from before it came still stands after that, so the supplier may see that one."""

    def hour(day):
        return {"start": iso(start_ms := at("14:00") + day * DAY_MS), "end": iso(start_ms + HOUR_MS)}

    blank.load(
        MOVED,
        obligations=[
            *(row for day in range(-2, 3) for row in obligations(**hour(day))),
            *(hour(day) | {"customer": "mover", "load_mw": 500 + day, "generation_mw": 0} for day in days),
        ],
        events=[TRIP | {"id": f"trip{day}", "time": iso(at("14:10") + day * DAY_MS)} for day in range(-2, 3)],
        telemetry=telemetry("cascade", "14:00", "15:00"),
    )
    folder = exported(blank)
    assert {row["load_mw"] for row in rows(folder, "obligations") if row["customer"] == "mover"} == shown
    assert "elsewhere" not in "".join(file.read_text() for file in folder.iterdir())
    assert own_results(folder) == own_results(blank.export())
    assert len(own_results(folder)["deployments"]) == 5


ELECTIONS = """
[[elections]]
id = "leaving"
customer = "cascade-pud"
supplier = "mill"
fiscal_year = 2016
made_on = 2015-05-01

[[elections]]
id = "coming"
customer = "town"
supplier = "cascade"
fiscal_year = 2016
made_on = 2015-05-01
"""


def test_it_holds_the_halves_that_elections_gave_it_and_not_the_elections(blank):
    area = AREA.replace("mill-town", "town") + ELECTIONS
    owed = [row | {"customer": row["customer"].removeprefix("mill-")} for row in obligations()]
    blank.load(area, obligations=owed, events=[TRIP], telemetry=telemetry("cascade", "14:00", "15:00"))
    folder = exported(blank)
    text = "".join(file.read_text() for file in folder.iterdir())
    assert [word for word in ("mill", "leaving", "coming") if word in text] == []
    assert own_results(folder) == own_results(blank.export())
    assert own_results(folder)["deployments"][0]["deployed_mw"] == 30  # 400 MW × (15 + 30) / 600


def test_a_voided_event_stays_voided_without_the_reason(blank):
    blank.load(
        obligations=obligations(),
        events=[TRIP | {"voided": "Pat misread the alarm"}],
        prices=[{"start": utc("14:00"), "price": 30}],
        telemetry=telemetry("cascade", "14:00", "15:00", {"falls-1": 105}),
    )
    folder, whole = exported(blank), blank.export()
    assert [rows(each, "events")[0]["voided"] for each in (whole, folder)] == [
        "Pat misread the alarm",
        "(declared in error)",
    ]
    assert own_results(folder) == own_results(whole)
    assert [item["verdict"] for item in own_results(folder)["deployments"]] == ["not_judged"]
