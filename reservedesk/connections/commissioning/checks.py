"""The commissioning checklist (OR B.3.b.iv): what was seen of a link, against what the practice asks for."""

import re
from collections.abc import Container, Iterator, Sequence
from itertools import pairwise
from typing import Literal

from reservedesk.connections.commissioning.trial import Observation
from reservedesk.model.results import Result
from tariff.instants import SECOND_MS
from tariff.parties.entries import ResourceKind
from tariff.units import KW_PER_MW
from telemetry.samples.reading import Reading

MOST_SKEW_S = 3
_LATE_MS = 500
"""What a network may add to a period."""
_FACTOR_TOLERANCE = 0.001
_LARGEST_PLANT_MW = 7500
_MOST_NAMES = 4
_OUT_OF_RANGE = re.compile(r"mw is (-?[\d.]+(?:e\+\d+)?), outside")
_DISAGREES = re.compile(r"bilateral table|TASE\.2|does not offer block")
_TLS_FAILED = re.compile(r"TLS failed|certificate")
_NO_UNIT = re.compile(r"exception 1[01] ")
_REMEDIES = {
    "modbus": "add {} to its register map, and have the device fill it",
    "iccp": "add a point for {} to its list, and have the peer's table grant it as valid",
    "mqtt": "send {} in its frames",
}


class Check(Result):
    """One line of the checklist. A failure has a likely `cause`, and `clause` is of the Operating Reserves practice."""

    item: str
    title: str
    outcome: Literal["pass", "fail", "skipped"]
    detail: str
    cause: str | None
    clause: str | None


def judged(item: str, title: str, fine: str, wrong: Sequence[str], cause: str, clause: str | None = None) -> Check:
    """Return a failure that lists what is `wrong`, or if nothing is, a pass whose detail is `fine`."""
    if not wrong:
        return Check(item=item, title=title, outcome="pass", detail=fine, cause=None, clause=clause)
    more = f"; and {len(wrong) - _MOST_NAMES} more" if len(wrong) > _MOST_NAMES else ""
    detail = "; ".join(wrong[:_MOST_NAMES]) + more
    return Check(item=item, title=title, outcome="fail", detail=detail, cause=cause, clause=clause)


def not_tried(item: str, title: str, why: str, outcome: Literal["fail", "skipped"] = "skipped") -> Check:
    return Check(item=item, title=title, outcome=outcome, detail=why, cause=None, clause=None)


def checklist(seen: Observation, period_s: float, storage: Container[str] = ()) -> Iterator[Check]:
    down = [f"{name}: {cause}" for name, cause in seen.channels.items() if cause]
    disagrees = all(_DISAGREES.search(text) for text in down)
    why_down = "it answers, but links.toml does not match its bilateral table" if disagrees else seen.why_down
    if all(_TLS_FAILED.search(text) for text in down):
        why_down = "it answers, but the link's `tls` does not match its own"
    yield judged("connection", "Connection", ", ".join(list(seen.channels)[:_MOST_NAMES]), down, why_down, "D.2")
    latest = {name: item for name in seen.fleet if (item := seen.latest(name))}
    if not latest:
        if not down:
            yield judged("samples", "Samples", "", seen.faults or ["none came"], "no point or register was read")
        return
    yield _values(seen)
    yield from _items(seen, [name for name in seen.fleet if name in storage])
    yield _quality(seen, latest)
    yield _period(seen, period_s)
    yield _skew(seen)
    yield _units(seen, latest)
    yield _factors(seen, latest)
    if seen.stopped_heartbeats is not None:
        stopped = [f"{name}'s did not move" for name in seen.stopped_heartbeats]
        yield judged(
            "heartbeat", "Device heartbeat", "moving", stopped, "its program has stopped, or the address is wrong"
        )


def why_unconfirmed(failure: str, iccp_setpoints: str | None) -> str:
    """Return the likely cause of a round trip's failure."""
    if "check-back" in failure:
        return "a point's check_back differs from the peer's, or its name is another device's"
    if "select was refused: object non existent" in failure:
        return 'a name is wrong, or its controls take no select: try setpoints = "direct"'
    if iccp_setpoints == "direct" and "access denied" in failure:
        return 'its table does not grant the control, or it must be selected first: try setpoints = "select"'
    if iccp_setpoints == "serve":
        return "its address or AP title is not among callers, or it does not echo the heartbeat"
    if "read back as" in failure:
        return "the device limits or overwrites the register, or its type or scale differs from the map's"
    return "the setpoint's address or name is wrong, or the equipment is in local control"


