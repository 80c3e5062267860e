"""Serve in real time from a chosen instant: `launcher.py DATA START_MS [DATABASE]`. It prints its URL and MQTT port."""

import asyncio
import sys
from pathlib import Path

from reservedesk import logs
from reservedesk.serving import running
from reservedesk.store.database.location import Database
from telemetry.clock import WallClock


async def serve(data, start_ms, url=None):
    database = url and Database(url)
    async with running(data, WallClock(start_ms - WallClock().now_ms()), database=database) as service:
        print(service.url, service.mqtt_port, flush=True)
        await asyncio.Future()


if __name__ == "__main__":
    logs.configure()
    asyncio.run(serve(Path(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:]))
