"""A supplier's slow name server holds up nobody else."""

import asyncio
import socket
import threading

import pytest

from telemetry.links.dialling import dial
from telemetry.links.link import LinkError


async def test_a_name_that_hangs_takes_one_thread_and_none_that_the_node_shares(monkeypatch):
    asked, answered, real = [], threading.Event(), socket.getaddrinfo

    def look_up(host, *arguments, **options):
        if host != "slow.example":
            return real(host, *arguments, **options)
        asked.append(host)
        answered.wait()
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    stuck = [asyncio.create_task(dial("slow.example", 502)) for _ in range(100)]
    try:
        await asyncio.sleep(0)
        with await asyncio.to_thread(socket.create_server, ("127.0.0.1", 0)) as listener:
            (await dial("localhost", listener.getsockname()[1])).close()
    finally:
        answered.set()
    for task in stuck:
        with pytest.raises(LinkError, match="name is not known"):
            await task
    assert asked == ["slow.example"]
