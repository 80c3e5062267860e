"""A bad request is told the place and the cause, and changes nothing."""

import json

import pytest

from reservedesk.web.bodies import MAX_STAFF_BYTES
from tests.harness import obligations, utc
from tests.history import decide, deployment

TRIP = {"id": "trip-1", "kind": "contingency", "plant": "coal-1", "mw": 400}
JSON = {"Content-Type": "application/json"}
HOUR = {"start": utc("19:00")}
SPELL = HOUR | {"end": utc("20:00"), "supplier": "mill"}
PERIOD = HOUR | {"minutes": 60, "plant": "coal-1", "mw": 1}
GOOD_ROWS = {
    "obligations": obligations(utc("19:00"), utc("20:00"))[0],
    "prices": HOUR | {"price": 1, "sharing_price": 1},
    "schedules": PERIOD,
    "meters": PERIOD,
    "transmission": SPELL | {"firm_mw": 1},
    "blackouts": SPELL,
    "outages": SPELL,
}
ODD_VALUES = [
    *(None, True, [], {}, "", " ", "\0", "\ud800", "é" * 5000, "..", -1, 0, 1e308, 1e-308, 10**40, float("nan")),
    *("sNaN", "1e-999999", "1e99999999999999999999", "0001-01-01T00:00+23:59", "9999-12-31T23:59-23:59"),
    *("2016-11-06T01:30", "2199-12-31T23:59:59Z", "1980-01-01T00:00Z"),
]


@pytest.fixture(params=[pytest.param(4, id="some"), pytest.param(1, id="all", marks=pytest.mark.system)])
def odd_fields(request):
    """Return a function that pairs a body's fields with odd values. By default each field gets every fourth."""

    def pairs(body):
        every = request.param
        return [(name, value) for number, name in enumerate(body) for value in ODD_VALUES[number % every :: every]]

    return pairs


def assert_names(answer, status, place, cause):
    assert answer.status_code == status, answer.text
    (problem,) = answer.json()["problems"]
    assert (problem["place"], cause in problem["cause"]) == (place, True), problem


async def test_a_bad_event_is_refused_and_deploys_nothing(harness):
    for changes, place, cause in [
        ({"mw": 0}, "body", "mw must be above zero"),
        ({"mw": -5}, "body", "mw: '-5' is outside the range"),
        ({"mw": "lots"}, "body", "mw: write a number, like 400"),
        ({"mw": float("inf")}, "body", "mw: write a number, like 400"),
        ({"kind": "trip"}, "body", "kind: should be 'contingency', 'sharing' or 'test'"),
        ({"plant": "coal1"}, "body", "unknown plant 'coal1'; did you mean 'coal-1'?"),
        ({"plant": None}, "body", "a contingency must name its plant"),
        ({"id": "a/b"}, "body", "id: 'a/b' is not an id"),
        ({"id": ".."}, "id", "could not be amended or released"),
        ({"megawatts": 1}, "body", "unknown key 'megawatts'"),
        ({"occurred_at": "yesterday"}, "body", "occurred_at: 'yesterday' is not an ISO 8601"),
        ({"occurred_at": utc("15:00")}, "occurred_at", "in the future"),
    ]:
        body = json.dumps(TRIP | changes)
        assert_names(
            await harness.request("dispatcher", "POST", "/events", content=body, headers=JSON), 422, place, cause
        )
    assert await harness.get("/events") == []


async def test_a_body_that_cannot_be_read_is_refused(harness):
    for body, status, cause in [
        (b'{"id": ', 422, "not valid JSON, at character 7"),
        (b"", 422, "missing"),
        (b"[]", 422, "should be"),
        (b'"\xff"', 422, "not valid JSON"),
        (b"[" * 100_000, 422, "not valid JSON"),
        (b" " * (MAX_STAFF_BYTES + 1), 413, "over the limit of 512 KiB"),
    ]:
        answer = await harness.request("dispatcher", "POST", "/events", content=body, headers=JSON)
        assert_names(answer, status, "body", cause)


async def test_json_sent_as_a_form_is_told_which_header_it_lacks(harness):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    answer = await harness.request("dispatcher", "POST", "/events", content=json.dumps(TRIP), headers=form)
    assert_names(answer, 422, "body", "Content-Type: application/json")


async def test_one_bad_row_is_named_and_no_row_is_stored(harness):
    good = {"start": utc("14:00"), "price": 30}
    for bad, cause in [
        ({"start": utc("15:30"), "price": 30}, "start must be on the hour"),
        ({"start": utc("15:00"), "price": "dear"}, "price: write a number, like 400"),
        ({"price": 30}, "'start' is missing"),
        (good | {"price": 31}, "disagrees with row 1"),
    ]:
        assert_names(await harness.request("admin", "POST", "/prices", json=[good, bad]), 422, "row 2", cause)
    assert await harness.get("/prices") == []


