"""Idle, slow and surplus connections are closed, and keep nobody else out."""

import asyncio
import socket
import ssl
import sys
from contextlib import AsyncExitStack, suppress

import aiomqtt
import pytest
import trustme

from reservedesk.admission.entrance import MOST_STRANGERS, MOST_STRANGERS_WITH_TLS
from tests.harness import TIMEOUT_S, api_client, eventually, serving
from tests.paths import ROOT

pytestmark = pytest.mark.system

TRIP = {"id": "trip-1", "kind": "contingency", "plant": "coal-1", "mw": 400}
_SERVE_WITH_FEW_DESCRIPTORS = """
import asyncio, resource, sys
from pathlib import Path
from reservedesk import logs
from reservedesk.serving import running
from tests.harness import SteppedClock, at

async def main():
    async with running(Path(sys.argv[1]), SteppedClock(at("14:00"))) as service:
        print(service.http_port, service.mqtt_port, flush=True)
        await asyncio.to_thread(sys.stdin.read)

resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
logs.configure()
asyncio.run(main())
"""


async def opened(stack, port, sent=b""):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    stack.callback(writer.close)
    writer.write(sent)
    return reader, writer


async def until_closed(reader):
    with suppress(ConnectionError):
        return await asyncio.wait_for(reader.read(), TIMEOUT_S)
    return b""


async def test_with_256_descriptors_600_idle_strangers_keep_out_neither_a_supplier_nor_a_trip(site):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
    command = sys.executable, "-c", _SERVE_WITH_FEW_DESCRIPTORS, site.data
    node = await asyncio.create_subprocess_exec(*command, cwd=ROOT, **pipes)
    try:
        ports = http_port, mqtt_port = list(map(int, (await node.stdout.readline()).split()))
        async with AsyncExitStack() as stack:
            for port in ports * 300:
                await opened(stack, port)
            login = {"username": "mill", "password": site.tokens["mill"]}
            mill = await stack.enter_async_context(aiomqtt.Client("127.0.0.1", mqtt_port, **login))
            await mill.subscribe("reserves/v1/mill/setpoints")
            async with api_client(f"http://127.0.0.1:{http_port}", site.tokens["dispatcher"]) as desk:
                assert (await desk.post("/api/v1/events", json=TRIP)).json()["stored"]
            while b'"verified":true' not in (await anext(mill.messages)).payload:
                pass
    finally:
        _, log = await node.communicate(b"")
    assert (log.count(b"accept_failed"), len(log) < 10_000) == (0, True), log.decode()


async def test_past_the_limit_the_longest_silent_stranger_is_closed_and_a_supplier_is_not(harness):
    mill = await harness.link("mill")
    async with AsyncExitStack() as stack:
        readers = [(await opened(stack, harness.service.mqtt_port))[0] for _ in range(MOST_STRANGERS + 2)]
        await eventually(lambda: readers[1].at_eof())
        assert [number for number, reader in enumerate(readers) if reader.at_eof()] == [0, 1]
    await mill.report()


async def test_a_client_that_is_silent_or_slow_at_any_stage_is_cut_off(harness):
    async def trickle(writer):
        while not writer.is_closing():
            writer.write(b" ")
            await asyncio.sleep(0.5)

    service, mill = harness.service, await harness.link("mill")
    post = b"POST /api/v1/sessions HTTP/1.1\r\nHost: x\r\nContent-Length: 1000\r\n\r\n"
    async with AsyncExitStack() as stack:
        silent = [(await opened(stack, port))[0] for port in (service.http_port, service.mqtt_port)]
        starts = b"GET /healthz HTTP/1.1\r\nA: ", b"GET /me HTTP/1.1\r\nHost: x\r\n\r\nGET /me HTTP/1.1\r\nA: ", post
        slow = [await opened(stack, service.http_port, start) for start in starts]
        for _, writer in slow:
            stack.callback(asyncio.create_task(trickle(writer)).cancel)
        deaf = stack.enter_context(socket.create_connection((service.host, service.http_port)))
        deaf.sendall(b"GET /openapi.json HTTP/1.1\r\nHost: x\r\n\r\n" * 100)
        answers = await asyncio.gather(*map(until_closed, silent + [reader for reader, _ in slow]))
        assert [answer[9:12] for answer in answers] == [b"", b"", b"", b"404", b"408"]
        await eventually(lambda: not service.http.server_state.connections)
    await mill.report()


async def test_strangers_who_never_finish_a_tls_handshake_give_way_to_a_dispatcher(site):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    async with serving(site, tls=context) as harness, AsyncExitStack() as stack:
        readers = [
            (await opened(stack, harness.service.http_port, b"\x16"))[0] for _ in range(MOST_STRANGERS_WITH_TLS + 20)
        ]
        assert (await harness.trip())["stored"]
        await eventually(lambda: sum(bool(reader.at_eof() or reader.exception()) for reader in readers) == 21)
