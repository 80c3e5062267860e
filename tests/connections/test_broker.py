"""The embedded broker keeps suppliers apart, and survives whatever a client sends."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress

import aiomqtt
import pytest

from reservedesk.connections.brokers.embedded import MAX_CONNECTIONS_PER_SUPPLIER
from telemetry.links.mqtt import topic
from tests.harness import TIMEOUT_S, at, eventually, frame

ACCEPTED, WRONG_VERSION = b"\x20\x02\x00\x00", b"\x20\x02\x00\x01"
MILL_FRAME = json.dumps(frame("mill", at("14:00"), {"mill-1": 1}, seq=99))
CASCADE_FRAME = json.dumps(frame("cascade", at("14:00"), {"falls-1": 1}, seq=99))


def text(value):
    return len(value.encode()).to_bytes(2) + value.encode()


def packet(first_byte, body):
    length = bytes([len(body)]) if len(body) < 128 else bytes([len(body) % 128 + 128, len(body) // 128])
    return bytes([first_byte]) + length + body


def connect(harness, user, *, client_id="", will=(), keep_alive_s=0):
    flags = bytes([0xC2 | 0x24 * bool(will)])
    fields = (client_id, *will, user, harness.site.tokens[user])
    return packet(0x10, text("MQTT") + b"\x04" + flags + keep_alive_s.to_bytes(2) + b"".join(map(text, fields)))


@asynccontextmanager
async def connection(harness, greeting):
    reader, writer = await asyncio.open_connection(harness.service.host, harness.service.mqtt_port)
    try:
        writer.write(greeting)
        async with asyncio.timeout(TIMEOUT_S):
            yield reader, writer
    finally:
        writer.close()


async def until_closed(reader):
    with suppress(ConnectionError):
        return await reader.read()
    return b""


def connections(harness):
    return harness.parts.broker.connection_count


async def assert_undisturbed(harness, mill):
    await mill.report()
    await harness.trip()
    assert await mill.shares() == {"mill-1": 10}
    assert (mill.stored, mill.refused) == ([1], [])
    assert {name for name, _ in mill.messages} == {topic("mill", "receipts"), topic("mill", "setpoints")}


async def test_only_a_suppliers_own_name_and_secret_log_in(harness):
    tokens = harness.site.tokens
    for name, secret in [
        (None, None),
        ("mill", None),
        ("mill", "guess"),
        ("mill", tokens["cascade"]),
        ("nobody", tokens["mill"]),
        ("admin", tokens["admin"]),
    ]:
        with pytest.raises(aiomqtt.MqttCodeError, match="Not authorized"):
            async with harness.mqtt(name, password=secret):
                pass
    assert connections(harness) == 0


async def test_no_filter_that_could_match_anothers_topic_is_granted(harness):
    filters = [
        "#",
        "+/+/+/+",
        "reserves/#",
        "reserves/v1/#",
        "reserves/v1/+/setpoints",
        "reserves/v1/mill/#",
        "reserves/v1/mill/setpoints",
        "reserves/v1/cascade/../mill/setpoints",
        "$share/group/reserves/v1/mill/setpoints",
        "$SYS/#",
    ]
    cascade, mill = await harness.link("cascade"), await harness.link("mill")
    codes = await cascade.client.subscribe([(name, 1) for name in filters])
    assert [code.value for code in codes] == [0x80] * len(filters)
    await assert_undisturbed(harness, mill)
    await cascade.setpoints()
    assert {name for name, _ in cascade.messages} == {topic("cascade", "setpoints")}


@pytest.mark.parametrize("retain", [False, True])
async def test_a_message_to_any_topic_but_ones_own_telemetry_goes_nowhere(harness, retain):
    cascade, mill = await harness.link("cascade"), await harness.link("mill")
    for name in (*(topic("mill", leaf) for leaf in ("telemetry", "setpoints", "receipts")), "elsewhere"):
        await cascade.client.publish(name, MILL_FRAME, qos=1, retain=retain)
    await cascade.client.publish(topic("cascade", "setpoints"), CASCADE_FRAME, qos=1, retain=retain)
    await cascade.report()
    later = await harness.link("mill")
    await assert_undisturbed(harness, mill)
    assert not any(body.get("seq") == 99 for link in (cascade, mill, later) for _, body in link.messages)


async def test_a_retained_frame_is_taken_once_and_given_to_nobody(harness):
    cascade = await harness.link("cascade")
    await cascade.client.publish(topic("cascade", "telemetry"), CASCADE_FRAME, qos=1, retain=True)
    await eventually(lambda: cascade.stored == [99])
    again, mill = await harness.link("cascade"), await harness.link("mill")
    await assert_undisturbed(harness, mill)
    assert {name for name, _ in again.messages} == {topic("cascade", "setpoints")}


async def test_a_last_will_reaches_neither_a_supplier_nor_the_service(harness):
    mill = await harness.link("mill")
    wills = [(topic("mill", leaf), MILL_FRAME) for leaf in ("telemetry", "setpoints")]
    for will in (*wills, (topic("cascade", "telemetry"), CASCADE_FRAME)):
        async with connection(harness, connect(harness, "cascade", will=will)) as (reader, writer):
            assert await reader.readexactly(4) == ACCEPTED
            writer.transport.abort()
        await eventually(lambda: connections(harness) == 1)
    await assert_undisturbed(harness, mill)
    assert not any(body.get("seq") == 99 for _, body in mill.messages)
    assert len(harness.site.rows("cascade")) == 0


async def test_reusing_anothers_client_id_neither_displaces_nor_inherits_it(harness):
    mill = await harness.link("mill", identifier="ems", clean_session=False)
    cascade = await harness.link("cascade", identifier="ems", clean_session=False)
    await assert_undisturbed(harness, mill)
    await cascade.setpoints()
    assert {name for name, _ in cascade.messages} == {topic("cascade", "setpoints")}


@pytest.mark.parametrize("client_ids", [["ems", "ems"], [f"ems-{n}" for n in range(MAX_CONNECTIONS_PER_SUPPLIER + 1)]])
async def test_a_suppliers_oldest_connection_gives_way_to_its_own_id_or_to_one_too_many(harness, client_ids):
    async with connection(harness, connect(harness, "mill", client_id=client_ids[0])) as (reader, _):
        assert await reader.readexactly(4) == ACCEPTED
        for client_id in client_ids[1:]:
            await harness.link("mill", identifier=client_id)
        await until_closed(reader)
    await eventually(lambda: connections(harness) == len(client_ids) - 1)


@pytest.mark.system
async def test_a_client_that_outstays_its_keep_alive_is_dropped(harness):
    async with connection(harness, connect(harness, "mill", keep_alive_s=1)) as (reader, _):
        assert await until_closed(reader) == ACCEPTED


async def test_garbage_in_place_of_a_login_is_hung_up_on(harness):
    mill = await harness.link("mill")
    for garbage in (
        b"GET / HTTP/1.1\r\n\r\n",
        b"\xff" * 64,
        b"\x00\x00",
        b"\x10\x00",
        b"\x10\xff\xff\xff\x7f",
        packet(0x10, text("HTTP") + b"\x04\x02\x00\x00" + text("ems")),
        packet(0x10, text("MQTT") + b"\x04\xc2\x00\x00\xff\xffems"),
        packet(0x30, text(topic("mill", "telemetry")) + MILL_FRAME.encode()),
    ):
        async with connection(harness, garbage) as (reader, _):
            assert not (await until_closed(reader)).startswith(ACCEPTED), garbage
    await assert_undisturbed(harness, mill)


async def test_garbage_after_a_login_leaves_no_connection_behind(harness):
    mill = await harness.link("mill")
    for first_byte in range(0, 256, 2):
        for body in (b"", b"\x00", b"\x00\x01\x00\x01\xff\x07", b"\x00\x01a\x00\x00"):
            async with connection(harness, connect(harness, "cascade")) as (reader, writer):
                assert await reader.readexactly(4) == ACCEPTED
                writer.write(packet(first_byte, body))
    await eventually(lambda: connections(harness) == 1)
    await assert_undisturbed(harness, mill)


async def test_an_mqtt_5_client_is_told_that_its_version_is_not_spoken(harness):
    properties = aiomqtt.client.Properties(0x01)
    properties.SessionExpiryInterval = 600
    for options in ({}, {"identifier": "ems"}, {"properties": properties}):
        with pytest.raises(aiomqtt.MqttCodeError, match="Unsupported protocol version"):
            async with harness.mqtt("mill", protocol=aiomqtt.ProtocolVersion.V5, **options):
                pass


async def test_an_mqtt_3_1_client_is_told_so_too(harness):
    async with connection(harness, packet(0x10, text("MQIsdp") + b"\x03\x02\x00\x00" + text("ems"))) as (reader, _):
        assert await until_closed(reader) == WRONG_VERSION


@pytest.mark.parametrize("qos", [0, 2])
async def test_a_frame_sent_at_another_qos_is_receipted_all_the_same(harness, qos):
    mill = await harness.link("mill")
    await mill.client.publish(topic("mill", "telemetry"), MILL_FRAME, qos=qos)
    await eventually(lambda: mill.stored == [99])


async def test_unsubscribing_stops_the_messages(harness):
    mill = await harness.link("mill")
    await mill.client.subscribe(topic("mill", "receipts"), qos=1)
    await mill.client.unsubscribe(topic("mill", "#"))
    await harness.trip()
    await mill.report()
    assert not any(item["verified"] for item in mill.received("setpoints"))
