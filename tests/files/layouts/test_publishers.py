"""Small files of our own making, each laid out as a publisher lays out its own."""

import random
from datetime import datetime
from decimal import Decimal

import pytest
import xlwt

from reservedesk.files.folders.folder import read_folder
from tests.cli.commands import reservedesk
from tests.files.scratch import HOUR, MINUTE, lines, local, ms, steps, utc

AUTUMN = steps("2016-11-06 07:00", 25)
"""The hours of the day on which Pacific clocks went back."""
BPA_HEADINGS = [
    "Date/Time",
    "TOTAL WIND GENERATION  BASEPOINT (FORECAST) IN BPA CONTROL AREA (MW; SCADA 1)",
    "TOTAL WIND GENERATION  IN BPA CONTROL AREA (MW; SCADA 2)",
    "TOTAL BPA CONTROL AREA LOAD (MW; SCADA 3)",
    "TOTAL HYDRO GENERATION (MW; SCADA 4)",
    "TOTAL THERMAL GENERATION (MW; SCADA 5)",
]


def of_plant(scratch, series, plant, column="mw"):
    return [(at, value) for at, name, value in scratch.rows(series, "plant", column) if name == plant]


def hourly(heading, keys):
    return f'{keys}\n[[tables]]\ntable = "meters"\ncolumns.mw = "{heading}"\nset = {{ plant = "a", minutes = 60 }}\n'


def bpa_csv(moments, form=lambda at: "%m/%d/%y %H:%M"):
    """Row n has a basepoint of n and a load of 5000 + n. The second row has no wind."""
    rows = ((local(at, form(at)), n, "" if n == 1 else 7, 5000 + n, 8, 9, "", "") for n, at in enumerate(moments))
    return "Five-minute data,,,,,,,\n" * 17 + ",,,,,,,\n" + lines(",".join([*BPA_HEADINGS, "", ""]), rows)


def xls_file(path, *sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="m/d/yy h:mm")
    for number, rows in enumerate(sheets):
        sheet = book.add_sheet(f"Half {number + 1}")
        for row, cells in enumerate(rows):
            for column, value in enumerate(cells):
                sheet.write(row, column, value, *([dated] if isinstance(value, datetime) else []))
    book.save(path)
    return path


def test_bpas_workbook_saved_as_csv_has_the_repeated_hour_unmarked_and_a_basepoint_to_average(scratch):
    moments = steps("2016-11-06 07:00", 48, 5 * MINUTE)
    scratch.map("bpa-workbook", bpa_csv(moments)).read()
    assert of_plant(scratch, "meters", "load") == [(at, 5000 + n) for n, at in enumerate(moments)]
    assert of_plant(scratch, "meters", "wind")[:3] == list(zip(moments, (7, None, 7), strict=False))
    assert scratch.rows("schedules", "mw") == list(zip(AUTUMN, (5.5, 17.5, 29.5, 41.5), strict=False))


def test_several_of_bpas_files_go_through_a_store_with_both_clock_changes(scratch, tmp_path):
    spring, autumn = (steps(first, 48, 5 * MINUTE) for first in ("2016-03-13 08:00", "2016-11-06 07:00"))
    scratch.write("theirs/2016_1.csv", bpa_csv(spring))
    scratch.write("theirs/2016_2.csv", bpa_csv(autumn))
    scratch.map("bpa-workbook", scratch.path / "theirs" / "2016_?.csv")
    reservedesk("import", scratch.area(), "--data", tmp_path / "store")
    reservedesk("export", tmp_path / "out", "--data", tmp_path / "store")
    starts_ms = read_folder(tmp_path / "out").blocks["meters"].by_name["load"]["time_ms"]
    assert starts_ms.tolist() == list(map(ms, spring + autumn))


def test_bpas_dates_that_a_spreadsheet_damaged_are_refused_though_the_mapping_gives_their_order(scratch):
    text = bpa_csv(
        steps("2015-07-01 12:00", 20, 24 * HOUR), lambda at: "20%m-%d-%y %H:%M" if at.day <= 12 else "%m/%d/%y %H:%M"
    )
    said = scratch.map("bpa-workbook", text).refusal()
    assert "line 20: a spreadsheet has damaged the dates: '2007-01-15 05:00' was probably 2015-07-01" in said


