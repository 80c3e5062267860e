"""A store of each released format opens whole, and its backup restores to either database."""

import gzip
import json

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from reservedesk.model.findings import FindingKind
from reservedesk.operations.evidence.verify import verify
from reservedesk.store import FILE_NAME, FORMAT, backups
from reservedesk.store.database import copying, engines
from reservedesk.store.results import findings
from tests.harness import Site
from tests.store.filled import told
from tests.store.freeze import FROZEN

pytestmark = pytest.mark.both_databases

FORMATS = sorted(file.stem for file in FROZEN.glob("*.json"))


def thaw(name, file):
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(gzip.decompress((FROZEN / f"{name}.backup.gz").read_bytes()))
    return file


def thaw_unmigrated(name, site, monkeypatch):
    """Put a frozen store in a blank site's database, in its own format. Its name starts with that format."""
    frozen = sa.create_engine(f"sqlite:///{thaw(name, site.root / 'frozen')}")
    backend = engines.postgresql(site.database, "test") if site.database else engines.sqlite(site.data / FILE_NAME)
    with frozen.connect() as source, backend.engine.begin() as target, monkeypatch.context() as patch:
        config, old = Config(attributes={"connection": target}), sa.MetaData()
        config.set_main_option("script_location", "reservedesk.store:migrations")
        command.upgrade(config, name[:4])
        old.reflect(target, only=lambda table, _: table != "alembic_version")
        patch.setattr(copying, "metadata", old)
        copying.copy_tables(source, target)
    frozen.dispose()
    backend.engine.dispose()


def assert_whole(site, name):
    expected = json.loads((FROZEN / f"{name}.json").read_text())
    said, contents = told(site.location), site.contents()
    contents["marks"] = [row for row in contents["marks"] if not row[0].startswith("held/")]  # A restore adds these.
    for series, columns in expected["told"].pop("samples").items():
        assert columns.items() <= said["samples"][series].items(), series
    assert {key: said[key] for key in expected["told"]} == expected["told"]
    assert {table: len(contents[table]) for table in expected["rows"]} == expected["rows"]
    failed = site.read(findings.current, kinds=[FindingKind.DEPLOYMENT], party="cascade", verdict="fail")[0]
    (file := site.root / "bundle.zip").write_bytes(site.bundle(failed.finding))
    assert (verify(file).faults, failed.case.decision) == ([], "confirmed")


def test_the_current_format_is_frozen():
    assert FORMAT in FORMATS, "run `python -m tests.store.freeze`"


@pytest.mark.parametrize("name", FORMATS)
def test_a_frozen_store_opens_whole(tmp_path, name):
    site = Site(tmp_path)
    thaw(name, site.data / FILE_NAME)
    assert_whole(site, name)


@pytest.mark.parametrize("name", FORMATS)
def test_a_frozen_backup_restores_whole(blank, name):
    backups.restore(thaw(name, blank.root / "backup"), blank.location, lock_logins=None)
    assert_whole(blank, name)


@pytest.mark.parametrize("name", FORMATS)
def test_a_store_of_each_format_is_migrated_whole_where_it_is(blank, name, monkeypatch):
    """A backup is migrated in SQLite, so only this runs the migrations on rows that PostgreSQL holds."""
    thaw_unmigrated(name, blank, monkeypatch)
    assert_whole(blank, name)
