"""A store's users and the Mosquitto that follows them."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

import aiomqtt

from reservedesk.connections.brokers.address import NODE_USER
from reservedesk.connections.mosquitto.sync import LoginSync
from reservedesk.model.audit import AuditStamp
from reservedesk.model.users import Role, User
from reservedesk.store import Store, users
from reservedesk.store.database.location import Location
from tests.cli.commands import reservedesk
from tests.harness import TIMEOUT_S
from tests.servers.mosquitto import Mosquitto

PASSWORD = "the nodes: password"
STAMP = AuditStamp(0, "test", "user.change")


@dataclass
class Rig:
    location: Location
    broker: Mosquitto
    secrets: dict = field(default_factory=lambda: {NODE_USER: PASSWORD})
    warnings: list = field(default_factory=list)

    def change(self, function, subject):
        with Store(self.location) as store, store.write() as transaction:
            return function(transaction, subject, STAMP)

    def add(self, name, supplier=None, role=Role.SUPPLIER):
        user = User(name, role, supplier or name if role is Role.SUPPLIER else None)
        self.secrets[name] = self.change(users.add, user)

    def sync(self, *, reload=True):
        sync = LoginSync(self.broker.logins, PASSWORD, self.broker.pid_file if reload else None, self.warnings.append)
        with Store(self.location) as store:
            _, changed = sync.write(store)
        sync.reload()
        return changed

    def sync_command(self, *options, status=0):
        """Return what `broker sync` says."""
        return reservedesk(
            "broker", "sync", self.broker.logins, "--data", self.location, *options, status=status
        ).stderr

    def files(self):
        return {path.name: path.read_text() for path in self.broker.logins.iterdir()}

    def client(self, name, **options):
        login = {"username": name, "password": self.secrets.get(name), "tls_context": self.broker.tls_context()}
        return aiomqtt.Client("127.0.0.1", self.broker.port, timeout=TIMEOUT_S, **(login | options))

    async def lets_in(self, name, **options):
        try:
            async with self.client(name, **options):
                return True
        except aiomqtt.MqttCodeError:
            return False

    @asynccontextmanager
    async def listening(self, name, *filters, **options):
        async with self.client(name, **options) as client:
            await client.subscribe([(topic_filter, 1) for topic_filter in filters or ["#"]])
            yield client


async def heard(client):
    """Return the topic of each message that came before one that says "end". The broker keeps them in order."""
    topics = []
    async with asyncio.timeout(TIMEOUT_S):
        async for message in client.messages:
            if message.payload == b"end":
                break
            topics.append(message.topic.value)
    return topics
