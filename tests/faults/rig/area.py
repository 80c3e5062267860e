"""The area that faults are run on. Its rule book is so quick that an outage of a few seconds would strike."""

import tomli_w

from reservedesk.model.users import Role, User
from tariff.instants import SECOND_MS, iso
from tests.harness import Site, at, utc, write_folder

RECOVERY_S = 5
FRAME_EVERY_S = 0.5
STALE_S = 6
TOLERANCE_MW = 0.5
RULES = {
    "extends": "bal-002-wecc-2",
    "dispatch": {
        "period_s": 2,
        "stale_link_s": STALE_S,
        "stale_basepoint_s": 6,
        "setpoint_life_s": 6,
        "acknowledge_s": 6,
    },
    "recovery": {"recovery_s": RECOVERY_S, "pre_error_s": 2, "longest_gap_s": 2, "clock_allowance_s": 0},
}
HOUR_END_MS = at("15:00")
HISTORY_END_MS = at("14:58")
"""The hour's samples until then are imported, so that there are enough to judge it when it ends."""
LAGGARD = "laggard"
"""It never responds. Its strikes show that the rule book can strike, and they give notices to count."""
PLANT = "coal-1"
BASEPOINT_MW = 100
TRIP_MW_PER_SIGNAL_MW = 100
_REQUIREMENT_MW = 150
_LOAD_MW = 5000


def fleets(suppliers, resources):
    names = [LAGGARD, *(f"supplier-{number}" for number in range(1, suppliers))]
    return {name: [f"{name}-unit-{number}" for number in range(resources)] for name in names}


def idle(fleet):
    """Return what each resource of a fleet reports beside its MW: twice the reserve that is required."""
    reserve_mw = 2 * _REQUIREMENT_MW / len(fleet)
    limits = {"max_mw": BASEPOINT_MW + reserve_mw, "spin_mw": reserve_mw}
    return {"basepoint_mw": BASEPOINT_MW, "participation": 1 / len(fleet), **limits}


def prepare(folder, database, fleets):
    area = {
        "rules": "quick.toml",
        "largest_contingency_mw": _REQUIREMENT_MW * TRIP_MW_PER_SIGNAL_MW,
        "suppliers": [
            {"id": name, "services": ["spinning", "supplemental"], "customers": [f"{name}-town"]} for name in fleets
        ],
        "resources": [{"id": unit, "supplier": name, "kind": "generator"} for name in fleets for unit in fleets[name]],
        "plants": [{"id": PLANT, "customer": "others", "kind": "thermal", "nameplate_mw": 9000}],
    }
    records = write_folder(
        folder,
        tomli_w.dumps(area),
        obligations=[
            {"start": utc("14:00"), "end": utc("23:00"), "customer": f"{name}-town", "load_mw": _LOAD_MW}
            | {"generation_mw": 0}
            for name in fleets
        ],
        prices=[{"start": utc(f"{hour}:00"), "price": "30.00"} for hour in range(14, 23)],
        telemetry=[
            {"time": iso(time_ms), "resource": unit, "mw": BASEPOINT_MW, **idle(fleet)}
            for time_ms in range(at("14:00"), HISTORY_END_MS, 60 * SECOND_MS)
            for fleet in fleets.values()
            for unit in fleet
        ],
    )
    (records / "quick.toml").write_text(tomli_w.dumps(RULES))
    site = Site(folder, database=database)
    site.load_folder(records, now_ms=HISTORY_END_MS)
    staff = (User(role.value, role) for role in (Role.DISPATCHER, Role.COMPLIANCE))
    site.add_users(*staff, *(User(name, Role.SUPPLIER, name) for name in fleets))
    return site
