"""One cause gives one alarm. An alarm that another explains is left out, until that one clears."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace

from telemetry.alarms.kinds import Alarm
from telemetry.alarms.kinds import AlarmKind as Kind

_FORECASTS = {Kind.RECOVERY_FORECAST, Kind.CAPACITY_FORECAST}
_OF_DELIVERY = {Kind.NOT_DELIVERING, Kind.BEYOND_LIMITS, Kind.RUNNING_OUT, *_FORECASTS}
_OF_SAMPLES = {Kind.NO_FACTORS, Kind.NO_BASEPOINT, Kind.STALE_LIMITS, Kind.NO_ENERGY}
_OF_SILENCE = {Kind.UNACKNOWLEDGED, *_OF_DELIVERY, *_OF_SAMPLES}
_EXPLAINS = {
    Kind.STALE_LINK: {Kind.UNSENT, Kind.LINK_FAULT, Kind.EMS_DOWN, *_OF_SILENCE},
    Kind.UNSENT: {Kind.LINK_FAULT, *_OF_SILENCE},
    Kind.EMS_DOWN: _OF_SILENCE,
    Kind.NO_FACTORS: {Kind.NO_BASEPOINT, *_FORECASTS},
    Kind.NO_BASEPOINT: {Kind.LINK_FAULT, Kind.STALE_LIMITS, Kind.NO_ENERGY, *_FORECASTS},
    Kind.NOT_DELIVERING: {Kind.UNACKNOWLEDGED, Kind.BEYOND_LIMITS, Kind.RUNNING_OUT, Kind.RECOVERY_FORECAST},
    Kind.BEYOND_LIMITS: {Kind.RECOVERY_FORECAST},
    Kind.RUNNING_OUT: {Kind.RECOVERY_FORECAST},
}


def one_for_each_cause(alarms: Iterable[Alarm], cut_off: Container[str]) -> Iterator[Alarm]:
    """`cut_off` are the suppliers that the node itself cannot reach. It has one alarm for them all."""
    by_supplier: dict[str | None, list[Alarm]] = defaultdict(list)
    for alarm in alarms:
        by_supplier[alarm.supplier].append(alarm)
    yield from by_supplier.pop(None, ())
    for supplier, own in by_supplier.items():
        if supplier in cut_off:
            own = [alarm for alarm in own if alarm.kind not in {Kind.STALE_LINK, *_OF_SILENCE}]
        for alarm in own:
            if not any(_explains(other, alarm) for other in own):
                # Only the link knows why it is down, so its words are kept.
                faults = [other.text for other in own if other.kind is Kind.LINK_FAULT and _explains(alarm, other)]
                yield replace(alarm, text="; ".join([alarm.text, *faults])) if faults else alarm


def _explains(cause: Alarm, effect: Alarm) -> bool:
    """An alarm about some resources says nothing of the others."""
    is_within = not cause.resources or not effect.resources or effect.resources <= cause.resources
    return effect.kind in _EXPLAINS.get(cause.kind, ()) and is_within
