"""The charts of a finding: what each resource did against its setpoint, and the reserve held through an hour."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from compliance.deployments.scores import ResourceScore
from compliance.hours.capacity import left_out_of, minutes_in
from compliance.hours.holdings import Holdings
from compliance.scoring import SupplierScoring
from compliance.verdicts import Verdict
from reservedesk.model.charts import Chart, ChartBand, ChartLine, ChartMark
from reservedesk.model.findings import Finding, HourResult
from reservedesk.model.results import span_of
from tariff.instants import MINUTE_MS, SECOND_MS, Span, inside, merged
from tariff.parties.entries import ResourceKind
from tariff.units import KW_PER_MW, Exact, mw_text, to_kw, to_mw
from telemetry.responses.deployment import Share
from telemetry.responses.response import Response
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.blocks import Integers
from telemetry.samples.means import Means
from telemetry.samples.series import last_good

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
) -> ChartLine:
    """Each of `strokes` is unbroken. Nothing is drawn across a gap."""
    kept = thinned(times_ms, values_kw, span)
    points = np.column_stack(((times_ms[kept] - span.start_ms) / SECOND_MS, values_kw[kept] / KW_PER_MW))
    cuts = np.unique(np.searchsorted(times_ms[kept], [gap.end_ms for gap in breaks])).astype(int)
    return ChartLine(name=name, role=role, strokes=[part.tolist() for part in np.split(points, cuts) if len(part)])


def chart(
    title: str, span: Span, lines: list[ChartLine], marks: dict[str, int], bands: dict[str, Iterable[Span]]
) -> Chart:
    def offset_s(at_ms: int) -> float:
        return (at_ms - span.start_ms) / SECOND_MS

    return Chart(
        title=title,
        **span_of(span),
        lines=lines,
        marks=[ChartMark(label=label, at_s=offset_s(at_ms)) for label, at_ms in marks.items()],
        bands=[
            ChartBand(kind=kind, start_s=offset_s(part.start_ms), end_s=offset_s(part.end_ms))
            for kind, spans in bands.items()
            for part in merged(item.within(span) for item in spans)
        ],
    )


def _setpoint(response: Response, share: Share, span: Span) -> tuple[Integers, Integers]:
    """Return the corners of the setpoint's steps. Across a gap it rests on the last basepoint that was reported."""
    if not len(response.time_ms):
        return response.time_ms, response.basepoint_kw
    changes_ms = np.array(share.kw.times_ms, np.int64)
    times_ms = np.union1d(response.time_ms, changes_ms[(changes_ms > response.time_ms[0]) & (changes_ms < span.end_ms)])
    base_kw = response.basepoint_kw[np.searchsorted(response.time_ms, times_ms, side="right") - 1]
    share_kw = np.array([0, *map(round, share.kw.values)])[np.searchsorted(changes_ms, times_ms, side="right")]
    levels_kw = base_kw + response.kind.direction * share_kw
    moves = np.concatenate(([True], np.diff(levels_kw) != 0))
    return np.append(np.repeat(times_ms[moves], 2)[1:], span.end_ms - 1), np.repeat(levels_kw[moves], 2)


def of_resource(inputs: ScoringInputs, finding: Finding, score: ResourceScore) -> Chart:
    share, rules = score.share, score.duty.rules
    span = Span(finding.span.start_ms - _MARGIN_MS, finding.span.end_ms)
    response = share.response.within(span)
    times_ms, is_system = response.time_ms, response.kind is ResourceKind.SYSTEM
    missing = gaps(times_ms, span, rules.recovery.longest_gap_s * SECOND_MS)
    series = [
        ("Dynamic schedule" if is_system else "Actual", "actual", response.power_kw),
        *([("ACE", "extra", response.system_error_kw)] if is_system else []),
    ]
    return chart(
        score.resource,
        span,
        [
            line("Basepoint", "base", times_ms, response.basepoint_kw, span, missing),
            line("Setpoint", "target", *_setpoint(response, share, span), span),
            *(line(name, role, times_ms, values_kw, span, missing) for name, role, values_kw in series),
        ],
        _marks(score),
        {"gap": missing, "outage": inputs.outages(finding.party), "failed": _failed(score)},
    )


