"""A bad table is refused with its file, its line and the cause."""

from contextlib import suppress

import polars as pl
import pytest
import xlsxwriter

from reservedesk.files.folder import read_folder
from tariff.errors import BadInputError

T = "2016-03-01T14:00:00-08:00"
LATER = "2016-03-01T15:00:00-08:00"
HEADERS = {
    "telemetry": "time,resource,mw,basepoint_mw,participation,quality",
    "events": "id,time,kind,mw,plant,end",
    "amendments": "event,time,mw",
    "obligations": "start,end,customer,load_mw,generation_mw,thermal_mw",
    "meters": "start,minutes,plant,mw,mwh",
    "prices": "start,price",
    "setpoints": "time,seq,resource,share_mw",
    "outages": "start,end,supplier",
}
TELEMETRY, GOOD = HEADERS["telemetry"], f"{T},mill-1,100,100,1,"


def refusal(folder, name=None, content=None):
    if name:
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(BadInputError) as raised:
        read_folder(folder)
    return str(raised.value)


@pytest.mark.parametrize(
    ("table", "row", "cause"),
    [
        ("telemetry", f"{T},mil-1,100,100,1,", "unknown resource 'mil-1'; did you mean 'mill-1'?"),
        ("telemetry", f"{T},mill-1,NaN,100,1,", "mw: 'NaN' is not a number"),
        ("telemetry", f"{T},mill-1,inf,100,1,", "mw: 'inf' is not a number"),
        ("telemetry", f"{T},mill-1,100 MW,100,1,", "mw: '100 MW' is not a number"),
        ("telemetry", f'{T},mill-1,"100,5",100,1,', "mw: '100,5' is not a number"),
        ("telemetry", f"{T},mill-1,100,5,100,1,", "7 cells under 6 headings; write decimals with a point"),
        ("telemetry", f"{T},mill-1,1e7,100,1,", "outside the range"),
        ("telemetry", f"{T},mill-1,-9999,100,1,", "mw: '-9999' looks like a marker for a missing value"),
        ("telemetry", f"{T},mill-1,100,-99999.0,1,", "basepoint_mw: '-99999.0' looks like a marker"),
        ("telemetry", f"{T},mill-1,100,100,-1,", "participation: '-1' is outside the range"),
        ("telemetry", f"{T},mill-1,100,100,1,Questionable", "not one of good, suspect, held, bad"),
        ("telemetry", "3/1/2016 14:00,mill-1,100,100,1,", "not an ISO 8601"),
        ("telemetry", "2016-11-06 01:30,mill-1,100,100,1,", "happens twice"),
        ("telemetry", ",mill-1,100,100,1,", "time is empty"),
        ("telemetry", f'{T},"mill-1,100,100,1,', "a quote is misplaced or never closed"),
        ("setpoints", f"{T},1.5,mill-1,6", "seq: '1.5' is not a whole number"),
        ("events", f"a,{T},trip,120,coal-1,", "not one of contingency, sharing, test"),
        ("events", f"a,{T},contingency,0,coal-1,", "mw must be above zero"),
        ("events", f"a,{T},contingency,120,,", "a contingency must name its plant"),
        ("events", f"a,{T},sharing,120,coal-1,", "only a contingency names a plant"),
        ("events", f"a,{T},test,6,,", "a test must name its supplier"),
        ("events", f"a,{LATER},sharing,120,,{T}", "end is before time"),
        ("events", f"a/b,{T},sharing,120,,", "is not an id"),
        ("amendments", f"trip-9,{T},100", "unknown event 'trip-9'"),
        ("obligations", f"{T},,mill-pud,,600,", "load_mw is empty"),
        ("obligations", f"{T},,mill-pud,-1,600,", "outside the range"),
        ("obligations", f"{T},{T},mill-pud,400,600,", "end must be after start"),
        ("obligations", f"{T},2106-03-01T00:00,mill-pud,400,600,", "ten years at most"),
        ("obligations", f"{T},,mill-pud,400,600,601", "thermal_mw is part of generation_mw"),
        ("meters", f"{T},60,coal-1,1,1", "give mw or mwh, not both"),
        ("meters", f"{T},60,coal-1,-9999,", "looks like a marker for a missing value"),
        ("prices", f"{T},-9999.00", "looks like a marker for a missing value"),
        ("prices", "2016-03-01T14:30,20", "start must be on the hour"),
        ("outages", f"{T},{LATER},MILL", "unknown supplier 'MILL'; did you mean 'mill'?"),
    ],
)
def test_a_bad_row_names_its_line_and_cause(folder, table, row, cause):
    message = refusal(folder, f"{table}.csv", f"{HEADERS[table]}\n\n{row}\n")
    assert f"{table}.csv, line 3: " in message
    assert cause in message


