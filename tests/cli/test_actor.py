"""A change by command is audited under the name of whoever ran it."""

import os

import pytest

from reservedesk.cli.common import stamp
from reservedesk.model.users import Role, User
from reservedesk.operations import audit
from reservedesk.store import Store, users
from tariff.errors import InputError
from tests.cli.commands import reservedesk

ACCOUNT = pytest.importorskip("pwd").getpwuid(os.getuid()).pw_name


@pytest.fixture(autouse=True)
def _no_sudo(monkeypatch):
    for name in ("SUDO_USER", "DOAS_USER"):
        monkeypatch.delenv(name, raising=False)


def test_a_command_is_audited_under_the_operating_systems_user(site):
    reservedesk("user", "rotate", "admin", *site.options)
    with Store(site.location) as store:
        assert audit.search(store)[0].actor == f"{ACCOUNT} (command line)"


@pytest.mark.parametrize(
    ("variable", "value", "person"),
    [
        ("SUDO_USER", "ana", f"ana as {ACCOUNT}"),
        ("DOAS_USER", "ana", f"ana as {ACCOUNT}"),
        ("SUDO_USER", ACCOUNT, ACCOUNT),
        ("SUDO_USER", "a\nb", f"a?b as {ACCOUNT}"),
        ("LOGNAME", "ana", ACCOUNT),
    ],
)
def test_sudo_names_the_person_and_the_account(monkeypatch, variable, value, person):
    monkeypatch.setenv(variable, value)
    assert stamp("import").actor == f"{person} (command line)"


@pytest.mark.parametrize("name", ["ana (command line)", "ana (Command  Line)"])
def test_no_user_can_be_named_like_a_command(name):
    with pytest.raises(InputError, match="kept for marking what commands do"):
        users.check(User(name, Role.ADMIN))
