"""A folder, the store that it was imported into, and that store's export all settle alike."""

import pytest

from reservedesk.operations.findings.scoring import score_pending
from reservedesk.store import Store
from tests.harness import AREA as TRIP_AREA
from tests.harness import at, obligations, telemetry, utc, write_folder
from tests.operations.statements.february import AREA, DEARER, MONTH, RUN, amounts, answer, feb, tables

pytestmark = pytest.mark.both_databases

_ONLY_IN_THE_STORE = ("month", "revision", "adjustment_usd", "adjustments")


def settled(*source, month):
    found = answer("settle", *source, "--periods", month=month)
    headings = [{key: item[key] for key in item if key not in _ONLY_IN_THE_STORE} for item in found["statements"]]
    return found | {"statements": headings}


def score(site):
    with Store(site.location) as store:
        list(score_pending(store, at("18:00")))


def agreed(site, folder, month):
    stored = settled(*site.options, month=month)
    assert stored == settled(folder, month=month)
    assert stored == settled(site.export(), month=month)
    return stored


def test_with_a_rate_book_of_ones_own_and_every_table(blank, tmp_path):
    span = {"start": feb("03T10:00"), "end": feb("03T13:00")}
    folder = write_folder(
        tmp_path,
        AREA + 'rate_periods = [{ effective_from = 2016-02-01, rates = "dearer.toml" }]',
        **tables(RUN | {"05T03:00": None}),
        conditions=[{"start": feb("09T00:00"), "end": feb("09T01:00"), "kind": "spill"}],
        waivers=[span | {"id": "w-1", "plant": "town-load", "requested_at": feb("20T09:00"), "reason": "A storm"}],
        assignments=[
            {"start": feb("10T00:00"), "end": feb("12T00:00"), "plant": "gorge-wind", "mw": 2, "usd_per_kw_day": 0.39}
        ],
    )
    (folder / "dearer.toml").write_text(DEARER)
    (site := blank).load_folder(folder)
    month = agreed(site, folder, MONTH)
    assert (month["rates"], amounts(month)["Spinning reserve"]) == ("Dearer", "12945.60")
    assert amounts(month, "gorge")["Direct assignment"] == "400.00"  # 2,000 kW × 2 days × $0.10
    assert [len(month[name]) for name in ("gaps", "waivers", "persistent_deviations")] == [1, 1, 1]


def hourly(plant, *mws):
    return [{"start": utc(f"{14 + n}:00"), "minutes": 60, "plant": plant, "mw": mw} for n, mw in enumerate(mws)]


def trip_tables(time, *, sharing=False, meters=(270, 300)):
    events = [{"id": "trip-1", "time": utc(time), "kind": "contingency", "mw": 400, "plant": "coal-1"}]
    events += [{"id": "share-1", "time": utc("14:20"), "kind": "sharing", "mw": 60}] * sharing
    return {
        "obligations": obligations(),
        "events": events,
        "telemetry": telemetry("mill", "14:00", "14:46", every_s=60)
        + telemetry("mill", "14:46", "16:00", {"mill-1": 34}, every_s=60),
        "prices": [{"start": utc(hour), "price": 20, "sharing_price": 50} for hour in ("14:00", "15:00")],
        "schedules": hourly("coal-1", 600, 600),
        "meters": hourly("coal-1", *meters),
    }


def energy(month):
    return {line["party"]: line["amount_usd"] for line in month["lines"] if line["charge"] == "reserve_energy"}


@pytest.mark.parametrize("is_scored", [False, True], ids=["never-served", "served"])
@pytest.mark.parametrize(
    ("time", "sharing", "meters", "before", "after"),
    [
        pytest.param("14:10", False, (280, 300), "6600.00", "6400.00", id="one-hour"),
        pytest.param("14:45", False, (270, 350), "12600.00", "11600.00", id="the-hour-after-a-late-trip"),
        pytest.param("14:10", True, (280, 300), "6600.00", "6400.00", id="beside-a-sharing-event"),
    ],
)
def test_a_corrected_meter_moves_reserve_energy(blank, tmp_path, is_scored, time, sharing, meters, before, after):
    """The plant pays $20 for each MWh that it was short of its 600 MW."""
    site = blank
    for reads, owed in (((270, 300), before), (meters, after)):
        folder = write_folder(tmp_path, TRIP_AREA, **trip_tables(time, sharing=sharing, meters=reads))
        site.load_folder(folder, correction=True)
        lines = energy(agreed(site, folder, "2016-03"))
        assert lines["coal-1"] == owed
        assert lines.get("sharing-group") == ("3250.00" if sharing else None)  # 60 MW for 65 minutes, at $50
        if is_scored:
            score(site)
            assert settled(*site.options, month="2016-03") == settled(folder, month="2016-03")


def test_an_hour_of_reserve_energy_with_no_price_is_a_gap_in_the_services_findings_too(blank, tmp_path):
    rows = trip_tables("14:45")
    folder = write_folder(tmp_path, TRIP_AREA, **rows | {"prices": rows["prices"][:1]})
    (site := blank).load_folder(folder)
    score(site)
    gaps = agreed(site, folder, "2016-03")["gaps"]
    assert [(gap["start"], gap["missing"]) for gap in gaps if gap["party"] == "mill"] == [(utc("15:00"), "price")]