BAD_FILES = {
    ": the file is empty": "",
    ": this is not a text file": b"PK\3\4\0\0",
    ": the file is damaged UTF-16": b"\xff\xfea",
    ", line 1: the column 'time' is missing": f"{GOOD}\n",
    ", line 1: the column 'resource' is missing; is it misspelt as 'resorce'?": TELEMETRY.replace("ou", "o"),
    ", line 1: the column 'mw' appears twice": f"{TELEMETRY},MW\n",
    ", line 1: the heading 'mw (kW)' adds a unit": TELEMETRY.replace(",mw", ",mw (kW)"),
    ", line 1: the heading 'Max MW [MW]' adds a unit": f"{TELEMETRY},Max MW [MW]\n",
    ", line 1: this looks like a record, but is above the header": f"{GOOD}\n{TELEMETRY}\n",
    ", line 2: '40' is under no heading": f"{TELEMETRY},\n{GOOD},40\n",
    ", line 2: there are 7 cells under 6 headings": f"{TELEMETRY}\n{GOOD},",
    ", line 3: the file stops after 3 of 6 cells": f"{TELEMETRY}\n{GOOD}\n{LATER},mill-1,10",
    ", line 3: this row has the same time as": f"{TELEMETRY}\n{GOOD}\n{GOOD}bad\n",
    ", line 5: mw: 'x' is not": f'Title\n{TELEMETRY},note\n{GOOD},"two\nlines"\n{LATER},mill-1,x,1,1,,\n',
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_badly_shaped_file_names_its_place_and_cause(folder, message):
    assert f"telemetry.csv{message}" in refusal(folder, "telemetry.csv", BAD_FILES[message])


def test_two_rows_that_disagree_are_both_named(folder):
    message = refusal(folder, "prices.csv", f"start,price\n{T},20\n{T},21\n")
    assert "prices.csv, line 3: this row overlaps and disagrees with" in message
    assert message.endswith("prices.csv, line 2")


def test_an_amendment_cannot_come_before_its_event(folder):
    (folder / "events.csv").write_text(f"id,time,kind,mw\na,{LATER},sharing,120\n")
    assert "line 2: this is before the signal of 'a'" in refusal(folder, "amendments.csv", f"event,time,mw\na,{T},1\n")


def test_every_bad_file_is_reported_at_once(folder):
    (folder / "meters.csv").write_text("start,minutes,plant\n")
    message = refusal(folder, "prices.csv", f"start,price\n{T},x\n")
    assert "meters.csv: it needs a column 'mw' or 'mwh'" in message
    assert "prices.csv, line 2" in message


def test_a_long_list_of_problems_is_cut_short_and_says_so(folder):
    lines = refusal(folder, "prices.csv", "start,price\n" + f"{T},x\n" * 50).splitlines()
    assert (len(lines), lines[-1]) == (21, "There are more problems; these are the first 20.")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("prices.xlsx", "this is not an Excel workbook"),
        ("telemetry.parquet", "this is not a Parquet file"),
        ("prices.xls", "a table must be one of"),
        ("obligations.xlsx", "obligations.csv holds the same table"),
    ],
)
def test_a_file_of_the_wrong_kind_is_named(folder, name, cause):
    assert f"{name}: {cause}" in refusal(folder, name, "start,price\n")


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ([[]], ": the workbook is empty"),
        ([[[], ["start", "price"], [], [T, "x"]]], ", row 4: price: 'x' is not a number"),
        ([[["start", "price"], [42430.5, 20]]], ", row 2: start: '42430.5' is not an ISO 8601"),
        ([[["start", "price"], [T, "=1/0"]]], ", row 2: the cell B2 holds the error #DIV/0!"),
        ([[[T, 20], ["start", "price"]]], ", row 1: this looks like a record"),
        ([[["start", "price"]]] * 2, ": the sheets 'Sheet1' and 'Sheet2' each hold this table"),
    ],
)
def test_a_bad_workbook_names_its_row_and_cause(folder, sheets, message):
    with xlsxwriter.Workbook(folder / "prices.xlsx") as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            sheet.add_write_handler(
                str, lambda sheet, *cell: sheet.write_formula(*cell[:3], None, "#DIV/0!") if cell[2] == "=1/0" else None
            )
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    assert f"prices.xlsx{message}" in refusal(folder)


@pytest.mark.parametrize(
    ("mw", "message"),
    [
        (float("nan"), ", row 1: mw: 'NaN' is not a number"),
        (-9999.0, ", row 1: mw: '-9999.0' looks like a marker"),
        ([1], ": this is not a Parquet file of plain columns"),
    ],
)
def test_a_bad_parquet_value_is_refused(folder, mw, message):
    row = {"time": T, "resource": "mill-1", "mw": mw, "basepoint_mw": 100, "participation": 1}
    pl.DataFrame([row]).write_parquet(folder / "telemetry.parquet")
    assert f"telemetry.parquet{message}" in refusal(folder)


def test_a_path_that_is_not_a_records_folder_says_so(folder):
    assert "there is no such folder" in refusal(folder / "absent")
    assert "this is a file; give the folder" in refusal(folder / "area.toml")
    assert "needs an area.toml" in refusal(folder.parent)


@pytest.mark.parametrize("name", ["telemetry.csv", "events.csv", "area.toml"])
def test_a_file_cut_off_anywhere_is_read_or_refused_but_never_crashes(case, tmp_path, name):
    file = case.write(tmp_path) / name
    content = file.read_bytes()
    for other in set(tmp_path.glob("*.csv")) - {file}:
        other.unlink()
    for length in range(0, min(len(content), 400), 5):
        file.write_bytes(content[:length])
        with suppress(BadInputError):
            read_folder(tmp_path)
