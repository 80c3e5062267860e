"""Whether a node can trust that it still holds its leases.

A process that was frozen, as on a paused machine, cannot know whether another node took over meanwhile. It notices the
freeze as a gap between two pulses, and then sends nothing until the database confirms its leases or, failing that,
until it has had time to hear of a new owner on the broker.
"""

from collections.abc import Callable

import structlog

from reservedesk.service.timer import Timer

_PULSE_S = 0.2
_FROZEN_S = 2.5
"""Well short of the time in which a lease can expire."""
_LISTEN_S = 2
_LONGEST_DOUBT_S = 10
"""With neither a database nor a broker, dialled suppliers have nobody else that we know of."""

log = structlog.get_logger()


class StallDetector:
    """Calls `on_change` when the node begins to doubt its leases, and when it trusts them again."""

    def __init__(self, on_change: Callable[[], None], timer: Timer) -> None:
        self._on_change = on_change
        self._timer = timer
        self._pulse_s: float | None = None
        self._doubted_s: float | None = None
        self._listened_s = 0.0

    @property
    def was_frozen(self) -> bool:
        """True from the moment that the node thaws, before any of its tasks has noticed."""
        return self._pulse_s is not None and self._timer.now_s() - self._pulse_s >= _FROZEN_S

    @property
    def trusts_leases(self) -> bool:
        return self._doubted_s is None and not self.was_frozen

    async def run(self, is_listening: Callable[[], bool]) -> None:
        while True:
            self.pulse(is_listening=is_listening())
            await self._timer.sleep(_PULSE_S)

    def pulse(self, *, is_listening: bool) -> None:
        now_s = self._timer.now_s()
        elapsed_s, self._pulse_s = 0 if self._pulse_s is None else now_s - self._pulse_s, now_s
        if elapsed_s >= _FROZEN_S:
            log.error("node_was_frozen", seconds=round(elapsed_s, 1))
            self._doubted_s, self._listened_s = now_s, 0
            self._on_change()
        elif self._doubted_s is not None:
            self._listened_s = self._listened_s + elapsed_s if is_listening else 0
            if self._listened_s >= _LISTEN_S or now_s - self._doubted_s >= _LONGEST_DOUBT_S:
                self.confirm(now_s)

    def confirm(self, asked_s: float) -> None:
        """Say that the leases are known to have been ours at this time."""
        if self._doubted_s is not None and self._doubted_s <= asked_s:
            self._doubted_s = None
            self._on_change()
