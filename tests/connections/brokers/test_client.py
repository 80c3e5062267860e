"""A node's connection to a shared broker, against a mock one that answers as each test tells it to."""

import asyncio
import ssl
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

import mqtt5
import pytest
import trustme

from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.connections.brokers.client import MOST_WAITING, BrokerClient
from simulators.outstation import LOOPBACK
from tests.connections.bench import until
from tests.servers import free_port


class MockBroker:
    def __init__(self, **limits):
        self.packets, self.writers = [], []
        self.greeting = mqtt5.ConnAckPacket(**limits).write()
        self.on_subscribe = mqtt5.SubAckReasonCode.GRANTED_QOS_AT_MOST_ONCE
        self.on_publish = mqtt5.PubAckReasonCode.SUCCESS
        """None leaves each message unacknowledged."""
        self.is_silent = False

    def got(self, kind):
        return [packet for packet in self.packets if isinstance(packet, kind)]

    @property
    def payloads(self):
        return [packet.payload for packet in self.got(mqtt5.PublishPacket)]

    def send(self, *packets):
        self.writers[-1].write(b"".join(packet.write() for packet in packets))

    async def serve(self, reader, writer):
        self.writers.append(writer)
        unread = b""
        with suppress(OSError):
            while more := await reader.read(2**16):
                unread += more
                with suppress(IndexError):
                    while unread:
                        packet, size = mqtt5.read(memoryview(unread))
                        unread = unread[size:]
                        self.packets.append(packet)
                        writer.write(b"" if self.is_silent else self._answer(packet))
        writer.close()

    def _answer(self, packet):
        match packet:
            case mqtt5.ConnectPacket():
                return self.greeting
            case mqtt5.SubscribePacket():
                return mqtt5.SubAckPacket(packet.packet_id, [self.on_subscribe]).write()
            case mqtt5.UnsubscribePacket():
                return mqtt5.UnsubAckPacket(packet.packet_id, [mqtt5.UnsubAckReasonCode.SUCCESS]).write()
            case mqtt5.PublishPacket() if self.on_publish is not None:
                return mqtt5.PubAckPacket(packet.packet_id, reason_code=self.on_publish).write()
        return b""


@asynccontextmanager
async def running(address, on_message=print, check_s=60):
    """Yield a client after its first attempt. By default it makes no other, and sends no ping."""
    client = BrokerClient(address, ["a/+"], on_message, check_s=check_s)
    task = asyncio.create_task(client.run())
    try:
        await client.tried.wait()
        yield client
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@asynccontextmanager
async def connected(broker, *, tls=(None, None), **options):
    escaped = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: escaped.append(context))
    async with await asyncio.start_server(broker.serve, LOOPBACK, 0, ssl=tls[0]) as server:
        address = BrokerAddress(LOOPBACK, server.sockets[0].getsockname()[1], "node", "secret")
        async with running(replace(address, context=tls[1]), **options) as client:
            yield client
        await until(lambda: all(writer.is_closing() for writer in broker.writers))
    assert escaped == []


def contexts(*, trusted):
    authority, theirs = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ours = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.issue_cert(LOOPBACK).configure_cert(theirs)
    if trusted:
        authority.configure_trust(ours)
    return theirs, ours


async def test_it_logs_in_subscribes_to_all_but_its_own_messages_and_says_goodbye():
    async with connected(broker := MockBroker()) as client:
        assert (client.failure, client.publish("a/b", b"last")) == (None, True)
    hello, subscription, last, goodbye = broker.packets
    assert (hello.username, hello.password, hello.clean_start) == ("node", b"secret", True)
    assert [(item.pattern, item.no_local) for item in subscription.topic_filters] == [("a/+", True)]
    assert (last.payload, type(goodbye)) == (b"last", mqtt5.DisconnectPacket)


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
async def test_a_burst_comes_whole_and_in_order_though_a_handler_fails(tls):
    heard = []

    def take(message):
        heard.append(int(message.payload))
        assert heard[-1] != 7

    options = {"tls": contexts(trusted=True)} if tls else {}
    async with connected(broker := MockBroker(), on_message=take, **options):
        broker.send(*(mqtt5.PublishPacket("a/b", b"%d" % number) for number in range(1000)))
        await until(lambda: len(heard) == 1000)
    assert heard == list(range(1000))


@pytest.mark.parametrize(("may_retain", "expected"), [(True, (True, 30)), (False, (False, None))])
async def test_a_message_is_retained_until_it_expires_if_the_broker_allows_that(may_retain, expected):
    async with connected(broker := MockBroker(retain_available=may_retain)) as client:
        client.publish("a/b", b"setpoints", retain_s=30)
        client.publish("a/b", b"receipt")
    sent = broker.got(mqtt5.PublishPacket)
    assert [(packet.retain, packet.message_expiry_interval) for packet in sent] == [expected, (False, None)]
    assert {int(packet.qos) for packet in sent} == {1}


