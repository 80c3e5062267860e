"""Each key of a mapping, the shipped ones, and the errors of a bad one."""

import pytest
import xlsxwriter

from tests.files.scratch import MINUTE, lines, local, ms, steps, utc

METERS = '[[tables]]\ntable = "meters"\ncolumns = { mw = "Net" }\nset = { plant = "a", minutes = 60 }\n'
PRICES = '[[tables]]\ntable = "prices"\ncolumns = { price = "LMP" }\n'
AT = utc("2016-03-01 22:00")


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ("", "Time,Net\n2016-03-01 14:00,5\n"),
        ('zone = "America/New_York"', "Time,Net\n2016-03-01 17:00,5\n"),
        ('zone = "UTC+10"', "Time,Net\n2016-03-02 08:00,5\n"),
        ('dates = "day_first"', "Time,Net\n01/03/2016 14:00,5\n"),
        ('decimal_mark = ","', "Time;Net\n2016-03-01 14:00;5,000\n"),
        ('separator = "spaces"', "Time      Net\n2016-03-01 14:00\t\t5\n"),
        ("skip_lines = 2", "Time,Net\nof another table\nTime,Net\n2016-03-01 14:00,5\n"),
        ('headings = ["Time", "Net"]', "2016-03-01 14:00,5\n"),
        ('headings = ["Time", "Net"]\nskip_lines = 1', "by,hand\n2016-03-01 14:00,5\n"),
        ("ends_at_blank = true", "Time,Net\n2016-03-01 14:00,5\n\nTime,Gross\n2016-03-01 14:00,6\n"),
        ('where = { Kind = ["x", "y"] }', "Time,Kind,Net\n2016-03-01 14:00, Y ,5\nnever,z,much\n"),
        ('time.column = ["Absent", "Stamp*"]', "Stamped (UTC),Net\n2016-03-01 22:00,5\n"),
        ('time.columns = ["D", "HE"]', "D,HE,Net\n2016-03-01,15,5\n"),
        ('time.columns = ["D (UTC)", "T"]', "D (UTC),T,Net\n2016-03-01,22:00,5\n"),
        ('time.columns = ["Y", "M", "D", "H"]\ntime.ending = true', "Y,M,D,H,Net\n2016,3,1,15,5\n"),
        ('time = { column = "Hour Ending", ending = false }', "Hour Ending,Net\n2016-03-01 14:00,5\n"),
        ('time = { column = "T", day = 2016-03-01 }', "T,Net\n14:00,5\n"),
        ('time = { column = "T", elapsed_from = 2016-03-01T13:00:00 }', "T,Net\n3600,5\n"),
        ('time = { column = "T", elapsed_from = 2016-03-01T21:00:00Z }', "T,Net\n3600.0,5\n"),
        ('zone = "EST"\ntime = { column = "T", elapsed_from = 2016-03-01T17:01:00 }', "T,Net\n-60,5\n"),
    ],
)
def test_each_key_brings_a_layout_to_the_same_read(scratch, keys, text):
    assert scratch.map(f"{keys}\n{METERS}", text).read().rows("meters", "plant", "minutes", "mw") == [(AT, "a", 60, 5)]


@pytest.mark.parametrize(
    ("source", "heading", "value"),
    [
        ('"Net*"', "Net (kW)", 5000),
        ('{ heading = "Net", unit = "W" }', "Net", 5_000_000),
        ('{ heading = "Net MW", unit = "kW" }', "Net MW", 5000),
        ('{ heading = ["Gross", "Net"], unit = "kWh" }', "NET", 1250),
    ],
)
def test_units_come_from_the_mapping_or_else_the_heading(scratch, source, heading, value):
    scratch.map(METERS.replace('"Net"', source).replace("60", "15"), f"Time,{heading}\n2016-03-01 14:00,{value}\n")
    assert scratch.read().rows("meters", "mw") == [(AT, 5)]


@pytest.mark.parametrize(("said", "hour"), [("last", "2016-11-07 07:00"), ("repeated", "2016-11-06 09:00")])
def test_hour_25_is_whichever_the_mapping_says(scratch, said, hour):
    scratch.map(f'time.hour_25 = "{said}"\n{METERS}', "Date,HE,Net\n2016-11-06,25,5\n")
    assert scratch.read().starts() == [utc(hour)]


def test_a_sheet_is_chosen_by_its_name(scratch):
    with xlsxwriter.Workbook(path := scratch.path.parent / "book.xlsx") as book:
        for title, value in (("Draft", 4), ("Final", 5)):
            sheet = book.add_worksheet(title)
            sheet.write_row(0, 0, ["Time", "Net"])
            sheet.write_row(1, 0, ["2016-03-01 14:00", value])
    assert scratch.map(f'sheet = "final"\n{METERS}', path).read().rows("meters", "mw") == [(AT, 5)]
    assert (
        "xlsx: the mapping needs a header on a sheet named 'Finale'"
        in scratch.map(f'sheet = "Finale"\n{METERS}', path).refusal()
    )


