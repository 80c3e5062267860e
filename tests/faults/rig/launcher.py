"""One node, with its settings as JSON in its argument. Each line of input sets how far its clock is off, in ms."""

import asyncio
import json
import os
import sys

from reservedesk import logs
from reservedesk.cli.commands.serving import run_until_stopped
from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.serving import running
from reservedesk.store.database.location import Database
from telemetry.clock import WallClock
from tests.faults.breaks import BREAKS


class SettableClock(WallClock):
    """The machine's clock, set wrong by `error_ms`."""

    error_ms = 0

    def now_ms(self):
        return super().now_ms() + self.error_ms


async def serve(*, name, offset_ms, database, broker, frames_per_s, broken):
    if broken:
        BREAKS[broken].apply()
    clock, orders = SettableClock(offset_ms), asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(lambda: asyncio.StreamReaderProtocol(orders), sys.stdin)
    address = BrokerAddress.parse(broker, os.environ["RESERVEDESK_BROKER_PASSWORD"])
    async with running(
        None, clock, database=Database.parse(database), broker=address, node=name, frames_per_s=frames_per_s
    ) as service:
        print(service.url, flush=True)
        async for line in orders:  # They end if the run does, however it ends.
            clock.error_ms = int(line)


if __name__ == "__main__":
    logs.configure()
    run_until_stopped(serve(**json.loads(sys.argv[1])))
