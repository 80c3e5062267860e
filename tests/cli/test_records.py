"""`score`, `import`, `export` and `user add`."""

import json

import pytest

from reservedesk.model.users import Role, User
from reservedesk.store import users
from tests.cli.commands import reservedesk
from tests.harness import obligations, score_folder, telemetry, utc, write_folder

TRIP = {"id": "trip-1", "time": utc("14:10"), "end": utc("14:25"), "kind": "contingency", "mw": 400, "plant": "coal-1"}


@pytest.fixture
def folder(tmp_path):
    return write_folder(
        tmp_path, obligations=obligations(), events=[TRIP], telemetry=telemetry("mill", "14:09", "14:25")
    )


def test_a_strike_is_a_result_and_not_a_failure_of_the_job(folder):
    done = reservedesk("score", folder)
    assert ("mill-1" in done.stdout, done.stderr) == (True, "")


def test_a_folder_scores_the_same_after_import_and_export(folder, tmp_path):
    assert "telemetry: 96 added" in reservedesk("import", folder, "--data", tmp_path / "data").stdout
    assert "telemetry: 96 rows" in reservedesk("export", tmp_path / "out", "--data", tmp_path / "data").stdout
    assert json.loads(reservedesk("score", tmp_path / "out", "--json").stdout) == score_folder(folder)


def test_a_bad_row_is_named_and_no_store_is_made(tmp_path):
    folder = write_folder(tmp_path, events=[TRIP | {"mw": "lots"}])
    done = reservedesk("import", folder, "--data", tmp_path / "data", status=2)
    assert done.stderr.startswith(f"error: {folder / 'events.csv'}, line 2: mw: 'lots' is not a number")
    assert (done.stdout, (tmp_path / "data").exists()) == ("", False)


def test_a_conflict_is_bad_input_until_it_is_called_a_correction(site):
    folder = write_folder(site.root, obligations=[obligations()[0] | {"load_mw": 1}])
    assert "disagrees with the stored row" in reservedesk("import", folder, "--data", site.data, status=2).stderr
    assert "1 revised" in reservedesk("import", folder, "--data", site.data, "--correction", "--reason", "Wrong").stdout


def test_an_export_says_when_it_widens_the_span(site):
    done = reservedesk("export", site.root / "out", "--data", site.data, "--start", "2016-03-01T14:20")
    assert done.stderr.startswith("warning: the export starts at 2016-03-01 14:00:00 PST")


def test_an_export_never_overwrites(site, folder):
    assert "not an empty folder" in reservedesk("export", folder, "--data", site.data, status=2).stderr


def test_a_store_from_a_later_release_is_a_failure_and_not_bad_input(site):
    site.sql("UPDATE alembic_version SET version_num = '9999'")
    assert "later release" in reservedesk("export", site.root / "out", "--data", site.data, status=1).stderr


def test_the_last_line_of_user_add_is_the_secret(site):
    done = reservedesk("user", "add", "ems", "--role", "supplier", "--supplier", "mill", "--data", site.data)
    secret = done.stdout.splitlines()[-1]
    assert site.read(users.by_digest)[users.digest(secret)] == User("ems", Role.SUPPLIER, "mill")
    assert secret not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("user add ems --role boss", "'boss' is not one of"),
        ("user add ems --role supplier", "--supplier: the role supplier needs this"),
        ("user add ems --role supplier --supplier mil", "did you mean 'mill'"),
        ("user add admin --role admin", "already a user 'admin'"),
        ("import no-such-folder", "no-such-folder: there is no such folder"),
        ("export never-written --end noon", "--end: 'noon' is not an ISO 8601"),
    ],
)
def test_bad_arguments_exit_with_2_and_the_cause(site, arguments, message):
    done = reservedesk(*arguments.split(), "--data", site.data, status=2)
    assert (message in done.stderr, done.stdout) == (True, ""), done.stderr
