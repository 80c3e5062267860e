"""A log that a supplier's equipment cannot fill, however fast its faults come and go."""

import logging

import structlog

from tariff.instants import MINUTE_MS
from telemetry.clock import Clock

MOST_LINES, PERIOD_MS = 60, 10 * MINUTE_MS

log = structlog.get_logger()


class LimitedLog:
    """Writes so many lines in each period, and then one to say that it leaves out the rest. Each line has `subject`."""

    def __init__(self, clock: Clock, **subject: str) -> None:
        self._clock = clock
        self._subject = subject
        self._lines = self._since_ms = 0

    def info(self, event: str, **details: object) -> None:
        self._write(logging.INFO, event, details)

    def warning(self, event: str, **details: object) -> None:
        self._write(logging.WARNING, event, details)

    def error(self, event: str, **details: object) -> None:
        self._write(logging.ERROR, event, details)

    def _write(self, level: int, event: str, details: dict[str, object]) -> None:
        now_ms = self._clock.now_ms()
        if not 0 <= now_ms - self._since_ms < PERIOD_MS:
            self._lines, self._since_ms = 0, now_ms
        self._lines += 1
        if self._lines <= MOST_LINES:
            log.log(level, event, **self._subject, **details)
        elif self._lines == MOST_LINES + 1:
            cause = f"it caused over {MOST_LINES} lines in {PERIOD_MS // MINUTE_MS} minutes, so the rest are left out"
            log.warning("link_log_full", **self._subject, cause=cause)
