"""A filter filters, or is refused."""

import re

from tests.harness import at, utc
from tests.history import decide, ids, refusal


async def test_every_route_refuses_a_parameter_that_it_lacks_and_names_those_that_it_has(harness):
    paths = (await harness.http.get("/openapi.json")).json()["paths"]
    routes = [(path, *item) for path in paths if path.startswith("/api/v1") for item in paths[path].items()]
    assert len(routes) > 90
    for path, method, described in routes:
        known = sorted({item["name"] for item in described.get("parameters", ()) if item["in"] == "query"})
        address = re.sub(r"{\w+}", "x", path.removeprefix("/api/v1"))
        assert await refusal(harness, "admin", method, address, colour="red") == (
            422,
            f"query: unknown parameter 'colour'; this route takes {', '.join(known) or 'none'}",
        ), path


async def test_a_parameter_that_is_given_twice_is_refused(harness):
    assert await refusal(harness, "admin", "GET", "/reserve-energy", supplier=["mill", "cascade"]) == (
        422,
        "query: 'supplier' is given more than once; this route takes end, start, supplier, each once",
    )


async def test_reviews_and_notices_are_filtered_by_when_they_were_made(evening):
    first, second, *_ = await ids(evening, "mill", verdict="fail")
    await decide(evening, "confirm", first)
    await evening.run_until(at("18:01:10"))
    await decide(evening, "confirm", second)
    for path, query in (("/reviews", {}), ("/notices", {"kind": "strike"})):
        for bound, wanted in (("start", second), ("end", first)):
            found = await evening.get(path, **query, **{bound: utc("18:01:10")})
            assert [item["finding"] for item in found] == [wanted]


async def test_the_score_is_filtered_by_supplier_and_time_and_standing_still_counts_the_whole_year(evening):
    whole = await evening.get("/score")
    part = await evening.get("/score", supplier="mill", start=utc("09:00"), end=utc("11:00"))
    assert [(run["supplier"], run["start"], run["end"]) for run in part["hours"]] == [
        ("mill", utc("09:00"), utc("11:00"))
    ]
    assert [strike["at"] for strike in part["strikes"]] == [utc("09:00"), utc("10:00")]
    assert part["deployments"] == part["gaps"] == []
    assert part["standing"] == [item for item in whole["standing"] if item["supplier"] == "mill"]
    assert part["standing"][0]["strikes"] == 6
    assert [item["supplier"] for item in (await evening.get("/score", supplier="cascade"))["deployments"]] == [
        "cascade"
    ]
    assert (await evening.get("/score", start="2016-10-01"))["standing"] == []
