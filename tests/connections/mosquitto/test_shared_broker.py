"""What a node's connections hear from a real Mosquitto."""

import asyncio
from contextlib import asynccontextmanager

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.connections.brokers.shared import PEERS, POLLED, SharedBroker
from telemetry.links.mqtt import SETPOINTS, TELEMETRY, topic
from tests.connections.bench import until
from tests.connections.mosquitto.rig import PASSWORD


@asynccontextmanager
async def node(rig):
    """Yield a node's broker, and the payloads that it hears."""
    heard = []
    handlers = dict.fromkeys((TELEMETRY, SETPOINTS, PEERS, POLLED), lambda _, payload: heard.append(payload))
    broker = SharedBroker(BrokerAddress.parse(rig.broker.url, PASSWORD, rig.broker.ca_file), handlers, lambda: 30)
    async with asyncio.TaskGroup() as tasks:
        running = tasks.create_task(broker.run())
        await broker.tried()
        yield broker, heard
        assert (broker.failure, broker.breaks) == (None, 0)
        running.cancel()


async def test_nodes_hear_each_other_and_not_themselves_and_a_late_one_gets_the_setpoints(rig):
    async with node(rig) as (first, first_heard), node(rig) as (_, second_heard):
        first.publish("mill", SETPOINTS, b"setpoints")
        first.publish("mill", POLLED, b"polled")
        first.tell_nodes(b"trip")
        await until(lambda: len(second_heard) == 3)
        async with node(rig) as (_, late_heard):
            await until(lambda: late_heard)
    assert (first_heard, sorted(second_heard), late_heard) == ([], [b"polled", b"setpoints", b"trip"], [b"setpoints"])


async def test_a_retained_frame_is_not_heard_and_a_suppliers_odd_property_cuts_off_nobody(rig):
    odd = Properties(PacketTypes.PUBLISH)
    odd.UserProperty = ("note", "\ufeffpaho cannot read this")
    async with rig.client("mill", protocol=aiomqtt.ProtocolVersion.V5) as mill:
        await mill.publish(topic("mill", TELEMETRY), b"old", qos=1, retain=True)
        async with node(rig) as (_, heard):
            await mill.publish(topic("mill", TELEMETRY), b"new", qos=1, properties=odd)
            await until(lambda: heard)
    assert heard == [b"new"]
