"""A dispatcher who asks for reserve, and sometimes amends, mistypes or releases early. Times are in seconds."""

import random
from dataclasses import dataclass

HOUR_S = 3600


@dataclass(frozen=True)
class Request:
    """Each list has (time, size) pairs, where a size is a multiple of the first MW that was meant."""

    start_s: float
    end_s: float
    is_released: bool
    typed: list[tuple[float, float]]
    meant: list[tuple[float, float]]
    """What would have been typed with no slip. A slip at the very start only makes the true request begin later."""

    @property
    def is_plain(self) -> bool:
        """Nothing was mistyped, and it ran for long enough to see a response held."""
        return self.typed == self.meant and self.end_s - self.start_s >= 15 * 60


def request(draw: random.Random) -> Request:
    start_s = round(draw.uniform(0, HOUR_S - 1), 3)
    end_s, is_released = HOUR_S * (1 if start_s <= HOUR_S / 2 else 2), draw.random() < 0.3
    if is_released:
        end_s = round(start_s + draw.choice([600, draw.uniform(300, 780), draw.uniform(780, 1790)]), 3)

    def some_time() -> float:
        return round(draw.uniform(start_s + 100, end_s - 70), 3)

    meant = [(start_s, 1.0)]
    if draw.random() < 0.25:
        meant.append((some_time(), draw.choice([0.5, 0.75, 1.25, 1.5])))
    typed, slip, righted_s = list(meant), draw.choice([10, 0.1, 0.001]), round(draw.uniform(10, 60), 3)
    if (luck := draw.random()) < 0.1:
        typed = [(start_s, slip), (start_s + righted_s, 1.0), *meant[1:]]
        meant = typed[1:]
    elif luck < 0.25 and abs((at_s := some_time()) - meant[-1][0]) > righted_s:
        size = next(size for since_s, size in reversed(meant) if since_s <= at_s)
        typed = sorted([*meant, (at_s, size * slip), (at_s + righted_s, size)])
    return Request(start_s, end_s, is_released, typed, meant)