def test_a_table_may_name_its_own_start_and_end_and_ids_rename_its_cells(scratch):
    mapping = 'ids = { "Unit 7" = "b" }\n[[tables]]\ntable = "meters"\n'
    mapping += 'columns = { start = "Opens*", end = "Shuts*", plant = "Unit", mwh = "Net" }\n'
    scratch.map(mapping, "Opens (UTC),Shuts (PST),Unit,Net\n2016-03-01 22:00,2016-03-01 14:15,UNIT 7,5\n")
    assert scratch.read().rows("meters", "plant", "minutes") == [(AT, "b", 15)]


def test_an_average_needs_every_row_of_its_period(scratch):
    rows = [(local(at), mw) for at, mw in zip(steps("2016-03-01 22:00", 7, 15 * MINUTE), range(7), strict=True)]
    scratch.map(METERS.replace("60", "15") + "average_minutes = 60\n", lines("Time,Net", [*rows, rows[0]]))
    assert scratch.read().rows("meters", "minutes", "mw") == [(AT, 60, 1.5), (AT + 60 * MINUTE, 60, None)]
    assert any("no mean for 1 period" in warning for warning in scratch.warnings)


@pytest.mark.parametrize(("cells", "cause"), [(("#N/A", "much"), "line 3: mw"), ((9e9, -9e9), "outside the range")])
def test_an_average_hides_no_bad_number(scratch, cells, cause):
    text = lines("Time,Net", zip(("2016-03-01 14:00", "2016-03-01 14:30"), cells, strict=True))
    assert cause in scratch.map(METERS.replace("60", "30") + "average_minutes = 60\n", text).refusal()


def test_extends_lays_its_keys_over_a_shipped_mapping(scratch):
    text = "Opens,NODE,LMP_TYPE,MW\n2016-03-01T22:00:00-00:00,NP15,LMP,24.5\n2016-03-01T22:00:00-00:00,NP15,MCC,1\n"
    scratch.map('extends = "caiso-oasis"\nwhere.NODE = "NP15"\ntime.column = "Opens"\n', text).read()
    assert [(row.start_ms, row.price) for row in scratch.records("prices")] == [(ms(AT), 24.5)]


def test_a_mapping_may_extend_one_whose_time_is_in_several_columns_with_one(scratch):
    text = "At,Adjusted_Demand_MWh,Forecast_Demand_MWh\n2016-03-01 23:00,5,6\n"
    assert scratch.map('extends = "eia-930"\ntime.column = "At"\n', text).read().rows("schedules", "mw") == [(AT, 6)]


def test_the_area_lists_files_by_a_pattern_and_with_its_own_ids(scratch):
    for hour in (14, 15):
        scratch.write(f"theirs/{hour}.csv", f"Time,Net\n2016-03-01 {hour}:00,{hour}\n")
    scratch.map(METERS, scratch.path.joinpath("theirs/*.csv").relative_to(scratch.path), ids='a = "b"')
    assert scratch.read().rows("meters", "plant", "mw") == [(AT, "b", 14), (AT + 60 * MINUTE, "b", 15)]
    assert "area.toml, line 10: no file matches" in scratch.map(METERS, scratch.path / "*.xls").refusal()


@pytest.mark.parametrize("titles", [0, 18, 23])
def test_bpas_workbook_of_later_years(scratch, titles):
    names = ["WIND GENERATION  BASEPOINT (FORECAST) IN", "WIND GENERATION  IN", "SOLAR GENERATION  IN"]
    names += ["BPA CONTROL AREA LOAD", "HYDRO GENERATION", "FOSSIL/BIOMASS GENERATION", "NUCLEAR GENERATION"]
    header = ",".join(["Date/Time", *(f"TOTAL {name} (MW; SCADA 1)" for name in names), "NET INTERCHANGE"])
    rows = [(local(at, "%m/%d/%y %H:%M"), *range(1, 9)) for at in steps("2016-03-01 22:00", 12, 5 * MINUTE)]
    scratch.map(
        "bpa-workbook", "Source: 5-min data,,,,,,,,\n" * titles + lines(header, rows), ids='nuclear = "a"'
    ).read()
    assert {row[1:] for row in scratch.rows("meters", "plant", "mw")} == {
        ("wind", 2), ("load", 4), ("hydro", 5), ("thermal", 6), ("a", 7),
    }  # fmt: skip
    assert scratch.rows("schedules", "minutes", "mw") == [(AT, 60, 1)]
    assert "unknown plant 'solar'" in scratch.skipped
    assert "'NET INTERCHANGE'" in scratch.skipped


