"""Lift the hold that a restore puts on dispatch."""

from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import Result
from reservedesk.store import Store, audit, holds


class Resumed(Result):
    """Whether anything was held."""

    resumed: bool


def resume(store: Store, stamp: AuditStamp) -> Resumed:
    with store.write() as transaction:
        if is_held := (hold := holds.current(transaction)) != holds.Hold():
            audit.append(transaction, stamp, {"events": sorted(hold.events), "scheduled_tests": hold.tests})
            holds.lift(transaction)
    return Resumed(resumed=is_held)
