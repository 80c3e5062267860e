"""Start and stop the whole service: the store's lock, the two ports, and the tasks that run it."""

import asyncio
import errno
import gc
import socket
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import filelock
import structlog

from reservedesk.errors import ServiceError
from reservedesk.live.desk import Desk
from reservedesk.live.mail import Smtp, keep_sending
from reservedesk.live.scorer import Scorer
from reservedesk.live.snapshot import read_snapshot, resume
from reservedesk.store import Store, StoreError
from reservedesk.web import HttpServer
from telemetry.clock import Clock

LOOPBACK = "127.0.0.1"
_LOCK_FILE = "serve.lock"
_REFRESH_EVERY_S = 1
_LAST_FLUSH_S = 5
_THREAD_SWITCH_S = 0.0002
"""Each socket write gives up the interpreter, and Python's own 5 ms to get it back would add up across a fleet."""

log = structlog.get_logger()


@dataclass(frozen=True)
class Service:
    desk: Desk
    scorer: Scorer
    http: HttpServer
    host: str
    http_port: int
    mqtt_port: int

    @property
    def url(self) -> str:
        return f"http://[{self.host}]:{self.http_port}" if ":" in self.host else f"http://{self.host}:{self.http_port}"


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / _LOCK_FILE, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ServiceError(f"{folder}: another `reservedesk serve` is already using this store") from None
    try:
        yield
    finally:
        lock.release()


def _listen(host: str, port: int, protocol: str) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        cause = "it is already in use" if error.errno == errno.EADDRINUSE else error.strerror
        flag = f"--{protocol.lower()}-port"
        raise ServiceError(
            f"cannot listen for {protocol} on {host} port {port}: {cause}; choose another with {flag}"
        ) from None
    # Connections inherit this. Without it an answer's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


async def _keep_fresh(desk: Desk) -> None:
    while True:
        await asyncio.sleep(_REFRESH_EVERY_S)
        try:
            await desk.refresh()
        except StoreError:
            continue  # The recorder raises the alarm.
        except Exception:
            log.exception("refresh_failed")


@asynccontextmanager
async def running(
    folder: Path,
    clock: Clock,
    *,
    host: str = LOOPBACK,
    http_port: int = 0,
    mqtt_port: int = 0,
    smtp: Smtp | None = None,
) -> AsyncIterator[Service]:
    """Run the service inside the block. Port 0 picks a free one."""
    sys.setswitchinterval(_THREAD_SWITCH_S)
    with ExitStack() as stack:
        store = stack.enter_context(Store(folder))
        stack.enter_context(_locked(folder))
        http_socket = stack.enter_context(_listen(host, http_port, "HTTP"))
        mqtt_socket = stack.enter_context(_listen(host, mqtt_port, "MQTT"))
        now_ms = clock.now_ms()
        snapshot = read_snapshot(store, now_ms)
        desk = Desk(store, clock, snapshot, resume(store, snapshot, now_ms), now_ms)
        scorer = Scorer(desk)
        http = HttpServer(desk)
        http.app.state.sends_mail = smtp is not None
        service = Service(desk, scorer, http, host, http_socket.getsockname()[1], mqtt_socket.getsockname()[1])
        recording = asyncio.create_task(desk.recorder.run())
        work = [desk.run(), desk.broker.serve(mqtt_socket), desk.forecast(), scorer.run(), _keep_fresh(desk)]
        work += [keep_sending(store, lambda: desk.snapshot.area, smtp, clock)] if smtp else []
        duties = [asyncio.create_task(duty) for duty in work]
        answering = asyncio.create_task(http.serve([http_socket]))
        try:
            await asyncio.sleep(0)  # The first tick.
            gc.freeze()  # A full collection of all that is now imported would hold up a trip for 0.1 s.
            log.info("service_started", http=service.url, mqtt_port=service.mqtt_port, epoch=desk.dispatcher.epoch)
            yield service
        finally:
            http.should_exit = True
            await answering
            await _cancel(*duties)
            if not await desk.recorder.flush(_LAST_FLUSH_S):
                log.error("stopped_with_unstored_work", error=desk.recorder.failure)
            await _cancel(recording)
            log.info("service_stopped")


async def _cancel(*tasks: asyncio.Task[None]) -> None:
    for task in tasks:
        task.cancel()
    for task in tasks:
        with suppress(asyncio.CancelledError):
            await task
