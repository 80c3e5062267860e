"""Opening a store, and its transactions."""

from contextlib import ExitStack

import pytest
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from reservedesk.store import FILE_NAME, FORMAT, Store, StoreError, marks
from reservedesk.store.database import schema
from reservedesk.store.marks import Mark
from tariff.errors import InputError

pytestmark = pytest.mark.both_databases


@pytest.fixture
def store(blank):
    with Store(blank.location) as opened:
        yield opened


def test_the_migrations_build_exactly_the_schema(store):
    with store.read() as transaction:
        context = MigrationContext.configure(transaction, opts={"compare_type": True})
        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == FORMAT


def test_the_format_is_the_last_migration():
    config = Config()
    config.set_main_option("script_location", "reservedesk.store:migrations")
    assert ScriptDirectory.from_config(config).get_heads() == [FORMAT]


def test_a_later_format_is_refused_and_left_alone(site):
    site.sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StoreError, match="9999, is from a later release; upgrade reservedesk"):
        Store(site.location)
    assert site.sql("SELECT version_num FROM alembic_version") == [("9999",)]


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / FILE_NAME).write_text("not a database, but long enough to have been one" * 10)
    with pytest.raises(StoreError, match=f"{FILE_NAME}: file is not a database"):
        Store(tmp_path)


def test_a_command_that_only_reads_makes_no_store(tmp_path):
    with pytest.raises(InputError, match="There is no store at"):
        Store(tmp_path / "typo", create=False)
    assert not (tmp_path / "typo").exists()


def test_every_commit_is_synced_to_the_disk(tmp_path):
    with Store(tmp_path) as store, store.read() as transaction:
        pragmas = [transaction.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")]
    assert pragmas == ["wal", 2]


def test_a_write_that_fails_changes_nothing(store):
    def write_and_fail():
        with store.write() as transaction:
            marks.put(transaction, Mark.SEQ, 1)
            transaction.exec_driver_sql("INSERT INTO nowhere VALUES (1)")

    with pytest.raises(StoreError):
        write_and_fail()
    with store.read() as transaction:
        assert marks.get(transaction, Mark.SEQ) is None


def test_a_read_sees_one_moment(store):
    with store.read() as reading:
        assert marks.get(reading, Mark.SEQ) is None
        with store.write() as writing:
            marks.put(writing, Mark.SEQ, 1)
        assert marks.get(reading, Mark.SEQ) is None


def test_a_crowd_of_readers_does_not_keep_the_writer_out(store):
    with ExitStack() as readers:
        for _ in range(40):
            readers.enter_context(store.read())
        with store.write() as transaction:
            marks.put(transaction, Mark.SEQ, 1)
