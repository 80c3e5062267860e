"""What only a store in PostgreSQL has: its settings, its server and its password."""

import json

import pytest

from reservedesk.model.audit import AuditStamp
from reservedesk.store import Store, StoreError, audit
from reservedesk.store.database.location import Database
from tariff.errors import InputError
from tests.cli.commands import reservedesk
from tests.harness import Site, obligations, write_folder
from tests.servers.postgres import Postgres

pytestmark = pytest.mark.both_databases

PASSWORD = "s3cret p@ss/word"


@pytest.fixture
def empty(postgres, tmp_path):
    return Site(tmp_path, database=Database(postgres.create_database()))


@pytest.fixture(scope="module")
def guarded(postgres, tmp_path_factory):
    """A durable server, and the URL of a database whose owner needs a password and is no superuser."""
    with Postgres(tmp_path_factory.mktemp("guarded")) as server:
        server.execute(f"CREATE ROLE desk LOGIN PASSWORD '{PASSWORD}'")
        server.execute("CREATE DATABASE desk OWNER desk")
        rules = server.data / "pg_hba.conf"
        rules.write_text(f"host all desk 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        server.stop()
        server.start()
        yield server, f"postgresql://desk@127.0.0.1:{server.port}/desk"


def test_every_text_column_sorts_by_bytes_and_payloads_are_not_compressed_again(empty):
    Store(empty.location).close()
    columns = "FROM information_schema.columns WHERE table_schema = 'public' AND data_type = 'text'"
    assert empty.sql(f"SELECT DISTINCT collation_name {columns}") == [("C",)]
    payloads = "FROM pg_attribute JOIN pg_class ON oid = attrelid WHERE attname = 'payload'"
    assert empty.sql(f"SELECT DISTINCT attstorage {payloads}") == [("e",)]
    assert (
        "autovacuum_vacuum_scale_factor=0"
        in empty.sql("SELECT reloptions FROM pg_class WHERE relname = 'blocks'")[0][0]
    )


def test_a_commit_is_synced_even_where_the_database_says_otherwise(empty):
    empty.sql(f"ALTER DATABASE {empty.database.url.rpartition('/')[2]} SET synchronous_commit = off")
    assert empty.read(lambda transaction: transaction.exec_driver_sql("SHOW synchronous_commit").scalar()) == "on"


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_database_that_is_not_utf8_is_refused(postgres, encoding):
    name = encoding.lower()
    postgres.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}' LOCALE_PROVIDER libc")
    with pytest.raises(InputError, match=f"encoding is {encoding}, and a store needs UTF8"):
        Store(Database(postgres.url(name)))


def test_a_command_that_only_reads_makes_no_store(empty):
    assert "Check --database" in reservedesk("audit", "check", *empty.options, status=2).stderr
    assert empty.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == []


def test_what_was_committed_outlives_a_crash_and_the_store_reconnects(guarded):
    server, _ = guarded
    with Store(Database(server.create_database())) as store:
        with store.write() as transaction:
            audit.append(transaction, AuditStamp(0, "test", "test"), {})
        server.kill()
        with pytest.raises(StoreError, match="Connection refused"), store.read():
            pass
        server.start()
        with store.read() as transaction:
            assert audit.latest(transaction) == 1


def test_the_password_comes_from_a_file_and_is_never_shown(guarded, tmp_path, monkeypatch):
    _, url = guarded
    (file := tmp_path / "password").write_text(f"{PASSWORD}\n")
    monkeypatch.setenv("RESERVEDESK_DATABASE", url)
    monkeypatch.setenv("RESERVEDESK_DATABASE_PASSWORD_FILE", str(file))
    made = reservedesk("user", "add", "ana", "--role", "admin")
    assert f"Made a new store in {url}." in made.stderr
    file.write_text("s3cret, but wrong")
    refused = reservedesk("audit", "check", status=1)
    assert "password authentication failed" in refused.stderr
    inline = reservedesk("backup", tmp_path / "b", "--database", url.replace("@", ":s3cret%20p%40ss%2Fword@"))
    assert "s3cret" not in "".join(done.stdout + done.stderr for done in (made, refused, inline))


@pytest.mark.parametrize(
    "text",
    [
        "mysql://desk:s3cret@127.0.0.1/desk",
        "postgresql://desk:s3cret/desk",
        "postgresql://desk:a@s3cret/x@127.0.0.1/desk",
        "postgresql://desk@127.0.0.1/desk?password=s3cret",
        "host=127.0.0.1 password=s3cret",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(text):
    with pytest.raises(InputError, match="--database: ") as refusal:
        Database.parse(text)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("command", [("backup", "b"), ("audit", "check"), ("score",)], ids=lambda words: words[0])
def test_a_url_in_the_wrong_place_is_repeated_without_its_password(command):
    refused = reservedesk(*command, "postgresql://desk:s3cret@127.0.0.1/desk", status=2).stderr
    assert ("desk:***@127.0.0.1" in refused, "s3cret" in refused) == (True, False)


def test_a_misspelt_option_is_named_without_its_value(empty):
    refused = reservedesk("audit", "check", "--database", f"{empty.database.url}?pasword=s3cret", status=1).stderr
    assert ("pasword" in refused, "s3cret" in refused) == (True, False)


def test_a_store_must_be_named_as_a_folder_or_a_database():
    assert "--data DIR or --database URL" in reservedesk("audit", "check", status=2).stderr
    refused = reservedesk("audit", "check", "--data", "postgresql://desk:s3cret@127.0.0.1/desk", status=2).stderr
    assert ("give a URL with --database" in refused, "s3cret" in refused) == (True, False)


def test_the_environment_never_wins_over_a_folder_that_is_named(empty, monkeypatch):
    folder = write_folder(empty.root, obligations=obligations())
    Store(empty.data).close()
    monkeypatch.setenv("RESERVEDESK_DATABASE", empty.database.url)
    assert "names another" in reservedesk("import", folder, "--data", empty.data, status=2).stderr
    offline = json.loads(reservedesk("settle", folder, "--month", "2016-03", "--json").stdout)
    reservedesk("import", folder)
    assert json.loads(reservedesk("settle", "--month", "2016-03", "--json").stdout)["lines"] == offline["lines"] != []


def test_one_file_is_checked_against_a_database_and_no_demo_mixes_with_it(empty):
    empty.load()
    (file := empty.root / "telemetry.csv").write_text(
        "time,resource,mw,basepoint_mw,participation\n2016-03-01T14:00,fals-1,1,1,1"
    )
    assert "did you mean 'falls-1'" in reservedesk("check", file, *empty.options, status=2).stderr
    assert "name a new database" in reservedesk("demo", "--headless", *empty.options, status=2).stderr
