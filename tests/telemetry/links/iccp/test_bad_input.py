import asyncio
import math
import random
import socket
from contextlib import suppress

import pytest
from hat.drivers import mms

from simulators.outstation import LOOPBACK
from telemetry.links.iccp import objects
from telemetry.links.iccp.mms.guard import GuardedSocket
from telemetry.links.iccp.points import Value
from telemetry.links.iccp.table import Indication
from tests.telemetry.links.iccp.rig import (
    PATIENCE_S,
    fault,
    latest,
    own,
    packet,
    point_list,
    read_packet,
    samples,
    until,
)

DATA = b"\x02\xf0\x80"
NESTED = DATA + b"\x01\x00\x01\x00" + b"\x61\x80" * 5000
BAD_STREAMS = [
    pytest.param(b"\x16\x03\x01\x02\x00", "something other than TPKT", id="tls"),
    pytest.param(b"\x03\x00\x00\x04\x02\xf0\x80", "a malformed packet, of 4 bytes", id="too-short"),
    pytest.param(packet(DATA + bytes(99))[:50], "in the middle of a PDU", id="truncated"),
    pytest.param(packet(b"\x02\xf0\x00" + bytes(1000)) * 70, "over the limit", id="oversized"),
    pytest.param(packet(DATA + bytes.fromhex("01000103190100") + bytes(1000)) * 70, "over the limit", id="segments"),
    pytest.param(packet(DATA + b"\xff\xff\xff"), "cannot be decoded", id="malformed"),
    pytest.param(packet(NESTED), "cannot be decoded", id="nested"),
]


@pytest.mark.parametrize(("stream", "cause"), BAD_STREAMS)
async def test_bad_bytes_from_a_peer_end_only_its_link_which_reconnects(rig, stream, cause):
    station = await rig.station(points=point_list())
    relay = await rig.relay(station)
    link, other = await rig.link(station, relay), await rig.link(station)
    relay.callers[0].write(stream)
    if "middle" in cause:
        relay.callers[0].write_eof()
    await until(lambda: link.faults)
    await rig.advance(5)
    [logged] = rig.logged("link_down")
    assert cause in logged
    assert (link.faults, samples(link), samples(other)) == ([], *[[(0, 100), (5, 100)]] * 2)


async def recorded(rig, station):
    relay = await rig.relay(station)
    link = await rig.link(station, relay)
    await rig.send(link, 10)
    await rig.advance(5)
    packets = relay.stream(to_server=True), relay.stream(to_server=False)
    await rig.stop(link)
    await until(lambda: rig.logged("iccp_caller_left"))
    rig.lines.clear()
    return packets


async def send_raw(station, handshake, stream, *, hang_up):
    """Return once the server has closed the connection."""
    reader, writer = await asyncio.open_connection(LOOPBACK, station.port)
    async with asyncio.timeout(PATIENCE_S):
        with suppress(OSError, EOFError):
            for request in handshake:
                writer.write(request)
                await read_packet(reader)
            writer.write(stream)
            if hang_up:
                writer.write_eof()
            await reader.read()
    writer.transport.abort()


@pytest.mark.parametrize(("stream", "cause"), BAD_STREAMS)
async def test_bad_bytes_from_a_caller_end_only_its_association(rig, stream, cause):
    station = await rig.station(points=point_list())
    requests, _ = await recorded(rig, station)
    other = await rig.link(station)
    await send_raw(station, requests[:2], stream, hang_up="middle" in cause)
    await until(lambda: rig.logged("iccp_caller_left"))
    await rig.advance(5)
    [logged] = rig.logged("iccp_caller_left")
    assert cause in logged
    assert (len(samples(other)), other.faults, len(station.server.sessions)) == (2, [], 1)


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "something other than TPKT"),
        (packet(DATA + b"\xff"), "its association request cannot be decoded"),
        (packet(bytes.fromhex("07e0 0000 0001 00 c0")), "a malformed transport header"),
        (packet(bytes.fromhex("09e0 0000 0001 00 c00101")), "transport packet size"),
    ],
    ids=["http", "data-first", "cut-header", "parts-of-two-bytes"],
)
async def test_a_caller_that_fails_to_associate_is_logged_at_once_and_once(rig, stream, cause):
    station = await rig.station()
    for _ in range(2):
        await send_raw(station, [], stream, hang_up=False)
    [logged] = rig.logged("iccp_caller_refused")
    assert cause in logged


