"""Files in the layout of BPA's workbook: made-up ones, and BPA's own, which are kept outside the repository."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pytest
import xlwt

from tests.paths import SHARED
from tests.studies.areas import area, noise, noted, pair, refusal, sized, study

YEAR = SHARED / "data" / "bpa" / "WindGenTotalLoadYTD_"
HEADINGS = [
    "Date/Time",
    "TOTAL WIND GENERATION  BASEPOINT (FORECAST) IN BPA CONTROL AREA (MW)",
    "TOTAL WIND GENERATION  IN BPA CONTROL AREA (MW)",
    "TOTAL BPA CONTROL AREA LOAD (MW)",
    "TOTAL HYDRO GENERATION (MW)",
    "TOTAL THERMAL GENERATION (MW)",
    "NET INTERCHANGE (MW)",
]
DAYS, DAY_SAMPLES = 3, 288
BASEPOINT, WIND, LOAD, HYDRO, THERMAL = (
    (mean_mw + noise(1, 30, seed)[: DAYS * DAY_SAMPLES]).round()
    for seed, mean_mw in enumerate((900, 900, 6000, 7000, 3000))
)

needs_bpa_files = pytest.mark.skipif(not YEAR.parent.is_dir(), reason="../shared/data is not beside the repository")


def made_up_rows():
    """Return a title, the headings, and a row for each five minutes from midnight on 13 January 2016."""
    times = (datetime(2016, 1, 13) + timedelta(minutes=5 * row) for row in range(len(WIND)))  # noqa: DTZ001
    figures = np.column_stack([BASEPOINT, WIND, LOAD, HYDRO, THERMAL, WIND + HYDRO + THERMAL - LOAD]).tolist()
    rows = [[f"{time:%m/%d/%y %H:%M}", *row] for time, row in zip(times, figures, strict=True)]
    return [["Made-up load and generation"], [], HEADINGS, *rows]


def write_csv(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


@pytest.fixture
def made_up(tmp_path):
    return write_csv(tmp_path / "year.csv", made_up_rows())


def test_the_layout_is_recognised_and_studied_like_a_plain_table_without_hydro(made_up):
    found, plain = study(made_up), sized(area(step=5, load=LOAD, wind=WIND, wind_schedule=BASEPOINT, thermal=THERMAL))
    assert (found["data"]["start"], list(found["allocation"])) == ("2016-01-13T08:00:00Z", ["load", "wind", "thermal"])
    assert (found["total"], found["allocation"]) == (plain["total"], plain["allocation"])
    assert noted(found, "regulation is understated")
    assert noted(found, "no schedule for load, thermal")


def test_hydro_enters_only_the_obligation_unless_it_is_asked_for(made_up):
    found = study(made_up)
    assert noted(found, "BPA's hydro total includes the plants that do the balancing")
    assert found["obligation"][0]["generation_mw"] == pytest.approx((WIND + HYDRO + THERMAL).mean(), abs=0.001)
    assert list(study(made_up, "--series", "hydro")["allocation"]) == ["hydro"]


def test_the_basepoint_is_not_averaged_into_hours(made_up):
    errors = (BASEPOINT - WIND)[2:-1]  # The half ramps at the ends are left out.
    total = study(made_up, "--series", "wind")["total"]
    assert pair(total) == pytest.approx(np.percentile(errors, (99.75, 0.25)), abs=0.001)


def test_a_workbook_gives_what_its_csv_gives(made_up, tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("January-June")
    for number, row in enumerate(made_up_rows()):
        for column, cell in enumerate(row):
            sheet.write(number, column, cell)
    book.save(tmp_path / "year.xls")
    assert study(tmp_path / "year.xls") == study(made_up)


def test_dates_that_a_spreadsheet_has_damaged_are_refused(tmp_path):
    """One that is set for day-first dates rewrites those of 1 to 12 January, and leaves the rest as text."""
    rows = made_up_rows()
    for row in rows[3 : 3 + DAY_SAMPLES]:
        row[0] = row[0].replace("01/13/16", "2016-12-01")
    for row in rows[3 + DAY_SAMPLES :]:
        row[0] = row[0].replace("01/14/", "01/13/").replace("01/15/", "01/14/")
    assert "damaged the dates" in refusal("reserves", write_csv(tmp_path / "year.csv", rows))


@pytest.mark.system
@needs_bpa_files
def test_2014_gives_the_figures_of_the_manual():
    found = study(f"{YEAR}2014_1.csv", f"{YEAR}2014_2.csv")
    assert (found["data"]["samples"], list(found["allocation"])) == (365 * 288 - 20, ["load", "wind", "thermal"])
    assert [round(found["total"][side], 1) for side in ("inc_mw", "dec_mw")] == [809.1, -980.2]
    assert noted(found, "regulation is understated")
    assert noted(found, "no schedule for load, thermal")


@pytest.mark.system
@needs_bpa_files
def test_winds_total_in_2014_is_the_percentile_of_its_basepoint_less_its_output():
    with open(path := f"{YEAR}2014_1.csv", newline="", encoding="utf-8-sig") as file:
        rows = [row for row in csv.reader(file) if row and row[0][:1].isdigit()]
    errors = [float(row[1]) - float(row[2]) for row in rows if row[1] and row[2]]
    total = study(path, "--series", "wind")["total"]
    assert pair(total) == pytest.approx(np.percentile(errors, (99.75, 0.25)), abs=1)


@pytest.mark.system
@needs_bpa_files
def test_bpas_workbook_is_read_and_its_damaged_dates_are_refused():
    assert study(f"{YEAR}2014_short.xls")["data"]["samples"] > 3000
    assert "damaged the dates" in refusal("reserves", f"{YEAR}2015_1_dates_mangled.csv")
