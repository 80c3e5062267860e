"""Values that are no measurement, and schedules that may be there twice, by each way in."""

import pytest

from reservedesk.files.folders.folder import read_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.applying import apply
from reservedesk.operations.changes.building.folders import import_folder
from reservedesk.operations.changes.building.rows import of_rows
from reservedesk.operations.changes.building.uploads import Upload, store_upload
from reservedesk.operations.changes.change import Intent
from reservedesk.operations.records.exporting import export_folder
from reservedesk.reports.scoring import report
from reservedesk.store import Store
from reservedesk.store.records import changes
from tariff.errors import InputError
from tariff.instants import ALL_TIME, HOUR_MS
from tests.builders import Case, at, utc
from tests.harness import CORRECTION

STAMP = AuditStamp(at("2016-06-01T00:00"), "analyst", "test")


def with_plant(kind="hydro", rules="", **terms):
    case = Case(rules=rules)
    case.plants.append({"id": "p", "customer": "ridge", "kind": kind, **terms})
    return case


def hourly(values, column="mw", *, first=0, **cells):
    cells = {"minutes": 60, "plant": "p"} | cells
    starts = (utc(at("10:00") + (first + hour) * HOUR_MS) for hour in range(len(values)))
    return [
        {name: str(cell) for name, cell in {"start": start, **cells, column: value}.items()}
        for start, value in zip(starts, values, strict=True)
    ]


def as_csv(rows):
    names = list(dict.fromkeys(name for row in rows for name in row))
    return "\n".join([",".join(names), *(",".join(row.get(name, "") for name in names) for row in rows)])


class Desk:
    """A folder, and a store of the same area."""

    def __init__(self, path, store):
        self.path, self.store = path, store

    def start(self, case):
        import_folder(read_folder(case.write(self.path)), self.store, STAMP)
        return self

    def folder(self, table, rows, name=""):
        (self.path / f"{table}{name}.csv").write_text(as_csv(rows))
        return read_folder(self.path)

    def upload(self, table, rows):
        (sent := self.path.parent / "sent").write_text(as_csv(rows))
        return store_upload(self.store, Upload(table, "sent.csv", sent), STAMP, Intent(), list)

    def post(self, table, rows, *, correction=False):
        change = of_rows(self.store, table, rows)
        return apply(self.store, change, STAMP, CORRECTION if correction else Intent()).tables[table]


@pytest.fixture
def desk(tmp_path):
    with Store(tmp_path / "data") as store:
        yield Desk(tmp_path / "records", store)


@pytest.fixture(params=["folder", "upload", "post"])
def send(request, desk):
    return getattr(desk, request.param)


@pytest.mark.parametrize(("table", "column"), [("meters", "mw"), ("meters", "mwh"), ("schedules", "mw")])
def test_a_value_far_beyond_the_nameplate_is_refused(desk, send, table, column):
    desk.start(with_plant("solar", nameplate_mw=50))
    with pytest.raises(InputError, match=r"(line 3|row 2): 'p' has a nameplate of 50 MW.*-70 to 170 MW"):
        send(table, hourly([40, 171], column))


@pytest.mark.parametrize("kind", ["hydro", "load"])
def test_a_marker_is_refused_with_no_nameplate(desk, send, kind):
    desk.start(with_plant(kind))
    for marker in (999999, 99999, 9999, 999, -999, 32767, -32768, 65535, 999.999, 3276.7, 20_000):
        for table, rows in (
            ("meters", hourly([100, marker])),
            ("meters", hourly([25, marker], "mwh", minutes=15)),
            ("schedules", hourly([100, marker])),
            ("schedules", hourly([100, marker], "reference_mw", mw=100)),
            ("schedules", hourly([1, marker], "payback_mw", mw=100)),
        ):
            with pytest.raises(InputError, match=r"(line 3|row 2): .* of 'p' looks like a marker"):
                send(table, rows)
            (desk.path / f"{table}.csv").unlink(missing_ok=True)