async def test_a_peer_that_asks_for_parts_of_two_bytes_is_left(rig):
    station = await rig.station()
    relay = await rig.relay(station)
    relay.change = lambda reply: reply.replace(b"\xc0\x01\x0b", b"\xc0\x01\x01")
    assert "transport packet size" in fault(await rig.link(station, relay))


async def test_a_peer_that_accepts_and_says_nothing_is_left(rig):
    station = await rig.station(timeout_s=0.05)
    relay = await rig.relay(station)
    relay.go_silent()
    assert "no association in 0.05 s" in fault(await rig.link(station, relay))


def mutated(data, chance):
    """The TPKT length stays true, so that the damage reaches the decoders behind it."""
    body, at = bytearray(data[4:]), chance.randrange(len(data) - 4)
    body[at : at + chance.choice([0, 1, 1, 1, 4, 999])] = chance.choice([b"", b"\0", b"\x80", chance.randbytes(1)])
    return packet(bytes(body))


@pytest.mark.parametrize("seed", range(2))
async def test_the_server_outlives_mutated_requests(rig, seed):
    chance, station = random.Random(seed), await rig.station(points=point_list())
    requests, _ = await recorded(rig, station)
    for index in [*range(len(requests))] * 4:
        reader, writer = await asyncio.open_connection(LOOPBACK, station.port)
        with suppress(OSError, EOFError, TimeoutError):
            for request in requests[: min(index, 2)]:
                writer.write(request)
                await read_packet(reader)
            writer.write(mutated(requests[index], chance))
            await asyncio.wait_for(read_packet(reader), 0.05)
        writer.transport.abort()
        await until(lambda: not station.server.sessions)
    link = await rig.link(station)
    assert (samples(link)[-1][1], link.faults) == (100, [])


@pytest.mark.parametrize("seed", range(2))
async def test_the_link_outlives_mutated_replies_and_reports(rig, seed):
    chance, station = random.Random(seed), await rig.station(points=point_list())
    _, replies = await recorded(rig, station)
    relay = await rig.relay(station)
    for index in range(len(replies)):
        numbers = iter(range(10**6))
        relay.change = lambda reply, n=numbers, index=index: mutated(reply, chance) if next(n) == index else reply
        link = await rig.link(station, relay, timeout_s=0.25)
        await rig.send(link, 10)
        await rig.advance(5)
        relay.change = lambda reply: reply
        relay.hang_up()
        count = len(link.messages)
        async with asyncio.timeout(PATIENCE_S):
            while link.faults or len(link.messages) == count:
                await rig.advance(5)
        assert latest(link).mw == 100
        await rig.stop(link)


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        (Indication("RealQTimeTag", Value(math.nan)), "MW: mw is nan, not a number"),
        (Indication("RealQTimeTag", Value(-math.inf)), "MW: mw is -inf, not a number"),
        (Indication("RealQTimeTag", Value(-9999)), "a marker for a missing value"),
        (Indication("RealQ", Value(100)), "MW is not a RealQTimeTag: it has a structure of 2 in place of one of 3"),
        (Indication("DiscreteQTimeTag", Value(100)), "it has Integer in place of a float"),
    ],
)
async def test_a_wrong_value_or_type_is_a_bad_sample_and_never_zero(rig, point, cause):
    station = await rig.station(points=point_list())
    link, sound = await rig.link(station), station.table.points[own("MW")]
    station.table.points[own("MW")] = point
    await rig.advance(5, times=2)
    [logged] = rig.logged("link_degraded")
    assert cause in logged
    assert latest(link).quality == "bad"
    station.table.points[own("MW")] = sound
    await rig.advance(5)
    assert (samples(link), link.faults) == ([(0, 100), (5, None), (10, None), (15, 100)], [])


