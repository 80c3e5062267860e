"""The audit log is searched, exported and checked."""

import csv
import io

import pytest

from tests.cli.commands import reservedesk
from tests.history import decide, deployment

pytestmark = pytest.mark.both_databases


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


async def test_the_log_is_searched_in_any_case_and_lists_download_with_formulas_defused(evening):
    await decide(evening, "confirm", await deployment(evening), reason='=1+1 "Sûr" 100%')
    for text in ('"sûr" 100%', "REVIEW.CONFIRM", "%"):
        assert [entry["actor"] for entry in await evening.get("/audit", search=text)] == ["compliance"]
    assert await evening.get("/audit", actor="compliance", end="2016-03-01") == []
    answer = await evening.request("cascade", "GET", "/reviews", params={"format": "csv"})
    assert answer.headers["content-type"].startswith("text/csv")
    assert [row["reason"] for row in rows(answer.text)] == ['\'=1+1 "Sûr" 100%']
    answer = await evening.request("admin", "GET", "/audit", params={"format": "csv", "limit": 2})
    assert len(rows(answer.text)) == 2
    assert (await evening.post("/audit/checks", user="admin"))["first_break"] is None


def test_the_command_names_the_entry_that_was_altered_and_can_still_export_it(site):
    assert "The chain holds" in reservedesk("audit", "check", *site.options).stdout
    site.sql("UPDATE audit SET detail = 'gone', actor = '=1+1' WHERE id = 2")
    assert "breaks at entry 2" in reservedesk("audit", "check", *site.options, status=1).stderr
    exported = rows(reservedesk("audit", "export", *site.options).stdout)
    assert [row["actor"] for row in exported[:3]] == ["test", "'=1+1", "test"]