async def test_a_flush_writes_with_no_turn_of_the_loop():
    async with connected(broker := MockBroker()) as client:
        client.publish("a/b", b"trip")
        client.flush()
        with broker.writers[0].get_extra_info("socket").dup() as far_end:
            far_end.settimeout(10)
            assert far_end.recv(100).endswith(b"trip")


async def test_no_more_is_in_flight_than_the_broker_takes():
    broker = MockBroker(receive_max=2)
    broker.on_publish = None
    async with connected(broker) as client:
        for payload in (b"1", b"2", b"3", b"4"):
            client.publish("a/b", payload)
        await until(lambda: broker.payloads)
        assert broker.payloads == [b"1", b"2"]
        broker.send(mqtt5.PubAckPacket(broker.got(mqtt5.PublishPacket)[0].packet_id))
        await until(lambda: len(broker.payloads) > 2)
    assert broker.payloads == [b"1", b"2", b"3"]


async def test_it_calls_back_only_once_the_broker_has_taken_all_that_went_before():
    broker, taken = MockBroker(), []
    broker.on_publish = None
    async with connected(broker) as client:
        for payload in (b"1", b"2"):
            client.publish("a/b", payload)
            client.when_taken(lambda payload=payload: taken.append(payload))
        await until(lambda: len(broker.payloads) == 2)
        assert taken == []
        broker.send(mqtt5.PubAckPacket(broker.got(mqtt5.PublishPacket)[0].packet_id))
        await until(lambda: taken)
    assert taken == [b"1"]


async def test_a_broker_that_takes_nothing_cannot_fill_our_memory():
    async with connected(MockBroker(receive_max=1)) as client:
        assert all(client.publish("a/b", b"") for _ in range(1 + MOST_WAITING))
        assert not client.publish("a/b", b"")
        assert client.failure == "it has stopped taking our messages"


async def test_a_message_over_the_brokers_limit_is_not_sent_and_the_next_is():
    async with connected(broker := MockBroker(max_packet_size=2000)) as client:
        assert [client.publish("a/b", payload) for payload in (bytes(2000), b"small")] == [False, True]
    assert (broker.payloads, client.breaks) == ([b"small"], 0)


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        (
            {"greeting": mqtt5.ConnAckPacket(reason_code=mqtt5.ConnAckReasonCode.NOT_AUTHORIZED).write()},
            "it refused our login (not authorized); see RESERVEDESK_BROKER_PASSWORD",
        ),
        ({"on_subscribe": mqtt5.SubAckReasonCode.NOT_AUTHORIZED}, "it refused our subscription (not authorized)"),
        ({"on_publish": mqtt5.PubAckReasonCode.NOT_AUTHORIZED}, "it refused a message of ours (not authorized)"),
        ({"greeting": b"\x20\x02\x00\x01"}, "it does not speak MQTT 5"),
        ({"greeting": b"\x20\x03\x00\x63\x00"}, "it does not speak MQTT 5"),
        ({"greeting": b"HTTP/1.1 400 Bad Request\r\n".ljust(200)}, "it does not speak MQTT 5"),
    ],
    ids=["login", "subscription", "message", "mqtt-3", "unknown-code", "http"],
)
async def test_a_refusal_is_put_in_words(answers, cause):
    vars(broker := MockBroker()).update(answers)
    async with connected(broker) as client:
        client.publish("a/b", b"")
        await until(lambda: client.failure)
        assert client.failure.startswith(cause)


async def test_a_closed_port_is_put_in_words():
    async with running(BrokerAddress(LOOPBACK, free_port())) as client:
        assert (client.failure, client.breaks, client.publish("a/b", b"")) == ("it refused the connection", 0, False)


async def test_a_broker_that_is_not_trusted_gets_no_password():
    async with connected(broker := MockBroker(), tls=contexts(trusted=False)) as client:
        assert client.failure.startswith("its certificate is not trusted")
    assert broker.packets == []


async def test_it_connects_again_under_another_id_and_sends_nothing_twice():
    broker = MockBroker()
    broker.on_publish = None
    async with connected(broker, check_s=0.05) as client:
        client.publish("a/b", b"once")
        await until(lambda: broker.payloads)
        broker.writers[0].transport.abort()
        await until(lambda: client.breaks == 1 and not client.failure)
    first, second = broker.got(mqtt5.ConnectPacket)
    assert (first.client_id != second.client_id, broker.payloads) == (True, [b"once"])


async def test_a_broker_that_is_idle_is_kept_and_one_that_answers_no_ping_is_dropped():
    async with connected(broker := MockBroker(), check_s=0.01) as client:
        await until(lambda: len(broker.got(mqtt5.UnsubscribePacket)) > 10)
        assert client.failure is None
        broker.is_silent = True
        await until(lambda: client.failure)
        assert client.failure == "it said nothing for 0.06 s"