@pytest.mark.parametrize("kw", [999999, 32767, -32768, 65535])
def test_a_marker_in_kw_is_refused(desk, kw):
    with pytest.raises(InputError, match=r"line 3: .* looks like a marker"):
        desk.start(with_plant("load")).folder("meters", hourly([2000, kw], "kw"))


@pytest.mark.parametrize(
    ("values", "terms"),
    [([9900, 9999], {}), ([31_000, 32767], {}), ([784, 999], {}), ([0, 32.767], {}), ([999], {"nameplate_mw": 1000})],
)
def test_a_markers_digits_are_real_where_something_backs_them(desk, send, values, terms):
    desk.start(with_plant("load", **terms))
    send("meters", hourly(values))


def test_a_posted_read_is_judged_beside_the_stored_ones(desk):
    desk.start(with_plant("load")).post("meters", hourly([9900]))
    assert desk.post("meters", hourly([9999], first=1)).added == 1
    for mw in (32767, 123_456):
        with pytest.raises(InputError, match="looks like a marker"):
            desk.post("meters", hourly([mw], first=2))


def customers(values):
    rows = hourly(values, "load_mw", first=24)
    return [{"start": row["start"], "customer": "c", "load_mw": row["load_mw"], "generation_mw": "0"} for row in rows]


def prices(values):
    return [{"start": row["start"], "price": row["mw"]} for row in hourly(values)]


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        *(("obligations", customers([400, mw])) for mw in (999999, 9999, 32767, 400_000)),
        *(("prices", prices([20, price])) for price in (999999, 9999, -999)),
    ],
)
def test_a_marker_among_obligations_or_prices_is_refused(desk, send, table, rows):
    desk.start(Case())
    with pytest.raises(InputError, match=r"(line 3|row 2): .* looks like a marker"):
        send(table, rows)


def test_real_obligations_and_price_spikes_are_taken(desk, send):
    desk.start(Case())
    send("obligations", customers([0, 9900, 9999, 12_000]))
    send("prices", prices([20, 99.999, 999.99, -150, 15_000]))


@pytest.mark.parametrize(("table", "column"), [("meters", "mw"), ("meters", "mwh"), ("schedules", "mw")])
@pytest.mark.parametrize("values", [[-100, -90], [0, -90], [100, *[0] * 13, -90]])
def test_a_load_that_is_negative_throughout_a_day_is_refused(desk, send, table, column, values):
    desk.start(with_plant("load"))
    with pytest.raises(InputError, match="the load 'p' is negative throughout"):
        send(table, hourly(values, column))


def test_so_is_one_that_is_negative_throughout_one_file(desk):
    desk.start(with_plant("load")).folder("meters", hourly([100]))
    with pytest.raises(InputError, match=r"meters-2.csv, line 2: the load 'p' is negative throughout this file"):
        desk.folder("meters", hourly([-100], first=1), "-2")


@pytest.mark.parametrize(
    ("values", "rules"),
    [([100, -60], ""), ([100, *[0] * 13, -10], ""), ([-100], "[metering]\nloads_may_export = true")],
    ids=["solar-behind-it", "idle", "the-area-says-so"],
)
def test_a_load_may_be_negative_at_times(desk, send, values, rules):
    desk.start(with_plant("load", rules))
    send("meters", hourly(values))


def test_one_negative_read_may_be_posted_on_a_day_that_has_a_positive_one(desk):
    desk.start(with_plant("load")).post("meters", hourly([100]))
    assert desk.post("meters", hourly([-60], first=2)).added == 1
    with pytest.raises(InputError, match="negative throughout this day"):
        desk.post("meters", hourly([-100]), correction=True)


BARE = hourly([100])
TAGGED = [
    pytest.param(hourly([100], tag="a"), id="a-copy"),
    pytest.param(hourly([60], tag="a") + hourly([40], tag="b"), id="the-parts-of-a-total"),
    pytest.param(hourly([100], tag="a", start=utc("10:45"), minutes=15), id="another-length"),
]


@pytest.mark.parametrize("tagged", TAGGED)
def test_a_schedule_with_no_tag_is_not_added_to_one_that_has_one(desk, send, tagged):
    desk.start(with_plant())
    with pytest.raises(InputError, match=r"overlaps (that of .*line 2|the row with start).*only one of them has a tag"):
        send("schedules", BARE + tagged)


