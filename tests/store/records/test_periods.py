"""Schedules and meter reads in the store."""

from datetime import datetime

import pytest

from reservedesk.store.records import periods
from reservedesk.store.records.prepared import RowCounts
from tariff.errors import ConflictError
from tariff.instants import ALL_TIME, MINUTE_MS, Span, iso, to_ms
from telemetry.samples.cells import shown
from telemetry.samples.metering import PERIOD_SERIES
from tests.harness import CORRECTED, at

pytestmark = pytest.mark.both_databases

START_MS = at("10:00")
WEEK_EDGE = 30 * 60
"""Minutes from the start to Thursday 00:00 UTC, where one stored block ends and the next begins."""


def row(after, minutes, mw, **cells):
    return {"start": iso(START_MS + after * MINUTE_MS), "minutes": minutes, "plant": "coal-1", "mw": mw, **cells}


def brief(rows):
    rows = list(rows)
    afters = ((to_ms(datetime.fromisoformat(item["start"])) - START_MS) / MINUTE_MS for item in rows)
    return [(after, item["minutes"], item["mw"]) for after, item in zip(afters, rows, strict=True)]


def stored(site, table, span=ALL_TIME):
    return brief(shown(site.read(periods.load, PERIOD_SERIES[table], "coal-1", span)))


@pytest.mark.parametrize("table", PERIOD_SERIES)
def test_a_repeat_changes_nothing_and_a_conflict_names_its_line(site, table):
    rows = [row(60, 60, 2), row(0, 60, 1)]
    assert site.load(**{table: rows})[table] == RowCounts(added=2)
    held = site.sql("SELECT * FROM periods")
    assert site.load(**{table: rows[::-1]})[table] == RowCounts(unchanged=2)
    with pytest.raises(ConflictError, match=rf"{table}.csv, line 3: .*stored row.*MW 1"):
        site.load(**{table: [row(120, 60, 3), row(0, 60, 9)]})
    assert site.sql("SELECT * FROM periods") == held
    assert site.load(correction=True, **{table: [row(120, 60, 3), row(0, 60, 9)]})[table] == RowCounts(
        added=1, revised=1
    )
    assert stored(site, table) == [(0, 60, 9), (60, 60, 2), (120, 60, 3)]


def test_a_schedule_keeps_the_parts_that_a_correction_leaves(site):
    site.load(schedules=[row(0, 240, 100)])
    site.load(correction=True, schedules=[row(60, 15, 90), row(180, 120, 80)])
    assert stored(site, "schedules") == [(0, 60, 100), (60, 15, 90), (75, 105, 100), (180, 120, 80)]


def test_a_read_is_corrected_whole_or_not_at_all(site):
    site.load(meters=[row(0, 60, 100), row(60, 60, 100)])
    with pytest.raises(ConflictError, match=r"line 3: this replaces only part of the stored read"):
        site.load(correction=True, meters=[row(0, 60, 1), row(90, 30, 90)])
    site.load(correction=True, meters=[row(60, 30, 90), row(90, 30, 80)])
    assert stored(site, "meters") == [(0, 60, 100), (60, 30, 90), (90, 30, 80)]


def test_schedules_with_other_tags_stand_beside_each_other(site):
    site.load(schedules=[row(0, 60, 100, tag="b")])
    assert site.load(schedules=[row(0, 60, 20, tag="a"), row(0, 60, 5, tag="c")])["schedules"] == RowCounts(added=2)
    site.load(correction=True, schedules=[row(0, 60, 90, tag="b")])
    assert sorted(stored(site, "schedules")) == [(0, 60, 5), (0, 60, 20), (0, 60, 90)]


def test_a_row_that_crosses_into_later_weeks_is_found_and_corrected_from_them(site):
    week = 7 * 24 * 60
    site.load(schedules=[row(WEEK_EDGE - 60, week + 180, 100), row(WEEK_EDGE + week + 600, 60, 7)])
    later = Span(START_MS + (WEEK_EDGE + 60) * MINUTE_MS, START_MS + (WEEK_EDGE + 120) * MINUTE_MS)
    assert stored(site, "schedules", later) == [(WEEK_EDGE - 60, week + 180, 100)]
    site.load(correction=True, schedules=[row(WEEK_EDGE + week - 60, 120, 90)])
    assert stored(site, "schedules") == [
        (WEEK_EDGE - 60, week, 100),
        (WEEK_EDGE + week - 60, 120, 90),
        (WEEK_EDGE + week + 60, 60, 100),
        (WEEK_EDGE + week + 600, 60, 7),
    ]


def test_a_missing_read_is_filled_in_without_a_correction_but_not_emptied(site):
    site.load(meters=[row(0, 60, None)])
    assert site.load(meters=[row(0, 30, 90)])["meters"] == RowCounts(added=1)
    assert stored(site, "meters") == [(0, 30, 90), (30, 30, None)]
    with pytest.raises(ConflictError):
        site.load(meters=[row(0, 30, None)])


async def test_the_api_pages_through_weeks_and_keeps_what_was_corrected(harness):
    rows = [row(after, 60, after) for after in (0, 60, WEEK_EDGE - 60, WEEK_EDGE, WEEK_EDGE + 60)]
    await harness.post("/schedules", [*rows, row(0, 60, 1, plant="gas-1")], "settlement")

    async def listed(**query):
        return await harness.get("/schedules", plant="coal-1", **query)

    assert brief([item for offset in (0, 2, 4, 6) for item in await listed(limit=2, offset=offset)]) == brief(rows)
    assert brief(await listed(order="newest", limit=2, offset=1)) == brief([rows[3], rows[2]])
    assert brief(await listed(start=rows[1]["start"], end=rows[3]["start"])) == brief(rows[1:3])

    refused = await harness.request("settlement", "POST", "/schedules", json=[row(WEEK_EDGE, 60, 5), row(0, 60, 5)])
    assert (refused.status_code, [item["place"] for item in refused.json()["problems"]]) == (409, ["row 2"])
    assert (await harness.post("/schedules", [row(WEEK_EDGE, 60, 5)], "settlement"))["revised"] == 1
    await harness.post("/schedules", [row(0, 60, 5)], "settlement", **CORRECTED)
    history = {item["mw"]: item for item in await listed(superseded=True, end=rows[1]["start"])}
    assert (history[0]["superseded_by"], history[5]["superseded_by"]) == (history[5]["revision"], None)


def tags(site):
    return [
        (item["tag"], item["mw"])
        for item in shown(site.read(periods.load, PERIOD_SERIES["schedules"], "coal-1", ALL_TIME))
    ]


def test_a_tag_in_another_case_is_the_stored_one_and_does_not_add_to_it(site):
    site.load(schedules=[row(0, 60, 1, tag="a")])
    again = [row(0, 60, 1, tag="A"), row(60, 60, 2, tag="A")]
    assert site.load(schedules=again)["schedules"] == RowCounts(added=1, unchanged=1)
    with pytest.raises(ConflictError, match="line 2: this disagrees with the stored row"):
        site.load(schedules=[row(0, 60, 9, tag="A")])
    site.load(correction=True, schedules=[row(0, 60, 9, tag="A")])
    assert tags(site) == [("a", 9), ("a", 2)]


def test_a_tag_that_is_stored_in_two_spellings_matches_each_at_its_own_time(site):
    site.load(schedules=[row(0, 60, 1, tag="a")])
    site.load(schedules=[row(14_400, 60, 2, tag="A")])
    both = [row(0, 60, 1, tag="a"), row(14_400, 60, 2, tag="a")]
    assert site.load(schedules=both)["schedules"] == RowCounts(unchanged=2)
