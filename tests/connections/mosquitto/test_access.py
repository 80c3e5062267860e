"""What the shipped settings and the written ACL let each login do, on a real Mosquitto."""

import asyncio
import json
import ssl

import aiomqtt
import pytest

from reservedesk.connections.brokers.address import NODE_USER
from reservedesk.model.users import Role
from reservedesk.store import users
from simulators.client import Reading, SupplierClient
from telemetry.links.mqtt import MAX_FRAME_BYTES, RECEIPTS, SETPOINTS, TELEMETRY, topic
from tests.connections.mosquitto.rig import heard
from tests.harness import TIMEOUT_S, eventually

TOPICS = [
    *(topic(supplier, leaf) for supplier in ("cascade", "mill") for leaf in (TELEMETRY, RECEIPTS, SETPOINTS, "other")),
    "reservedesk/v1/events",
]
VERSIONS = pytest.mark.parametrize("protocol", [aiomqtt.ProtocolVersion.V311, aiomqtt.ProtocolVersion.V5])


async def test_only_suppliers_and_the_service_log_in(rig):
    rig.add("dana", role=Role.DISPATCHER)
    rig.add("upriver")
    rig.sync()
    await eventually(lambda: rig.lets_in("upriver"))
    assert await rig.lets_in(NODE_USER)
    assert not await rig.lets_in("dana")
    assert not await rig.lets_in(None)
    assert not await rig.lets_in("mill", password=rig.secrets["cascade"])
    assert not await rig.lets_in(NODE_USER, password=rig.secrets["mill"])


@VERSIONS
@pytest.mark.parametrize("retain", [False, True])
async def test_a_supplier_writes_only_its_own_telemetry(rig, protocol, retain):
    async with rig.listening(NODE_USER) as node, rig.client("mill", protocol=protocol) as mill:
        for name in TOPICS:
            await mill.publish(name, b"{}", qos=1, retain=retain)
        await mill.publish(topic("mill", TELEMETRY), b"end", qos=1)
        assert await heard(node) == [topic("mill", TELEMETRY)]
        async with rig.listening(NODE_USER) as later:
            await mill.publish(topic("mill", TELEMETRY), b"end", qos=1)
            assert await heard(later) == [topic("mill", TELEMETRY)] * retain


@VERSIONS
@pytest.mark.parametrize("topic_filter", ["#", "reserves/v1/+/+", "$share/nodes/#"])
async def test_a_supplier_reads_only_its_own_receipts_and_setpoints(rig, protocol, topic_filter):
    async with rig.client(NODE_USER) as node, rig.listening("mill", topic_filter, "$SYS/#", protocol=protocol) as mill:
        for name in TOPICS:
            await node.publish(name, b"{}", qos=1)
        await node.publish(topic("mill", RECEIPTS), b"end", qos=1)
        assert await heard(mill) == [topic("mill", RECEIPTS), topic("mill", SETPOINTS)]


async def test_a_supplier_gets_only_its_own_retained_messages(rig):
    async with rig.client(NODE_USER) as node:
        for name in TOPICS:
            await node.publish(name, b"{}", qos=1, retain=True)
        async with rig.listening("mill") as mill:
            await node.publish(topic("mill", RECEIPTS), b"end", qos=1)
            assert sorted(await heard(mill)) == [topic("mill", RECEIPTS), topic("mill", SETPOINTS)]


async def test_a_last_will_is_held_to_the_acl(rig):
    async def die_leaving(name, payload):
        # A second connection with the same id ends the first without a DISCONNECT.
        async with rig.listening("mill", identifier="dying", will=aiomqtt.Will(name, payload, 1, retain=True)) as dying:
            assert await rig.lets_in("mill", identifier="dying")
            await heard(dying)

    async with rig.listening(NODE_USER) as node:
        for name, payload in [*((name, b"{}") for name in TOPICS), (topic("mill", TELEMETRY), b"end")]:
            with pytest.raises(aiomqtt.MqttError):
                await die_leaving(name, payload)
        assert await heard(node) == [topic("mill", TELEMETRY)]