def test_bpas_own_workbook_has_a_sheet_for_each_half_year_and_times_as_text_or_as_dates(scratch, tmp_path):
    titles = [["Five-minute data"]] * 17 + [[], BPA_HEADINGS]
    halves = (
        [*titles, [time, 1, 2, load, 4, 5]]
        for time, load in (("01/02/16 00:00", 30), (datetime.fromisoformat("2016-07-01"), 31))
    )
    scratch.map("bpa-workbook", xls_file(tmp_path / "bpa.xls", *halves)).read()
    assert of_plant(scratch, "meters", "load") == [(utc("2016-01-02 08:00"), 30), (utc("2016-07-01 07:00"), 31)]


def test_bpas_text_feed_ends_with_times_that_have_no_values_yet(scratch):
    text = "Load and wind\nlast 7 days, Pacific Time\n\nDate/Time   \tLoad\tWind\tHydro\tThermal\n"
    text += "03/01/2016 14:00\t1\t2\t3\t4\n03/01/2016 14:05\t\t\t\t\n03/01/2016 14:10\n"
    scratch.map("bpa-text", text).read()
    assert of_plant(scratch, "meters", "hydro") == list(
        zip(steps("2016-03-01 22:00", 3, 5 * MINUTE), (3, None, None), strict=True)
    )


def oasis():
    """Unsorted prices of two nodes and two kinds. The hours run 1, 2, 25, 3, and hour n of the day costs n - 1.5."""
    rows = [
        (at.strftime("%Y-%m-%dT%H:%M:%S-00:00"), "2016-11-06", hour, node, kind, price)
        for n, (at, hour) in enumerate(zip(AUTUMN, (1, 2, 25, *range(3, 25)), strict=True))
        for node, kind, price in (
            ("MIDC_5_PGESHARE-APND", "LMP", n - 1.5),
            ("MIDC_5_PGESHARE-APND", "MCC", 9),
            ("NP15", "LMP", 9),
        )
    ]
    return lines("INTERVALSTARTTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,MW", random.Random(1).sample(rows, len(rows)))


@pytest.mark.parametrize("keys", ["", 'time = { columns = ["OPR_DT", "OPR_HR"], hour_25 = "repeated" }'])
def test_caisos_prices_by_their_gmt_starts_or_by_their_numbered_hours(scratch, keys):
    prices = scratch.map(f'extends = "caiso-oasis"\n{keys}', oasis()).read().records("prices")
    assert {row.start_ms: row.price for row in prices} == {ms(at): n - Decimal("1.5") for n, at in enumerate(AUTUMN)}


def test_caisos_unsorted_hour_25_is_not_taken_for_the_days_last(scratch):
    mapping = 'extends = "caiso-oasis"\ntime.columns = ["OPR_DT", "OPR_HR"]\n'
    assert "give hour_25 in a mapping" in scratch.map(mapping, oasis()).refusal()


def test_eias_load_is_by_hour_ending_in_utc_with_gaps_marked(scratch):
    header = "Year,Month,Day,Hour,Forecast_Demand_MWh,Adjusted_Demand_MWh,Adjusted_Generation_MWh"
    scratch.map("eia-930", lines(header, [(2016, 3, 1, 23, 60, 50, -9999), (2016, 3, 2, 0, 70, -9999, 1)])).read()
    first, second = steps("2016-03-01 22:00", 2)
    assert scratch.rows("meters", "mwh") == [(first, "50"), (second, None)]
    assert scratch.rows("schedules", "mw") == [(first, 60), (second, 70)]


def test_a_models_trace_has_no_header_and_is_in_elapsed_seconds_and_watts(scratch):
    mapping = """
        headings = ["seconds", "power"]
        skip_lines = 2
        time = { column = "seconds", elapsed_from = 2016-03-01T14:00:00 }
        [[tables]]
        table = "telemetry"
        columns = { mw = { heading = "power", unit = "W" } }
        set = { resource = "dam-1", basepoint_mw = 0, participation = 1 }
    """
    scratch.map(mapping, "#1\ndouble watts(2,2)  # A start\n0\t-1500.25\n1\t125000499.9\n").read()
    assert scratch.rows("telemetry", "mw") == list(
        zip(steps("2016-03-01 22:00", 2, MINUTE / 60), (-0.002, 125), strict=True)
    )


def test_aemos_battery_is_ten_hours_ahead_of_utc(scratch):
    mapping = """
        zone = "UTC+10"
        [[tables]]
        table = "telemetry"
        columns = { mw = "Output MW", basepoint_mw = "AGC Setpoint" }
        set = { resource = "dam-1", participation = 1 }
    """
    scratch.map(mapping, "TIMESTAMP,AGC Setpoint,Output MW\n2016-03-01T12:00:03,-10.666666666666666,-11.5\n").read()
    assert scratch.rows("telemetry", "mw", "basepoint_mw") == [(utc("2016-03-01 02:00:03"), -11.5, -10.667)]


