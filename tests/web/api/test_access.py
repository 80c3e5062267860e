"""Who may call what, and what a supplier may see."""

import json
import re

from reservedesk.web.api.tables import READERS
from tariff.parties.entries import SECTIONS
from tests.harness import at, utc

STAFF = {"dispatcher", "compliance", "settlement", "admin"}
SIGNED_IN = STAFF | {"mill"}
ANYBODY = SIGNED_IN | {None, "stranger"}
ALLOWED = {
    "GET /healthz": ANYBODY,
    "GET /metrics": ANYBODY,
    "GET /api/v1/me": SIGNED_IN,
    "GET /api/v1/state": SIGNED_IN,
    "GET /api/v1/alarms": SIGNED_IN,
    "GET /api/v1/events": STAFF,
    "GET /api/v1/events/{event_id}": STAFF,
    "POST /api/v1/events": {"dispatcher"},
    "POST /api/v1/events/{event_id}/amendments": {"dispatcher"},
    "POST /api/v1/events/{event_id}/release": {"dispatcher"},
    "GET /api/v1/obligations": SIGNED_IN,
    "POST /api/v1/obligations": {"dispatcher", "settlement", "admin"},
    "GET /api/v1/prices": SIGNED_IN,
    "POST /api/v1/prices": {"settlement", "admin"},
    "GET /api/v1/schedules": STAFF,
    "POST /api/v1/schedules": {"settlement", "admin"},
    "GET /api/v1/meters": STAFF,
    "POST /api/v1/meters": {"settlement", "admin"},
    **{f"GET /api/v1/{table}": STAFF for table in ("conditions", "assignments")},
    **{
        f"POST /api/v1/{table}{part}": {"settlement", "admin"}
        for table in ("conditions", "assignments")
        for part in ("", "/withdrawals")
    },
    "GET /api/v1/months": SIGNED_IN,
    "GET /api/v1/work": SIGNED_IN,
    "GET /api/v1/statements": SIGNED_IN,
    "GET /api/v1/statements/{month}": SIGNED_IN,
    "POST /api/v1/statements/{month}": {"settlement"},
    "GET /api/v1/statements/{month}/{customer}": SIGNED_IN,
    "GET /api/v1/statements/{month}/{customer}/lines/{line}": SIGNED_IN,
    "POST /api/v1/bill-checks": SIGNED_IN,
    **{f"GET /api/v1/{name}": STAFF for name in ("rate-books", "what-if", "self-supply", "bias", "waivers")},
    "POST /api/v1/waivers": {"settlement"},
    "POST /api/v1/waivers/{waiver_id}/decision": {"settlement"},
    "GET /api/v1/transmission": SIGNED_IN,
    "POST /api/v1/transmission": {"dispatcher", "compliance", "admin"},
    "GET /api/v1/blackouts": SIGNED_IN,
    "POST /api/v1/blackouts": {"dispatcher", "compliance", "admin"},
    "POST /api/v1/blackouts/withdrawals": {"dispatcher", "compliance", "admin"},
    "POST /api/v1/outages/withdrawals": {"compliance", "admin"},
    "GET /api/v1/outages": SIGNED_IN,
    "POST /api/v1/outages": {"compliance", "admin"},
    "GET /api/v1/findings": SIGNED_IN,
    "GET /api/v1/findings/{finding_id}": SIGNED_IN,
    "GET /api/v1/strikes": SIGNED_IN,
    "GET /api/v1/standing": SIGNED_IN,
    "GET /api/v1/reserve-energy": SIGNED_IN,
    "GET /api/v1/requirements": SIGNED_IN,
    "GET /api/v1/score": STAFF,
    "POST /api/v1/sessions": ANYBODY,
    "DELETE /api/v1/sessions/current": SIGNED_IN,
    "PUT /api/v1/me/password": SIGNED_IN,
    "GET /api/v1/users": {"admin"},
    "POST /api/v1/users": {"admin"},
    "POST /api/v1/users/{name}/rotate": {"admin"},
    "POST /api/v1/users/{name}/revoke": {"admin"},
    "GET /api/v1/setup": {"admin"},
    "GET /api/v1/area": STAFF,
    "PUT /api/v1/area": {"admin"},
    **{f"GET /api/v1/area/{section}": STAFF for section in SECTIONS},
    **{f"POST /api/v1/area/{section}": {"admin"} for section in SECTIONS},
    **{f"POST /api/v1/area/{section}/withdrawals": {"admin"} for section in SECTIONS},
    **{
        f"POST /api/v1/area/{section}/renames": {"admin"}
        for section in ("customers", "plants", "elections", "agreements", "exemptions")
    },
    **{f"POST /api/v1/area/layouts{part}": STAFF for part in ("", "/withdrawals")},
    **{f"POST /api/v1/area/suspensions{part}": {"compliance", "admin"} for part in ("", "/withdrawals")},
    **{f"GET /api/v1/{path}": STAFF for path in ("revision", "changes", "changes/{number}")},
    "POST /api/v1/changes/{number}/withdrawal": STAFF,
    **{f"POST /api/v1/events/{{event_id}}/{part}": STAFF - {"settlement"} for part in ("void", "corrections")},
    **{f"POST /api/v1/{table}/withdrawals": {"settlement", "admin"} for table in ("prices", "schedules", "meters")},
    "POST /api/v1/obligations/withdrawals": {"dispatcher", "settlement", "admin"},
    "POST /api/v1/transmission/withdrawals": {"dispatcher", "compliance", "admin"},
    "POST /api/v1/uploads/{table}": STAFF,
    "POST /api/v1/suspensions": {"compliance"},
    "POST /api/v1/events/preview": {"dispatcher"},
    "POST /api/v1/events/{event_id}/amendments/preview": {"dispatcher"},
    "POST /api/v1/dispatch/resume": {"dispatcher"},
    "GET /api/v1/telemetry/{resource}/samples": SIGNED_IN,
    "GET /api/v1/declines": STAFF,
    "POST /api/v1/declines": {"dispatcher"},
    "GET /api/v1/alarms/history": SIGNED_IN,
    "POST /api/v1/alarms/acknowledgements": {"dispatcher"},
    "GET /api/v1/forecasts": SIGNED_IN,
    "GET /api/v1/connections/{supplier}": SIGNED_IN,
    "GET /api/v1/backtests/{supplier}": SIGNED_IN,
    "GET /api/v1/nodes": STAFF,
    "GET /api/v1/telemetry/{resource}": SIGNED_IN,
    "GET /api/v1/findings/{finding_id}/working": SIGNED_IN,
    "GET /api/v1/findings/{finding_id}/bundle": SIGNED_IN,
    "POST /api/v1/findings/{finding_id}/disputes": {"mill"},
    "POST /api/v1/findings/{finding_id}/penalties": {"compliance"},
    "POST /api/v1/findings/{finding_id}/penalties/{penalty}/corrections": {"compliance"},
    "POST /api/v1/findings/{finding_id}/penalties/{penalty}/withdrawals": {"compliance"},
    "GET /api/v1/penalties": SIGNED_IN,
    "GET /api/v1/review-queue": STAFF,
    "GET /api/v1/review-queue/runs": STAFF,
    "GET /api/v1/reviews": SIGNED_IN,
    "POST /api/v1/reviews": {"compliance"},
    "GET /api/v1/notices": SIGNED_IN,
    "GET /api/v1/notices/{notice_id}": SIGNED_IN,
    "GET /api/v1/audit": {"compliance", "admin"},
    "POST /api/v1/audit/checks": {"compliance", "admin"},
}
NOT_CHECKED_BY_NAME = {
    "/prices": "the area's, and the same for everybody",
    "/me": "only the caller's own user",
    "/months": "only names of months",
    "/work": "only the caller's own jobs",
    "/forecasts": "tests/service/dispatch/test_forecasts.py",
    "/penalties": "tests/operations/test_decisions.py",
    "/statements": "tests/operations/statements/test_roles.py",
}
"""The test of privacy below looks for another party's name in each answer, so it cannot see a leak of figures alone.
A route listed here needs a reason why it cannot leak, or a test of its own that it does not."""


