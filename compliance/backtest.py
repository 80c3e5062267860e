"""How the rules would treat a resource, learnt from its ordinary telemetry before anything counts.

We imagine up to 100 trial signals in the hours when the resource was not deployed. Each trial is scored twice on the
real samples: once with a perfect response added, which is the whole share at once, and once with no response. Good
rules pass the first and fail the second. Trials overlap, so they are not independent of one another.
Each is judged by the rule book in force at its signal.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from statistics import median_high

import numpy as np

from compliance.deployments.scores import JointOutcome, ResourceScore, judge_shares
from compliance.verdicts import Doubt, GracePeriods, Verdict
from tariff.books.rulebook import RuleBook, Rules
from tariff.instants import MINUTE_MS, SECOND_MS, Span, merged, outside
from tariff.parties.entries import Resource, ResourceKind
from tariff.records.rows import EventKind
from tariff.steps import Steps
from tariff.units import KW_PER_MW, nearest, to_kw
from telemetry.dispatch.timeline import natural_end_ms
from telemetry.responses.baseline import Baseline, QuietPeriod, restless_kw, tolerance_kw
from telemetry.responses.deployment import Share
from telemetry.responses.response import Response, unsure_spans
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.series import Evidence, last_good

MOST_TRIALS = 100
_APART_MS = 5 * MINUTE_MS


class ShareBasis(StrEnum):
    """Where the size of the trials' share came from."""

    GIVEN = "given"
    REQUIREMENT = "requirement"
    LEAST = "least"
    """The least that a supplier may carry (OR C.7), for want of obligations."""


@dataclass(frozen=True)
class TrialCounts:
    """How the trials of one imagined response came out."""

    verdicts: Counter[Verdict]
    flagged: int
    """How many of the passes would go to a reviewer."""
    gapped: int
    """How many are undetermined with samples missing, which no tolerance would mend."""

    @classmethod
    def of(cls, outcomes: list[JointOutcome]) -> "TrialCounts":
        flagged = sum(any(item.flags for item in outcome.resources) for outcome in outcomes)
        gapped = sum(
            item.verdict is Verdict.UNDETERMINED and _is_missing_samples(item)
            for each in outcomes
            for item in each.resources
        )
        return cls(Counter(outcome.verdict for outcome in outcomes), flagged, gapped)


def _is_missing_samples(item: ResourceScore) -> bool:
    doubts = {item.recovery.doubt, *(minute.doubt for minute in item.sustain.missed)}
    return not doubts.isdisjoint((Doubt.NO_SAMPLES, Doubt.GAP))


@dataclass(frozen=True)
class Backtest:
    """One resource's trials, and the tolerance that they suggest agreeing with its supplier."""

    resource: Resource
    share_kw: int
    basis: ShareBasis
    trials: int
    swing_kw: int | None
    """The median of the trials' swings."""
    perfect: TrialCounts
    absent: TrialCounts
    suggested_kw: int | None
    absent_if_agreed: TrialCounts
    """How no response would fare under the suggested tolerance."""
    rules: Rules
    """Those of the last trial, under which the tolerance is suggested."""


def backtest(
    inputs: ScoringInputs, resource: Resource, evidence: Evidence, share_mw: Decimal | None = None
) -> Backtest:
    book, busy = inputs.book, _busy(inputs, resource.supplier)
    response = Response.of(evidence.of(resource.id), resource.kind, inputs.window)
    spans = _trials(response, busy, book)
    at_ms = spans[-1].start_ms if spans else inputs.window.start_ms
    rules, dated = book.at(at_ms).rules, [(span, book.at(span.start_ms).rules) for span in spans]
    share_kw, basis = (
        (nearest(to_kw(share_mw)), ShareBasis.GIVEN) if share_mw else _share(inputs, resource, evidence, at_ms)
    )
    shares = [_idle(resource, response, span, share_kw, busy, own) for span, own in dated]

    def judged(trials: list[Share]) -> list[JointOutcome]:
        pairs = zip(trials, dated, strict=True)
        return [judge_shares([share], span, GracePeriods(), own) for share, (span, own) in pairs]

    perfect = judged([_perfect(share, span, share_kw) for share, span in zip(shares, spans, strict=True)])
    absent = [_absent(share, span, share_kw) for share, span in zip(shares, spans, strict=True)]
    swings_kw = [share.baseline.swing.kw for share in shares if share.baseline.swing.kw is not None]
    suggested_kw = _suggested_kw(perfect, swings_kw, rules) if spans else None
    agreed = resource.model_copy(update={"tolerance_mw": Decimal(suggested_kw or 0) / KW_PER_MW})
    return Backtest(
        resource,
        share_kw,
        basis,
        len(spans),
        median_high(swings_kw) if swings_kw else None,
        TrialCounts.of(perfect),
        TrialCounts.of(judged(absent)),
        suggested_kw,
        TrialCounts.of(judged([replace(share, resource=agreed) for share in absent])),
        rules,
    )


