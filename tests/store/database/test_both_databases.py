"""Where SQLite and PostgreSQL differ by nature, the store gives one answer."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import sqlalchemy as sa

from reservedesk.model.audit import AuditStamp
from reservedesk.model.users import Role, User
from reservedesk.reports.scoring.findings import all_findings
from reservedesk.store import Store, audit, scoring_inputs, users
from reservedesk.store.database import schema
from reservedesk.store.records import table_rows
from reservedesk.store.results import findings, statements
from tariff.instants import ALL_TIME
from tariff.records.tables import OBLIGATIONS
from tests.builders import Case

pytestmark = pytest.mark.both_databases

ODD = [
    "",
    "\0",
    "\0\0",
    "\x01",
    "\x01\x01",
    "\x01\x02",
    "\x02",
    "a\0b",
    "a",
    "B",
    "_",
    "%s",
    "\\",
    "'",
    "é",
    "😀",
    "\uffff",
]


@pytest.fixture
def store(blank):
    with Store(blank.location) as opened:
        yield opened


def test_any_text_is_kept_found_and_sorted_by_its_bytes(store):
    marks = schema.marks
    with store.write() as transaction:
        transaction.execute(marks.insert(), [{"name": text, "value": text} for text in ODD])
        assert transaction.scalars(sa.select(marks.c.name).order_by(marks.c.value)).all() == sorted(ODD)
        for text in ODD:
            assert transaction.scalars(sa.select(marks.c.value).where(marks.c.name == text)).all() == [text]
        assert len(transaction.execute(sa.select(marks).where(marks.c.name.in_(ODD))).all()) == len(ODD)


def test_the_audit_chain_holds_over_odd_text(store):
    with store.write() as transaction:
        for text in ODD:
            audit.append(transaction, AuditStamp(0, text, "test"), {"text": text})
        assert audit.first_break(transaction) is None
        found = {text: [entry.actor for entry in audit.search(transaction, text=text)] for text in ("%", "_", "É")}
    assert found == {"%": ["%s"], "_": ["_"], "É": []}


def test_users_are_listed_in_one_order(blank):
    blank.add_users(*(User(name, Role.ADMIN) for name in ("ab", "a-c", "Zed", "émile")))
    assert list(blank.read(users.accounts)) == ["Zed", "a-c", "ab", "émile"]


def test_events_that_differ_in_case_are_two(store):
    deployment = next(all_findings(Case().trip().respond(106).scoring_inputs()))
    made = [replace(deployment, id=name, result=deployment.result.replace(event=name)) for name in "aA"]
    with store.write() as transaction:
        findings.conclude(transaction, scoring_inputs.load(transaction, ALL_TIME), made, 0, suppliers=["mill"]).install(
            transaction
        )
        assert [item.finding.id for item in findings.current(transaction, event="A")] == ["A"]


def test_a_number_beyond_32_bits_finds_nothing(store):
    with store.read() as transaction:
        assert statements.load(transaction, statements.StatementKey("2016-03", "town", 2**40)) is None
        assert audit.search(transaction, limit=10, offset=2**40) == []


def test_a_list_may_be_longer_than_a_query_takes(site):
    subjects = ["others", *map(str, range(300_000))]
    with Store(site.location) as store, store.read() as transaction:
        found = table_rows.revisions(transaction, OBLIGATIONS, ALL_TIME, superseded=False, subjects=subjects)
        assert [row.subject for row, _, _ in found] == ["others"]


def test_writers_that_share_no_process_take_turns(store):
    def write(name):
        with Store(store.location) as own:
            for _ in range(20):
                with own.write() as transaction:
                    audit.append(transaction, AuditStamp(0, name, "test"), {})

    with ThreadPoolExecutor() as pool:
        list(pool.map(write, "abc"))
    with store.read() as transaction:
        assert (audit.latest(transaction), audit.first_break(transaction)) == (60, None)
