"""Seeded fuzzing: odd times and mangled mappings give a result or a refusal with a place, and nothing else."""

import random
import re
from collections import Counter

import pytest

from reservedesk.reports.changes.file_facts import facts
from tariff.calendar import Calendar
from tariff.errors import InputError
from tests.files.scratch import lines

TIMES = ["2016-11-06 01:30", "2016-03-13T02:00:00", "11/06/2016 02*", "13/03/16 2:00 PM", "06-Nov-16 25", "42680.0625"]
TIMES += ["2016-11-06T01:00:00-07:00", "1478422800", "2016-11-06 24:00 PST", "20161106", "2199-12-31 24", "1/1/80 0"]
PIECES = [
    *"0129-/.:, TZ*+#'",
    "PST",
    "ET",
    "AM",
    "HE",
    "99999",
    "0000",
    "٣",
    "²",
    "e9",
    "Mar",
    "\x1f",
    "US/Pacific",
    "",
]
HEADINGS = ["start", "Hour Ending", "Interval Ending", "Date,Hour", "Date,HE", "start,end", "Year,Month,Day,Hour"]
MAPPINGS = [
    'zone = "UTC"\ndates = "day_first"\nskip_lines = 0\nwhere = { Tag = "dam-1.MW" }\nids = { x = "a" }\n[time]\n'
    'column = "Time"\nending = true\n[[tables]]\ntable = "meters"\ncolumns = { mw = "Value" }\n'
    'set = { plant = "x", minutes = 15 }\naverage_minutes = 60\noptional = false\n',
    'extends = "historian-long"\n[tags]\nhold_s = 60\nevery_s = 10\nset = { participation = 1 }\n',
    'zone = "PST"\n[time]\ncolumn = "Value"\nelapsed_from = 2016-03-01T00:00:00\n[[tables]]\ntable = "prices"\n'
    'columns = { price = "Value" }\n',
    '[time]\ncolumn = "Value"\nday = 2016-11-06\n[[tables]]\ntable = "outages"\ncolumns = { end = "Time" }\n',
]
VALUES = [
    '""',
    '"*"',
    '"Time"',
    '"Tag"',
    '"Value"',
    '"²"',
    '"events"',
    '"schedules"',
    "0",
    "-1",
    "15",
    "1e99",
    "nan",
    "true",
]
VALUES += ["[]", "{}", '["Time", "Tag"]', "0001-01-01T00:00:00", "9999-12-31T23:00:00-12:00", "0001-01-01", "10" * 12]
RUNS = [(0, 25), *(pytest.param(seed, 100, marks=pytest.mark.system) for seed in range(3))]
EXPORT = "Time,Tag,Value\n2016-11-07 01:00,dam-1.MW,0\n2016-11-07 01:15,dam-1.MW,0\n"


def outcome(scratch, **tables):
    try:
        pages = scratch.read(**tables).pages
    except InputError as error:
        return "refused" if all(problem.place and problem.cause for problem in error.problems) else "unexplained"
    return "read" if all(list(facts(page, Calendar.named("UTC"))) for page in pages) else "unexplained"


def odd_time(chance):
    text = chance.choice(TIMES)
    for _ in range(chance.choice((0, 0, 1, 2))):
        at = chance.randrange(len(text) + 1)
        text = text[:at] + chance.choice(PIECES) + text[at + chance.randrange(3) :]
    return text


@pytest.mark.parametrize(("seed", "count"), RUNS)
def test_odd_times(scratch, seed, count):
    chance, outcomes = random.Random(seed), Counter()
    for _ in range(count):
        heading, rows = chance.choice(HEADINGS), []
        for _ in range(chance.randint(1, 3)):
            count = heading.count(",")
            cells = (
                [odd_time(chance) for _ in "12"]
                if "end" in heading
                else re.split("[ -]", odd_time(chance), maxsplit=count)
            )
            rows.append([*(f'"{cell}"' for cell in (cells + [""] * count)[: count + 1]), "a", 1, 15])
        header = f"{heading},plant,mw,{'note' if 'end' in heading else 'minutes'}"
        outcomes[outcome(scratch, meters=lines(header, rows))] += 1
    assert set(outcomes) == {"read", "refused"}


@pytest.mark.parametrize(("seed", "count"), RUNS)
def test_mangled_mappings(scratch, seed, count):
    chance, outcomes = random.Random(seed), Counter()
    for _ in range(count):
        text = chance.choice(MAPPINGS)
        for _ in range(chance.randint(1, 2)):
            pattern, new = chance.choice([(r'(?<== )("[^"]*"|[\w:-]+)', chance.choice(VALUES)), (r".+\n", "\n")])
            found = chance.choice(list(re.finditer(pattern, text)))
            text = text[: found.start()] + new + text[found.end() :]
        outcomes[outcome(scratch.map(text, EXPORT))] += 1
    assert set(outcomes) == {"read", "refused"}
