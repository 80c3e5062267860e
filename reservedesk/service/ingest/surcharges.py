"""What a frame counts as beyond its length, against its supplier's rate."""

from collections import defaultdict, deque

from tariff.instants import HOUR_MS
from telemetry.samples.messages import Frame

FRAMES_PER_NEW_HOUR = 10
_HOURS_KEPT = 4


class Surcharges:
    """A frame for another hour has the store read that whole hour, so a supplier must not hop among hours freely."""

    def __init__(self) -> None:
        self._hours: dict[str, deque[int]] = defaultdict(lambda: deque(maxlen=_HOURS_KEPT))

    def of(self, frame: Frame) -> int:
        """Return how many more frames it counts as. The larger the fleet, the more there is in an hour."""
        hour, recent = frame.time_ms // HOUR_MS, self._hours[frame.supplier]
        if hour in recent:
            return 0
        recent.append(hour)
        return FRAMES_PER_NEW_HOUR + len(frame.samples.names) if len(recent) == _HOURS_KEPT else 0