def _busy(inputs: ScoringInputs, supplier: str) -> list[Span]:
    """Return when the supplier was deployed or returning, or an outage of ours may have disturbed it."""
    spans = [call.span for run in inputs.timeline.runs(supplier) for call in run] + inputs.outages(supplier)
    spans += (payback.span for payback in inputs.paybacks if payback.test.event.supplier == supplier)
    return merged(Span(span.start_ms, span.end_ms + inputs.book.at(span.start_ms).rules.recovery_ms) for span in spans)


def _trials(response: Response, busy: list[Span], book: RuleBook) -> list[Span]:
    """Each trial follows enough quiet minutes to measure a swing, and lasts at least as long as a test."""
    times_ms, spans = response.time_ms, list[Span]()
    longest_ms = np.zeros(len(times_ms), np.int64)
    for period, own in book.over():
        longest_ms[times_ms >= period.start_ms] = own.rules.recovery_ms
    breaks = np.flatnonzero(np.diff(times_ms) > longest_ms[1:]) + 1
    for part in (part for part in np.split(times_ms, breaks) if len(part)):
        for quiet in outside(Span(int(part[0]), int(part[-1]) + 1), busy):
            for period, own in book.over(quiet):
                spans += (span for span in _trials_in(quiet, own.rules) if period.holds(span.start_ms))
    if len(spans) <= MOST_TRIALS:
        return spans
    return [spans[number * len(spans) // MOST_TRIALS] for number in range(MOST_TRIALS)]


def _trials_in(quiet: Span, rules: Rules) -> Iterator[Span]:
    first_ms = quiet.start_ms + rules.swing.least_minutes * MINUTE_MS
    for signal_ms in range(first_ms, quiet.end_ms - rules.raise_ms + 1, _APART_MS):
        yield Span(signal_ms, natural_end_ms(EventKind.CONTINGENCY, signal_ms, rules)).within(quiet)


def _share(inputs: ScoringInputs, resource: Resource, evidence: Evidence, at_ms: int) -> tuple[int, ShareBasis]:
    """Return its part of its supplier's whole requirement: by its factor, or with none, an equal part."""
    fleet = inputs.area.fleets[resource.supplier]
    factors = {name: last_good(evidence.of(name), "participation", at_ms + 1) or 0 for name in fleet}
    part = Fraction(factors[resource.id], sum(factors.values())) if factors[resource.id] else Fraction(1, len(fleet))
    first_ms = next(iter(inputs.requirements.hours_ms), at_ms)  # Its obligations may begin only after its trials.
    if requirement_kw := inputs.requirements.at(resource.supplier, max(at_ms, first_ms)).requirement_kw:
        return max(1, nearest(requirement_kw * part)), ShareBasis.REQUIREMENT
    return max(1, nearest(to_kw(inputs.book.at(at_ms).rules.standing.least_average_mw) * part)), ShareBasis.LEAST


def _idle(resource: Resource, response: Response, span: Span, share_kw: int, busy: list[Span], rules: Rules) -> Share:
    """Return a trial's share, with the samples as they really were."""
    kw = Steps.of([(span.start_ms, Fraction(share_kw)), (span.end_ms, Fraction(0))])
    near = response.within(Span(span.start_ms - rules.lookback_ms, span.end_ms)).without(unsure_spans(kw, rules))
    earlier = near.within(Span(0, span.start_ms - rules.flags.basepoint_before_s * SECOND_MS + 1)).basepoint_kw
    baseline = Baseline.of(near, QuietPeriod.before(span.start_ms, busy, None, rules), rules)
    return Share(resource, kw, near, baseline, int(earlier[-1]) if len(earlier) else None)


def _perfect(share: Share, span: Span, share_kw: int) -> Share:
    """Return the share with the whole of it delivered from the signal on."""
    response = share.response
    added_kw = response.kind.direction * share_kw * (response.time_ms >= span.start_ms)
    return replace(share, response=replace(response, power_kw=response.power_kw + added_kw))


def _absent(share: Share, span: Span, share_kw: int) -> Share:
    """Return the share with no response. A system that does not deliver its dynamic schedule shows that in its ACE."""
    response = share.response
    missed_kw = share_kw * (response.time_ms >= span.start_ms) * (response.kind is ResourceKind.SYSTEM)
    return replace(share, response=replace(response, system_error_kw=response.system_error_kw - missed_kw))


def _suggested_kw(perfect: list[JointOutcome], swings_kw: list[int], rules: Rules) -> int:
    """Return a tolerance that covers the worst miss of any perfect response.

    An agreed tolerance takes the place of the swing, so it is never less than what the widest swing already allows.
    """
    misses_kw = [tolerance_kw(None, rules) + restless_kw(max(swings_kw, default=0), None, rules)]
    for item in (item for outcome in perfect for item in outcome.resources):
        lowest = item.sustain.lowest
        errors_kw = (item.recovery.best_error_kw, lowest.mean_error_kw if lowest else None)
        misses_kw += (item.duty.standard.target_kw - kw for kw in errors_kw if kw is not None)
    return max(misses_kw)
