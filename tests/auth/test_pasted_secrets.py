"""The spaces that come along when a secret is copied are no part of it."""

import pytest


@pytest.mark.parametrize("pasted", ["{} ", "  {}", "{}\n", "\t{}\u00a0", "{}\u200b"])
async def test_a_secret_signs_in_with_spaces_around_it(harness, pasted):
    login = {"name": "mill", "password": pasted.format(harness.site.tokens["mill"])}
    assert (await harness.request(None, "POST", "/sessions", json=login)).status_code == 201


async def test_a_bearer_token_works_and_signs_out_with_spaces_around_it(harness):
    session = await harness.post("/sessions", {"name": "mill", "password": harness.site.tokens["mill"]}, user=None)

    async def status(method, path, token):
        headers = {"Authorization": f"Bearer   {token}\u00a0".encode("latin-1")}
        return (await harness.request(None, method, path, headers=headers)).status_code

    assert await status("GET", "/me", harness.site.tokens["mill"]) == 200
    assert await status("DELETE", "/sessions/current", session["token"]) == 200
    assert await status("GET", "/me", session["token"]) == 401
