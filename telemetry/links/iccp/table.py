"""What a server offers one peer: the points and controls of a bilateral table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from hat.drivers import mms

from telemetry.links.iccp import points
from telemetry.links.iccp.objects import Name
from telemetry.links.iccp.points import UNKNOWN, Value
from telemetry.links.iccp.settings import Caller

_BUT_TIME = attrgetter(*(name for name in Value._fields if name != "time_ms"))


@dataclass
class Indication:
    """A point that a peer reads."""

    data_type: str
    value: Value = UNKNOWN
    changes: int = 0

    @property
    def data(self) -> mms.Data:
        return points.encode(self.data_type, self.value, self.changes)


@dataclass
class Control:
    """A point that a peer writes (block 5)."""

    data_type: str
    operate: Callable[[float], None]
    check_back: int | None = None
    """A control that has one must be selected before it is operated."""
    selected: tuple[object, int] | None = None
    """By which association, and until when."""
    tag: tuple[int, str] = (0, "")


@dataclass(eq=False)
class BilateralTable:
    """The points and controls that one peer may reach, and the callers that count as that peer."""

    domain: str
    id: str
    version: str = "2000.8"
    callers: Sequence[Caller] | None = None
    """None admits anybody, which only a simulator should."""
    points: dict[Name, Indication] = field(default_factory=dict)
    controls: dict[Name, Control] = field(default_factory=dict)
    lists_names: bool = False
    """Whether every report names each variable, as some peers' do, and never the data set."""
    watchers: list[Callable[[Mapping[Name, mms.Data]], None]] = field(default_factory=list)
    """Each is given the new data of the points that have changed."""
    subscribed: dict[object, int] = field(default_factory=dict)
    """How many variables each association has in its running transfer sets."""

    def update(self, values: Mapping[Name, Value]) -> None:
        """Set points all at once, so that no report holds some of the new values with some of the old."""
        changed = []
        for name, value in values.items():
            point = self.points[name]
            if _BUT_TIME(value) != _BUT_TIME(point.value):
                point.changes += 1
                changed.append(name)
            point.value = value
        if changed and self.watchers:
            data = {name: self.points[name].data for name in changed}
            for watcher in self.watchers:
                watcher(data)
