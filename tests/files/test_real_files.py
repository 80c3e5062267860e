"""Publishers' own files, which are kept outside the repository. What they hold is worked out here by plain means.

layouts/test_publishers.py tries the same layouts on small files of our own.
"""

import csv
import json
import re
from collections import Counter
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import xlrd

from reservedesk.files.folders.folder import read_folder
from telemetry.samples.metering import ABSENT, SCALE
from tests.cli.commands import reservedesk
from tests.files.scratch import HOUR, MINUTE, PACIFIC, local, ms, steps, utc
from tests.paths import SHARED

DATA = SHARED / "data"
BPA_COLUMNS = {"wind": 2, "load": 3, "hydro": 4, "thermal": 5}
HALF_YEARS = {"2013_2": "2013-07-01 07:00", "2014_1": "2014-01-01 08:00", "2014_2": "2014-07-01 07:00"}

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is not beside the repository"),
]


def table(path, pattern=r"\d", delimiter=","):
    """Return the rows whose first cell fits a pattern."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        return [row for row in csv.reader(file, delimiter=delimiter) if row and re.match(pattern, row[0])]


def periods(folder, series, plant, field="mw"):
    rows = folder.blocks[series].by_name[plant]
    pairs = zip(rows["time_ms"].tolist(), rows[field].tolist(), strict=True)
    return [(at_ms, None if value == ABSENT else value / SCALE) for at_ms, value in pairs]


def number(cell):
    return None if cell in ("", "-9999") else float(cell)


def hourly(heading, more=""):
    part = f'[[tables]]\ntable = "meters"\ncolumns.mw = "{heading}"\nset = {{ plant = "a", minutes = 60 }}\n'
    return f"{more}\n{part}"


@pytest.mark.parametrize("half", HALF_YEARS)
def test_a_half_year_of_bpas_is_every_five_minutes_of_it(scratch, half):
    path = DATA / "bpa" / f"WindGenTotalLoadYTD_{half}.csv"
    rows, folder = table(path), scratch.map("bpa-workbook", path).read().folder
    starts = steps(HALF_YEARS[half], len(rows), 5 * MINUTE)
    assert [local(at, "%m/%d/%y %H:%M") for at in starts] == [row[0] for row in rows]
    starts_ms = list(map(ms, starts))
    for plant, index in BPA_COLUMNS.items():
        assert periods(folder, "meters", plant) == list(
            zip(starts_ms, (number(row[index]) for row in rows), strict=True)
        )
    means = np.array([number(row[1]) for row in rows], float).reshape(-1, 12).mean(axis=1)
    found = np.array(periods(folder, "schedules", "wind"), float)
    np.testing.assert_allclose(found, np.column_stack([starts_ms[::12], means]), rtol=0, atol=1e-8)


def test_the_three_half_years_load_into_a_store_with_25_hours_on_each_autumn_day(scratch, tmp_path):
    scratch.map("bpa-workbook", DATA / "bpa" / "WindGenTotalLoadYTD_201?_?.csv")
    found = json.loads(reservedesk("import", scratch.area(), "--data", tmp_path / "store", "--json").stdout)
    assert found["tables"]["meters"]["added"] == 4 * 12 * (utc("2015-01-01 08:00") - utc("2013-07-01 07:00")) // HOUR
    reservedesk("export", tmp_path / "out", "--data", tmp_path / "store")
    starts_ms = read_folder(tmp_path / "out").blocks["meters"].by_name["load"]["time_ms"][::12].tolist()
    hours = Counter(str(datetime.fromtimestamp(at_ms / 1000, PACIFIC).date()) for at_ms in starts_ms)
    assert {day: count for day, count in hours.items() if count != 24} == {
        "2013-11-03": 25,
        "2014-03-09": 23,
        "2014-11-02": 25,
    }


def test_the_half_year_that_a_spreadsheet_damaged_is_refused_for_that(scratch):
    said = scratch.map("bpa-workbook", DATA / "bpa" / "WindGenTotalLoadYTD_2015_1_dates_mangled.csv").refusal()
    assert "line 2: a spreadsheet has damaged the dates: '2007-01-15 0:00' was probably 2015-07-01" in said


def face(cell, zone):
    """Return the instant of a workbook's time, to the second."""
    if isinstance(cell, str):
        return datetime.strptime(cell, "%m/%d/%y %H:%M").replace(tzinfo=zone)
    return datetime(1899, 12, 30, tzinfo=zone) + timedelta(seconds=round(cell * 86_400))


