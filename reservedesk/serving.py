"""Start and stop one node: the store, the ports, and the tasks that run it."""

import asyncio
import gc
import os
import socket
import ssl
import sys
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import structlog

from reservedesk import logs
from reservedesk.connections import links_file
from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.connections.brokers.embedded import EmbeddedBroker
from reservedesk.connections.brokers.shared import SharedBroker
from reservedesk.connections.ports import listen, locked
from reservedesk.model.errors import ServiceError
from reservedesk.operations.mail import Smtp
from reservedesk.processes import give_back_freed_memory
from reservedesk.service.assembly import NodeParts, assemble
from reservedesk.service.cluster.membership import NodeIdentity, new_id
from reservedesk.service.ingest.inbox import FRAMES_PER_S
from reservedesk.service.mailer import keep_mailing
from reservedesk.service.node import Node
from reservedesk.service.scoring_process import ScoringProcess, ScoringWorker
from reservedesk.service.storage.journal import Journal
from reservedesk.service.storage.recorder import Recorder
from reservedesk.service.timer import Timer
from reservedesk.store import FILE_NAME, Store, leases, spare_room
from reservedesk.store.database.location import Database, Location
from reservedesk.web import HttpServer
from tariff.instants import DAY_MS
from tariff.records.tables import DECLINES
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.clock import Clock

LOOPBACK = "127.0.0.1"
_LOOK_EVERY_S = 1
"""How often to look for changes that others have made, in the store and in `links.toml`."""
_FLUSH_S = 5
_THREAD_SWITCH_S = 0.0002
"""Each socket write gives up the interpreter, and Python's own 5 ms to get it back would add up across a fleet."""

log = structlog.get_logger()


@dataclass(frozen=True)
class RunningService:
    """A node that is being served, and where it listens."""

    node: Node
    parts: NodeParts
    http: HttpServer
    host: str
    http_port: int
    mqtt_port: int
    scheme: str

    @property
    def url(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.http_port}"


def _state_folder() -> Path:
    """Where a node that was given no folder keeps its journal."""
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "reservedesk")


def _fleets(node: Node) -> tuple[links_file.Fleets, frozenset[str]]:
    """A resource that retires in mid-event keeps its share, so its link outlasts it by a day."""
    return node.area.fleets, node.area.retired_by(node.now_ms() - DAY_MS)


def _background_work(parts: NodeParts, timer: Timer, links: Path | None) -> list[Coroutine[Any, Any, None]]:
    work = [parts.loop.run(), parts.inbox.run(), parts.membership.run(), parts.loop.run_forecasts(), parts.scorer.run()]
    work += [timer.repeat(_LOOK_EVERY_S, parts.node.refresh, log_as="refresh_failed")]
    if parts.membership.me.shares:
        work += [parts.peers.run(), timer.repeat(_LOOK_EVERY_S, parts.backfill.load_missed, log_as="backfill_failed")]
    if links:
        work += [
            timer.repeat(_LOOK_EVERY_S, lambda: parts.links.follow(links, *_fleets(parts.node)), log_as="links_failed")
        ]
    return work


