"""A request past a limit is refused before the work is done."""

import asyncio
import json
import logging
from contextlib import AsyncExitStack, closing

from fastapi import HTTPException

from reservedesk.admission.allowances import LINES_PER_MINUTE
from reservedesk.model.users import Role, User
from reservedesk.web.api.work import LongRequests
from tests.harness import TIMEOUT_S, eventually, utc

JSON = {"Content-Type": "application/json"}
KIB, MIB = 2**10, 2**20


async def status_of(harness, sent):
    reader, writer = await asyncio.open_connection(harness.service.host, harness.service.http_port)
    with closing(writer):
        writer.write(sent)
        return int((await asyncio.wait_for(reader.readline(), TIMEOUT_S)).split()[1])


def head(harness, user, path, size):
    """The server answers 100 if it wants the body."""
    login = f"Authorization: Bearer {harness.site.tokens.get(user, user)}\r\n" if user else ""
    return f"POST {path} HTTP/1.1\r\nHost: x\r\n{login}Expect: 100-continue\r\nContent-Length: {size}\r\n\r\n".encode()


async def problems(harness, path, body, user="admin"):
    answer = await harness.request(user, "POST", path, content=json.dumps(body), headers=JSON)
    assert answer.status_code == 422, answer.text
    return [(item["place"], item["cause"]) for item in answer.json()["problems"]]


async def test_a_length_one_byte_over_its_routes_limit_is_refused_unread(harness):
    for user, path, limit in [
        (None, "/api/v1/sessions", 16 * KIB),
        ("admin", "/api/v1/sessions", 16 * KIB),
        ("mill", "/api/v1/findings/x/disputes", 64 * KIB),
        ("dispatcher", "/api/v1/events", 512 * KIB),
        ("admin", "/api/v1/prices", 4 * MIB),
        ("mill", "/api/v1/bill-checks?name=a.csv&month=2016-03", 4 * MIB),
        ("admin", "/api/v1/uploads/prices?name=a.csv", 64 * MIB),
    ]:
        statuses = [await status_of(harness, head(harness, user, path, size)) for size in (limit, limit + 1)]
        assert statuses == [100, 413], path


async def test_no_body_is_read_without_a_login_nor_a_long_one_without_the_role(harness):
    for user, path, status in [
        (None, "/api/v1/events", 401),
        ("rd_guess", "/api/v1/events", 401),
        (None, "/api/v1/uploads/prices?name=a.csv", 401),
        ("mill", "/api/v1/prices", 403),
        ("dispatcher", "/api/v1/uploads/prices?name=a.csv", 403),
    ]:
        assert await status_of(harness, head(harness, user, path, 100)) == status, (user, path)


async def test_a_body_with_no_stated_length_and_the_sign_in_form_have_the_limit_too(harness):
    async def chunks():
        for _ in range(17):
            yield b" " * KIB

    for answer in (
        await harness.request(None, "POST", "/sessions", content=chunks(), headers=JSON),
        await harness.http.post("/signin", data={"name": "a" * 16 * KIB}),
    ):
        assert (answer.status_code, answer.json()["detail"]) == (413, "body: it is over the limit of 16 KiB")


async def test_a_body_of_countless_keys_or_values_gets_one_problem(harness):
    keys = dict.fromkeys(map(str, range(1000)), 0)
    assert await problems(harness, "/sessions", keys, None) == [("body", "it has over 100 keys")]
    assert await problems(harness, "/prices", [keys]) == [("row 1", "it has over 100 keys")]
    entry = {"id": "new", "customers": [0] * 12_000}
    assert await problems(harness, "/area/suppliers", entry) == [("body", "customers: it has over 11,000 values")]
    for rows in ([{}] * 20_001, [[0] * 300_000]):
        assert await problems(harness, "/prices", rows) == [
            ("body", "send at most 20,000 rows at a time, or upload a file")
        ]


async def test_of_20000_rows_with_a_wrong_column_the_first_are_named(harness):
    found = await problems(harness, "/prices", [{"start": utc("14:00"), "prise": 1}] * 20_000)
    assert found == [(f"row {number}", "unknown key 'prise'; did you mean 'price'?") for number in range(1, 21)]