def test_bpas_own_workbook(scratch):
    path = DATA / "bpa" / "WindGenTotalLoadYTD_2014_short.xls"
    rows = [sheet.row_values(row) for sheet in xlrd.open_workbook(path).sheets() for row in range(19, sheet.nrows)]
    folder = scratch.map("bpa-workbook", path).read().folder
    for plant, index in BPA_COLUMNS.items():
        expected = [(ms(face(row[0], PACIFIC)), row[index]) for row in rows]
        np.testing.assert_allclose(periods(folder, "meters", plant), expected, rtol=0, atol=1e-8)


def test_bpas_text_feed_has_no_values_for_times_to_come(scratch):
    path = DATA / "bpa" / "baltwg_2014-04-15_excerpt.txt"
    rows, folder = table(path, delimiter="\t"), scratch.map("bpa-text", path).read().folder
    starts_ms = list(map(ms, steps("2014-04-15 17:10", 17, 5 * MINUTE)))
    for index, plant in enumerate(("load", "wind", "hydro", "thermal"), 1):
        values = (number(row[index]) if row[1:] else None for row in rows)
        assert periods(folder, "meters", plant) == list(zip(starts_ms, values, strict=True))


@pytest.mark.parametrize(("month", "hours"), [("03", 743), ("05", 744), ("06", 720), ("08", 744), ("11", 721)])
def test_caisos_prices(scratch, month, hours):
    path = DATA / "prices" / f"caiso_day_ahead_2020-{month}.csv"
    rows = [row for row in table(path) if (row[7], row[9]) == ("MIDC_5_PGESHARE-APND", "LMP")]
    expected = {ms(datetime.fromisoformat(row[0])): Decimal(row[14]) for row in rows}
    assert len(expected) == hours
    by_its_hours = 'extends = "caiso-oasis"\ntime = { columns = ["OPR_DT", "OPR_HR"], hour_25 = "repeated" }\n'
    for mapping in ("caiso-oasis", by_its_hours):
        assert {row.start_ms: row.price for row in scratch.map(mapping, path).read().records("prices")} == expected


def test_caisos_unsorted_hour_25_is_not_taken_for_the_days_last(scratch):
    mapping = 'extends = "caiso-oasis"\ntime.columns = ["OPR_DT", "OPR_HR"]\n'
    assert (
        "give hour_25 in a mapping" in scratch.map(mapping, DATA / "prices" / "caiso_day_ahead_2020-11.csv").refusal()
    )


def test_eias_load_is_by_hour_ending_in_utc(scratch):
    path = DATA / "load" / "BPAT_Hourly_Load_Data.csv"
    rows, folder = table(path), scratch.map("eia-930", path).read().folder
    starts_ms = [ms(utc(f"{row[0]}-{row[1]:0>2}-{row[2]:0>2}") + (int(row[3]) - 1) * HOUR) for row in rows]
    for series, field, index in (("meters", "mwh", 5), ("schedules", "mw", 4)):
        values = (number(row[index]) for row in rows)
        assert periods(folder, series, "load", field) == list(zip(starts_ms, values, strict=True))


def test_may_2020_equals_the_month_that_was_prepared_separately(scratch):
    month = read_folder(SHARED / "cases" / "real-month")
    prices = scratch.map("caiso-oasis", DATA / "prices" / "caiso_day_ahead_2020-05.csv").read().records("prices")
    assert set(prices) == {row for _, row in month.rows["prices"]}
    folder = scratch.map("eia-930", DATA / "load" / "BPAT_Hourly_Load_Data.csv").read().folder
    for series, field in (("meters", "mwh"), ("schedules", "mw")):
        expected, found = periods(month, series, "area-load"), dict(periods(folder, series, "load", field))
        assert len(expected) == 744
        assert [(at_ms, found[at_ms]) for at_ms, _ in expected] == expected


def test_the_hydro_trace_has_no_header_and_is_in_elapsed_seconds_and_watts(scratch):
    path = DATA / "telemetry" / "hydro_unit_1s_Power.txt"
    mapping = """
        headings = ["seconds", "power"]
        skip_lines = 2
        time = { column = "seconds", elapsed_from = 2016-03-01T14:00:00 }
        [[tables]]
        table = "telemetry"
        columns = { mw = { heading = "power", unit = "W" } }
        set = { resource = "dam-1", basepoint_mw = 0, participation = 1 }
    """
    found, rows = scratch.map(mapping, path).read().rows("telemetry", "mw"), table(path, delimiter="\t")
    assert [at for at, _ in found] == steps("2016-03-01 22:00", 3601, MINUTE / 60)
    assert [mw for _, mw in found] == pytest.approx([float(row[1]) / 1e6 for row in rows], abs=0.000501)


