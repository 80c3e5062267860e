"""The same records give the same report, however they were saved."""

import polars as pl
import pytest
import xlsxwriter

from reservedesk.files.folders.folder import read_folder
from reservedesk.reports.scoring.report import score
from tests.builders import CALENDAR, TIME_COLUMNS, at


def scored(folder):
    warnings = []
    inputs = read_folder(folder, warnings.append).scoring_inputs()
    (warning,) = warnings
    assert "mw is missing in 1 row (empty)" in warning
    return score(inputs).to_dict()


def typed(name, text):
    """Return a cell as a spreadsheet holds it: a local time, a number, or text."""
    if text is None:
        return None
    if name in TIME_COLUMNS:
        return CALENDAR.local(at(text)).replace(tzinfo=None)
    try:
        return float(text)
    except ValueError:
        return text


def test_csv_files_give_the_report_of_the_records_that_they_hold(case, tmp_path):
    report = scored(case.write(tmp_path))
    assert report == case.score()
    assert all(report[key] for key in ("deployments", "hours", "strikes", "standing", "reserve_energy"))


@pytest.mark.parametrize("cell", [typed, lambda name, text: text], ids=["dates-and-numbers", "text"])
def test_workbooks_give_the_same_report(case, tmp_path, cell):
    for file in list(case.write(tmp_path).glob("*.csv")):
        frame = case.frame(file.stem)
        with xlsxwriter.Workbook(file.with_suffix(".xlsx"), {"default_date_format": "m/d/yy h:mm"}) as book:
            book.add_worksheet("Notes").write_formula("A9", "=1/0", None, "#DIV/0!")
            sheet = book.add_worksheet()
            sheet.write("B1", "March records")
            sheet.write_row(2, 1, frame.columns)
            for number, row in enumerate(frame.rows(), 3):
                sheet.write_row(number, 1, map(cell, frame.columns, row))
        file.unlink()
    assert scored(tmp_path) == case.score()


@pytest.mark.parametrize("zone", ["UTC", "America/Los_Angeles", None])
def test_parquet_telemetry_gives_the_same_report(case, tmp_path, zone):
    (case.write(tmp_path) / "telemetry.csv").unlink()
    time = pl.col("time").str.to_datetime(time_zone="UTC").dt.convert_time_zone(zone or CALENDAR.zone.key)
    case.frame("telemetry").with_columns(
        time if zone else time.dt.replace_time_zone(None),
        pl.col("mw", "participation").cast(pl.Float64),
        pl.col("basepoint_mw", "max_mw").cast(pl.Int32),
        pl.col("resource").cast(pl.Categorical),
    ).write_parquet(tmp_path / "telemetry.parquet")
    assert scored(tmp_path) == case.score()


SAVED = {
    "windows-title": lambda text: f"Relevé,2016-03-02T09:00,\n\n{text}".encode("cp1252"),
    "carriage-returns-then-a-newline": lambda text: text.replace("\n", "\r").encode() + b"\n",
    "padded": lambda text: text.replace(",", " , ").encode(),
    "empty-last-column": lambda text: text.replace("\n", ",\n").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_csv_files_as_people_save_them_give_the_same_report(case, tmp_path, form):
    for file in case.write(tmp_path).glob("*.csv"):
        file.write_bytes(SAVED[form](file.read_text()))
    assert scored(tmp_path) == case.score()
