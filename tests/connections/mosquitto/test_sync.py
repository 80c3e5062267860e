"""The files that `broker sync` writes. The other tests here show what a real Mosquitto makes of them."""

import stat
import threading

import pytest

from reservedesk.connections.mosquitto.sync import LoginSync
from reservedesk.store import users
from tests.connections.mosquitto.rig import PASSWORD


def test_the_files_hold_each_login_and_no_secret_and_are_rewritten_only_for_a_change(unstarted):
    unstarted.add("upriver")
    assert "now holds the nodes' login, and 3 for suppliers" in unstarted.sync_command()
    files = unstarted.files()
    assert sorted(files) == ["acl", "passwords"]
    assert "user upriver\ntopic write reserves/v1/upriver/telemetry\n" in files["acl"]
    assert not any(secret in text for secret in unstarted.secrets.values() for text in files.values())
    assert not any(path.stat().st_mode & stat.S_IRWXO for path in unstarted.broker.logins.iterdir())
    assert "already holds" in unstarted.sync_command()


def test_a_revoked_login_leaves_both_files(unstarted):
    unstarted.change(users.revoke, "mill")
    assert "until it reloads" in unstarted.sync_command()
    assert [("cascade" in text, "mill" in text) for text in unstarted.files().values()] == [(True, False)] * 2


@pytest.mark.parametrize(("name", "supplier"), [("mill:2", "cascade"), ("#1", "cascade"), ("any", "+"), ("all", "#")])
def test_a_login_that_mosquitto_would_misread_is_left_out(unstarted, name, supplier):
    unstarted.add(name, supplier)
    assert not unstarted.sync(reload=False)
    (warning,) = unstarted.warnings
    assert f"'{name}' cannot log in" in warning


def test_bad_options_change_nothing(unstarted, monkeypatch, tmp_path):
    before = unstarted.files()
    assert "needs --pid-file" in unstarted.sync_command("--watch", status=2)
    assert "no store at" in unstarted.sync_command("--data", tmp_path / "misspelt", status=2)
    assert "names no process" in unstarted.sync_command("--pid-file", tmp_path / "stale.pid", status=1)
    monkeypatch.delenv("RESERVEDESK_BROKER_PASSWORD")
    assert "RESERVEDESK_BROKER_PASSWORD_FILE" in unstarted.sync_command(status=2)
    assert unstarted.files() == before


def test_watching_writes_each_change_though_the_broker_cannot_be_told(unstarted, tmp_path):
    changes = ["upriver", "mesa"]

    class AfterTheChanges(threading.Event):
        def wait(self, timeout):
            unstarted.add(changes.pop()) if changes else self.set()

    sync = LoginSync(unstarted.broker.logins, PASSWORD, tmp_path / "stale.pid", print)
    sync.watch(unstarted.location, AfterTheChanges())
    assert all(f"user {name}\n" in unstarted.files()["acl"] for name in ("upriver", "mesa"))
