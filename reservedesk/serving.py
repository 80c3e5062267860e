"""Start and stop one node: the store, the ports, and the tasks that run it."""

import asyncio
import gc
import socket
import ssl
import sys
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import structlog

from reservedesk.connections import links_file
from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.connections.brokers.embedded import EmbeddedBroker
from reservedesk.connections.ports import listen, locked
from reservedesk.model.errors import ServiceError
from reservedesk.service.cluster import membership
from reservedesk.service.ingest import backfill
from reservedesk.service.ingest.inbox import FRAMES_PER_S
from reservedesk.service.mail import Smtp, keep_sending
from reservedesk.service.node import Node, NodeSettings
from reservedesk.service.scorer import Scorer
from reservedesk.service.scoring_process import ScoringProcess, ScoringWorker
from reservedesk.store import Store, StoreError, leases
from reservedesk.store.database.location import Database, Location
from reservedesk.web import HttpServer
from tariff.instants import DAY_MS
from telemetry.clock import Clock

LOOPBACK = "127.0.0.1"
_REFRESH_EVERY_S = 1
_FLUSH_S = 5
_THREAD_SWITCH_S = 0.0002
"""Each socket write gives up the interpreter, and Python's own 5 ms to get it back would add up across a fleet."""

log = structlog.get_logger()


@dataclass(frozen=True)
class RunningService:
    node: Node
    scorer: Scorer
    http: HttpServer
    host: str
    http_port: int
    mqtt_port: int
    scheme: str

    @property
    def url(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.http_port}"


def _fleets(desk: Node) -> tuple[links_file.Fleets, frozenset[str]]:
    """A resource that retires in mid-event keeps its share, so its link outlasts it by a day."""
    area = desk.snapshot.area
    return area.fleets, area.retired_by(desk.clock.now_ms() - DAY_MS)


async def _follow_links(desk: Node, path: Path) -> None:
    while True:
        await asyncio.sleep(_REFRESH_EVERY_S)
        try:
            await desk.links.follow(path, *_fleets(desk))
        except Exception:
            log.exception("links_failed")


async def _keep_fresh(desk: Node) -> None:
    while True:
        await asyncio.sleep(_REFRESH_EVERY_S)
        try:
            await desk.refresh()
        except StoreError:
            continue  # The recorder raises the alarm.
        except Exception:
            log.exception("refresh_failed")


@asynccontextmanager
async def _tasks(*work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """None of these ends by itself. If one does, the node stops, so that another takes over or it is restarted."""
    tasks, owner = [asyncio.create_task(duty) for duty in work], asyncio.current_task()

    def stop_on_failure(task: asyncio.Task[None]) -> None:
        if owner and not task.cancelled():
            log.critical("task_failed", exc_info=task.exception())
            owner.cancel()

    for task in tasks:
        task.add_done_callback(stop_on_failure)
    try:
        yield
    finally:
        for task in tasks:
            task.remove_done_callback(stop_on_failure)
            task.cancel()
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        if failures := [outcome for outcome in outcomes if isinstance(outcome, Exception)]:
            raise ServiceError(f"a part of the service failed, so it has stopped: {failures[0]!r}")


async def _last_flush(desk: Node) -> None:
    if not await desk.recorder.flush(_FLUSH_S):
        log.error("stopped_with_unstored_work", error=desk.recorder.failure)


@asynccontextmanager
async def running(
    folder: Path | None,
    clock: Clock,
    *,
    host: str = LOOPBACK,
    http_port: int = 0,
    mqtt_port: int = 0,
    smtp: Smtp | None = None,
    links: Path | None = None,
    database: Database | None = None,
    broker: BrokerAddress | None = None,
    node: str | None = None,
    tls: ssl.SSLContext | None = None,
    frames_per_s: int = FRAMES_PER_S,
    scoring: Callable[[Location, str], ScoringWorker] = ScoringProcess,
) -> AsyncIterator[RunningService]:
    """Run a node inside the block. Port 0 picks a free one. With a database and a broker, others may run beside it."""
    sys.setswitchinterval(_THREAD_SWITCH_S)
    links, location = links or (folder and folder / links_file.FILE_NAME), database or folder
    assert location
    async with AsyncExitStack() as stack:
        node_id = membership.new_id()
        store = stack.enter_context(Store(location, client=leases.client_name(node_id)))
        if isinstance(location, Path):
            stack.enter_context(locked(location))
        http_socket = stack.enter_context(listen(host, http_port, "HTTP"))
        http_port = http_socket.getsockname()[1]
        name = node or f"{socket.gethostname()}:{http_port}"
        desk = Node(store, clock, NodeSettings(node_id, name, broker, bool(database and broker), frames_per_s))
        if isinstance(desk.broker, EmbeddedBroker):
            mqtt_socket = stack.enter_context(listen(host, mqtt_port, "MQTT"))
            mqtt_port = mqtt_socket.getsockname()[1]
        else:
            mqtt_port = desk.broker.address.port
        await desk.membership.make_way()
        recalled_ms = desk.clock.now_ms()
        await backfill.recall(desk)
        scorer, http = Scorer(desk, scoring(location, node_id)), HttpServer(desk, tls)
        http.app.state.sends_mail = smtp is not None
        gc.freeze()  # A full collection of all that is now loaded would hold up a trip for 0.1 s or more.

        stack.callback(log.info, "service_stopped")
        stack.push_async_callback(desk.membership.leave)
        await stack.enter_async_context(_tasks(desk.recorder.run()))
        stack.push_async_callback(_last_flush, desk)
        stack.push_async_callback(desk.links.stop)
        if links:
            await desk.links.start(links, *_fleets(desk))
        if not isinstance(desk.broker, EmbeddedBroker):
            await stack.enter_async_context(_tasks(desk.broker.run()))
            await desk.broker.tried()
        await desk.join()
        work = [desk.run(), desk.inbox.run(), desk.membership.run(), desk.forecast(), scorer.run()]
        work += [_keep_fresh(desk)]
        work += [desk.broker.serve(mqtt_socket, tls)] if isinstance(desk.broker, EmbeddedBroker) else []
        work += [desk.peers.run(), backfill.keep_up(desk, recalled_ms)] if desk.membership.shares else []
        work += [_follow_links(desk, links)] if links else []
        if smtp:
            work += [keep_sending(store, lambda: desk.snapshot.area, smtp, desk.clock, desk.membership.has_duties)]
        await stack.enter_async_context(_tasks(*work))
        await desk.links.dial()
        await desk.recorder.flush(_FLUSH_S)
        service = RunningService(desk, scorer, http, host, http_port, mqtt_port, "https" if tls else "http")
        async with http.serving(http_socket):
            log.info("service_started", http=service.url, mqtt_port=mqtt_port, node=name, epoch=desk.membership.epoch)
            yield service