async def test_a_bad_query_is_named(harness):
    for query, place, cause in [
        ({"start": "noon"}, "start", "not an ISO 8601"),
        ({"start": "2016-11-06T01:30"}, "start", "happens twice"),
        ({"start": "2016-03-02", "end": "2016-03-01"}, "end", "must be after start"),
        ({"supplier": "mil"}, "supplier", "did you mean 'mill'?"),
        ({"limit": 0}, "query", "limit: should be greater than or equal to 1"),
        ({"verdict": "good"}, "query", "verdict: should be 'pass'"),
    ]:
        assert_names(await harness.request("admin", "GET", "/findings", params=query), 422, place, cause)


async def test_an_unknown_event_is_a_404_with_the_nearest_id(harness):
    await harness.trip()
    assert_names(await harness.request("dispatcher", "POST", "/events/trip1/release"), 404, "id", "mean 'trip-1'?")


async def test_no_value_in_any_field_of_a_body_is_a_server_error(harness, odd_fields):
    await harness.trip()
    optional = dict.fromkeys(("supplier", "unit", "occurred_at", "minutes", "cutout", "override_reason"))
    bodies = {f"/{table}": row for table, row in GOOD_ROWS.items() if table not in ("meters", "outages")}
    for path, good in (bodies | {"/events": TRIP | optional, "/events/trip-1/amendments": {"mw": 1}}).items():
        for number, (name, value) in enumerate(odd_fields(good)):
            body = good | ({"id": f"odd-{number}"} if "id" in good else {}) | {name: value}
            user, body = ("dispatcher", body) if "events" in path else ("admin", [body])
            answer = await harness.request(user, "POST", path, content=json.dumps(body), headers=JSON)
            assert answer.status_code < 500, (path, name, value)
    await harness.scored()
    assert (await harness.http.get("/healthz")).status_code == 200


async def test_no_value_in_a_query_or_a_path_is_a_server_error(harness):
    texts = [str(value) for value in ODD_VALUES if value != "\ud800"]
    for path in ("/findings", "/requirements", "/events", "/obligations"):
        for query in ({name: text} for name in ("start", "end", "offset") for text in texts):
            assert (await harness.request("admin", "GET", path, params=query)).status_code < 500, (path, query)
    for path in ("/events/%00", "/findings/%ff", "/findings/%ed%a0%80", "/nowhere"):
        assert (await harness.request("admin", "GET", path)).status_code == 404
    assert (await harness.http.get("/api/v1/me", headers={"Authorization": b"Bearer \xff\xfe"})).status_code == 401


async def test_no_odd_value_in_a_review_an_entry_or_a_login_is_a_server_error(evening, odd_fields):
    strike, day = await deployment(evening), "2016-04-01"
    await decide(evening, "confirm", strike)
    dated, why = {"id": "new", "effective_from": day}, {"reason": "Why"}
    election = {"id": "e", "customer": "others", "supplier": "mill", "fiscal_year": 2018, "made_on": day}
    for user, route, body in [
        ("compliance", "POST /reviews", why | {"findings": [strike], "action": "confirm"}),
        ("compliance", f"POST /findings/{strike}/penalties", why | {"amount_usd": 1}),
        ("compliance", "POST /suspensions", why | {"supplier": "mill", "kind": "suspension", "from": day}),
        ("dispatcher", "POST /declines", TRIP | {"id": "late", "override_reason": "Late"}),
        ("dispatcher", "POST /events/preview", TRIP | {"id": "next", "minutes": 5}),
        ("admin", "POST /users", {"name": "new", "role": "supplier", "supplier": "mill"}),
        ("admin", "POST /area/suppliers", dated | {"services": ["spinning"], "email": "a@b.example"}),
        ("admin", "POST /area/elections", election),
        ("admin", "POST /area/largest_contingencies", dated | {"mw": 1}),
        ("admin", "PUT /area", {"name": "A", "timezone": "America/Los_Angeles", "rules": "bal-002-wecc-2"}),
        ("admin", "PUT /me/password", {"current": evening.site.tokens["admin"], "password": "short"}),
    ]:
        for key, value in odd_fields(body):
            content = json.dumps(body | {key: [value] if isinstance(body[key], list) else value})
            answer = await evening.request(user, *route.split(), content=content, headers=JSON)
            assert answer.status_code < 500, (route, key, value)
    assert await evening.get("/state")


async def test_no_odd_query_is_a_server_error(evening):
    queries = {"/audit": "search", "/notices": "finding", "/standing": "fiscal_year", "/findings": "event"}
    for path, key in [*queries.items(), ("/telemetry/falls-1", "start"), ("/telemetry/falls-1", "end")]:
        for value in (str(value) for value in ODD_VALUES if value != "\ud800"):
            answer = await evening.request("admin", "GET", path, params={key: value[:500], "format": "csv"})
            assert answer.status_code < 500, (path, key, value)
