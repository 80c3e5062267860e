"""Several nodes in this process, on one PostgreSQL and one Mosquitto, with one clock that the test steps."""

from contextlib import AsyncExitStack, asynccontextmanager

from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.serving import running
from telemetry.clock import SteppedClock
from tests.harness import Harness, ScoringThread, SkippingTimer, api_client, at, eventually


class Nodes:
    """Starts and stops nodes by name."""

    def __init__(self, site, broker, stack):
        self.site = site
        self.broker = broker
        self.clock = SteppedClock(at("14:00"))
        self.timers = {}
        """They keep real time unless a test skips one, since a slow round would otherwise cost a node its leases."""
        self._stack = stack
        self._stops = {}

    async def start(self, name, **options):
        stop = self._stops[name] = await self._stack.enter_async_context(AsyncExitStack())
        shared = {"database": self.site.database, "broker": BrokerAddress.parse(self.broker.url), "node": name}
        self.timers[name] = SkippingTimer()
        own = {"scoring": ScoringThread, "timer": self.timers[name]}
        service = await stop.enter_async_context(running(None, self.clock, **shared | own | options))
        http = await stop.enter_async_context(api_client(service.url))
        links = await self._stack.enter_async_context(AsyncExitStack())
        return Harness(self.site, service, self.clock, http, links)

    async def stop(self, name):
        await self._stops[name].aclose()

    async def pair(self, **options):
        """Return two nodes once the first owns `cascade` and the second `mill`."""
        first, second = await self.start("a", **options), await self.start("b", **options)
        await eventually(lambda: (owned(first), owned(second)) == (["cascade"], ["mill"]))
        return first, second


def owned(node):
    return sorted(node.parts.dispatcher.epochs)


@asynccontextmanager
async def cluster(site, broker):
    async with AsyncExitStack() as stack:
        yield Nodes(site, broker, stack)