@pytest.mark.parametrize("change", [users.revoke, users.rotate])
async def test_a_revoked_or_rotated_supplier_is_cut_off_and_the_others_are_not(rig, change):
    async with rig.listening(NODE_USER) as node, rig.listening("cascade") as cascade, rig.listening("mill") as mill:
        secret = rig.change(change, "mill")
        rig.sync()
        with pytest.raises(aiomqtt.MqttError):
            await heard(mill)
        assert not await rig.lets_in("mill")
        assert not secret or await rig.lets_in("mill", password=secret)
        await node.publish(topic("cascade", SETPOINTS), b"end", qos=1)
        assert await heard(cascade) == []


async def test_a_known_client_id_lets_another_supplier_end_a_connection_but_read_nothing(rig):
    """Mosquitto's ids are common to all logins, which is why a supplier is told to leave its id empty."""
    session = {"identifier": "ems-1", "clean_session": False}
    async with (
        rig.client(NODE_USER) as node,
        rig.listening("cascade", **session) as cascade,
        rig.listening("mill", **session) as mill,
    ):
        with pytest.raises(aiomqtt.MqttError):
            await heard(cascade)
        await node.publish(topic("cascade", SETPOINTS), b"{}", qos=1)
        await node.publish(topic("mill", SETPOINTS), b"end", qos=1)
        assert await heard(mill) == []


@pytest.mark.parametrize("name", ["two words", "%u", "100%c", "user mill", "a#b", "a+b", "Süd €", '"quoted"', "$7$"])
async def test_an_odd_name_reaches_its_own_topics_alone(rig, name):
    supplier = f"{name.replace('#', '').replace('+', '')}: x"
    rig.add(name, supplier)
    rig.sync()
    await eventually(lambda: rig.lets_in(name))
    async with rig.client(NODE_USER) as node, rig.listening(name) as odd:
        for other in (*TOPICS, topic(supplier.split()[0], SETPOINTS), topic(supplier, SETPOINTS)):
            await node.publish(other, b"{}", qos=1)
        await node.publish(topic(supplier, RECEIPTS), b"end", qos=1)
        assert await heard(odd) == [topic(supplier, SETPOINTS)]


async def test_a_frame_over_the_limit_still_reaches_a_node_to_be_refused(rig):
    async with rig.listening(NODE_USER) as node, rig.client("mill") as mill:
        for payload in (b" " * 2 * MAX_FRAME_BYTES, b"end"):
            await mill.publish(topic("mill", TELEMETRY), payload, qos=1)
        assert len(await heard(node)) == 1


async def test_a_burst_waits_for_a_subscriber_that_is_away(rig):
    session = {"identifier": "slow", "clean_session": False}
    async with rig.listening(NODE_USER, **session):
        pass
    async with rig.client("mill") as mill:
        for payload in [b"{}"] * 3000 + [b"end"]:
            await mill.publish(topic("mill", TELEMETRY), payload, qos=1)
    async with rig.client(NODE_USER, **session) as node:
        assert len(await heard(node)) == 3000


def supplier_client(rig, tls):
    return SupplierClient("mill", user="mill", secret=rig.secrets["mill"], port=rig.broker.port, tls=tls)


async def test_the_suppliers_client_speaks_tls(rig):
    client = supplier_client(rig, rig.broker.tls_context())
    async with rig.listening(NODE_USER) as node, asyncio.timeout(TIMEOUT_S), asyncio.TaskGroup() as tasks:
        running = tasks.create_task(client.run())
        seq = client.send([Reading("mill-1", 40, 40)])
        assert json.loads((await anext(node.messages)).payload)["seq"] == seq
        running.cancel()


async def test_the_suppliers_client_gives_no_secret_to_a_broker_that_it_does_not_trust(rig):
    client = supplier_client(rig, ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    async with asyncio.TaskGroup() as tasks:
        running = tasks.create_task(client.run())
        await eventually(lambda: rig.broker.log_file.read_text().count("unknown ca") > 1)
        running.cancel()
    assert "u'mill'" not in rig.broker.log_file.read_text()
