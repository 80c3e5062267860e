"""The nodes that serve a store, and one node's health."""

from typing import Literal

from reservedesk.model.results import Instant, Result


class NodeResult(Result):
    """A running node. It is `fit` while it reaches the broker, and the one that `scores` is the leader."""

    name: str
    is_this_node: bool
    fit: bool
    scores: bool
    suppliers: list[str]


class HealthChecks(Result):
    """Whether each of a node's own parts is working."""

    dispatch: Literal["ok", "failing"]
    store: Literal["ok", "failing"]
    scoring: Literal["ok", "failing"]
    broker: Literal["ok", "failing"]


class Health(Result):
    """Whether a node is well. `epoch` is that of its newest lease, and `alarms` counts those that stand.

    While `scoring_behind`, history is still being scored, and `scored_until` stands still. The node is still well.
    """

    status: Literal["ok", "degraded"]
    checks: HealthChecks
    time: Instant
    scored_until: Instant | None
    scoring_behind: bool
    epoch: int
    alarms: int
