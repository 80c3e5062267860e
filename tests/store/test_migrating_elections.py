"""Format 0003 gives every supplier the terms that it had on every date, without the copies that elections made.

Release 0.1 (commit f6b5d5f) made frozen/0001-elections.backup.gz. It imported an area with the elections `filed`,
which no entry matched, and `matched`, which one did. Then, through its API, all for FY 2018 unless said:

- `plain`: mill-town to cascade. `half`: both-halves from cascade to mill, which offers only supplemental.
- `customer`: mistaken to cascade, and then again with the customer meant.
- `year`: twice to cascade for FY 2020, and then again to mill for FY 2022.
- `before-edit`: edited from ridge to cascade. Then newcomer was added to ridge's undated entry.
"""

import random
from datetime import date

import pytest
import sqlalchemy as sa
from alembic.migration import MigrationContext
from alembic.operations import Operations

from reservedesk.model.audit import AuditStamp
from reservedesk.store import audit
from reservedesk.store.database import schema
from reservedesk.store.migrations.versions import v0003_elections_as_given
from reservedesk.store.records import registry
from tariff.parties.area import Area
from tariff.parties.entries import Election, Service, Settings, Supplier
from tests.store.test_frozen import thaw_unmigrated
from tests.tariff.test_terms import carriers

pytestmark = pytest.mark.both_databases

DAYS = [date(year, month, 1) for year in range(2015, 2024) for month in (4, 10)]
ROWS = "SELECT id, section, name, body, revision FROM registry ORDER BY id"


def on_every_date(area):
    """Return all that each supplier's terms say on each day, and its bars, whichever entry states them."""
    unsaid = {"effective_from", "suspended_from", "ineligible_from"}
    terms = {
        (name, day): entry.model_dump(exclude=unsaid)
        for name in area.suppliers
        for day in DAYS
        if (entry := area.suppliers.at(name, area.calendar.midnight_ms(day)))
    }
    return terms, area.bars


@pytest.fixture
def old(blank, monkeypatch):
    """The frozen store, which the first use of anything but `sql` migrates."""
    thaw_unmigrated("0001-elections", blank, monkeypatch)
    return blank


def test_the_terms_are_the_same_on_every_date_and_history_stays(old):
    rows = old.sql(ROWS)
    bodies = old.sql("SELECT body FROM registry WHERE section = 'suppliers' AND superseded_by IS NULL")
    before = Area(Settings(), tuple(Supplier.model_validate_json(body) for (body,) in bodies))
    area, _ = old.read(registry.load)
    assert (on_every_date(area), list(area.faults())) == (on_every_date(before), [])
    assert old.sql(ROWS)[: len(rows)] == rows
    (entry,) = old.read(audit.search, limit=1)
    assert (entry.action, old.read(audit.first_break)) == ("store.upgrade", None)
    assert "supplier mill from 2017-10-01" in entry.detail["removed"]


def test_only_what_people_wrote_is_left_and_each_move_is_an_election(old):
    area, _ = old.read(registry.load)
    dated = {(entry.id, entry.effective_from): entry.customers for entry in area.supplier_entries}
    assert {key: customers for key, customers in dated.items() if key[1]} == {
        ("basin", date(2016, 10, 1)): ("by-file", "meant", "mistaken", "twice"),
        ("ridge", date(2017, 10, 1)): ("edited",),  # It dropped newcomer, and the terms must not change.
    }
    assert {
        (item.id, item.fiscal_year, item.customer, item.supplier, item.services) for item in area.election_entries
    } == {
        ("filed", 2018, "by-file", "cascade", ()),
        ("matched", 2017, "by-hand", None, None),
        ("plain", 2018, "mill-town", "cascade", None),
        ("half", 2018, "both-halves", "mill", None),
        ("half-spinning", 2018, "both-halves", None, ("spinning",)),
        ("customer", 2018, "meant", "cascade", None),
        ("customer-earlier", 2018, "mistaken", "cascade", None),
        ("year", 2020, "twice", "cascade", None),
        ("year", 2022, "twice", "mill", None),
        ("year-spinning", 2022, "twice", None, ("spinning",)),
        ("before-edit", 2018, "edited", "cascade", None),
    }


@pytest.mark.parametrize(
    ("withdrawn", "customer", "then"),
    [
        ("plain", "mill-town", (None, "mill")),
        ("half-spinning", "both-halves", ("cascade", "mill")),
        ("customer-earlier", "mistaken", ("basin", "basin")),
    ],
)
def test_withdrawing_an_old_election_undoes_its_move(old, withdrawn, customer, then):
    area, _ = old.read(registry.load)
    area = area.having({"elections": (item for item in area.election_entries if item.id != withdrawn)})
    assert (carriers(area, date(2018, 1, 1), customer), list(area.faults())) == (then, [])


