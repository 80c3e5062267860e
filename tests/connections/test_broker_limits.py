"""The embedded broker hangs up on a packet that would cost too much, before it is parsed."""

from structlog.testing import capture_logs

from reservedesk.admission.allowances import LINES_PER_MINUTE
from reservedesk.connections.brokers.embedded import SUBSCRIPTIONS_AT_ONCE
from telemetry.links.mqtt import topic
from tests.connections.test_broker import ACCEPTED, MILL_FRAME, connect, connection, packet, text, until_closed
from tests.harness import eventually

PING = b"\xc0\x00"
SUBSCRIPTION = packet(0x82, b"\x00\x01" + text(topic("mill", "receipts")) + b"\x00")


async def test_a_login_over_16_kib_is_not_waited_for(harness):
    with capture_logs() as lines:
        async with connection(harness, b"\x10\x81\x80\x01") as (reader, _):
            assert await until_closed(reader) == b""
    assert [line["cause"] for line in lines] == ["a packet of type 1 is over the limit of 16,384 bytes"]


async def test_no_packet_can_carry_a_flood_of_others_or_of_filters(harness):
    for bad in (
        packet(0xC0, PING * 100),
        packet(0x40, b"\x00\x01" + PING * 100),
        packet(0x30, text("#") + PING * 100),
        packet(0x30, b"\x00\x01\xff" + PING * 100),
        packet(0x82, b"\x00\x01" + (text("a") + b"\x00") * 256),
    ):
        async with connection(harness, connect(harness, "mill") + bad) as (reader, _):
            assert await until_closed(reader) == ACCEPTED, bad


async def test_a_flood_of_subscriptions_ends_its_connection_and_no_other_suppliers(harness):
    async with connection(harness, connect(harness, "mill") + SUBSCRIPTION * 5000) as (reader, _):
        granted = (await until_closed(reader)).count(b"\x90\x03")
    assert granted < 2 * SUBSCRIPTIONS_AT_ONCE
    await (await harness.link("cascade")).report()


async def test_a_frame_at_qos_2_is_not_held_for_its_release(harness):
    frame = packet(0x34, text(topic("mill", "telemetry")) + b"\x00\x07" + MILL_FRAME.encode())
    async with connection(harness, connect(harness, "mill") + frame) as (reader, writer):
        assert await reader.readexactly(8) == ACCEPTED + b"\x50\x02\x00\x07"
        await eventually(lambda: len(harness.site.rows("mill")))
        writer.write(b"\x62\x02\x00\x07")
        assert await reader.readexactly(4) == b"\x70\x02\x00\x07"


async def test_a_storm_of_wrong_logins_writes_few_lines(harness):
    harness.site.tokens["nobody"] = "rd_guess"
    with capture_logs() as lines:
        for _ in range(2 * LINES_PER_MINUTE):
            async with connection(harness, connect(harness, "nobody")) as (reader, _):
                assert await until_closed(reader) == b"\x20\x02\x00\x05"
    assert LINES_PER_MINUTE <= len(lines) < 1.5 * LINES_PER_MINUTE
