"""A resource's chart and samples over long and odd spans."""

from tests.harness import Site, at, serving, telemetry, utc

EVENTS = [
    {"id": "trip-1", "time": utc("14:10"), "kind": "contingency", "mw": 400, "plant": "coal-1"},
    {"id": "test-1", "time": utc("15:10"), "kind": "test", "mw": 5, "supplier": "cascade"},
]


async def test_samples_come_a_page_at_a_time_across_hours_and_download_whole(tmp_path, visit):
    site = Site.prepared(tmp_path, telemetry=telemetry("cascade", "14:00", "16:00"))
    async with serving(site, at("16:00")) as harness:
        span = {"start": utc("14:00"), "end": utc("16:00")}
        page = await harness.get("/telemetry/falls-2/samples", **span, offset=359, limit=2)
        assert [(row["time"], row["resource"], row["mw"]) for row in page] == [
            (utc("14:59:50"), "falls-2", 50),
            (utc("15:00"), "falls-2", 50),
        ]
        desk = await visit(harness, "dispatcher")
        trend = await desk.open("/trend?resource=falls-2&start=2016-03-01&span=week")
        rows = await desk.download(trend.link("Download the samples"))
        assert len({row["time"] for row in rows}) == len(rows) == 720
        refused = await desk.open("/trend?start=yesterday")
        assert (refused.status, refused.one(role="alert").text[:17]) == (422, "From: 'yesterday'")


async def test_a_long_chart_has_the_events_that_concern_the_supplier_and_their_setpoints(tmp_path):
    async with serving(Site.prepared(tmp_path, events=EVENTS), at("16:00")) as harness:
        await (await harness.link("mill")).report()
        await harness.trip("trip-2", plant="gas-1")
        await harness.flushed()
        day = await harness.get("/telemetry/mill-1", "mill", start=utc("14:00"), end=utc("17:00"))
        assert [mark["label"] for mark in day["marks"]] == ["trip-1", "trip-2"]
        month = await harness.get("/telemetry/mill-1", "mill", start="2016-02-15", end="2016-03-15")
        (setpoint,) = (line for line in month["lines"] if line["name"] == "Setpoint")
        assert setpoint["strokes"][-1][-1][1] == 30
        assert [band["kind"] for band in month["bands"]].count("event") == 2