async def test_every_route_lets_in_exactly_the_roles_listed_here(harness):
    paths = (await harness.http.get("/openapi.json")).json()["paths"]
    routes = [f"{method.upper()} {path}" for path, methods in paths.items() for method in methods]
    assert sorted(routes) == sorted(ALLOWED)
    tokens = harness.site.tokens | {"stranger": "rd_not-a-secret"}
    for route in routes:
        method, path = route.split()
        address = re.sub(r"{\w+}", "x", path.replace("{customer}", "mill"))
        for user in ANYBODY:
            headers = {"Authorization": f"Bearer {tokens[user]}"} if user else {}
            answer = await harness.http.request(method, address, headers=headers, json=[])
            expected = (200, 404, 422) if user in ALLOWED[route] else (403,) if user in SIGNED_IN else (401,)
            assert answer.status_code in expected, (route, user, answer.text)


async def test_a_supplier_sees_its_own_data_and_nothing_of_anothers(harness):
    links = [await harness.link(supplier) for supplier in ("cascade", "mill")]
    for link in links:
        await link.report()
        span = {"start": utc("16:00"), "end": utc("17:00"), "supplier": link.supplier}
        for table, extra in (("transmission", {"firm_mw": 50}), ("blackouts", {}), ("outages", {})):
            await harness.post(f"/{table}", [span | extra], "admin")
    await harness.post("/prices", [{"start": utc("14:00"), "price": 30}], "admin")
    await harness.trip(minutes=11)
    await harness.run_until(at("14:11"))
    for link in links:
        await link.backfill("14:00:20", "14:11")
    await harness.scored(at("15:00"))
    for link in links:
        finding = (await harness.get("/findings", link.supplier))[0]["finding"]
        await harness.post(f"/findings/{finding}/disputes", {"reason": "Look again"}, link.supplier)

    readable = [route.removeprefix("GET /api/v1") for route, users in ALLOWED.items() if users == SIGNED_IN]
    readable = [path for path in readable if path.startswith("/")]
    for path in (path for path in readable if path not in NOT_CHECKED_BY_NAME and "{" not in path):
        assert "cascade" in json.dumps(await harness.get(path)), path
        seen = json.dumps(await harness.get(path, "mill", **({"superseded": True} if path[1:] in READERS else {})))
        assert "mill" in seen, path
        assert not re.search("cascade|falls|others|coal-1", seen), path
        asked = await harness.request("mill", "GET", path, params={"supplier": "cascade"})
        assert asked.status_code == 403 or "cascade" not in asked.text, path

    for party, name in harness.site.sql("SELECT party, id FROM findings"):
        for part in ("",) if party == "mill" else ("", "/working", "/bundle"):
            answer = await harness.request("mill", "GET", f"/findings/{name}{part}")
            assert answer.status_code == (200 if party == "mill" else 404)
    (notice,) = await harness.get("/notices", "cascade")
    for path in (
        f"/notices/{notice['id']}",
        "/connections/cascade",
        "/backtests/cascade",
        "/telemetry/falls-1",
        "/telemetry/falls-1/samples?start=2016-03-01",
    ):
        assert (await harness.request("cascade", "GET", path)).raise_for_status().json()
        assert (await harness.request("mill", "GET", path)).status_code == 404
    for path in ("/connections/cascad", "/telemetry/falls"):
        assert not re.search("cascade|falls-", (await harness.request("mill", "GET", path)).text)
