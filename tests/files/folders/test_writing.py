import csv
from datetime import date

import pytest

from reservedesk.files.folders.folder import read_folder
from reservedesk.files.folders.writing import write_folder
from reservedesk.reports.scoring.report import score
from tariff.errors import InputError
from tests.builders import Case


def rewritten(folder, path):
    write_folder(
        path, folder.registry, folder.scoring_inputs().tables, {name: [block] for name, block in folder.blocks.items()}
    )
    return read_folder(path)


def test_a_written_folder_reads_back_the_same(case, tmp_path):
    case.suppliers[0]["suspended_from"] = date(2016, 5, 1)
    case.add("setpoints", time="14:10", seq=1, resource="mill-1", share_mw=3.6, setpoint_mw=-0.05)
    first = read_folder(case.write(tmp_path / "first"))
    second = rewritten(first, tmp_path / "second")
    assert second.registry == first.registry
    assert second.scoring_inputs().tables == first.scoring_inputs().tables
    assert all(second.blocks[name].rows.tolist() == block.rows.tolist() for name, block in first.blocks.items())
    assert score(second.scoring_inputs()) == score(first.scoring_inputs())


def test_an_areas_own_rule_book_goes_with_it(tmp_path):
    first = read_folder(Case(rules="[recovery]\npre_error_s = 30").write(tmp_path / "first"))
    assert rewritten(first, tmp_path / "second").registry.book == first.registry.book


def test_a_folder_that_holds_anything_is_never_written_over(folder):
    with pytest.raises(InputError, match="not an empty folder"):
        rewritten(read_folder(folder), folder)


@pytest.mark.parametrize(
    "text",
    [
        "=1+1",
        *(pytest.param(text, marks=pytest.mark.system) for text in ("+1", "-1", "@SUM(A1)", "[bold]")),
        'a,"b"',
        "'quoted",
        "Zoë",
    ],
)
def test_users_text_stays_text_in_a_spreadsheet_and_reads_back_unchanged(tmp_path, text):
    case = Case({text: "generator"}, hours=None).trip(id=text, reason=text).sample("14:00", -1, text)
    second = rewritten(read_folder(case.write(tmp_path / "first")), tmp_path / "second")
    (event,) = second.scoring_inputs().tables.events
    assert (event.id, event.reason, *second.blocks["telemetry"].names) == (text, text, text)
    for table, column in (("events", "id"), ("events", "reason"), ("telemetry", "resource")):
        with (second.path / f"{table}.csv").open(encoding="utf-8", newline="") as stream:
            (row,) = csv.DictReader(stream)
        assert row[column] == (f"'{text}" if text[0] in "=+-@" else text)


@pytest.mark.parametrize("reason", ["'=1+1", "two\nlines", "two\r\nlines", "tripped\r=1+1"])
def test_a_reason_with_an_apostrophe_or_a_line_break_reads_back_unchanged(folder, tmp_path, reason):
    tables = Case().trip(reason=reason, setpoints="derived").scoring_inputs().tables
    write_folder(tmp_path / "out", read_folder(folder).registry, tables, {})
    assert read_folder(tmp_path / "out").scoring_inputs().tables == tables
    with (tmp_path / "out" / "events.csv").open(newline="") as stream:
        assert len(list(csv.reader(stream))) == 2