@asynccontextmanager
async def _tasks(*work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """None of these ends by itself. If one does, the node stops, so that another takes over or it is restarted."""
    tasks, owner = [asyncio.create_task(item) for item in work], asyncio.current_task()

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


@contextmanager
def _journalled(parts: NodeParts, folder: Path, node_id: str) -> Iterator[None]:
    """Take up the decisions that an earlier run could not store. If this run leaves any, fail and name them."""
    journal, recorder = Journal(folder, parts.store_id, node_id), parts.recorder
    for decision in (left := journal.left_behind()):
        log.warning("decision_recovered", decision=str(decision))
    parts.events.follow_decisions([item for item in left if item.table is not DECLINES], parts.clock.now_ms())
    for decline in (item for item in left if item.table is DECLINES):
        recorder.add_decision(decline)
    recorder.on_decisions = journal.save
    journal.save(recorder.decisions)
    try:
        yield
    finally:
        is_kept = journal.close()
        if unstored := [str(decision) for decision in recorder.unstored]:
            spare_room.release_a_little(folder)
            log.critical("stopped_with_unstored_decisions", decisions=unstored, kept=is_kept)
            fate = (
                f"they are kept in {journal.path}, and take effect again when this node starts"
                if is_kept
                else f"{journal.path} could not be written either, so after a restart make again any that is missing"
            )
            heading = (
                f"the service stopped before it could store these decisions ({recorder.failure or sys.exception()}):"
            )
            raise ServiceError("\n".join([heading, *(f"  {text}" for text in unstored), fate]))


def _log_alarms(me: NodeIdentity) -> Iterator[Alarm]:
    if failure := logs.STREAM.failure:
        yield Alarm(AlarmKind.LOG_FAILED, f"{me} cannot write its log; dispatch goes on ({failure})")


async def _last_flush(recorder: Recorder) -> None:
    if not await recorder.flush(_FLUSH_S):
        log.error("stopped_with_unstored_work", error=recorder.failure)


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
    timer: Timer | None = None,
) -> AsyncIterator[RunningService]:
    """Run a node inside the block. Port 0 picks a free one. With a database and a broker, others may run beside it."""
    sys.setswitchinterval(_THREAD_SWITCH_S)
    give_back_freed_memory()
    links, location, timer = links or (folder and folder / links_file.FILE_NAME), database or folder, timer or Timer()
    assert location
    async with AsyncExitStack() as stack:
        node_id = new_id()
        if isinstance(location, Path) and (location / FILE_NAME).is_file():
            stack.enter_context(locked(location))
            spare_room.release(location)
        store = stack.enter_context(Store(location, create=False, client=leases.client_name(node_id)))
        http_socket = stack.enter_context(listen(host, http_port, "HTTP"))
        http_port = http_socket.getsockname()[1]
        me = NodeIdentity(node_id, node or f"{socket.gethostname()}:{http_port}", shares=bool(database and broker))
        worker = scoring(location, node_id)
        parts = assemble(me, store, clock, timer, worker, shared_broker=broker, frames_per_s=frames_per_s)
        parts.annunciator.sources.append(lambda now_ms: _log_alarms(me))
        if isinstance(parts.broker, EmbeddedBroker):
            mqtt_socket = stack.enter_context(listen(host, mqtt_port, "MQTT"))
            mqtt_port = mqtt_socket.getsockname()[1]
        else:
            mqtt_port = parts.broker.address.port
        stack.enter_context(_journalled(parts, folder or _state_folder(), node_id))
        await parts.membership.check_for_rivals()
        await parts.backfill.load_at_start()
        http = HttpServer(parts.node, tls)
        http.app.state.sends_mail = smtp is not None
        gc.freeze()  # A full collection of all that is now loaded would hold up a trip for 0.1 s or more.

        # What follows is stopped in the reverse order, so that the last setpoints are stored before the leases go.
        stack.callback(log.info, "service_stopped")
        stack.push_async_callback(parts.membership.leave)
        await stack.enter_async_context(_tasks(parts.recorder.run()))
        stack.push_async_callback(_last_flush, parts.recorder)
        stack.push_async_callback(parts.links.stop)
        if links:
            await parts.links.start(links, *_fleets(parts.node))
        if isinstance(parts.broker, SharedBroker):
            await stack.enter_async_context(_tasks(parts.broker.run()))
            await parts.broker.tried()
        await parts.loop.start()
        work = _background_work(parts, timer, links)
        if isinstance(parts.broker, EmbeddedBroker):
            work += [parts.broker.serve(mqtt_socket, tls)]
        if smtp:
            work += [keep_mailing(smtp, store, parts.snapshots, parts.membership, parts.clock, timer)]
        await stack.enter_async_context(_tasks(*work))
        await parts.links.dial()
        await parts.recorder.flush(_FLUSH_S)
        if isinstance(location, Path):
            spare_room.set_aside(location)
        service = RunningService(parts.node, parts, http, host, http_port, mqtt_port, "https" if tls else "http")
        async with http.serving(http_socket):
            epoch = parts.node.diagnostics.health().epoch
            log.info("service_started", http=service.url, mqtt_port=mqtt_port, node=me.name, epoch=epoch)
            yield service
