"""One statement as a table, JSON, CSV, a workbook and a page."""

import csv
import io
import zipfile
from decimal import Decimal

import pytest

from tests.harness import write_folder
from tests.operations.statements.february import (
    AREA,
    MONTH,
    ODD_HOUR,
    TOWN,
    amounts,
    answer,
    command,
    correct,
    feb,
    issue,
    read,
    tables,
    workbook,
)
from tests.web.console.pages import parse


def settle(*arguments):
    return command("settle", *arguments, "--month", MONTH)


def test_json_has_a_statement_for_each_customer(folder):
    month = answer("settle", folder)
    assert amounts(month) == TOWN
    totals = {item["customer"]: item["total_usd"] for item in month["statements"]}
    assert totals == {"gorge": "14800.00", "town": "31864.80"}
    assert (month["total_usd"], month["complete"], month["load_hours"]) == (
        "46664.80",
        True,
        {"heavy": 400, "light": 296},
    )


def test_every_line_opens_into_periods_that_add_up_to_it(folder):
    lines = {line["description"]: line for line in answer("settle", folder, "--periods")["lines"]}
    for line in lines.values():
        assert sum(Decimal(period["amount_usd"]) for period in line["periods"]) == Decimal(line["amount_usd"])
    (period,) = lines["Imbalance band 3"]["periods"]
    assert period.items() >= {"start": feb(ODD_HOUR), "schedule_mw": 100, "metered_mw": 120, "band": "3"}.items()
    assert (period["price_usd_per_mwh"], period["quantity"], period["rate"]) == ("30.00", "10", "37.50")
    assert period["clause"] == "ACS-16 II.D.1.c(1)"


def test_the_charts_show_the_deviation_against_the_bands_and_the_account(folder):
    charts = answer("settle", folder, "--periods", "--customer", "town")["charts"]
    levels = {
        line["name"]: {value for stroke in line["strokes"] for _, value in stroke}
        for chart in charts
        for line in chart["lines"]
    }
    assert levels == {
        "Deviation": {0, 20},
        "Edge of band 1": {-2, 2},
        "Edge of band 2": {-10, 10},
        "Heavy load hours": {0, 2},
        "Light load hours": {0},
    }


def test_the_table_gives_totals_and_with_periods_the_arithmetic(folder):
    text = settle(folder).stdout
    assert "town: $31,864.80 (Draft)" in text
    assert "2 statements: $46,664.80 in all" in text
    assert "120 metered" not in text
    assert "120 metered" in settle(folder, "--customer", "town", "--periods").stdout


def test_csv_has_a_row_for_each_line_or_each_period(folder):
    lines, periods = (
        list(csv.DictReader(io.StringIO(settle(folder, "--customer", "town", "--csv", *more).stdout)))
        for more in ((), ("--periods",))
    )
    assert {row["description"]: row["amount_usd"] for row in lines} == TOWN
    assert sum(Decimal(row["amount_usd"]) for row in periods) == Decimal("31864.80")
    assert [row["metered_mw"] for row in periods if row["charge"] == "imbalance_band_3"] == ["120.0"]


@pytest.mark.parametrize("more", [(), ("--periods",)], ids=["lines", "periods"])
def test_a_revisions_csv_adds_up_to_its_total_and_to_its_adjustment(site, more):
    def rows(*options):
        return list(csv.DictReader(io.StringIO(settle(*site.options, "--customer", "town", "--csv", *options).stdout)))

    issue(site)
    correct(site, meters=[read(ODD_HOUR, 110)])
    issue(site, reason="A read was wrong.")
    first, second = (rows("--revision", number, *more) for number in (1, 2))
    assert {row["adjustment_usd"] for row in first} == {""}
    assert sum(Decimal(row["amount_usd"]) for row in second) == Decimal("31488.60")
    adjusted = [(row["charge"], row["adjustment_usd"]) for row in second if row["adjustment_usd"]]
    assert adjusted == [("regulation", "-1.20"), ("imbalance_band_3", "-375.00")]
    assert list(second[0])[-3:] == ["status", "gaps", "adjustment_usd"]


