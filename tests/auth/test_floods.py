"""Sign-ins and wrong tokens cost a bounded amount, however many there are."""

import asyncio
from collections import Counter

import pytest
import sqlalchemy as sa

from reservedesk.auth.passwords import MOST_WAITING, SIGN_INS_AT_ONCE, Passwords, TooManyGuessesError
from reservedesk.auth.sessions import MOST_SESSIONS
from reservedesk.model.users import Role, User
from reservedesk.store.users import Credentials
from tests.harness import at


async def test_500_sign_ins_leave_32_sessions_and_the_one_in_use_is_among_them(harness):
    logins, secret = harness.parts.node.logins, harness.site.tokens["mill"]
    used = (await logins.sign_in("mill", secret, "")).token
    other = (await logins.sign_in("admin", harness.site.tokens["admin"], "")).token
    tokens = []
    for step in range(1, 21):
        await harness.clock.advance_to(at("14:00") + step)
        assert logins.known(used)
        tokens += await asyncio.gather(*(logins.sign_in("mill", secret, "") for _ in range(25)))
    assert logins.known(other)
    assert sum(bool(logins.known(item.token)) for item in tokens) == MOST_SESSIONS - 1
    await harness.flushed()
    assert harness.site.sql("SELECT count(*) FROM sessions WHERE user_name = 'mill'") == [(MOST_SESSIONS,)]


async def test_wrong_tokens_share_their_look_at_the_store_and_a_new_secret_still_works_at_once(harness):
    def note(_connection, _cursor, statement, *_):
        reads.append(statement)

    logins, reads = harness.parts.node.logins, []
    await harness.flushed()
    sa.event.listen(sa.Engine, "after_cursor_execute", note)
    try:
        assert set(await asyncio.gather(*(logins.user(f"rd_{number}") for number in range(500)))) == {None}
    finally:
        sa.event.remove(sa.Engine, "after_cursor_execute", note)
    assert 0 < len(reads) < 100
    harness.site.add_users(User("new", Role.ADMIN))
    assert (await harness.get("/me", "new"))["name"] == "new"


@pytest.mark.system
async def test_only_so_many_passwords_wait_to_be_hashed():
    passwords, nobody = Passwords(lambda: 0), Credentials(0, {}, {}, [])
    checks = (passwords.check(nobody, f"name-{number}", "guess", f"address-{number}") for number in range(100))
    outcomes = Counter(map(type, await asyncio.gather(*checks, return_exceptions=True)))
    assert outcomes == {bool: MOST_WAITING, TooManyGuessesError: 100 - MOST_WAITING}


def test_one_user_cannot_fill_the_audit_log_with_sign_ins():
    passwords = Passwords(lambda: 0)
    for name in ["mill"] * SIGN_INS_AT_ONCE + ["dispatcher"]:
        passwords.count_sign_in(name)
    with pytest.raises(TooManyGuessesError, match="signed in too often"):
        passwords.count_sign_in("mill")
