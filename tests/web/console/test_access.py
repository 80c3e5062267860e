"""Who may open what. The routes come from the app, so a new one fails here until it is listed."""

import re

import pytest
from fastapi.routing import iter_route_contexts

from reservedesk.model.users import Role
from reservedesk.web.console.menu import menu
from tests.web.console.pages import strike_path

STAFF = {"dispatcher", "compliance", "settlement", "admin"}
SIGNED_IN = STAFF | {"mill"}
ANYBODY = SIGNED_IN | {None}
ADMIN, DISPATCHER, COMPLIANCE = {"admin"}, {"dispatcher"}, {"compliance"}


def each(routes, users):
    return dict.fromkeys(routes.split(), users)


PAGES = {
    **each("/signin /signin/{code}", ANYBODY),
    **each("/nodes /layouts /changes /changes/{number}", STAFF),
    **each("/queue/{run}", STAFF),
    **each(
        "/ /account /live /live/feed /work /fleet /alarms /trend /requirements /records/{name}",
        SIGNED_IN,
    ),
    **each("/connection /commissioning", SIGNED_IN),
    **each("/findings /findings/{finding_id} /findings/{finding_id}/bundle /strikes /reviews", SIGNED_IN),
    **each("/standing /notices /notices/{notice_id} /energy /signout", SIGNED_IN),
    **each("/statements /statements/{month}/{customer} /statements/{month}/{customer}/{line} /check-bill", SIGNED_IN),
    **each("/events /events/{event_id} /queue /upload /upload/{token} /what-if /self-supply /bias /waivers", STAFF),
    **each("/declare /test", DISPATCHER),
    **each("/audit", COMPLIANCE | ADMIN),
    **each("/setup /area /area/{section} /users", ADMIN),
}
OPEN = ("GET /openapi.json", "HEAD /openapi.json", "GET /healthz", "GET /metrics", "GET /static")
ALLOWED = {f"{method} {path}": users for path, users in PAGES.items() for method in ("GET", "POST")}


async def test_every_page_lets_in_exactly_the_roles_listed_here(harness, visit):
    """The API's routes have a test of their own, which knows only those that OpenAPI lists. So none may be hidden."""
    routes = iter_route_contexts(harness.service.http.app.routes)
    served = {f"{method} {route.path}" for route in routes for method in route.methods or ["GET"]}
    described = (await harness.http.get("/openapi.json")).json()["paths"]
    api = {f"{method.upper()} {path}" for path in described for method in described[path]}
    assert served == {*ALLOWED, *OPEN, *api}
    for route in OPEN:
        method, path = route.replace("/static", "/static/console.css").split()
        assert (await harness.http.request(method, path)).status_code == 200, route
    for user in ANYBODY:
        visitor = await visit(harness, user)
        own_csrf = (await visitor.open("/account")).all("input", name="csrf")[0].attrs["value"]
        sign_in_csrf = (await visitor.open("/signin")).values("signin")["csrf"]
        for route in sorted(ALLOWED, key=lambda route: route == "POST /signout"):
            method, pattern = route.split()
            path = re.sub(r"{\w+}", "x", pattern.replace("{customer}", "mill"))
            form = {"csrf": sign_in_csrf if path.startswith("/signin") else own_csrf} if method == "POST" else None
            answer = await visitor.http.request(method, path, data=form)
            is_sent_away = (path != "/signout" or not user) and answer.headers.get("Location", "").startswith("/signin")
            expected = (200, 303, 404, 409, 422) if user in ALLOWED[route] else (403,) if user else (401,)
            assert (401 if is_sent_away else answer.status_code) in expected, (route, user, answer.text)


def test_every_page_is_in_the_menu_unless_another_page_leads_to_it():
    linked_from_others = {"/", "/signin", "/signout", "/account", "/work", "/live/feed"}
    tabs = [(role, to) for role in Role for _, to, _ in menu(role, "/")[0]]
    in_menus = {to for role, tab in tabs for links in menu(role, tab) for _, to, _ in links}
    assert {path for path in PAGES if "{" not in path} - in_menus == linked_from_others


async def test_the_api_takes_no_cookie_so_another_site_cannot_call_it(harness, visit):
    assert (await (await visit(harness, "admin")).http.get("/api/v1/me")).status_code == 401


@pytest.mark.parametrize(
    "users",
    [
        pytest.param(("compliance", "mill"), id="review"),
        pytest.param(("dispatcher", "settlement", "admin"), id="others", marks=pytest.mark.system),
    ],
)
async def test_every_link_that_a_role_is_shown_works_and_every_time_has_its_zone(struck, visit, users):
    compliance = await visit(struck, "compliance")
    await compliance.save(await strike_path(struck), "review", action="confirm", reason="Short.")
    for user in users:
        visitor, waiting, seen = await visit(struck, user), ["/"], set()
        while waiting:
            path = waiting.pop()
            if "csv=" in path:
                assert await visitor.download(path), (user, path)
                continue
            if "format=" in path:
                assert (await visitor.http.get(path)).headers["Content-Disposition"].startswith("attachment"), path
                continue
            page = await visitor.open(path)
            assert page.status == 200, (user, path)
            assert not re.search(r"(?<![\dT:])\d\d:\d\d:\d\d(?! PST)", page.text), (user, path)
            assert user != "mill" or not re.search("cascade|falls", page.text), path
            assert not [item for item in page.all() if item.tag == "style" or "style" in item.attrs], path
            for link in (item.attrs["href"].partition("#")[0] for item in page.all("a")):
                # One page of each kind is enough, but each finding is its own kind.
                kind = re.sub(r"(?<!csv)=[^&]*|(?<=/notices/)\w+|\w+(?=\?csv=notices)", "", link)
                is_repeat = kind in seen or (link.startswith("/findings/") and user in ("settlement", "admin"))
                if link and not is_repeat and not link.endswith("/bundle"):
                    seen.add(kind)
                    waiting.append(link)
        assert {"/live", "/findings", "/standing"} <= seen


async def test_a_supplier_cannot_open_anothers_pages(struck, visit):
    path, cascade = await strike_path(struck), await visit(struck, "cascade")
    for address in (path, f"{path}/bundle", "/trend?resource=mill-1", "/fleet?supplier=mill", "/records/meters"):
        assert (await cascade.open(address)).status in (403, 404), address
    for address in (
        "/connection?supplier=mill",
        "/commissioning?supplier=mill",
        "/strikes?supplier=mill",
        "/live/feed",
    ):
        assert "mill-1" not in (await cascade.open(address)).text


async def test_an_unknown_address_gets_a_page_in_a_browser_and_json_in_the_api(harness, visit):
    visitor = await visit(harness, "dispatcher")
    page = await visitor.open("/no/such/page")
    assert (page.status, page.one(role="alert").text) == (404, "There is no such page.")
    assert (await visitor.http.get("/api/v1/nothing", headers={"Accept": "text/html"})).json()["problems"]
