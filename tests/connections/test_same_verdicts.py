"""No rule knows which link was used: one seeded scenario ends the same way over each."""

import asyncio

import pytest

from reservedesk.demo.simulation import simulation
from reservedesk.files.folders.folder import read_folder
from reservedesk.operations.findings.scoring import GRACE_MS
from simulators.scenario import Scenario
from simulators.script import requests_of
from simulators.sources import modelled
from simulators.stations import outstation
from telemetry.samples.blocks import MISSING
from telemetry.samples.series import BAD
from tests.harness import Site, at, obligations, utc, write_folder
from tests.servers import free_port

AREA = """
name = "Columbia"
suppliers = [
    { id = "cascade", services = ["spinning", "supplemental"], customers = ["cascade-pud"] },
    { id = "mill", services = ["supplemental"], customers = ["mill-town"] },
    { id = "basin", services = ["spinning", "supplemental"], customers = ["basin-coop"] },
]
resources = [
    { id = "falls-1", supplier = "cascade", kind = "generator" },
    { id = "falls-2", supplier = "cascade", kind = "generator" },
    { id = "mill-1", supplier = "mill", kind = "load" },
    { id = "basin-1", supplier = "basin", kind = "system" },
]
plants = [{ id = "coal-1", customer = "others", kind = "thermal", nameplate_mw = 700 }]
"""
SCENARIO = Scenario(
    seed=11,
    suppliers=[
        {
            "id": "cascade",
            "resources": [
                {"id": "falls-1", "model": "hydro", "basepoint_mw": 100, "max_mw": 140, "participation": 0.6},
                {"id": "falls-2", "model": "gas_turbine", "basepoint_mw": 50, "max_mw": 70, "participation": 0.4},
            ],
        },
        {"id": "mill", "resources": [{"id": "mill-1", "model": "load", "basepoint_mw": 40, "max_mw": 55}]},
        {"id": "basin", "resources": [{"id": "basin-1", "model": "system", "max_mw": 40, "min_mw": -40}]},
    ],
    events=[{"id": "trip-1", "at_minute": 1, "kind": "contingency", "plant": "coal-1", "mw": 400, "minutes": 13}],
    faults=[
        {"kind": "slow", "supplier": "mill", "amount": 0.05},
        {"kind": "dark", "supplier": "basin", "at_minute": 2},
        {"kind": "bad_quality", "supplier": "cascade", "resource": "falls-2", "at_minute": 3, "minutes": 0.5},
        {"kind": "frozen", "supplier": "cascade", "resource": "falls-1", "at_minute": 4, "minutes": 0.5},
        {"kind": "duplicates", "supplier": "mill", "at_minute": 5, "minutes": 1},
        {"kind": "ems_down", "supplier": "mill", "at_minute": 14.5, "minutes": 0.3},
    ],
)
START_MS, END_MS = at("14:45"), at("15:00")
ON_CHANGE = {"reports": "on_change", "buffer_s": 0, "setpoints": "select"}
MEASURED = ("power_kw", "basepoint_kw", "participation", "max_kw", "min_kw", "spin_kw", "ace_kw")


async def outcome(root, kind=None, heading="", **terms):
    owed = obligations()
    owed.append(owed[0] | {"customer": "basin-coop"})
    folder = read_folder(write_folder(root, AREA, obligations=owed, prices=[{"start": utc("14:00"), "price": 30}]))
    # Simulated suppliers all call with one AP title, so only one at a time can fetch its setpoints.
    dialled = SCENARIO.suppliers[:1] if heading else SCENARIO.suppliers if kind else ()
    async with simulation(
        root / "data",
        folder,
        modelled(SCENARIO, START_MS),
        requests_of(SCENARIO, START_MS),
        start_ms=START_MS,
        ends=lambda clock: [outstation(kind, spec, clock, **terms) for spec in dialled],
        links_heading=heading,
        database=Site(root).database,
    ) as run:
        await run.run_until(END_MS + GRACE_MS)
        report = (await run.report()).to_dict()
    samples = []
    for spec in SCENARIO.suppliers:
        rows = Site(root).rows(spec.id)
        for field in MEASURED:  # ICCP keeps no number from a point that is not valid, and no rule reads one.
            rows[field][rows["quality"] == BAD] = MISSING
        samples += [(spec.id, *row) for row in rows[["time_ms", "name", "quality", "ems_down", *MEASURED]].tolist()]
    return report, sorted(samples)


@pytest.fixture(scope="module")
def by_mqtt(tmp_path_factory):
    return asyncio.run(outcome(tmp_path_factory.mktemp("mqtt")))


def test_the_scenario_has_a_pass_a_failure_and_an_unknown(by_mqtt):
    report, _ = by_mqtt
    verdicts = {item["supplier"]: item["verdict"] for item in report["deployments"]}
    assert verdicts == {"cascade": "pass", "mill": "fail", "basin": "undetermined"}
    assert [strike["supplier"] for strike in report["strikes"]] == ["mill"]
    assert any(float(line["amount_usd"] or 0) for line in report["reserve_energy"])


@pytest.mark.both_databases
@pytest.mark.parametrize(
    ("kind", "terms"),
    [
        pytest.param("modbus", {}, id="modbus"),
        pytest.param("iccp", {}, id="iccp-periodic-direct"),
        pytest.param("iccp", ON_CHANGE, id="iccp-change-select", marks=pytest.mark.system),
        pytest.param("iccp", {"fetch_port": None}, id="iccp-served", marks=pytest.mark.system),
    ],
)
async def test_each_link_gives_the_samples_verdicts_strikes_and_dollars_of_mqtt(blank, by_mqtt, kind, terms):
    heading = ""
    if "fetch_port" in terms:
        terms = {"fetch_port": free_port()}
        heading = f"[iccp_server]\nport = {terms['fetch_port']}\n"
    report, samples = await outcome(blank.root, kind, heading, **terms)
    assert samples == by_mqtt[1]
    for section in ("deployments", "hours", "strikes", "reserve_energy"):
        assert report[section] == by_mqtt[0][section]