@pytest.mark.parametrize("tagged", TAGGED)
@pytest.mark.parametrize("way", ["upload", "post"])
@pytest.mark.parametrize("order", [1, -1])
def test_nor_to_one_that_is_stored(desk, tagged, way, order):
    first, second = [BARE, tagged][::order]
    desk.start(with_plant()).post("schedules", first)
    with pytest.raises(InputError, match="overlaps the stored row with start"):
        getattr(desk, way)("schedules", second)


def test_a_correction_can_put_tags_in_place_of_a_total(desk):
    desk.start(with_plant()).post("schedules", BARE)
    assert desk.post("schedules", hourly([0]) + hourly([100], tag="a"), correction=True).added == 1


def test_rows_with_no_tag_may_carry_a_reference_or_be_for_other_hours(desk, send):
    desk.start(with_plant())
    send("schedules", hourly([60, 60], tag="a") + hourly([40], tag="b") + hourly([0, "", 100], reference_mw=90))


def test_an_export_is_taken_with_whatever_its_store_held(desk):
    desk.start(with_plant("load"))
    export_folder(desk.store, export := desk.path.parent / "export")
    (export / "schedules.csv").write_text(as_csv(BARE + hourly([100], tag="a")))
    (export / "meters.csv").write_text(as_csv(hourly([-100, 999999])))
    (export / "prices.csv").write_text(as_csv(prices([999999])))
    counts = import_folder(read_folder(export), desk.store, STAMP).tables
    assert [counts[table].added for table in ("schedules", "meters", "prices")] == [2, 2, 1]


@pytest.mark.parametrize("marker", [32767, 9999, 999, 999.999, 20_000])
@pytest.mark.parametrize("max_mw", [140, None])
def test_a_marker_in_telemetry_is_no_recovery(marker, max_mw):
    case = Case().trip().respond(100, max_mw=max_mw).sample("14:15", marker, max_mw=max_mw)
    assert case.resource()["best_error_mw"] == -6


@pytest.mark.parametrize("values", [{"mw": -999}, {"mw": 106, "basepoint_mw": 32767}, {"mw": -999, "max_mw": -999}])
def test_nor_is_it_a_strike_or_energy(values):
    clean, case = (Case().add("prices", start="14:00", price=20).trip().respond(106) for _ in range(2))
    case.sample("14:30", **values)
    assert (case.deployment()["verdict"], case.bills()["mill"]) == ("pass", clean.sample("14:30", None).bills()["mill"])


def test_nor_is_it_reserve_held():
    assert Case().samples("14:00", "15:00", 100, max_mw=32767).hour()["verdict"] == "undetermined"


def test_a_large_resource_may_pass_through_a_marker():
    assert Case().trip().respond(9999, before_mw=9993, basepoint_mw=9993).deployment()["verdict"] == "pass"


@pytest.mark.parametrize(("mw", "best_error_mw"), [(320, 214), (321, -6)])
def test_a_sample_is_held_to_its_plants_nameplate_in_a_suppliers_export_too(desk, mw, best_error_mw):
    case = with_plant(nameplate_mw=100).terms(plant="p").trip().respond(100).sample("14:15", mw)
    export_folder(desk.start(case).store, export := desk.path.parent / "export", supplier="mill")
    (deployment,) = report.score(read_folder(export).scoring_inputs()).to_dict()["deployments"]
    assert case.resource()["best_error_mw"] == deployment["resources"][0]["best_error_mw"] == best_error_mw


def test_a_new_nameplate_has_its_units_scored_again(desk):
    desk.start(with_plant(nameplate_mw=100).terms(plant="p"))
    with desk.store.read() as transaction:
        before = changes.pending(transaction)
    resized = read_folder(with_plant(nameplate_mw=50).terms(plant="p").write(desk.path))
    import_folder(resized, desk.store, STAMP, CORRECTION)
    with desk.store.read() as transaction:
        assert ALL_TIME in [span for key, span in changes.pending(transaction).items() if key not in before]
