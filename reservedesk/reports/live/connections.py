"""A supplier's connection, as its engineer sees it."""

from typing import Literal

from reservedesk.model.results import Instant, Result
from reservedesk.reports.live.suppliers import LinkState

FrameOutcome = Literal["no_receipt", "stored", "refused", "another_node"]


class ChannelState(Result):
    """One Modbus device or ICCP association of a dialled link."""

    name: str
    link: Literal["up", "down"]
    fault: str | None


class FrameResult(Result):
    """A frame that arrived, and what became of it. `start` is the beginning of one that could not be read."""

    received_at: Instant
    time: Instant | None
    seq: int | None
    samples: int | None
    outcome: FrameOutcome
    reason: str | None
    start: str | None


class ConnectionResult(Result):
    """A supplier's link and its last frames, newest first. `connections` is null where this node cannot count them."""

    supplier: str
    link: LinkState
    heard_at: Instant | None
    seq: int
    acknowledged_seq: int | None
    protocol: str
    node: str | None
    connections: int | None
    channels: list[ChannelState]
    topics: str | None
    frames: list[FrameResult]
    refusals: list[FrameResult]
