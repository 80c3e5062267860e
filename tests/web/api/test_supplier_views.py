"""What a supplier's engineer is shown of its own link and telemetry."""

from reservedesk.service.ingest.arrivals import KEPT
from tariff.instants import DAY_MS, HOUR_MS, iso
from tests.harness import at, frame, telemetry, utc


async def test_a_refused_frame_stays_in_sight_with_its_reason_after_good_ones(harness):
    mill = await harness.link("mill")
    (refused,) = await mill.send(b"{not json")
    await mill.send(*(frame("mill", at("14:00") - number) for number in range(KEPT)))
    shown = await harness.get("/connections/mill", "mill")
    assert [item["outcome"] for item in shown["frames"]] == ["stored"] * KEPT
    assert [(item["reason"], item["start"]) for item in shown["refusals"]] == [(refused["reason"], "{not json")]


async def test_a_chart_of_a_month_keeps_a_spike_and_a_dip_of_one_sample(harness):
    start_ms = at("14:00") - 30 * DAY_MS
    rows = telemetry("mill", "12:00", "13:00", every_s=2)
    rows[700]["mw"], rows[701]["mw"] = 99, 3
    rows += [rows[0] | {"time": iso(time_ms)} for time_ms in range(start_ms, at("12:00"), 12 * HOUR_MS)]
    harness.site.load(telemetry=rows)
    await harness.scored()
    for start in (iso(start_ms), utc("08:00")):
        chart = await harness.get("/telemetry/mill-1", "mill", start=start)
        (actual,) = (line for line in chart["lines"] if line["role"] == "actual")
        drawn_mw = [mw for stroke in actual["strokes"] for _, mw in stroke]
        assert (min(drawn_mw), max(drawn_mw), len(drawn_mw) < 1000) == (3, 99, True)
