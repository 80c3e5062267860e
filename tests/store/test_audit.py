"""The hash-chained log of decisions, and what is kept of users."""

import pytest

from reservedesk.model.users import Role, User
from reservedesk.store import audit, users
from tariff.errors import ConflictError
from tests.harness import USERS

pytestmark = pytest.mark.both_databases


def test_imports_and_new_users_are_on_an_unbroken_chain(site):
    assert site.sql("SELECT action FROM audit ORDER BY id") == [("import",)] + [("user.add",)] * len(USERS)
    assert site.read(audit.first_break) is None


@pytest.mark.parametrize("change", ["actor = 'other'", "action = 'other'", "detail = '{}'", "at_ms = 1", "digest = ''"])
def test_an_edited_entry_breaks_the_chain_there(site, change):
    site.sql(f"UPDATE audit SET {change} WHERE id = 3")
    assert site.read(audit.first_break) == 3


@pytest.mark.parametrize("number", [1, 3])
def test_a_removed_entry_breaks_the_chain_at_the_next(site, number):
    # PostgreSQL would keep an entry that other rows name.
    unchecked = "SET session_replication_role = replica; " if site.database else ""
    site.sql(f"{unchecked}DELETE FROM audit WHERE id = {number}")
    assert site.read(audit.first_break) == number + 1


def test_no_secret_is_kept(site):
    kept = b"".join([str(site.contents()).encode(), *(file.read_bytes() for file in site.data.glob("*"))])
    assert not any(secret.encode() in kept for secret in site.tokens.values())
    assert site.read(users.by_digest)[users.digest(site.tokens["mill"])] == User("mill", Role.SUPPLIER, "mill")


def test_a_name_belongs_to_one_user(site):
    with pytest.raises(ConflictError, match="already a user 'mill'"):
        site.add_users(User("mill", Role.ADMIN))
