"""Rates: so many of a thing in a second, with a burst for whoever has been quiet."""

import logging
from collections import Counter
from collections.abc import Callable
from time import monotonic

import structlog

LINES_PER_MINUTE = 20

log = structlog.get_logger()


class Allowances:
    """A token bucket for each key. Keys are never forgotten, so they must be ours, such as suppliers' ids."""

    def __init__(self, per_s: float, burst: int, now_s: Callable[[], float] = monotonic) -> None:
        self._per_s = per_s
        self._burst = burst
        self._now_s = now_s
        self._left: dict[object, tuple[float, float]] = {}

    def take(self, key: object = None, cost: int = 1) -> bool:
        """Return whether that much was left. If not, nothing is taken."""
        now_s = self._now_s()
        left, counted_s = self._left.get(key, (self._burst, now_s))
        left = min(self._burst, left + (now_s - counted_s) * self._per_s)
        self._left[key] = left - cost if left >= cost else left, now_s
        return left >= cost


class SparingLog(logging.Filter):
    """For the lines that a caller can cause. It writes a few a minute of each kind, for each supplier.

    The next line that is written says how many were left out. As a filter, it does the same for a library's logger.
    """

    def __init__(self, now_s: Callable[[], float] = monotonic) -> None:
        super().__init__()
        self._allowances = Allowances(LINES_PER_MINUTE / 60, LINES_PER_MINUTE, now_s)
        self._left_out = Counter[tuple[str, object]]()

    def info(self, event: str, **fields: object) -> None:
        self._write(log.info, event, fields)

    def warning(self, event: str, **fields: object) -> None:
        self._write(log.warning, event, fields)

    def filter(self, record: logging.LogRecord) -> bool:
        return self._allowances.take((record.pathname, record.lineno))

    def _write(self, write: Callable[..., object], event: str, fields: dict[str, object]) -> None:
        if not self._allowances.take(kind := (event, fields.get("supplier"))):
            self._left_out[kind] += 1
        elif left_out := self._left_out.pop(kind, 0):
            write(event, **fields, left_out=left_out)
        else:
            write(event, **fields)