def test_a_rate_is_rounded_for_people_and_exact_for_programs(tmp_path):
    rows = tables()
    rows["prices"][10]["price"] = "31.23456"  # The mean of the 400 heavy load hours is then 30.0030864.
    folder = write_folder(tmp_path, AREA, **rows)
    for form in ((), ("--periods",), ("--html",)):
        text = settle(folder, *form).stdout
        assert ("30.0031" in text, "30.00308" in text) == (True, False)
    assert all("30.0030864" in settle(folder, form).stdout for form in ("--json", "--csv"))
    assert "about $30.0031" in settle(folder, "--json").stdout
    settle(folder, "--xlsx", tmp_path / "month.xlsx")
    assert 30.0030864 in [cell for row in workbook((tmp_path / "month.xlsx").read_bytes())["Lines"] for cell in row]
    with zipfile.ZipFile(tmp_path / "month.xlsx") as archive:
        assert b'formatCode="#,##0.00##"' in archive.read("xl/styles.xml")


def test_the_workbook_holds_amounts_as_numbers(folder, tmp_path):
    settle(folder, "--xlsx", tmp_path / "month.xlsx")
    sheets = workbook((tmp_path / "month.xlsx").read_bytes())
    assert list(sheets) == ["Statements", "Lines", "Gaps", "Periods"]
    assert sheets["Statements"][2][:3] == ["town", "Draft", 31864.8]
    assert ["town", "town", "Spinning reserve", 1044, "MW-hour", 11.4, 11901.6] in [row[:7] for row in sheets["Lines"]]
    (period,) = (row for row in sheets["Periods"] if row[2] == "Imbalance band 3")
    assert period[4:14] == ["2016-02-02 10:00 PST", "2016-02-02 11:00 PST", 100, 120, 20, 30, "3", 10, 37.5, 375]


def test_the_page_stands_alone_with_an_article_for_each_customer(folder):
    page = parse(settle(folder, "--html").stdout)
    _, town = page.all("article")
    assert town.one("tfoot").text == "Total $31,864.80"
    assert (len(town.all("figure")), len(town.all("details"))) == (2, len(TOWN))
    assert not [item for item in page.all() if {"src", "href"} & set(item.attrs)]


def test_a_credit_is_kept_on_one_line_with_its_sign(tmp_path):
    page = parse(settle(write_folder(tmp_path, AREA, **tables({ODD_HOUR: 98})), "--html").stdout)
    assert {item.text for item in page.all("span", **{"class": "whole"})} == {"−$60.00"}


@pytest.mark.parametrize("form", [(), ("--csv",), ("--html",)], ids=["table", "csv", "html"])
def test_no_format_hides_a_gap(tmp_path, form):
    done = settle(write_folder(tmp_path, AREA, **tables({"05T03:00": None})), *form)
    assert ("incomplete" in done.stderr) == bool(form)
    assert form == ("--csv",) or "a meter read is missing, for 1 hour" in done.stdout


def test_each_row_of_csv_says_whether_its_statement_is_a_draft_and_has_gaps(tmp_path):
    done = settle(write_folder(tmp_path, AREA, **tables({"05T03:00": None})), "--csv")
    rows = {(row["customer"], row["status"], row["gaps"]) for row in csv.DictReader(io.StringIO(done.stdout))}
    assert rows == {("gorge", "Draft", "0"), ("town", "Draft", "1")}


@pytest.mark.parametrize("month", ["1980-01", "2016-04", "2199-12"])
def test_a_month_with_no_prices_is_probably_the_wrong_month(folder, month):
    assert (
        f"no price for any hour of {month}" in command("settle", folder, "--month", month, "--rates", "acs-16").stderr
    )
