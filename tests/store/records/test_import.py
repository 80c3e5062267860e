"""Loading a records folder into the store."""

import pytest

from reservedesk.store.records import packing, registry, table_rows
from reservedesk.store.records.prepared import RowCounts
from tariff.errors import ConflictError, InputError
from tariff.instants import ALL_TIME
from tariff.records.tables import EVENTS, OBLIGATIONS, PRICES
from telemetry.samples.series import TELEMETRY
from tests.harness import AREA, at, obligations, telemetry, utc, write_folder

pytestmark = pytest.mark.both_databases

TRIP = {"id": "trip-1", "time": utc("14:10"), "kind": "contingency", "mw": 400, "plant": "coal-1"}
CASCADE = '{ id = "cascade", services = ["spinning", "supplemental"], customers = ["cascade-pud"]'


def price(dollars, hour="14:00"):
    return {"start": utc(hour), "price": dollars}


def contents(site, *tables):
    return [site.sql(f"SELECT * FROM {table}") for table in ("registry", "records", "blocks", "changes", *tables)]


def test_importing_a_folder_again_changes_nothing(site):
    tables = {"events": [TRIP], "prices": [price(30)], "telemetry": telemetry("mill", "14:59", "15:01")}
    first = site.load(**tables)
    before = contents(site)
    again = site.load(**tables)
    assert (first["telemetry"], again["telemetry"]) == (RowCounts(added=12), RowCounts(unchanged=12))
    assert again["events"] == again["prices"] == RowCounts(unchanged=1)
    assert contents(site) == before


def test_a_conflict_in_the_last_table_undoes_all_the_others(site):
    site.load(telemetry=telemetry("mill", "14:00", "14:01"))
    before = contents(site, "audit")
    with pytest.raises(ConflictError, match=r"telemetry.csv, line 14: this disagrees with the stored row, .* MW 40"):
        site.load(
            AREA.replace("Columbia", "Renamed"),
            events=[TRIP],
            prices=[price(30)],
            telemetry=telemetry("cascade", "14:00", "14:01") + telemetry("mill", "14:00", "14:01", {"mill-1": 41}),
        )
    assert contents(site, "audit") == before


def test_a_conflict_names_the_line_and_the_stored_value(site):
    site.load(prices=[price(30)])
    with pytest.raises(ConflictError, match=r"prices.csv, line 3: .* has price 30; .* correction"):
        site.load(prices=[price(25, "13:00"), price(31)])


def test_a_correction_supersedes_a_row_and_keeps_it(site):
    site.load(prices=[price(30)])
    assert site.load(prices=[price(31)], correction=True)["prices"] == RowCounts(revised=1)
    old, new = site.read(lambda transaction: list(table_rows.revisions(transaction, PRICES, ALL_TIME, superseded=True)))
    assert (old[0].price, old[2]) == (30, new[1])
    assert [row.price for row in site.read(table_rows.load, PRICES)] == [31]


def test_a_correction_of_one_hour_leaves_the_hours_around_it(site):
    hour = obligations(utc("15:00"), utc("16:00"))[0] | {"load_mw": 500}
    site.load(obligations=[hour], correction=True)
    own = [row for row in site.read(table_rows.load, OBLIGATIONS) if row.customer == "cascade-pud"]
    assert [(*row.span, row.load_mw) for row in own] == [
        (at("14:00"), at("15:00"), 400),
        (at("15:00"), at("16:00"), 500),
        (at("16:00"), at("18:00"), 400),
    ]


def test_a_correction_of_telemetry_keeps_the_displaced_samples(site):
    site.load(telemetry=telemetry("mill", "14:00", "14:00:30"))
    corrected = telemetry("mill", "14:00:10", "14:00:20", {"mill-1": 41}) + telemetry("mill", "14:00:20", "14:00:40")
    assert site.load(telemetry=corrected, correction=True)["telemetry"] == RowCounts(added=1, revised=1, unchanged=1)
    assert site.rows("mill")["power_kw"].tolist() == [40_000, 41_000, 40_000, 40_000]
    ((payload,),) = site.sql("SELECT payload FROM blocks WHERE series LIKE 'telemetry superseded%'")
    assert packing.unpack(TELEMETRY, payload).rows[["time_ms", "power_kw"]].tolist() == [(at("14:00:10"), 40_000)]


def test_an_event_id_is_used_once_whenever_the_event_was(site):
    site.load(events=[TRIP])
    moved = TRIP | {"time": "2016-04-01T00:00:00Z"}
    with pytest.raises(ConflictError):
        site.load(events=[moved])
    site.load(events=[moved], correction=True)
    assert len(site.read(table_rows.load, EVENTS)) == 1


def test_history_that_has_not_ended_is_refused_since_nobody_would_be_signalled(site):
    folder = write_folder(site.root, events=[TRIP])
    with pytest.raises(InputError, match=r"events.csv, line 2: 'trip-1' has not ended"):
        site.load_folder(folder, now_ms=at("14:59:59"))
    site.load_folder(folder, now_ms=at("15:00"))


def test_an_import_cannot_book_a_deployment_for_later(site):
    folder = write_folder(site.root, events=[TRIP | {"setpoints": "recorded"}])
    with pytest.raises(InputError, match="'trip-1' has not ended"):
        site.load_folder(folder, now_ms=at("14:09"))


def test_changing_a_supplier_for_all_time_needs_a_correction_and_keeps_the_old_entry(site):
    changed = AREA.replace('["cascade-pud"]', '["cascade-pud", "others"]')
    with pytest.raises(ConflictError, match=r"supplier cascade is stored with customers cascade-pud, .*effective_from"):
        site.load(changed)
    site.load(changed, correction=True)
    assert site.sql("SELECT superseded_by IS NULL FROM registry WHERE name = 'cascade' ORDER BY id") == [(0,), (1,)]


def test_a_dated_entry_changes_a_supplier_from_local_midnight_only(site):
    site.load(AREA.replace(CASCADE, CASCADE.replace('"spinning", ', "") + ", effective_from = 2016-03-02"))
    area, _ = site.read(registry.load)
    last_ms = at("23:59:59.999")
    assert [len(area.suppliers.at("cascade", at_ms).services) for at_ms in (last_ms, last_ms + 1)] == [2, 1]


def test_a_suspension_that_has_begun_is_moved_only_by_a_correction(site):
    site.load(AREA.replace(CASCADE, CASCADE + ", suspended_from = 2016-03-01"), correction=True)
    with pytest.raises(ConflictError, match="suspended from 2016-03-01"):
        site.load(AREA.replace(CASCADE, CASCADE + ", suspended_from = 2016-06-01"))


def test_parties_that_a_later_folder_leaves_out_stay(site):
    site.load('name = "Columbia"', prices=[price(30)])
    assert list(site.read(registry.load)[0].suppliers) == ["cascade", "mill"]


def test_a_folder_that_is_sound_alone_is_refused_if_it_clashes_with_the_store(site):
    rival = 'suppliers = [{ id = "rival", services = ["spinning"], customers = ["cascade-pud"] }]'
    with pytest.raises(InputError, match="'cascade-pud' already gets that service"):
        site.load(rival)