def _rescale(seen: Observation, wanted: str, scale: float) -> str:
    return f"send {wanted}" + ("" if seen.kind == "mqtt" else f", or set scale = {scale:g} in links.toml")


def _values(seen: Observation) -> Check:
    sizes = [abs(float(text)) for fault in seen.faults for text in _OUT_OF_RANGE.findall(fault)]
    is_swapped = any("too small" in fault for fault in seen.faults)
    if any(_NO_UNIT.search(fault) for fault in seen.faults):
        cause = "the unit id is wrong, or the device behind the gateway is off"
    elif sizes and not is_swapped and all(_LARGEST_PLANT_MW < size <= _LARGEST_PLANT_MW * KW_PER_MW for size in sizes):
        cause = f"it is probably in kW: {_rescale(seen, 'MW', 0.001)}"
    elif any("other word order" in fault for fault in seen.faults):
        # An address that is one out pairs each high word with its neighbor's low word, which looks the same.
        cause = "the words are swapped: check that the addresses count from 0, and if they do, change word_order"
    elif seen.kind == "modbus":
        cause = "the map's table, address, type or scale differs from the device's"
    else:
        cause = "a point's name, type or scale differs from the peer's, or its bilateral table does not grant it"
    title = "Values and word order" if seen.kind == "modbus" else "Values and types"
    return judged("values", title, "each is readable and plausible", seen.faults, cause)


def _items(seen: Observation, storage: list[str]) -> Iterator[Check]:
    systems = [name for name, kind in seen.fleet.items() if kind is ResourceKind.SYSTEM]
    inside = [name for name in seen.fleet if name not in systems]
    generates = any(kind is ResourceKind.GENERATOR for kind in seen.fleet.values())

    def present(clause: str, title: str, names: Sequence[str], resources: Sequence[str] | None = None) -> Check:
        missing = [field for field in names if resources is None and field not in seen.totals]
        wrong = [f"no {field}" for field in missing]
        for resource in resources or ():
            readings = [item for _, item in seen.samples.get(resource, ())]
            if absent := [field for field in names if all(getattr(item, field) is None for item in readings)]:
                wrong.append(f"{resource} has no {' or '.join(absent)}" if readings else f"{resource} sent nothing")
                missing += absent
        remedy = _REMEDIES[seen.kind].format(" and ".join(field for field in names if field in missing))
        if seen.faults or any(seen.channels.values()):
            remedy = f"a failure above; if it is still missing once that is mended, {remedy}"
        return judged(names[0], title, "present", wrong, remedy, clause)

    if generates:
        yield present("D.6.a", "Hydro generation", ["hydro_mw"])
        yield present("D.6.b", "Non-hydro generation", ["non_hydro_mw"])
        yield present("D.6.c", "Generation estimates", ["estimate_mw", "next_hour_estimate_mw"])
    if inside:
        yield present("D.6.d", "Maximum, minimum and spinning capability", ["max_mw", "min_mw", "spin_mw"], inside)
    if storage:
        yield present("D.6.d", "Stored energy", ["energy_mwh"], storage)
    yield present("D.6.e", "Participation factors", ["participation"], list(seen.fleet))
    yield present("D.6.f, D.7.a" if systems else "D.6.f", "Actual MW", ["mw"], list(seen.fleet))
    if inside:
        yield present("E.4.a", "Basepoints", ["basepoint_mw"], inside)
    if systems:
        yield present("D.7.b", "Net interchange deviation", ["interchange_deviation_mw"], systems)
        yield present("D.7.c", "System error signal", ["ace_mw"], systems)
    wrong = {"up": [], "down": ["it says that its EMS is down"], None: ["no ems_up"]}[seen.ems]
    cause = "it is down, or the sense is reversed: 1 is up" if seen.ems else _REMEDIES[seen.kind].format("ems_up")
    yield judged("ems", "EMS status", "up", wrong, cause, "D.6.g, D.7.d" if systems else "D.6.g")


