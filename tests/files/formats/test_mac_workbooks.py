"""Older Macs count a workbook's days from 1904."""

from datetime import date, time

import xlsxwriter

from tests.files.scratch import steps


def test_a_date_beside_a_time_of_day(scratch):
    with xlsxwriter.Workbook(scratch.path / "meters.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Date", "Time", "Minutes", "Plant", "MW"])
        for row, hour in enumerate((0, 1, 2), 1):
            sheet.write_datetime(row, 0, date(2016, 3, 1), book.add_format({"num_format": "m/d/yy"}))
            sheet.write_datetime(row, 1, time(hour), book.add_format({"num_format": "h:mm"}))
            sheet.write_row(row, 2, [60, "a", row])
    assert scratch.read().starts() == steps("2016-03-01 08:00", 3)