async def test_a_lone_surrogate_is_refused_wherever_it_is(harness):
    cause = r"'\ud800' holds half of a surrogate pair, which is not a character"
    for path, body, problem in [
        ("/area/customers", {"id": "new", "name": "\ud800"}, ("body", f"name: {cause}")),
        ("/area/suppliers", {"id": "new", "services": ["spinning"], "name": "\ud800"}, ("body", f"name: {cause}")),
        ("/area/suppliers", {"id": "new", "customers": ["\ud800"]}, ("body", f"customers: {cause}")),
        ("/users", {"\ud800": 1}, ("body", cause)),
        ("/prices", [{"start": "\ud800", "price": 1}], ("row 1", f"start: {cause}")),
    ]:
        assert await problems(harness, path, body) == [problem]
    assert (await harness.post("/area/customers", {"id": "new", "name": "\U0001f50c"}, "admin"))["name"] == "\U0001f50c"
    form = b'--x\r\nContent-Disposition: form-data; name="name"\r\n\r\n+2AA-\r\n--x--\r\n'
    headers = {"Content-Type": "multipart/form-data; boundary=x; charset=utf-7"}
    assert (await harness.http.post("/signin", content=form, headers=headers)).status_code == 422


async def test_too_long_an_address_or_too_many_headers_are_refused(harness):
    for path, headers, status in [
        ("/signin?" + "a=1&" * 99, {}, 200),
        ("/signin?" + "a=1&" * 100, {}, 414),
        ("/signin?next=" + "a" * 8 * KIB, {}, 414),
        ("/signin", {f"a{number}": "1" for number in range(100)}, 431),
        ("/signin", {"Cookie": "a" * 16 * KIB}, 431),
    ]:
        assert (await harness.http.get(path, headers=headers)).status_code == status


async def test_malformed_requests_and_abandoned_bodies_cannot_fill_the_log(harness, caplog):
    for _ in range(3 * LINES_PER_MINUTE):
        assert await status_of(harness, b"\xff\r\n\r\n") == 400
    assert await status_of(harness, head(harness, "admin", "/api/v1/prices", 100)) == 100
    await eventually(lambda: not harness.service.http.server_state.tasks)
    assert len(caplog.records) <= LINES_PER_MINUTE
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]


async def test_a_second_upload_is_not_read_until_the_first_has_ended_and_a_trip_waits_for_neither(harness):
    async with AsyncExitStack() as stack:
        streams = []
        for user in ("admin", "settlement"):
            reader, writer = await asyncio.open_connection(harness.service.host, harness.service.http_port)
            stack.callback(writer.close)
            writer.write(head(harness, user, "/api/v1/uploads/prices?name=a.csv", 100))
            streams.append((asyncio.create_task(reader.readline()), writer))
            await streams[0][0]
        assert (await harness.trip())["stored"]
        assert not streams[1][0].done()
        streams[0][1].close()
        assert (await streams[1][0]).split()[1] == b"100"


async def test_long_requests_wait_for_a_place_but_suppliers_cannot_take_all_and_a_dispatcher_has_its_own():
    async def enters(name, role):
        try:
            user = User(name, role, name if role is Role.SUPPLIER else None)
            await stack.enter_async_context(requests.place(user, patience_s=0))
        except HTTPException as error:
            return error.status_code
        return "runs"

    requests = LongRequests()
    async with AsyncExitStack() as stack:
        assert [await enters(name, Role.SUPPLIER) for name in "aabc"] == ["runs", 429, "runs", 429]
        assert [await enters(name, Role.ADMIN) for name in "de"] == ["runs", 429]
        assert [await enters("desk", Role.DISPATCHER) for _ in range(3)] == ["runs", "runs", 429]


async def test_a_route_that_reads_the_store_waits_for_a_place_and_a_trip_does_not(harness):
    requests, desk = harness.service.http.app.state.long_requests, User("dispatcher", Role.DISPATCHER)
    async with requests.place(desk), requests.place(desk):
        listing = asyncio.create_task(harness.get("/prices", "dispatcher"))
        assert (await harness.trip())["stored"]
        assert await harness.get("/state", "dispatcher")
        assert not listing.done()
    assert await listing == []


async def test_a_long_request_whose_client_has_gone_stops_waiting(harness):
    http, admin = harness.service.http, User("admin", Role.ADMIN)
    async with http.app.state.long_requests.place(admin), http.app.state.long_requests.place(admin):
        _, writer = await asyncio.open_connection(harness.service.host, harness.service.http_port)
        with closing(writer):
            writer.write(head(harness, "admin", "/api/v1/prices", 100))
            await eventually(lambda: http.server_state.tasks)
        await asyncio.wait_for(eventually(lambda: not http.server_state.tasks), TIMEOUT_S / 2)