@pytest.mark.parametrize(
    ("specification", "cause"),
    [
        (own("UNKNOWN"), "we did not define the data set 'UNKNOWN'"),
        (own("RESERVES_1"), "1 values for 4 variables"),
        ([mms.AddressVariableSpecification(1)], "in place of a variable's name"),
    ],
)
async def test_a_report_that_cannot_be_matched_to_points_ends_the_link(rig, specification, cause):
    station = await rig.station(points=point_list())
    peer = await rig.mock(station)
    link = await rig.link(station, peer)
    await peer.connection.send_unconfirmed(mms.InformationReportUnconfirmed(specification, [mms.IntegerData(1)]))
    await until(lambda: link.faults)
    assert cause in fault(link)
    await rig.advance(1)
    assert (link.faults, samples(link)) == ([], [(0, 100), (1, 100)])


async def test_an_access_error_in_a_report_is_a_bad_sample(rig):
    station = await rig.station(points=point_list())
    peer = await rig.mock(station)
    link = await rig.link(station, peer)
    await rig.advance(1)
    report = mms.InformationReportUnconfirmed(objects.variables([own("MW")]), [mms.DataAccessError.HARDWARE_FAULT])
    await peer.connection.send_unconfirmed(report)
    await until(lambda: link.faults)
    assert ("MW cannot be read: hardware fault" in fault(link), latest(link).quality) == (True, "bad")


@pytest.mark.parametrize(
    ("kind", "reply", "cause"),
    [
        (mms.ReadRequest, mms.ReadResponse([]), "a malformed reply"),
        (mms.ReadRequest, mms.StatusResponse(0, 0), "a malformed reply"),
        (mms.ReadRequest, mms.ReadResponse([mms.VisibleStringData("RESERVES_1")] * 3), "features cannot be read"),
        (mms.DefineNamedVariableListRequest, mms.ResourceError.MEMORY_UNAVAILABLE, "refused the data set"),
        (mms.WriteRequest, mms.WriteResponse([None, None]), "a malformed reply"),
    ],
)
async def test_a_reply_that_does_not_answer_the_request_ends_the_link(rig, kind, reply, cause):
    station = await rig.station(points=point_list())
    link = await rig.link(station, await rig.mock(station, lambda asked: reply if isinstance(asked, kind) else None))
    assert cause in fault(link)
    assert link.messages == []


async def test_connections_that_all_have_much_to_read_take_turns():
    loop, order, stream = asyncio.get_running_loop(), [], packet(DATA + bytes(2041)) * 10
    pairs = [socket.socketpair() for _ in range(3)]
    wires = [GuardedSocket(near.family, near.detach()) for near, _ in pairs]

    def read(index):
        with suppress(BlockingIOError):
            order.extend([index] * bool(wires[index].recv(65536)))

    for index, (_, far) in enumerate(pairs):
        far.sendall(stream)
        loop.add_reader(wires[index], read, index)
    await until(lambda: len(order) == 30)
    for wire, (_, far) in zip(wires, pairs, strict=True):
        loop.remove_reader(wire)
        wire.close()
        far.close()
    assert sorted(order[:9]) == [0, 0, 0, 1, 1, 1, 2, 2, 2]


async def test_a_peer_that_floods_us_with_reports_keeps_no_setpoint_from_another(rig):
    flooder, station = await rig.station(points=point_list()), await rig.station(points=point_list())
    relay = await rig.relay(flooder)
    flooded, other = await rig.link(flooder, relay), await rig.link(station)
    await rig.advance(5)
    report = [sent for sent in relay.stream(to_server=False) if b"DSTrans1" in sent][-1]
    caller = relay.callers[0]

    async def flood():
        while True:
            caller.write(report * 500)
            await caller.drain()
            await asyncio.sleep(0)

    flooding = asyncio.create_task(flood())
    seq = await rig.send(other, 10)
    assert flooding.cancel()
    assert (other.confirmed_seq, other.faults, samples(flooded)) == (seq, [], [(0, 100), (5, 100)])