def test_bpas_text_feed_of_later_years(scratch):
    text = (
        "BPA\n" * 10
        + "\nDate/Time       \tLoad\tVER\tHydro\tFossil/Biomass\tNuclear\n03/01/2016 14:00\t1\t2\t3\t4\t5\n"
    )
    found = scratch.map("bpa-text", text, ids='ver = "b"').read().rows("meters", "plant", "mw")
    assert found == [(AT, "b", 2), (AT, "hydro", 3), (AT, "load", 1), (AT, "thermal", 4)]
    assert "unknown plant 'lode'; did you mean 'load'?" in scratch.map("bpa-text", text, ids='load = "lode"').refusal()


@pytest.mark.parametrize(
    ("mapping", "said"),
    [
        (f'title = "x"\nzoen = "UTC"\n{METERS}', "line 2: unknown key 'zoen'; did you mean 'zone'?"),
        (f'zone = "Mars"\n{METERS}', "line 1: zone: 'Mars' is not a zone"),
        ('\nextends = "eia930"\n', "line 2: unknown mapping 'eia930'; did you mean 'eia-930'?"),
        ('sheet = "x"\n', "give either [[tables]] or [tags]"),
        ("title = \n", "line 1: not valid TOML: a value is missing"),
        (METERS + METERS.replace("meters", "meter"), "line 5: tables: unknown table 'meter'; did you mean 'meters'?"),
        (METERS.replace("mw =", "mww ="), "line 1: tables: unknown column of meters: 'mww'"),
        (METERS.replace(", minutes = 60", ""), "line 1: tables: meters needs 'minutes'"),
        (METERS.replace("set = {", "set = { mw = 1,"), "'mw' is under both columns and set"),
        (METERS.replace("set = {", 'set = { start = "2016-03-01T00:00",'), "cannot be a constant"),
        (METERS.replace('"Net"', '{ heading = "Net", unit = "hp" }'), "line 3: unit: 'hp' is not a unit"),
        (f'[time]\ncolumn = "a"\ncolumns = ["a", "b"]\n{METERS}', "line 1: time: give column or columns, not both"),
        (METERS.replace("mw =", "mwh =") + "average_minutes = 60\n", "schedules or meters that are given in MW"),
        ('[tags]\ntag = "Tag"\n', "line 1: tags: a long export needs both tag and value"),
        ("[tags]\nhold_s = 0\n", "line 2: hold_s: should be a whole number of seconds"),
        ("[tags]\nhold_s = { max_mw = 60 }\n", "max_mw always holds until it changes"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_line(scratch, mapping, said):
    found = scratch.map(mapping, "Time,Net\n2016-03-01 14:00,5\n").refusal()
    assert found.startswith("mapping.toml")
    assert said in found


@pytest.mark.parametrize(
    ("mapping", "header", "said"),
    [
        (METERS, "Time,Nett,Kind", "line 1: the column 'Net', which the mapping names, is missing; is it 'Nett'?"),
        (METERS.replace('"Net"', '"Net*"'), "Time,Net 1,Net 2", "'Net*' fits both 'Net 1' and 'Net 2'"),
        (f'headings = ["Time", "Net"]\n{METERS}', "a,b,c", "file.csv: the mapping needs a first row of 2 cells"),
        (METERS, "Opens,Net,Kind", "say which it is, under [time]"),
        (METERS.replace('"Net"', '"Net*"'), "Time,Net ($/MWh),Kind", "is in $/MWh, and 'mw' needs MW"),
        (METERS.replace("60", '"²"'), "Time,Net,Kind", "in what the mapping sets, minutes"),
        (f'where.Kind = "x"\n{METERS}', "Time,Net,Kind", "no row has what the mapping asks for under 'Kind'"),
    ],
)
def test_a_file_that_does_not_fit_its_mapping_is_refused(scratch, mapping, header, said):
    assert said in scratch.map(mapping, f"{header}\n2016-03-01 14:00,5,6\n").refusal()


def test_a_table_that_ends_at_a_blank_row_is_described_with_its_encoding_and_nothing_of_what_follows(scratch):
    (page,) = scratch.map(f"ends_at_blank = true\n{METERS}", "Time,Net\n2016-03-01 14:00,5\n\nThe end").read().pages
    assert (page.form, list(page.assumed)) == ("UTF-8 text, commas", [])


def test_what_follows_the_blank_row_that_ends_a_table_says_nothing_of_its_columns(scratch):
    text = "Time,Net,Solar\n2016-03-01 14:00,5,1\n\nTime,Imports,Hydro\n2016-03-01 14:00,6,2\n"
    assert scratch.map(f"ends_at_blank = true\n{METERS}", text).read().rows("meters", "mw") == [(AT, 5)]


def test_a_marker_is_not_hidden_in_an_average(scratch):
    mapping = METERS.replace("minutes = 60", "minutes = 15") + "average_minutes = 60\n"
    rows = "".join(f"2016-03-01 14:{15 * index:02},{mw}\n" for index, mw in enumerate((400, -999, 400, 400)))
    assert "line 3: -999 for mw looks like a marker" in scratch.map(mapping, f"Time,Net\n{rows}").refusal()