def test_hornsdale_is_ten_hours_ahead_of_utc(scratch):
    path = DATA / "telemetry" / "hornsdale_4s_2021-04-27_extracted.csv"
    mapping = """
        zone = "UTC+10"
        [[tables]]
        table = "telemetry"
        columns = { mw = "Output MW", basepoint_mw = "AGC Setpoint" }
        set = { resource = "dam-1", participation = 1 }
    """
    found, rows = scratch.map(mapping, path).read().rows("telemetry", "mw", "basepoint_mw"), table(path)
    assert [row[0] for row in found] == [utc(row[0]) - 10 * HOUR for row in rows]
    np.testing.assert_allclose(
        [row[1:] for row in found], [(float(row[2]), float(row[1])) for row in rows], atol=0.000501
    )


def test_pjms_spin_events(scratch):
    path, eastern = DATA / "telemetry" / "pjm_historical-spin-events.xls", ZoneInfo("America/New_York")
    mapping = """
        zone = "America/New_York"
        [[tables]]
        table = "conditions"
        columns = { start = "Event Start", end = "Event End" }
        set = { kind = "spill" }
    """
    sheet = xlrd.open_workbook(path).sheet_by_index(0)
    spans = [tuple(ms(face(cell, eastern)) for cell in sheet.row_values(row, 0, 2)) for row in range(5, sheet.nrows)]
    found = scratch.map(mapping, path).read().records("conditions")
    assert len(spans) == scratch.pages[0].tables[0].rows == 893
    assert {(row.start_ms, row.end_ms) for row in found} == set(spans)


@pytest.mark.parametrize("heading", ["EPT Hour Ending", "GMT Hour Ending"])
def test_pjms_summary_by_either_column_agrees_with_its_gmt_one(scratch, heading):
    path = DATA / "hour_ending" / "pjm_sync_reserve_summary_201711.csv"
    plants = {"Non PJM Mid Atlantic Dominion (MAD)": "a", "PJM Mid Atlantic Dominion (MAD)": "b"}
    mapping = f"""
        time.column = "{heading}"
        ids = {{ {", ".join(f'"{theirs}" = "{ours}"' for theirs, ours in plants.items())} }}
        [[tables]]
        table = "meters"
        columns = {{ plant = "Subzone", mwh = "Total Reserve Zone Load*" }}
        set = {{ minutes = 60 }}
    """
    rows, folder = table(path), scratch.map(mapping, path).read().folder
    for theirs, ours in plants.items():
        own = [row for row in rows if row[3] == theirs]
        starts_ms = (ms(datetime.strptime(f"{row[1]}Z", "%m/%d/%Y %H%z") - HOUR) for row in own)
        assert periods(folder, "meters", ours, "mwh") == list(
            zip(starts_ms, (float(row[5]) for row in own), strict=True)
        )


def test_ercots_hours_run_from_1_to_25(scratch):
    (path,) = (DATA / "hour_ending").glob("ercot_*.csv")
    found = scratch.map(hourly("Total Cleared*", 'zone = "America/Chicago"'), path).read().rows("meters", "mw")
    assert found == list(zip(steps("2024-11-03 05:00", 25), (float(row[2]) for row in table(path)), strict=True))


def renewables_watch(scratch, day, heading):
    keys = f'separator = "spaces"\nends_at_blank = true\ntime = {{ column = "Hour", ending = true, day = {day} }}'
    path = DATA / "hour_ending" / f"caiso_{day.replace('-', '')}_DailyRenewablesWatch.txt"
    scratch.map(hourly(heading, keys), path)
    return path


def test_caisos_spring_day_has_an_error_in_place_of_its_hour_3(scratch):
    text = renewables_watch(scratch, "2017-03-12", "GEOTHERMAL").read_text().partition("Total Production")[0]
    values = map(int, re.findall(r"(?m)^\t\d+\t\t(\d+)", text))
    assert scratch.read().rows("meters", "mw") == list(zip(steps("2017-03-12 08:00", 23), values, strict=True))
    renewables_watch(scratch, "2017-03-12", "SOLAR PV")
    assert "line 5: start: '2017-03-12 3' does not exist" in scratch.refusal()


def test_caisos_autumn_day_has_24_rows_for_25_hours(scratch):
    renewables_watch(scratch, "2017-11-05", "GEOTHERMAL")
    assert "24 hours for a day of 25" in scratch.refusal()


def test_the_count_of_load_hours_is_no_table_of_records():
    (path,) = (DATA / "calendar").glob("*.csv")
    assert "no header names a column of dates or times" in reservedesk("check", path, status=2).stderr
