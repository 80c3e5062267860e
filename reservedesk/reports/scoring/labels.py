"""People's words for the keys of a finding, and for their values."""

from collections.abc import Collection
from datetime import datetime
from decimal import Decimal

from compliance.deployments.flags import Flag
from compliance.sentences import FLAGS
from compliance.verdicts import EDITIONS, Doubt
from reservedesk.reports.tables import local_time, words
from settlement.lines import dollars
from tariff.calendar import Calendar

LABELS = {
    "acknowledged_after_s": "signal acknowledged after, seconds",
    "allocated_mwh": "allocated energy, MWh",
    "allocation_ratio": "allocation ratio",
    "allowed_swing_mw": "swing allowed, MW",
    "amount_usd": "amount",
    "before": "taken from before",
    "best_at": "time of the best error",
    "best_error_mw": "best error, MW",
    "causes": "duties failed",
    "clause": "clause",
    "compliance_factor": "compliance factor, %",
    "compliance_factor_as_written": "compliance factor as the clause is written, %",
    "deadline": "deadline",
    "deadline_error_mw": "error at the deadline, MW",
    "delivered_mwh": "energy delivered, MWh",
    "deployed_mw": "deployed, MW",
    "doubt": "reason for doubt",
    "end": "end",
    "event": "event",
    "event_kind": "kind of event",
    "event_mw": "size of the event, MW",
    "excess_mwh": "energy beyond the need, MWh",
    "excuses": "possible excuse",
    "explanation": "explanation",
    "failed_minutes": "minutes failed",
    "finding": "finding",
    "firm_mw": "firm transmission, MW",
    "firm_requirement_mw": "firm transmission required, MW",
    "flags": "needs a look because",
    "held_mw": "reserve held, MW",
    "hour": "hour",
    "kind": "kind",
    "longest_gap_s": "longest gap between samples, seconds",
    "low_minutes": "minutes far below the requirement",
    "lowest_at": "time of the lowest minute",
    "lowest_mean_error_mw": "error in the lowest minute, MW",
    "mean_asked_mw": "mean asked for, MW",
    "mean_delivered_mw": "mean delivered, MW",
    "metered_mwh": "metered energy, MWh",
    "minutes": "minutes measured",
    "minutes_judged": "minutes judged",
    "missing": "what is missing",
    "mwh": "energy, MWh",
    "need_mwh": "energy needed, MWh",
    "open": "still running",
    "party": "party",
    "pre_error": "pre-error",
    "pre_error_mw": "pre-error, MW",
    "price_usd_per_mwh": "price, $/MWh",
    "recovered_after_s": "share reached after, seconds",
    "recovery": "recovery",
    "requirement_mw": "requirement, MW",
    "resource": "resource",
    "resources": "resources",
    "response_mwh": "response, MWh",
    "restless": "swinging before the event",
    "ripple_mw": "ripple, MW",
    "rules_edition": "scored under the rules of",
    "run": "first of the overlapping events",
    "samples": "samples",
    "scheduled_mwh": "scheduled energy, MWh",
    "share_mw": "share, MW",
    "signal_mwh": "energy signalled, MWh",
    "spinning_minutes": "minutes of spinning reserve measured",
    "spinning_mw": "spinning reserve held, MW",
    "spinning_requirement_mw": "spinning requirement, MW",
    "start": "start",
    "summary": "summary",
    "supplier": "supplier",
    "sustain": "sustained response",
    "swing_mw": "swing, MW",
    "target_mw": "target, MW",
    "text": "wording",
    "tolerance_mw": "tolerance, MW",
    "tripped": "resources that tripped",
    "undetermined_minutes": "minutes undetermined",
    "verdict": "verdict",
}
DOUBTS = {
    Doubt.NO_SAMPLES: "no samples",
    Doubt.GAP: "a gap in the samples",
    Doubt.BETWEEN_SAMPLES: "it may have recovered between samples",
    Doubt.TOLERANCE: "within the tolerance",
    Doubt.SWING: "within its usual swing",
    Doubt.RIPPLE: "within its usual ripple",
    Doubt.OUTAGE: "an outage of the provider's",
    Doubt.OWN_TRIP: "its own plant tripped",
    Doubt.OBLIGATIONS: "obligations are missing",
}
_INSTANTS = ("start", "end", "hour", "before", "deadline", "best_at", "lowest_at")
_OUR_WORDS = ("verdict", "causes", "event_kind", "kind", "missing")


def _keys(path: str, resources: Collection[str]) -> tuple[str | None, list[str]]:
    """Split a path into the name that a user gave, which may hold a full stop, and our own keys."""
    first, _, rest = path.partition(".")
    if first == "delivered_mwh" and rest:
        return rest, [first]
    if first == "resources" and rest:
        name = max((name for name in resources if f"{rest}.".startswith(f"{name}.")), key=len, default=rest)
        return name, rest[len(name) :].split(".")[1:]
    keys = path.split(".")
    return None, [first, *keys[2:]] if first == "excuses" else keys


def label(path: str, resources: Collection[str]) -> str:
    """Word a path that `changes` gives: `resources.dark-1.recovery.doubt` is "dark-1, recovery: reason for doubt"."""
    name, keys = _keys(path, resources)
    parts = [LABELS[key] for key in keys]
    *within, last = [name, *parts] if name else [parts[0][0].upper() + parts[0][1:], *parts[1:]]
    return f"{', '.join(within)}: {last}" if within else last


def worded(path: str, value: object, resources: Collection[str], calendar: Calendar) -> str | None:
    """Word the JSON value at a path. Names and sentences stay as they are."""
    keys = _keys(path, resources)[1]
    key = keys[-1] if keys else None
    if value is None or value == {}:
        return None
    if isinstance(value, bool):
        return "yes" if value else "no"
    if key in _INSTANTS:
        return local_time(datetime.fromisoformat(str(value)), calendar)
    if key in _OUR_WORDS or key == "sustain":
        return words(value)
    if key == "doubt":
        return DOUBTS[Doubt(str(value))]
    if key == "amount_usd":
        return dollars(Decimal(str(value)))
    if key == "rules_edition":
        return EDITIONS.get(int(str(value)), "a later release")
    if not isinstance(value, list):
        return str(value)
    if key == "flags":
        return "; ".join(FLAGS[Flag(flag)] for flag in value)
    if key in ("resources", "tripped", "delivered_mwh"):
        return ", ".join(value)
    # Something that came or went whole, and has no sentence, is given as the list of its keys.
    return "listed"