class OldStore:
    """A store that is changed as format 0002 was, where an election copies the entries that it changes."""

    def __init__(self, connection):
        self.connection, self.entries = connection, {}

    @property
    def area(self):
        """Its elections move nothing."""
        return Area(Settings(), tuple(entry for key, entry in self.entries.items() if key[0] == "suppliers"))

    def write(self, action, *entries):
        given = {(f"{type(item).__name__.lower()}s", item.id, item.effective_from): item for item in entries}
        before, self.entries = self.entries, self.entries | given
        if list(self.area.faults()):
            self.entries = before
            return
        revision, table = audit.append(self.connection, AuditStamp(0, "test", action), {}), schema.registry
        for key, entry in given.items():
            if entry != before.get(key):
                row = dict(zip(("section", "name", "effective_from"), key, strict=True))
                current = table.update().filter_by(**row, superseded_by=None)
                self.connection.execute(current.values(superseded_by=revision))
                newer = {"services"} if key[0] == "elections" else {"spinning_only", "supplemental_only"}
                self.connection.execute(
                    table.insert(), row | {"body": entry.model_dump_json(exclude=newer), "revision": revision}
                )

    def copies(self, election):
        area, customer = self.area, election.customer
        start_ms = area.calendar.midnight_ms(election.day)
        for span, entry in (term for name in area.suppliers for term in area.suppliers.terms(name)):
            if span.end_ms > start_ms and (customer in entry.customers) != (entry.id == election.supplier):
                dated = {"effective_from": election.day} if span.start_ms < start_ms else {}
                yield entry.model_copy(update=dated | {"customers": tuple(sorted({*entry.customers} ^ {customer}))})

    def migrated(self):
        with Operations.context(MigrationContext.configure(self.connection)):
            v0003_elections_as_given.upgrade()
        assert audit.first_break(self.connection) is None
        return registry.load(self.connection)[0]


@pytest.fixture
def connection():
    engine = sa.create_engine("sqlite://")
    schema.metadata.create_all(engine)
    with engine.connect() as opened:
        yield opened
    engine.dispose()


def change_at_random(store, draw, *, edits):
    offers, days = ([Service.SPINNING], [Service.SUPPLEMENTAL], list(Service), list(Service)), DAYS[2:10]
    for name, customer in zip("ABC", "xyz", strict=True):
        store.write("import", Supplier(id=name, services=draw.choice(offers), customers=[customer]))
    for _ in range(draw.randint(1, 12)):
        if not edits or draw.random() < 0.5:
            chosen = {"customer": draw.choice("xyz"), "supplier": draw.choice([*"ABC", None])}
            day = draw.choice(days)
            election = Election(id=draw.choice("123456"), **chosen, fiscal_year=2018, made_on=day, effective_from=day)
            action = draw.choice(["elections.set"] * 3 + ["import"] * edits)
            store.write(
                action, election, *(store.copies(election) if action != "import" or draw.random() < 0.5 else ())
            )
        else:
            entry = draw.choice(store.area.supplier_entries)
            edit = draw.choice(
                [
                    {"customers": tuple(sorted({*entry.customers} ^ {draw.choice("wxyz")}))},
                    {"services": tuple(draw.choice(offers))},
                    {"effective_until": draw.choice([*days, None])},
                    {"suspended_from": draw.choice(days)},
                ]
            )
            dated = draw.choice([{}, {"effective_from": draw.choice(days)}])
            store.write("suppliers.set", entry.model_copy(update=edit | dated))


@pytest.mark.parametrize("edits", [False, True])
def test_any_history_keeps_its_terms_on_every_date(connection, edits):
    for seed in range(100):
        change_at_random(store := OldStore(connection), random.Random(seed), edits=edits)
        area = store.migrated()
        assert (on_every_date(area), list(area.faults())) == (on_every_date(store.area), []), f"seed {seed}"
        if not edits:
            assert [entry.effective_from for entry in area.supplier_entries] == [None] * 3, f"seed {seed}"
        connection.rollback()


def test_an_import_that_never_landed_counts_for_nothing(connection):
    store, mill = OldStore(connection), Supplier(id="mill", services=list(Service), customers=["town"])
    election = Election(id="e", customer="town", fiscal_year=2018, made_on=DAYS[0])
    store.write("import", mill)
    store.write("elections.set", election, *store.copies(election))
    store.write("import", mill.model_copy(update={"effective_from": election.day, "name": "Unseen"}))
    connection.execute(schema.staged_writes.insert(), {"revision": 3, "steps": 1, "stage": "open"})
    area = store.migrated()
    assert (area.supplier_entries, area.election_entries) == ((mill,), (election,))
    assert audit.search(connection, limit=1)[0].detail["removed"] == ["supplier mill from 2017-10-01"]
