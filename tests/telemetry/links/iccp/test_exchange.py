"""What passes on an open association, in the shapes that other stacks give it."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from hat.drivers import mms, net

from simulators.outstation import LOOPBACK
from telemetry.links.iccp import objects
from telemetry.links.iccp.mms import guard, pdus, plain
from telemetry.links.iccp.mms.ber import tagged
from telemetry.links.iccp.mms.framing import Framing, in_context, out_of_context
from telemetry.links.iccp.requests import RequestHandler
from telemetry.links.link import LinkError
from tests.telemetry.links.iccp.rig import PATIENCE_S, fault, own, packet, point_list, read_packet, samples, until
from tests.telemetry.links.iccp.test_bad_input import DATA, recorded

TABLE = mms.ReadRequest(objects.variables([own(objects.TABLE_ID)]))
ITS_ID = mms.ReadResponse([mms.VisibleStringData("RESERVES_1")])
WHOLE, MORE, LAST = map(bytes.fromhex, ("01000100", "01000103190101", "01000103190102"))


@asynccontextmanager
async def caller(rig, station, change=lambda request: request):
    requests, _ = await recorded(rig, station)
    reader, writer = await asyncio.open_connection(LOOPBACK, station.port)
    try:
        async with asyncio.timeout(PATIENCE_S):
            for request in requests[:2]:
                writer.write(change(request))
                await whole(reader)
            yield reader, writer
    finally:
        writer.transport.abort()


def wrapped(pdu, context=3):
    return Framing().packed(in_context(context, pdu))


def asked(invoke_id, request, context=3):
    return wrapped(pdus.encode(invoke_id, request), context)


def pdu_in(sent):
    [unit] = Framing().feed(sent)
    return out_of_context(unit.data)[0][1] if unit.data else None


async def whole(reader):
    framing, sizes = Framing(), []
    while not (units := framing.feed(part := await read_packet(reader))):
        sizes.append(len(part))
    return units[0], [*sizes, len(part)]


async def reply(reader):
    """Return its context, invoke ID and message, and the size of each of its packets."""
    unit, sizes = await whole(reader)
    [(context, pdu)] = out_of_context(unit.data)
    return context, *pdus.decode(pdu), sizes


async def test_hats_whole_stack_is_answered_in_many_packets_each_way(rig):
    station = await rig.station()
    connection = await mms.connect(net.TcpAddress(LOOPBACK, station.port))
    try:
        answer = await connection.send_confirmed(mms.ReadRequest(TABLE.value * 400))
    finally:
        await connection.async_close()
    assert list(answer.results) == ITS_ID.results * 400


async def test_requests_sent_together_are_answered_in_order(rig):
    async with caller(rig, await rig.station(points=point_list())) as (reader, writer):
        writer.write(b"".join(asked(number, TABLE) for number in range(100)))
        assert [(await reply(reader))[1:3] for _ in range(100)] == [(number, ITS_ID) for number in range(100)]


@pytest.mark.parametrize("size", [b"\xc0\x01\x07", b""], ids=["stated", "left-out"])
async def test_a_reply_has_the_callers_context_and_packet_size(rig, size):
    def smaller(request):
        tpdu = request[5:].replace(b"\xc0\x01\x0b", size)
        return packet(bytes([len(tpdu)]) + tpdu) if request[5] == 0xE0 else request

    async with caller(rig, await rig.station(points=point_list()), smaller) as (reader, writer):
        writer.write(asked(1, mms.ReadRequest(TABLE.value * 30), context=5))
        context, _, answer, sizes = await reply(reader)
    assert (context, answer.results, sizes[:-1]) == (5, ITS_ID.results * 30, [4 + 128] * 3)


@pytest.mark.parametrize("shape", ["segments", "indefinite", "transfer-syntax", "octets", "two-values"])
async def test_a_request_in_another_valid_envelope_is_answered(rig, shape):
    pdu = pdus.encode(9, TABLE)
    data, value = in_context(3, pdu), b"\x02\x01\x03\xa0%c%b" % (len(pdu), pdu)
    named = b"\x06\x02\x51\x01" + value
    stream = {
        "segments": packet(DATA + MORE + data[:10]) + packet(DATA + LAST + data[10:]),
        "indefinite": packet(DATA + WHOLE + b"\x61\x80\x30\x80" + value + bytes(4)),
        "transfer-syntax": packet(DATA + WHOLE + b"\x61%c\x30%c%b" % (len(named) + 2, len(named), named)),
        "octets": packet(DATA + WHOLE + tagged(0x61, tagged(0x30, b"\x02\x01\x03" + tagged(0x81, pdu)))),
        "two-values": packet(DATA + WHOLE + tagged(0x61, tagged(0x30, value) * 2)),
    }[shape]
    async with caller(rig, await rig.station(points=point_list())) as (reader, writer):
        writer.write(stream)
        for _ in range(1 + (shape == "two-values")):
            assert (await reply(reader))[:3] == (3, 9, ITS_ID)


def test_a_presentation_header_that_promises_more_is_refused():
    with pytest.raises(ValueError, match="presentation header"):
        out_of_context(in_context(3, pdus.encode(1, ITS_ID))[:-1])


def test_a_pdu_near_the_limit_may_come_in_the_smallest_packets():
    data = WHOLE + bytes(65_000)
    parts = [packet(b"\x02\xf0\x00" + data[at : at + 125]) for at in range(0, len(data), 125)]
    assert [unit.data for unit in Framing().feed(b"".join(parts) + packet(DATA))] == [bytes(65_000)]


@pytest.mark.parametrize(
    ("sent", "answers"),
    [("a006 020107 bf4700", ["a406800107810101"]), ("850107", ["a406800107860101"]), ("a403 840101", [])],
    ids=["capabilities", "cancel", "reject"],
)
async def test_what_we_do_not_serve_leaves_the_association_up(rig, sent, answers):
    async with caller(rig, await rig.station(points=point_list())) as (reader, writer):
        writer.write(wrapped(bytes.fromhex(sent)) + asked(8, TABLE))
        assert [pdu_in(await read_packet(reader)).hex() for _ in answers] == answers
        assert (await reply(reader))[1:3] == (8, ITS_ID)


async def test_a_read_gets_its_specification_back_if_it_asks(rig):
    listed = tagged(0xA0, tagged(0x30, tagged(0xA0, tagged(0x80, b"TASE2_Version"))))
    async with caller(rig, await rig.station(points=point_list())) as (reader, writer):
        writer.write(wrapped(tagged(0xA0, b"\x02\x01\x07" + tagged(0xA4, b"\x80\x01\xff" + tagged(0xA1, listed)))))
        answer = pdu_in(await read_packet(reader))
    assert tagged(0xA0, listed) in answer
    for decode in (pdus.decode, pdus.decode_by_schema):
        assert [part.value for part in decode(answer)[1].results[0].elements] == [2000, 8]


async def test_a_read_of_part_of_a_variable_is_refused(rig):
    part = tagged(0x30, tagged(0xA0, tagged(0x80, b"TASE2_Version")) + tagged(0xA5, b"\x82\x01\x01"))
    async with caller(rig, await rig.station(points=point_list())) as (reader, writer):
        writer.write(wrapped(tagged(0xA0, b"\x02\x01\x07" + tagged(0xA4, tagged(0xA1, tagged(0xA0, part))))))
        assert (await reply(reader))[2] is mms.AccessError.OBJECT_ACCESS_UNSUPPORTED


@pytest.mark.parametrize("before", ["nothing", "abort", "conclude"])
async def test_a_control_behind_the_end_of_an_association_is_not_operated(rig, before):
    station, operated = await rig.station(points=point_list()), []
    ending = {"nothing": b"", "abort": packet(DATA + bytes.fromhex("1903110103")), "conclude": wrapped(b"\x8b\0")}
    async with caller(rig, station) as (reader, writer):
        writer.write(asked(1, TABLE))
        await reply(reader)
        station.table.controls[own("SET")].operate = operated.append
        writer.write(
            ending[before] + asked(2, mms.WriteRequest(objects.variables([own("SET")]), [mms.FloatingPointData(5)]))
        )
        writer.write_eof()
        await reader.read()
    assert operated == [5] * (before == "nothing")


def rejecting(is_rejected):
    def change(sent):
        if not (pdu := pdu_in(sent)) or pdu[0] != plain.MmsTag.RESPONSE:
            return sent
        invoke_id, message = pdus.decode(pdu)
        return asked(invoke_id, plain.Reject(plain.MmsTag.BAD_REQUEST, 1)) if is_rejected(message) else sent

    return change


async def test_a_reject_fails_only_its_own_request(rig):
    station = await rig.station(points=point_list())
    relay = await rig.relay(station)
    relay.change = rejecting(lambda message: isinstance(message, mms.DeleteNamedVariableListResponse))
    link = await rig.link(station, relay)
    relay.change = rejecting(lambda message: isinstance(message, mms.WriteResponse))
    await rig.send(link, 10)
    await rig.advance(5)
    assert "SET was not operated: rejected as an unknown service" in fault(link)
    assert (samples(link), rig.logged("link_down")) == ([(0, 100), (5, 100)], [])


async def test_a_peer_that_asks_who_we_are_is_told(rig):
    station = await rig.station(points=point_list())
    relay = await rig.relay(station)
    await rig.link(station, relay)
    relay.callers[0].write(asked(5, mms.IdentifyRequest()))
    await until(lambda: b"reservedesk" in relay.stream(to_server=True)[-1])
    assert pdus.decode(pdu_in(relay.stream(to_server=True)[-1]))[0] == 5


async def test_a_conclude_request_gets_its_response(rig):
    async with caller(rig, await rig.station(points=point_list())) as (reader, writer):
        writer.write(wrapped(b"\x8b\x00"))
        assert (await read_packet(reader)).endswith(b"\x8c\x00")


@pytest.mark.parametrize("limit", [("MOST_UNSENT_BYTES", 10_000), ("_STALLED_S", 0.05)], ids=["size", "time"])
async def test_a_caller_that_stops_reading_is_cut_off(rig, monkeypatch, limit):
    monkeypatch.setattr(guard, *limit)
    station = await rig.station(points=point_list())
    async with caller(rig, station) as (reader, writer):
        writer.write(asked(1, TABLE))
        await reply(reader)
        [session] = station.server.sessions.values()
        writer.transport.pause_reading()
        while not session.wire.ending:
            session.wire.send_pdu(bytes(60_000))
            await asyncio.sleep(0.002)
        await until(lambda: not station.server.sessions)
    assert rig.logged("iccp_caller_left") == ["it has stopped reading"]


async def test_a_caller_that_reads_late_loses_nothing(rig):
    station = await rig.station(points=point_list())
    async with caller(rig, station) as (reader, writer):
        writer.write(asked(1, TABLE))
        await reply(reader)
        [session] = station.server.sessions.values()
        writer.transport.pause_reading()
        sent = []
        while not session.wire._unsent:
            sent.append(mms.ReadResponse([mms.VisibleStringData(f"{len(sent):>60000}")]))
            session.wire.send_pdu(pdus.encode(1, sent[-1]))
        writer.write(asked(2, TABLE))
        writer.transport.resume_reading()
        assert [(await reply(reader))[2] for _ in range(len(sent) + 1)] == [*sent, ITS_ID]


async def test_data_with_no_association_is_refused(rig):
    station = await rig.station()
    reader, writer = await asyncio.open_connection(LOOPBACK, station.port)
    writer.write(asked(1, TABLE) * 20)
    assert await reader.read() == b""
    writer.close()
    assert rig.logged("iccp_caller_refused") == ["it sent data with no association"]


async def test_a_reply_to_nothing_that_we_asked_is_dropped(rig):
    station = await rig.station(points=point_list())
    relay = await rig.relay(station)
    link = await rig.link(station, relay)
    relay.callers[0].write(asked(999, ITS_ID))
    await rig.advance(5)
    assert (link.faults, samples(link)) == ([], [(0, 100), (5, 100)])


async def test_a_fault_of_ours_in_taking_a_report_is_not_blamed_on_the_peer(rig):
    station = await rig.station(points=point_list())
    link = await rig.link(station)
    link.centers[0].latest.take = None
    await rig.advance(5)
    assert "the link failed with TypeError" in fault(link)
    assert [line["event"] for line in rig.lines if line.pop("exc_info", None)] == ["link_failed"]


async def test_a_fault_of_ours_in_answering_ends_that_association_and_is_logged(rig, monkeypatch):
    station = await rig.station()
    association = await rig.associate(station)
    monkeypatch.setattr(RequestHandler, "answer", None)
    with pytest.raises(LinkError, match="closed the connection"):
        await association.ask(TABLE)
    await until(lambda: rig.logged("iccp_caller_left"))
    assert [line["event"] for line in rig.lines if line.pop("exc_info", None)] == ["iccp_server_failed"]
