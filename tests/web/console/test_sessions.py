"""Signing in and out, cookies, and forms that come from another site."""

from urllib.parse import urlencode

from tests.web.console.pages import strike_path
from tests.web.console.test_access import PAGES


async def test_cookies_are_hidden_from_scripts_and_other_sites(harness, visit):
    visitor = await visit(harness, None)
    first = await visitor.http.get("/signin")
    form = (await visitor.open("/signin")).values("signin")
    second = await visitor.http.post("/signin", data=form | {"name": "admin", "password": harness.site.tokens["admin"]})
    for answer in (first, second):
        assert {"httponly", "samesite=lax"} <= set(answer.headers["Set-Cookie"].lower().split("; "))
        assert answer.headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert "unsafe" not in answer.headers["Content-Security-Policy"]


async def test_signing_in_goes_on_to_the_page_asked_for_but_never_to_another_site(harness, visit):
    visitor, login = await visit(harness, None), {"name": "admin", "password": harness.site.tokens["admin"]}
    asked = await visitor.open("/findings?kind=hour")
    assert (await visitor.save(asked, "signin", **login)).address == "/findings?kind=hour"
    for place in ("https://other.example", "//other.example", "/\\other.example", "/\t/other.example", "javascript:1"):
        answer = await visitor.http.post(f"/signin?{urlencode({'next': place})}", data=asked.values("signin") | login)
        assert answer.headers["Location"] == "/", place


async def test_a_wrong_password_keeps_the_name_and_is_not_shown_back(harness, visit):
    page = await (await visit(harness, None)).send("/signin", "signin", name="admin", password="not-the-password")
    assert "do not match" in page.one(role="alert").text
    assert (page.values("signin")["name"], page.values("signin")["password"]) == ("admin", "")


async def test_a_new_password_signs_in_and_ends_the_users_other_sessions(harness, visit):
    here, elsewhere = await visit(harness, "mill"), await visit(harness, "mill")
    typed = {"current": harness.site.tokens["mill"], "password": "a long enough phrase"}
    assert "not the same" in (await here.send("/account", "password", **typed, again="x")).beside("password", "again")
    assert (await here.save("/account", "password", **typed, again=typed["password"])).address == "/account"
    assert (await elsewhere.open("/live")).address.startswith("/signin")
    await visit(harness, "mill", typed["password"])


async def test_a_cookie_is_useless_once_its_user_has_signed_out(harness, visit):
    visitor = await visit(harness, "admin")
    cookies, csrf = dict(visitor.http.cookies), (await visitor.open("/users")).values("add")["csrf"]
    await visitor.http.post("/signout", data={"csrf": csrf})
    visitor.http.cookies = cookies
    assert (await visitor.open("/users")).address.startswith("/signin")


async def test_no_page_takes_a_form_without_its_sessions_token(struck, visit):
    await struck.trip("trip-2")
    finding = await strike_path(struck)
    visitors = {user: await visit(struck, user) for user in ("dispatcher", "compliance", "admin", "mill")}
    anothers = (await (await visit(struck, "cascade")).open("/account")).values("password")["csrf"]
    forms = [
        ("dispatcher", "/declare", {"form": "deploy", "id": "trip-3", "plant": "gas-1", "mw": "100"}),
        ("dispatcher", "/events/trip-2", {"form": "release"}),
        ("compliance", finding, {"form": "review", "finding": finding[10:], "action": "confirm", "reason": "x"}),
        ("mill", finding, {"form": "dispute", "reason": "x"}),
        ("admin", "/users", {"form": "add", "name": "eve", "role": "admin"}),
    ]
    every_page = [(next(user for user in visitors if user in users), path, {}) for path, users in PAGES.items()]
    before = await struck.get("/audit")
    for user, path, form in forms + every_page:
        for token in ({}, {"csrf": ""}, {"csrf": anothers}):
            assert (await visitors[user].http.post(path, data=form | token)).status_code == 403, path
    assert await struck.get("/audit") == before
    for user, path, form in forms:
        csrf = (await visitors[user].open("/account")).values("password")["csrf"]
        assert (await visitors[user].http.post(path, data=form | {"csrf": csrf})).status_code == 303, path
