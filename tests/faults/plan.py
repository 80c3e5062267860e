"""What a seed decides: each fault, and the trips around it."""

import random
from dataclasses import dataclass

from tests.faults.rig.cluster import NODES


@dataclass(frozen=True)
class Step:
    """One fault, with all that the seed chose for it."""

    number: int
    fault: str
    node: str
    is_harsh: bool
    """A crash rather than a shutdown, a black hole rather than a reset, or every table rather than those that grow."""
    lasts_s: float
    clock_s: int
    trip_before_s: float | None
    """How long before the fault a trip is accepted, if one is."""
    trip_after_s: float
    """How far into the fault another is declared."""
    is_brief: bool
    """Whether that one is released before the fault is mended, so that it may never go out."""
    asked: tuple[str, ...]
    """The nodes that are asked to declare the two trips and to release them, if they are up."""

    def __str__(self):
        return f"fault {self.number} ({self.fault})"


def plan(seed, count, faults, **fixed):
    """Faults are dealt from a shuffled deck, so that even a short run has as many kinds as it can."""
    chance, deck, steps = random.Random(seed), [], []
    for number in range(1, count + 1):
        deck = deck or chance.sample(faults, len(faults))
        name = deck.pop()
        drawn = {
            "node": chance.choice(NODES),
            "is_harsh": chance.random() < 0.5,
            "lasts_s": round(chance.uniform(1, 6 if name == "pause_node" else 10), 1),
            "clock_s": chance.choice((2, 20, 90, 3600, 86_400)),
            "trip_before_s": chance.choice((None, 0, 0.5, 2)),
            "trip_after_s": chance.choice((0, 0, 0.3, 1)),
            "is_brief": chance.random() < 0.3 and name != "pause_node",
            "asked": tuple(chance.choices(NODES, k=3)),
        }
        steps.append(Step(number, name, **(drawn | fixed)))
    return steps
