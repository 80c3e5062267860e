"""A backup does not know who was revoked after it, so a restore lets nobody in until it is asked to."""

import aiomqtt
import pytest

from reservedesk.store import audit, users
from tests.cli.commands import reservedesk
from tests.harness import Site, serving

pytestmark = pytest.mark.both_databases

PASSWORD = {"name": "admin", "password": "correct horse battery staple"}


def restored(site, *flags):
    reservedesk("backup", file := site.root / "backup", *site.options)
    copy = Site(site.root / "copy", site.tokens)
    return copy, reservedesk("restore", file, *copy.options, *flags).stdout


def working(site):
    return {user.name for user in site.read(users.by_digest).values()}


async def test_no_secret_password_or_session_works_until_its_user_is_unlocked(site):
    async def statuses(harness):
        answers = [await harness.request(name, "GET", "/me") for name in ("admin", "session", "dispatcher")]
        return [
            answer.status_code for answer in (*answers, await harness.request(None, "POST", "/sessions", json=PASSWORD))
        ]

    async with serving(site) as harness:
        change = {"current": site.tokens["admin"], "password": PASSWORD["password"]}
        site.tokens["session"] = (await harness.request("admin", "PUT", "/me/password", json=change)).json()["token"]
        assert await statuses(harness) == [200, 200, 200, 201]
    copy, said = restored(site)
    assert "  admin (admin)\n  cascade (supplier cascade)\n" in said
    assert "is held, and moves no plant, until a dispatcher resumes or releases it" in said
    assert copy.read(users.broker_logins) == []
    async with serving(copy) as harness:
        assert await statuses(harness) == [401, 401, 401, 401]
        with pytest.raises(aiomqtt.MqttError):
            await harness.link("cascade")
        assert "Still locked:\n  compliance" in reservedesk("user", "unlock", "admin", "cascade", *copy.options).stdout
        assert await statuses(harness) == [200, 401, 401, 201]
        await (await harness.link("cascade")).report()
    assert [entry.detail["name"] for entry in copy.read(audit.search, text="user.unlock")] == ["cascade", "admin"]


def test_unlocking_everybody_revives_no_secret_that_was_revoked_or_rotated_before_or_after(site):
    reservedesk("user", "revoke", "mill", *site.options)
    copy, said = restored(site)
    assert "mill" not in said.partition("\n")[2]
    reservedesk("user", "revoke", "compliance", *copy.options)
    reservedesk("user", "rotate", "settlement", *copy.options)
    assert "only a new secret" in reservedesk("user", "unlock", "admin", "mill", *copy.options, status=2).stderr
    assert working(copy) == {"settlement"}
    reservedesk("user", "unlock", "--all", *copy.options)
    logins = copy.read(users.logins)
    assert {name for name, secret in site.tokens.items() if logins.holder(secret)} == {"admin", "cascade", "dispatcher"}


def test_logins_are_kept_when_that_is_asked_for(site):
    copy, said = restored(site, "--keep-logins")
    assert (working(copy), "locked" in said, "  mill (supplier mill)" in said) == (set(site.tokens), False, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((), "either names or --all"), (("admin", "--all"), "either names or --all"), (("admn",), "did you mean 'admin'")],
)
def test_unlock_must_name_whom(site, arguments, cause):
    assert cause in reservedesk("user", "unlock", *arguments, *site.options, status=2).stderr
