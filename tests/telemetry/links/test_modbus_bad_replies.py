"""Whatever a device answers, only its own connection ends, with one line in the log."""

import asyncio
import random
import struct
from contextlib import asynccontextmanager, suppress

import pytest
from structlog.testing import capture_logs

from simulators.outstation import LOOPBACK
from telemetry.clock import SteppedClock
from telemetry.links.modbus import maps
from tests.connections.bench import Bench, device, plant_on, until
from tests.harness import at


def framed(request, body, *, more=0):
    return request[:4] + struct.pack(">H", len(body) + 1 + more) + request[6:7] + body


def sound(request):
    """Every register holds zero, and every write is taken."""
    if request[7] in (3, 4):
        size = 2 * int.from_bytes(request[10:12])
        return framed(request, bytes([request[7], size]) + bytes(size))
    return framed(request, request[7:12])


class Mock:
    def __init__(self, answer, hangs_up):
        self.answer, self.hangs_up = answer, hangs_up
        self.calls = self.open = self.port = 0

    async def converse(self, reader, writer):
        self.calls, self.open = self.calls + 1, self.open + 1
        with suppress(ConnectionError):
            while request := await reader.read(300):
                for piece in reply if isinstance(reply := self.answer(request), list) else [reply]:
                    writer.write(piece)
                    await asyncio.sleep(0)
                if self.hangs_up:
                    break
        writer.close()
        self.open -= 1


@asynccontextmanager
async def against(answer, *, hangs_up=False, timeout_s=30):
    """falls-1 is the mock and falls-2 is sound. Nothing may reach the loop's own handler, or be left behind."""
    escaped, tasks, clock, mock = [], asyncio.all_tasks(), SteppedClock(at("14:00")), Mock(answer, hangs_up)
    asyncio.get_running_loop().set_exception_handler(lambda loop, context: escaped.append(context))
    async with await asyncio.start_server(mock.converse, LOOPBACK, 0) as server, plant_on(clock) as plant:
        specs = device(server.sockets[0].getsockname()[1], timeout_s=timeout_s), device(plant.port, "falls-2", unit=2)
        async with Bench(clock, [(spec, maps.default()) for spec in specs]).running() as made:
            await made.settled()
            yield made, mock
        await until(lambda: not mock.open)
    await until(lambda: asyncio.all_tasks() <= tasks)
    assert escaped == []


BAD_REPLIES = {
    "another-protocol": (lambda asked: b"HTTP/1.1 400 Bad Request\r\n\r\n", "no Modbus TCP header"),
    "oversized": (lambda asked: framed(asked, asked[7:8] + bytes(60_000)), "its length is 60002"),
    "claims-too-much": (lambda asked: framed(asked, sound(asked)[7:], more=500), "its length is 551, not 51"),
    "too-few-values": (lambda asked: framed(asked, b"\x04\x02\x00\x00"), "its length is 5"),
    "false-count": (lambda asked: sound(asked)[:8] + b"\xff" + sound(asked)[9:], "its count or address"),
    "no-body": (lambda asked: framed(asked, b"\x04"), "its length is 2"),
    "exception-with-no-code": (lambda asked: framed(asked, b"\x84"), "its length is 2"),
    "unknown-function": (lambda asked: framed(asked, b"\x63\x00"), "another request"),
    "another-number": (lambda asked: b"\x77" + sound(asked)[1:], "another request"),
    "another-unit": (lambda asked: sound(asked)[:6] + b"\x09" + sound(asked)[7:], "from unit 9"),
    "twice": (lambda asked: sound(asked) * 2, "runs on past its length"),
}


@pytest.mark.parametrize("name", BAD_REPLIES)
async def test_a_malformed_reply_ends_its_connection_at_once_and_is_logged_once(name):
    answer, cause = BAD_REPLIES[name]
    with capture_logs() as lines:
        async with against(answer) as (made, mock):
            await made.after(5)
            assert (mock.calls, made.readings("falls-1")) == (2, [])
            assert [item.quality for item in made.readings("falls-2")] == ["good", "good"]
    [line] = [line for line in lines if line["log_level"] != "info"]
    assert (line["event"], line["supplier"], line["channel"][:7]) == ("link_down", "cascade", "falls-1")
    assert cause in line["cause"]


@pytest.mark.parametrize(
    ("size", "terms", "cause"),
    [
        (0, {"hangs_up": True}, "the device closed the connection"),
        (5, {"hangs_up": True}, "cut short"),
        (20, {"hangs_up": True}, "cut short"),
        (20, {"timeout_s": 0.5}, "cut short"),
    ],
)
async def test_a_truncated_reply_gives_no_sample(size, terms, cause):
    async with against(lambda asked: sound(asked)[:size], **terms) as (made, _):
        assert made.readings("falls-1") == []
        assert cause in made.link.faults[0]


async def test_a_reply_may_come_a_byte_at_a_time():
    async with against(lambda asked: [bytes([byte]) for byte in sound(asked)]) as (made, _):
        assert (len(made.readings("falls-1")), made.link.faults) == (1, [])


async def test_a_write_that_is_answered_for_another_address_is_not_acknowledged():
    def answer(asked):
        return framed(asked, b"\x10\x00\x63" + asked[10:12]) if asked[7] == 16 else sound(asked)

    async with against(answer) as (made, _):
        made.send(12)
        await made.settled()
        assert "its count or address" in made.link.faults[0]
        assert made.link.confirmed_seq is None


@pytest.mark.parametrize("seed", range(3))
async def test_damaged_replies_never_break_the_link_itself(seed):
    draw = random.Random(seed)

    def answer(asked):
        reply = bytearray(sound(asked))
        for _ in range(draw.choice([0, 0, 1, 1, 3, 40])):
            reply[draw.randrange(len(reply))] = draw.randrange(256)
        return bytes(reply) + draw.randbytes(draw.choice([0, 0, 0, 0, 0, 1, 400]))

    with capture_logs() as lines:
        async with against(answer) as (made, mock):
            for _ in range(40):
                made.send(12)
                await made.settled()
                await made.after(20)
            assert len(made.readings("falls-2")) == 41
    assert mock.calls > 5
    assert [line for line in lines if line["log_level"] == "error"] == []


async def test_retries_double_up_to_16_s_and_start_again_after_two_good_polls():
    async def seconds_of_calls(seconds):
        found = []
        for second in range(1, seconds + 1):
            calls = mock.calls
            await made.after(1)
            found += [second] * (mock.calls - calls)
        return found

    async with against(lambda asked: b"not Modbus") as (made, mock):
        assert await seconds_of_calls(47) == [1, 3, 7, 15, 31, 47]
        mock.answer = sound
        assert await seconds_of_calls(21) == [16]
        mock.answer = lambda asked: b"not Modbus"
        assert await seconds_of_calls(8) == [6, 8]