def of_swing(finding: Finding, score: ResourceScore) -> Chart:
    """Chart a restless resource's mean errors: the quiet minutes that give its swing, and those that are judged."""
    swing, sustain, standard = score.share.baseline.swing, score.sustain, score.duty.standard
    before = score.share.baseline.quiet_period.hour
    span, judged = Span(before.start_ms, finding.span.end_ms), Span(sustain.start_ms, finding.span.end_ms)
    floor_kw = standard.least_kw - standard.swing_kw
    lines = [
        _levels(f"Swing, {mw_text(standard.swing_kw)}", "swing", (swing.low_kw, swing.high_kw), before, span),
        _levels("Target less tolerance", "target", [standard.least_kw], judged, span),
        _levels("A minute fails only below this", "limit", [floor_kw], judged, span),
        _by_minute("Quiet minutes' mean error", "extra", swing.minutes, before.start_ms, span),
        _by_minute("Judged minutes' mean error", "actual", sustain.errors, sustain.start_ms, span),
    ]
    return chart(f"{score.resource}: its swing", span, lines, _marks(score), {"failed": _failed(score)})


def _marks(score: ResourceScore) -> dict[str, int]:
    return {"Signal": score.recovery.window.start_ms, "Deadline": score.recovery.window.end_ms}


def _failed(score: ResourceScore) -> list[Span]:
    return [minute.span for minute in score.sustain.having(Verdict.FAIL)]


def _levels(name: str, role: str, levels_kw: Iterable[Exact], over: Span, span: Span) -> ChartLine:
    strokes = [[((at_ms - span.start_ms) / SECOND_MS, to_mw(kw)) for at_ms in over] for kw in levels_kw]
    return ChartLine(name=name, role=role, strokes=strokes)


def _by_minute(name: str, role: str, means: Means, start_ms: int, span: Span) -> ChartLine:
    """Draw each known mean in the middle of its minute."""
    starts_ms = start_ms + MINUTE_MS * np.arange(len(means.known))
    breaks = [Span(at_ms, at_ms + MINUTE_MS) for at_ms in starts_ms[~means.known].tolist()]
    values_kw = np.rint(np.array(means.scaled[means.known] / means.scale, float)).astype(np.int64)
    return line(name, role, starts_ms[means.known] + MINUTE_MS // 2, values_kw, span, breaks)


def of_hour(scoring: SupplierScoring, hour: Span, result: HourResult) -> Chart:
    """Chart the supplier's reserve minute by minute. A minute in which any resource is unknown is a gap."""
    inputs, supplier, evidence = scoring.inputs, scoring.supplier, scoring.evidence
    left_out = inside(hour, left_out_of(scoring.runs))
    resources = inputs.area.resources_at(supplier, hour.start_ms)
    judged = ~minutes_in(hour, left_out)
    withdrawn = [last_good(evidence.of(resource.id), "participation", hour.end_ms) == 0 for resource in resources]

    def total(means: Means) -> Means:
        known = judged & means.known.any(axis=0) & (means.known | np.array(withdrawn, bool)[:, None]).all(axis=0)
        return Means(means.scaled.sum(axis=0), means.scale, known)

    rules = inputs.book.at(hour.start_ms).rules
    held, spinning = map(total, Holdings(resources, evidence, rules.capacity).since(hour.start_ms, judged))
    lines = [
        _levels("Requirement", "target", [to_kw(Decimal(str(result.requirement_mw)))], hour, hour),
        _by_minute("Reserve held", "actual", held, hour.start_ms, hour),
    ]
    if (needed_mw := result.spinning_requirement_mw) is not None:
        lines += [
            _levels("Spinning requirement", "base", [to_kw(Decimal(str(needed_mw)))], hour, hour),
            _by_minute("Spinning", "extra", spinning, hour.start_ms, hour),
        ]
    starts_ms = hour.start_ms + MINUTE_MS * np.flatnonzero(judged & ~held.known)
    missing = [Span(at_ms, at_ms + MINUTE_MS) for at_ms in starts_ms.tolist()]
    bands = {"deployed": left_out, "gap": missing, "outage": inputs.outages(supplier)}
    return chart(supplier, hour, lines, {}, dict(bands))
