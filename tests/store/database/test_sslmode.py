"""Beyond loopback, PostgreSQL is reached by checked TLS unless the user gives an `sslmode`. We dial only loopback."""

import os
import shutil

import pytest
import sqlalchemy as sa
import trustme

from reservedesk.store.database.dialect import Dialect
from reservedesk.store.database.location import Database
from reservedesk.store.database.sslmode import tls_defaults
from tests.cli.commands import reservedesk
from tests.servers.postgres import Postgres, binaries

SERVICES = "[near]\nhost=localhost\n\n# Ours\n[far]\n  host=db\nhost=localhost\n[plain]\nhost=db\nsslmode=disable\n"


@pytest.fixture(autouse=True)
def home(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("PG")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / ".pg_service.conf").write_text(SERVICES)


def options_for(address):
    _, options = Dialect().create_connect_args(sa.make_url(Database.parse(f"postgresql://{address}").url))
    return options | tls_defaults(options)


@pytest.mark.parametrize(
    ("address", "environment", "sslmode"),
    [
        ("db.example/desk", {}, "verify-full"),
        ("192.0.2.1/desk", {}, "verify-full"),
        ("localhost,db/desk", {}, "verify-full"),
        ("/desk?host=localhost:5432&host=db:5433", {}, "verify-full"),
        ("localhost/desk?host=db", {}, "verify-full"),
        ("localhost/desk?hostaddr=192.0.2.1", {}, "verify-full"),
        ("localhost/desk", {"PGHOSTADDR": "192.0.2.1"}, "verify-full"),
        ("/desk", {"PGHOST": "/run/postgresql,db"}, "verify-full"),
        ("/desk?service=far", {"PGHOST": "localhost"}, "verify-full"),
        ("/desk", {"PGSERVICE": "far"}, "verify-full"),
        ("/desk?service=unfound", {}, "verify-full"),
        ("db/desk?sslmode=disable", {}, "disable"),
        ("db/desk", {"PGSSLMODE": "require"}, None),
        ("/desk?service=plain", {}, None),
        ("/desk?service=near", {}, None),
        ("localhost/desk", {"PGHOST": "db"}, None),
        ("[::1]/desk", {}, None),
        ("db/desk?hostaddr=127.0.0.1", {}, None),
        ("/desk", {}, None),
        ("/desk?host=/run/postgresql,127.0.0.1", {}, None),
    ],
)
def test_the_sslmode_that_libpq_is_given(address, environment, sslmode, monkeypatch):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert options_for(address).get("sslmode") == sslmode


def test_the_systems_authorities_are_trusted_only_if_the_user_names_none(monkeypatch, tmp_path):
    (system := tmp_path / "system.pem").touch()
    monkeypatch.setenv("SSL_CERT_FILE", str(system))
    assert options_for("db/desk")["sslrootcert"] == str(system)
    assert options_for("db/desk?sslrootcert=ours.pem")["sslrootcert"] == "ours.pem"
    (tmp_path / ".postgresql").mkdir()
    (tmp_path / ".postgresql/root.crt").touch()
    assert "sslrootcert" not in options_for("db/desk")


@pytest.mark.system
@pytest.mark.skipif(binaries() is None, reason="PostgreSQL is not installed")
def test_a_real_server_is_used_only_with_a_trusted_certificate_or_the_users_word(tmp_path):
    """`127.1` reaches loopback, but is a name to us, and so counts as another machine."""
    authority, server = trustme.CA(), Postgres(tmp_path / "server", durable=False)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    url = server.url().replace("127.0.0.1", "127.1")

    def add(name, options="", status=0):
        return reservedesk("user", "add", name, "--role", "admin", "--database", url + options, status=status).stderr

    with server:
        refusal = add("ann", status=1)
        assert "does not support SSL" in refusal
        assert "sslmode=disable" in refusal
        add("ann", "?sslmode=disable")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := server.data / "own.pem")
        pem.chmod(0o600)
        shutil.chown(pem, server.data.stat().st_uid)
        for setting in ("ssl = on", "ssl_cert_file = 'own.pem'", "ssl_key_file = 'own.pem'"):
            server.execute(f"ALTER SYSTEM SET {setting}")
    with server:
        assert "certificate verify failed" in add("bob", status=1)
        add("bob", f"?sslrootcert={tmp_path / 'ca.pem'}")