def _quality(seen: Observation, latest: dict[str, Reading]) -> Check:
    wrong = [f"{name} is {item.quality}" for name, item in latest.items() if item.quality not in (None, "good")]
    cause = (
        "see its values, above"
        if seen.faults
        else "the supplier marks it so: off scan, entered by hand, or from a standby"
    )
    return judged("quality", "Quality", "good", wrong, cause)


def _period(seen: Observation, period_s: float) -> Check:
    waits_ms = {
        name: max((later - earlier for (earlier, _), (later, _) in pairwise(samples)), default=None)
        for name, samples in seen.samples.items()
    }
    wrong = [
        f"{name} gave one sample only"
        if wait_ms is None
        else f"{name} went {wait_ms / SECOND_MS:.1f} s between samples"
        for name, wait_ms in waits_ms.items()
        if wait_ms is None or wait_ms > period_s * SECOND_MS + _LATE_MS
    ]
    longest_s = max(filter(None, waits_ms.values()), default=0) / SECOND_MS
    cause = f"it reports or answers too slowly; {period_s:g} s is the longest period allowed"
    return judged("period", "Period", f"at most {longest_s:.1f} s", wrong, cause, "D.5")


def _skew(seen: Observation) -> Check:
    if seen.skew_ms is None:
        why = "Modbus carries no time" if seen.kind == "modbus" else "no report carried a time"
        return not_tried("clock", "Clock skew", f"{why}, so samples get ours")
    skew_s = seen.skew_ms / SECOND_MS
    text = f"its clock is {abs(skew_s):.0f} s {'ahead of' if skew_s > 0 else 'behind'} ours"
    is_zone = abs(skew_s) > 1700 and abs(skew_s - round(skew_s / 1800) * 1800) < 60
    cause = "it sends local time in place of UTC" if is_zone else "one of the two clocks is not kept by NTP"
    return judged("clock", "Clock skew", f"within {MOST_SKEW_S} s", [text] * (abs(skew_s) > MOST_SKEW_S), cause)


def _units(seen: Observation, latest: dict[str, Reading]) -> Check:
    wrong, cause = [], "a scale or a sign is wrong, or two fields have changed places"
    in_kw = f"it is probably in kW: {_rescale(seen, 'MW', 0.001)}"
    for name, item in latest.items():
        low, high = item.min_mw, item.max_mw
        stated = {"mw": item.mw, "basepoint_mw": item.basepoint_mw, "max_mw": high, "spin_mw": item.spin_mw}
        values = {field: value for field, value in stated.items() if value is not None}
        if huge := [field for field, value in values.items() if abs(value) > _LARGEST_PLANT_MW]:
            wrong.append(f"{name}'s {huge[0]} is {values[huge[0]]:,g}")
            cause = in_kw
        elif low is not None and high is not None and low > high:
            wrong.append(f"{name}'s min_mw, {low:g}, is above its max_mw, {high:g}")
        elif high is not None:
            bottom = min(low or 0, 0)
            slack = 1 + (high - bottom) / 10
            for field, value in values.items():
                if not bottom - slack <= value <= (high - bottom if field == "spin_mw" else high) + slack:
                    wrong.append(f"{name}'s {field}, {value:,g}, is beyond its range of {low or 0:g} to {high:g}")
                    cause = in_kw if abs(value) > 50 * abs(high) > 0 else cause
    return judged("units", "Units", "MW and basepoints lie within the stated limits", wrong, cause)


def _factors(seen: Observation, latest: dict[str, Reading]) -> Check:
    total = sum(item.participation or 0 for item in latest.values())
    if abs(total - 100) <= 100 * _FACTOR_TOLERANCE:
        cause = f"they are percentages: {_rescale(seen, 'fractions', 0.01)}"
    else:
        cause = "a resource is missing, or the supplier has not set them; dispatch would scale them to 1"
    wrong = [f"they sum to {total:g}"] * (abs(total - 1) > _FACTOR_TOLERANCE)
    return judged("factors", "Factors sum to 1", f"{total:g}", wrong, cause, "D.6.e")
