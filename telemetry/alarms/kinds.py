"""Every kind of alarm. A kind's value is its public name, in the API, the metrics and the store."""

from dataclasses import dataclass
from enum import StrEnum


class AlarmKind(StrEnum):
    """What an alarm is about. The board holds at most one alarm for each kind and supplier."""

    # Found from the dispatcher's state, in conditions.py.
    NO_OBLIGATIONS = "no_obligations"
    MISSING_CUSTOMERS = "missing_customers"
    STALE_LINK = "stale_link"
    EMS_DOWN = "ems_down"
    UNACKNOWLEDGED = "unacknowledged_setpoint"
    NO_BASEPOINT = "no_basepoint"
    NO_FACTORS = "no_factors"
    BEYOND_LIMITS = "beyond_limits"
    STALE_LIMITS = "stale_limits"
    NO_ENERGY = "no_energy"
    RUNNING_OUT = "running_out"
    NOT_DELIVERING = "not_delivering"
    # Found by the running node, and gathered in reservedesk.service.alarms.
    RESTORED = "restored"
    RECOVERY_FORECAST = "recovery_forecast"
    CAPACITY_FORECAST = "capacity_forecast"
    STORE_FAILED = "store_failed"
    LOG_FAILED = "log_failed"
    SCORING_FAILED = "scoring_failed"
    LINK_FAULT = "link_fault"
    LINKS_REFUSED = "links_refused"
    LINKS_DIFFER = "links_differ"
    FLOODING = "flooding"
    UNSENT = "unsent"
    BROKER_DOWN = "broker_down"
    NODE_DOWN = "node_down"
    CLOCK = "clock"


@dataclass(frozen=True)
class Alarm:
    """Something that is abnormal at this moment. With no supplier, it is about the area or a node."""

    kind: AlarmKind
    text: str
    supplier: str | None = None
    resources: frozenset[str] = frozenset()
    """Those that it is about, if that is not the supplier as a whole."""
    cover_kw: int = 0
    """What it leaves the default provider to deliver."""
