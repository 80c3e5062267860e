"""A backup is one moment of the whole store, and restores to either database, all or nothing."""

import asyncio
import os
import sqlite3
import stat
import tracemalloc
from contextlib import closing

import pytest

from reservedesk.model.users import Role, User
from reservedesk.operations.findings import queries
from reservedesk.store import FILE_NAME, Store, StoreError, audit, backups, exists
from reservedesk.store.database import schema
from reservedesk.store.database.location import Database
from tariff.errors import InputError
from tests.cli.commands import reservedesk
from tests.harness import Site, at, frame, serving, utc
from tests.history import correct, score
from tests.store.filled import APRIL, filled_site, told

pytestmark = pytest.mark.both_databases


def back_up(site, name="backup", **options):
    with Store(site.location) as store:
        backups.back_up(store, file := site.root / name, **options)
    return file


def restore(file, location):
    return backups.restore(file, location, lock_logins=None)


def lasting(site):
    """All but what a restore changes: who serves the store, and the hold on its last events."""
    tables = {name: rows for name, rows in site.contents().items() if name not in ("nodes", "leases")}
    return tables | {"marks": [row for row in tables["marks"] if not row[0].startswith("held/")]}


def report(site):
    with Store(site.location) as store:
        return queries.score(store).to_dict()


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    return asyncio.run(filled_site(tmp_path_factory.mktemp("filled")))


@pytest.fixture(scope="module")
def backup(filled):
    return back_up(filled)


