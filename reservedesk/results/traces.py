"""Charts as data: lines of (seconds from the start, MW), marked instants and shaded spans."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from compliance.capacity import Reserve, left_out_of
from reservedesk.results.documents import Json
from reservedesk.results.findings import Finding
from tariff.entries import ResourceKind
from tariff.instants import MINUTE_MS, SECOND_MS, Span, iso, merged
from tariff.units import KW_PER_MW
from telemetry.blocks import Integers
from telemetry.deployment import Run, Share
from telemetry.dossier import Dossier
from telemetry.response import Response
from telemetry.samples import Evidence

MOST_POINTS = 1200
_MARGIN_MS = 2 * MINUTE_MS


def thinned(times_ms: Integers, values: Integers, span: Span, most: int = MOST_POINTS) -> Integers:
    """Return the index of the lowest and highest value in each slice of the span, so that no extreme is lost."""
    if len(times_ms) <= most:
        return np.arange(len(times_ms))
    slices = (times_ms - span.start_ms) * (most // 2) // span.duration_ms
    order = np.lexsort((values, slices))
    firsts = np.flatnonzero(np.diff(slices[order], prepend=-1))
    return np.unique(order[np.concatenate((firsts, firsts[1:] - 1, [len(order) - 1]))])


def gaps(times_ms: Integers, span: Span, longest_ms: int) -> list[Span]:
    edges_ms = np.concatenate(([span.start_ms], times_ms, [span.end_ms]))
    return [
        Span(int(edges_ms[index]), int(edges_ms[index + 1])) for index in np.flatnonzero(np.diff(edges_ms) > longest_ms)
    ]


def line(
    name: str, role: str, times_ms: Integers, values_kw: Integers, span: Span, breaks: Sequence[Span] = ()
) -> Json:
    """Each of `strokes` is unbroken. Nothing is drawn across a gap."""
    kept = thinned(times_ms, values_kw, span)
    points = np.column_stack(((times_ms[kept] - span.start_ms) / SECOND_MS, values_kw[kept] / KW_PER_MW))
    cuts = np.unique(np.searchsorted(times_ms[kept], [gap.end_ms for gap in breaks])).astype(int)
    return {"name": name, "role": role, "strokes": [part.tolist() for part in np.split(points, cuts) if len(part)]}


def chart(title: str, span: Span, lines: list[Json], marks: dict[str, int], bands: dict[str, Iterable[Span]]) -> Json:
    def offset_s(at_ms: int) -> float:
        return (at_ms - span.start_ms) / SECOND_MS

    return {
        "title": title,
        "start": iso(span.start_ms),
        "end": iso(span.end_ms),
        "lines": lines,
        "marks": [{"label": label, "at_s": offset_s(at_ms)} for label, at_ms in marks.items()],
        "bands": [
            {"kind": kind, "start_s": offset_s(part.start_ms), "end_s": offset_s(part.end_ms)}
            for kind, spans in bands.items()
            for part in merged(item.within(span) for item in spans)
        ],
    }


def _setpoint(response: Response, share: Share, span: Span) -> tuple[Integers, Integers]:
    """Return the corners of the setpoint's steps. Across a gap it rests on the last basepoint that was reported."""
    if not len(response.time_ms):
        return response.time_ms, response.basepoint_kw
    changes_ms = np.array(share.kw.times_ms, np.int64)
    times_ms = np.union1d(response.time_ms, changes_ms[(changes_ms > response.time_ms[0]) & (changes_ms < span.end_ms)])
    base_kw = response.basepoint_kw[np.searchsorted(response.time_ms, times_ms, side="right") - 1]
    share_kw = np.array([0, *map(round, share.kw.values)])[np.searchsorted(changes_ms, times_ms, side="right")]
    levels_kw = base_kw + share.kind.direction * share_kw
    moves = np.concatenate(([True], np.diff(levels_kw) != 0))
    return np.append(np.repeat(times_ms[moves], 2)[1:], span.end_ms - 1), np.repeat(levels_kw[moves], 2)


def of_resource(
    dossier: Dossier, finding: Finding, run: Run, evidence: Evidence, resource: str, failed: Iterable[Span]
) -> Json:
    share, rules = run.shares[resource], dossier.rules
    span = Span(finding.span.start_ms - _MARGIN_MS, finding.span.end_ms)
    response = Response.of(evidence.of(resource), share.kind, span)
    times_ms = response.time_ms
    missing = gaps(times_ms, span, rules.recovery.longest_gap_s * SECOND_MS)
    series = [
        ("Dynamic schedule" if share.kind is ResourceKind.SYSTEM else "Actual", "actual", response.power_kw),
        *([("ACE", "extra", response.system_error_kw)] if share.kind is ResourceKind.SYSTEM else []),
    ]
    return chart(
        resource,
        span,
        [
            line("Basepoint", "base", times_ms, response.basepoint_kw, span, missing),
            line("Setpoint", "target", *_setpoint(response, share, span), span),
            *(line(name, role, times_ms, values_kw, span, missing) for name, role, values_kw in series),
        ],
        {"Signal": finding.span.start_ms, "Deadline": finding.span.start_ms + rules.recovery_ms},
        {"gap": missing, "outage": dossier.outages(finding.party), "failed": failed},
    )


def of_hour(dossier: Dossier, finding: Finding, runs: list[Run], evidence: Evidence) -> Json:
    """Chart the supplier's reserve minute by minute. A minute in which any resource is unknown is a gap."""
    hour, document, left_out = finding.span, finding.document, left_out_of(runs, dossier.rules)
    spinning = document["spinning_requirement_mw"] is not None
    reserves = {
        name: Reserve(evidence.of(name), kind, left_out, spinning=spinning)
        for name, kind in dossier.area.fleet_at(finding.party, hour.start_ms).items()
    }
    known, missing = [], []
    for minute in (Span(*edges) for edges in pairwise(range(hour.start_ms, hour.end_ms + 1, MINUTE_MS))):
        holdings = [reserve.holding(name, minute, 1) for name, reserve in reserves.items()]
        if any(span.overlaps(minute) for span in left_out):
            continue
        if holdings and all(item.held_kw is not None or item.withdrawn for item in holdings):
            totals_kw = (sum(getattr(item, field) or 0 for item in holdings) for field in ("held_kw", "spinning_kw"))
            known.append((minute.start_ms + MINUTE_MS // 2, *map(round, totals_kw)))
        else:
            missing.append(minute)
    times_ms, held_kw, spinning_kw = np.array(known, np.int64).reshape(-1, 3).T

    def level(name: str, role: str, mw: float) -> Json:
        return {"name": name, "role": role, "strokes": [[[0, mw], [hour.duration_ms / SECOND_MS, mw]]]}

    breaks = [*missing, *left_out]
    lines = [
        level("Requirement", "target", document["requirement_mw"]),
        line("Reserve held", "actual", times_ms, held_kw, hour, breaks),
    ]
    if spinning:
        lines += [
            level("Spinning requirement", "base", document["spinning_requirement_mw"]),
            line("Spinning", "extra", times_ms, spinning_kw, hour, breaks),
        ]
    bands = {"deployed": left_out, "gap": missing, "outage": dossier.outages(finding.party)}
    return chart(finding.party, hour, lines, {}, dict(bands))
