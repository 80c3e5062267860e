"""Passwords, sessions, and taking a secret back."""

import aiomqtt
import pytest

from reservedesk.auth.passwords import FREE_GUESSES, Throttle
from reservedesk.auth.sessions import IDLE_MS
from tests.harness import at, serving
from tests.history import refusal

pytestmark = pytest.mark.both_databases

PASSWORD = "correct horse battery"


async def sign_in(harness, name, password=None):
    body = {"name": name, "password": password or harness.site.tokens[name]}
    return await harness.request(None, "POST", "/sessions", json=body)


async def session(harness, name, password=None):
    return (await sign_in(harness, name, password)).json()["token"]


async def works(harness, token):
    return (await harness.request(None, "GET", "/me", headers={"Authorization": f"Bearer {token}"})).is_success


async def set_password(harness, name, password=PASSWORD):
    body = {"current": harness.site.tokens[name], "password": password}
    return await harness.request(name, "PUT", "/me/password", json=body)


async def test_a_password_is_kept_as_an_argon2_hash_and_setting_it_ends_other_sessions(harness):
    before = await session(harness, "dispatcher")
    assert (await set_password(harness, "dispatcher", "eleven long")).status_code == 422
    after = (await set_password(harness, "dispatcher")).json()["token"]
    assert (await works(harness, before), await works(harness, after)) == (False, True)
    assert await works(harness, await session(harness, "dispatcher", PASSWORD))
    assert (await sign_in(harness, "admin", PASSWORD)).status_code == 401
    assert (await sign_in(harness, "admin", harness.site.tokens["mill"])).status_code == 401
    await harness.flushed()
    stored = str(harness.site.contents())
    assert ("$argon2id$" in stored, PASSWORD in stored, after in stored) == (True, False, False)


async def test_guessing_is_slowed_but_never_locks_out_the_secret(harness):
    statuses = []
    while 429 not in statuses:
        statuses.append((await sign_in(harness, "dispatcher", "a guess")).status_code)
        assert len(statuses) < 3 * FREE_GUESSES
    assert statuses[:FREE_GUESSES] == [401] * FREE_GUESSES
    assert (await sign_in(harness, "dispatcher")).status_code == 201


def test_each_further_guess_doubles_the_wait_up_to_five_minutes():
    throttle, waits_s = Throttle(2, lambda: 1), []
    for _ in range(10):
        throttle.count("name")
        waits_s.append(throttle.wait_s("name"))
    assert (waits_s, throttle.wait_s("another")) == ([0, 2, 4, 8, 16, 32, 64, 128, 256, 300], 0)


async def test_a_session_survives_a_restart_unless_it_was_ended_or_left_idle(site):
    async with serving(site) as harness:
        used, idle, ended = [await session(harness, "admin") for _ in range(3)]
        await harness.request(None, "DELETE", "/sessions/current", headers={"Authorization": f"Bearer {ended}"})
        await harness.clock.advance_to(at("14:00") + IDLE_MS)
        assert await works(harness, used)
        await harness.run_until(end_ms := at("14:00:10") + IDLE_MS)
        assert not await works(harness, idle)
    async with serving(site, end_ms) as harness:
        assert [await works(harness, token) for token in (used, idle, ended)] == [True, False, False]


async def test_a_dispatcher_can_sign_in_while_the_store_cannot_be_written(harness):
    await set_password(harness, "dispatcher")
    with harness.site.writes_hang():
        assert await works(harness, await session(harness, "dispatcher", PASSWORD))


@pytest.mark.parametrize("verb", ["rotate", "revoke"])
async def test_taking_a_secret_back_ends_its_sessions_its_password_and_its_link(harness, verb):
    token = (await set_password(harness, "mill")).json()["token"]
    async with harness.mqtt("mill") as client:
        answer = await harness.post(f"/users/mill/{verb}", user="admin")
        with pytest.raises(aiomqtt.MqttError):
            await anext(client.messages)
    assert not await works(harness, token)
    assert not await works(harness, harness.site.tokens["mill"])
    assert (await sign_in(harness, "mill", PASSWORD)).status_code == 401
    assert await works(harness, answer.get("secret")) == (verb == "rotate")


async def test_an_admin_cannot_revoke_itself_or_add_a_user_that_no_url_can_name(harness):
    assert (await refusal(harness, "admin", "POST", "/users/admin/revoke"))[0] == 409
    assert (await refusal(harness, "admin", "POST", "/users", {"name": "..", "role": "admin"}))[0] == 422