def test_pjms_events_are_a_workbook_of_starts_and_ends_in_eastern_time(scratch, tmp_path):
    mapping = """
        zone = "America/New_York"
        [[tables]]
        table = "conditions"
        columns = { start = "Event Start", end = "Event End" }
        set = { kind = "spill" }
    """
    event = [*map(datetime.fromisoformat, ("2016-07-01 14:10:05", "2016-07-01 14:21:50")), "RTO"]
    rows = [["Reserve events"], [], [], [], ["Event Start", "Event End", "Region"], event]
    (found,) = scratch.map(mapping, xls_file(tmp_path / "pjm.xls", rows)).read().records("conditions")
    assert (found.start_ms, found.end_ms) == (ms(utc("2016-07-01 18:10:05")), ms(utc("2016-07-01 18:21:50")))


@pytest.mark.parametrize("heading", ["EPT Hour Ending", "GMT Hour Ending"])
def test_pjms_summary_stars_its_repeated_hour_and_has_a_block_for_each_zone(scratch, heading):
    mapping = f"""
        time.column = "{heading}"
        ids = {{ "East (E)" = "a", "Not East (E)" = "b" }}
        [[tables]]
        table = "meters"
        columns = {{ plant = "Subzone", mwh = "Total Load*" }}
        set = {{ minutes = 60 }}
    """
    rows = [
        (f"11/06/2016 {hour}", f"11/06/2016 0{5 + n}", zone, n + 1)
        for zone in ("Not East (E)", "East (E)")
        for n, hour in enumerate(("01", "02", "02*", "03"))
    ]
    titles = 'Summary,,,\nMonth:,"November, 2016 ",Created (EPT):, 12/05/2016 01:02:03 PM\n'
    scratch.map(mapping, titles + lines("EPT Hour Ending,GMT Hour Ending,Subzone,Total Load (MWh)", rows)).read()
    assert scratch.rows("meters", "mwh") == 2 * list(zip(steps("2016-11-06 04:00", 4), "1234", strict=True))


def test_ercots_hours_run_from_1_to_25(scratch):
    text = lines("Delivery Date,Hour Ending,Total Cleared - RRS", (("11/06/2016", hour, hour) for hour in range(1, 26)))
    scratch.map(hourly("Total Cleared*", 'zone = "America/Chicago"'), text).read()
    assert scratch.starts() == steps("2016-11-06 05:00", 25)


def renewables_watch(scratch, day, heading, hour_3):
    """Two tables of 24 rows, lined up with tabs, under a title that alone gives their date."""
    rows = "".join(f"\t{hour}\t\t{hour_3 if hour == 3 else hour}\t\t0\t\t\n" for hour in range(1, 25))
    text = f"{day}\t\t\tRenewables (MW)\t\n\tHour\t\tGEOTHERMAL\tSOLAR PV\t\t\n{rows}"
    text += f"\t\t\t\n\tHour\t\tHYDRO\tIMPORTS\n{rows}"
    keys = f'separator = "spaces"\nends_at_blank = true\ntime = {{ column = "Hour", ending = true, day = {day} }}'
    return scratch.map(hourly(heading, keys), text)


def test_caisos_spring_day_has_an_error_in_place_of_its_hour_3(scratch):
    error = '"There is no such time.  It was skipped.\nParameter: time"'
    assert renewables_watch(scratch, "2016-03-13", "GEOTHERMAL", error).read().starts() == steps("2016-03-13 08:00", 23)
    assert (
        "line 5: start: '2016-03-13 3' does not exist"
        in renewables_watch(scratch, "2016-03-13", "SOLAR PV", error).refusal()
    )


def test_caisos_autumn_day_has_24_rows_for_25_hours(scratch):
    assert "24 hours for a day of 25" in renewables_watch(scratch, "2016-11-06", "GEOTHERMAL", 3).refusal()


def test_a_count_of_hours_for_each_month_is_no_table_of_records(scratch):
    path = scratch.write(
        "hours.csv", "year,month,peak_hours,holidays\n2016,1,400,2016-01-01\n2016,2,400,\n2016,3,432,\n"
    )
    assert "no header names a column of dates or times" in reservedesk("check", path, status=2).stderr
