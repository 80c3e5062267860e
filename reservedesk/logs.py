"""structlog to standard error: JSON lines, or readable lines at a terminal. Either way users' text is escaped.

Whoever logs only adds a line to a queue, and a thread writes it. So a full disk, or a pipe that nobody reads, holds up
nothing. Lines wait until they can be written. Past a limit they are dropped, and the log later says how many were.
"""

import atexit
import logging
import os
import sys
import threading
import time
from collections import deque
from typing import TextIO, cast

import structlog

MAX_WAITING_BYTES = 4 * 2**20
_RETRY_S = 0.2
_STUCK_S = 5
_DRAIN_S = 1
_STANDARD_ERROR = 2

log = structlog.get_logger()


class QueuedStream:
    """A text stream to a file descriptor, on which writing never waits and never fails."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._lines: deque[bytes] = deque()
        self._waiting_bytes = self._dropped = 0
        self._error: str | None = None
        self._moved_s = 0.0
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None

    @property
    def failure(self) -> str | None:
        """Why lines are not getting out, if they are not."""
        is_stuck = self._lines and time.monotonic() - self._moved_s > _STUCK_S
        return self._error or (f"nothing has taken its lines for over {_STUCK_S} s" if is_stuck else None)

    def write(self, text: str) -> None:
        line = text.encode(errors="backslashreplace")
        with self._changed:
            if self._waiting_bytes + len(line) > MAX_WAITING_BYTES:
                self._dropped += 1
                return
            if not self._lines:
                self._moved_s = time.monotonic()
            self._lines.append(line)
            self._waiting_bytes += len(line)
            self._changed.notify_all()
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="log", daemon=True)
                self._thread.start()

    def flush(self) -> None:
        """Loggers call this after each line, so it must not wait."""

    def drain(self, timeout_s: float = _DRAIN_S) -> bool:
        """Wait for every line so far to be written. Return whether they were."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._lines, timeout_s)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
                count = len(self._lines)
                text = b"".join(self._lines.copy())
            self._write_whole(memoryview(text))
            with self._changed:
                for _ in range(count):
                    self._waiting_bytes -= len(self._lines.popleft())
                dropped, self._dropped = self._dropped, 0
                self._changed.notify_all()
            if dropped:
                log.error("log_lines_dropped", count=dropped)

    def _write_whole(self, rest: memoryview) -> None:
        while rest:
            try:
                rest = rest[os.write(self._descriptor, rest) :]
                self._error, self._moved_s = None, time.monotonic()
            except BlockingIOError:
                time.sleep(_RETRY_S)
            except OSError as error:
                self._error = error.strerror
                time.sleep(_RETRY_S)


STREAM = QueuedStream(_STANDARD_ERROR)
atexit.register(STREAM.drain)


def configure(level: int = logging.INFO) -> None:
    shared: list[structlog.typing.Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    renderer: list[structlog.typing.Processor] = (
        [structlog.dev.ConsoleRenderer(repr_native_str=True, exception_formatter=structlog.dev.plain_traceback)]
        if sys.stderr.isatty()
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    )
    stream = cast(TextIO, STREAM)
    structlog.configure(
        processors=[*shared, *renderer],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(stream),
    )
    handler = logging.StreamHandler(stream)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared, processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *renderer]
        )
    )
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    # Python itself would write these two straight to standard error.
    logging.captureWarnings(True)
    sys.unraisablehook = lambda found: logging.error("unraisable_error", exc_info=found.exc_value)
    for noisy in ("amqtt", "mqtt"):  # amqtt warns of each acknowledgement that we did not wait for.
        logging.getLogger(noisy).setLevel(logging.ERROR)
    for spoken_for in ("pymodbus", "hat"):  # Each link says what went wrong, once, and names the supplier.
        logging.getLogger(spoken_for).setLevel(logging.CRITICAL + 1)