def edited(backup, file, statement):
    """Return a copy that was changed and then given a true checksum."""
    file.write_bytes(backup.read_bytes())
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        connection.executescript(f"{statement}; VACUUM")
    os.truncate(file, file.stat().st_size // 4096 * 4096)
    backups.seal(file)
    return file


def test_moving_to_postgresql_and_back_keeps_every_row_and_result(filled, postgres, tmp_path):
    moved, back = Site(tmp_path, database=Database(postgres.create_database())), Site(tmp_path / "back")
    for number, (source, target) in enumerate([(filled, moved), (moved, back)]):
        file = tmp_path / f"{number}.backup"
        assert "Backed up" in reservedesk("backup", file, *source.options).stdout
        assert str(target.location) in reservedesk("restore", file, *target.options, "--keep-logins").stdout
        assert lasting(target) == lasting(filled)
        assert [name for name, rows in lasting(target).items() if not rows] == ["staged_writes"]
        assert (told(target.location), report(target)) == (told(filled.location), report(filled))
    exports = [{file.name: file.read_bytes() for file in site.export().iterdir()} for site in (filled, moved)]
    assert exports[0] == exports[1]
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


def test_a_restored_store_goes_on_from_where_it_was(backup, blank):
    copy = restore(backup, blank.location)
    correct(blank, prices=[{"start": utc("14:00"), "price": "60.00"}])
    assert {item.finding.kind for item in score(blank, APRIL)} == {"reserve_energy"}
    assert blank.read(audit.latest) == copy.last_entry + 1
    assert blank.read(audit.first_break) is None


def test_a_restore_forgets_the_nodes_that_were_running(site):
    with Store(site.location) as store, store.write() as transaction:
        transaction.execute(schema.nodes.insert(), {"id": "a", "name": "a", "shares": True, "beat": 1, "fit": True})
    restore(back_up(site), (copy := Site(site.root / "copy")).location)
    assert (len(site.contents()["nodes"]), copy.contents()["nodes"]) == (1, [])


def test_what_is_written_during_a_backup_is_not_in_it(site):
    before, names = lasting(site), iter(range(100))
    file = back_up(site, progress=lambda text: site.add_users(User(f"user-{next(names)}", Role.ADMIN)))
    restore(file, (copy := Site(site.root / "copy")).location)
    assert lasting(copy) == before != lasting(site)


async def test_a_running_service_is_backed_up_with_all_that_it_has_receipted(harness):
    cascade = await harness.link("cascade")
    await cascade.backfill("13:50", "14:00")
    backing_up = asyncio.create_task(asyncio.to_thread(back_up, harness.site))
    await cascade.report()
    copy = Site(harness.site.root / "copy", harness.site.tokens)
    restore(await backing_up, copy.location)
    async with serving(copy, at("14:01")) as restored:
        assert await (await restored.link("cascade")).send(frame("cascade", at("14:00"))) == []
    assert len(copy.rows("cascade")) == 2 * 31


@pytest.mark.system
def test_memory_does_not_grow_with_the_store(blank):
    block = dict.fromkeys(("hour_ms", "first_ms", "last_ms", "row_count"), 0)
    block |= {"series": "telemetry", "supplier": "mill", "compacted": True, "payload": os.urandom(50_000)}
    with Store(blank.location) as store, store.write() as transaction:
        transaction.execute(schema.blocks.insert(), [block] * 600)
    tracemalloc.start()
    try:
        copy = restore(back_up(blank), Site(blank.root / "copy").location)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (copy.rows, peak < 15_000_000) == (600, True)


def test_a_backup_that_fails_leaves_no_file(site):
    def fail(text):
        raise OSError("No space left on device")

    before = set(site.root.iterdir())
    with pytest.raises(OSError, match="No space"):
        back_up(site, progress=fail)
    assert set(site.root.iterdir()) == before


def test_a_backup_overwrites_nothing(filled, backup):
    for name, cause in ((backup.name, "already exists"), (f"data/{FILE_NAME}", "already exists"), ("a/b", "no such")):
        with pytest.raises(InputError, match=cause):
            back_up(filled, name)


def test_a_store_that_holds_anything_is_not_restored_to(site, backup):
    before = site.contents()
    assert "not empty" in reservedesk("restore", backup, *site.options, status=2).stderr
    assert site.contents() == before


def test_a_restore_that_fails_stores_nothing_and_can_be_run_again(blank, backup, filled):
    Store(blank.location).close()
    with blank.writes_fail("tokens"), pytest.raises(StoreError, match="the disk is full"):
        restore(backup, blank.location)
    assert not any(blank.contents().values())
    restore(backup, blank.location)
    assert lasting(blank) == lasting(filled)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        pytest.param(lambda whole: whole[:-1], "damaged or cut short", id="a-byte-short"),
        pytest.param(lambda whole: whole[:80], "damaged or cut short", id="only-a-header"),
        pytest.param(lambda whole: whole + b"\n", "damaged or cut short", id="a-byte-more"),
        pytest.param(lambda whole: whole.replace(b"Columbia", b"Colombia"), "damaged or cut short", id="a-letter"),
        pytest.param(lambda whole: b"", "not a file that `reservedesk backup` wrote", id="empty"),
        pytest.param(lambda whole: b"start,price\n" * 99, "not a file that `reservedesk backup` wrote", id="a-table"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_and_no_store_is_made(backup, tmp_path, spoil, cause):
    (file := tmp_path / "spoilt").write_bytes(spoil(backup.read_bytes()))
    with pytest.raises(InputError, match=cause):
        restore(file, tmp_path / "data")
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("UPDATE alembic_version SET version_num = '9999'", "9999, is from a later release"),
        ("DROP TABLE alembic_version", "damaged: no such table"),
        ("DROP TABLE tallies", "damaged: no such table: tallies"),
        ("DELETE FROM users WHERE name = 'mill'", "a row of tokens names one that users lacks"),
        ("UPDATE audit SET actor = 'other' WHERE id = 3", "audit chain breaks at entry 3"),
    ],
)
def test_a_backup_of_an_unsound_store_is_refused(backup, tmp_path, statement, cause):
    with pytest.raises(InputError, match=cause):
        restore(edited(backup, tmp_path / "edited", statement), tmp_path / "data")
    assert not exists(tmp_path / "data")


def test_a_store_whose_chain_is_broken_can_still_be_saved_as_it_is(site):
    site.sql("UPDATE audit SET actor = 'other' WHERE id = 3")
    file, copy = site.root / "backup", Site(site.root / "copy")
    assert "breaks at entry 3" in reservedesk("backup", file, *site.options).stderr
    assert "breaks at entry 3" in reservedesk("restore", file, *copy.options, "--allow-broken-chain").stderr
    assert copy.read(audit.first_break) == 3
