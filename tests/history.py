"""A day that has already been scored, for tests of what people then do with it.

At 14:00 a trip asked `cascade` for 20 MW, and `falls-2` was 1.1 MW short. `mill` sent nothing all day, and lacked
transmission for the six hours from 08:00. The `past` fixture is this store, and `evening` serves it from 18:01.
"""

from reservedesk.operations.findings.scoring import score_pending
from reservedesk.store import Store
from tests.harness import AREA, Site, at, obligations, telemetry, utc

EVENING = at("18:01")
MAILED_AREA = AREA.replace('"cascade", services', '"cascade", email = "desk@cascade.example", services').replace(
    '"mill", services', '"mill", email = "desk@mill.example", services'
)
TRIP = {"id": "trip-1", "time": utc("14:00"), "kind": "contingency", "plant": "coal-1", "mw": 400, "end": utc("14:15")}
PRICE = [{"start": utc("14:00"), "price": "30.00"}]


def response(falls_2_mw, start="14:00:10", end="14:15"):
    return telemetry("cascade", start, end, {"falls-1": 112, "falls-2": falls_2_mw})


def score(site, now_ms=EVENING):
    with Store(site.location) as store:
        return list(score_pending(store, now_ms))


def scored_site(root, **tables):
    day = {
        "obligations": obligations(utc("08:00"), utc("20:00")),
        "events": [TRIP],
        "telemetry": [
            *telemetry("cascade", "13:58", "14:00:10"),
            *response(56.9),
            *telemetry("cascade", "14:15", "15:00"),
        ],
        "transmission": [{"start": utc("08:00"), "end": utc("14:00"), "supplier": "mill", "firm_mw": 1}],
    }
    site = Site.prepared(root, MAILED_AREA, **day | tables)
    score(site)
    return site


def correct(site, **tables):
    site.load(MAILED_AREA, correction=True, **tables)


async def ids(harness, supplier, **query):
    return [item["finding"] for item in await harness.get("/findings", supplier=supplier, **query)]


async def deployment(harness, supplier="cascade"):
    (name,) = await ids(harness, supplier, kind="deployment")
    return name


async def decide(harness, action, *findings, reason="As the chart shows", status=200):
    body = {"findings": findings, "action": action, "reason": reason}
    answer = await harness.request("compliance", "POST", "/reviews", json=body)
    assert answer.status_code == status, answer.text
    return answer.json()


async def refusal(harness, user, method, path, body=None, **query):
    """Return the status and message of a request that must be refused."""
    answer = await harness.request(user, method, path, json=body, params=query)
    assert answer.is_client_error, answer.text
    return answer.status_code, answer.json()["detail"]
