"""Each finding in one plain sentence, with the clause of the Operating Reserves practice that it rests on."""

from dataclasses import dataclass

from compliance.capacity import HourScore
from compliance.deployments import Basis, DeploymentScore, Flag, ResourceScore
from compliance.recovery import Doubt
from compliance.standing import Eligibility, Standing
from compliance.sustain import Sustain
from compliance.verdicts import CLAUSES, Cause, Verdict
from tariff.calendar import Calendar
from tariff.instants import MINUTE_MS, SECOND_MS
from tariff.rulebook import Rules
from tariff.units import mw_text, nearest, round_to_tenth_mw, to_kw, to_mw

_OUTAGE = "but an outage of ours may be the cause"
_FLAGS = {
    Flag.TARGET: "it would fail under the strictest reading of the target",
    Flag.BASEPOINT: "it would fail had its basepoint not moved",
}


@dataclass(frozen=True)
class Sentence:
    text: str
    clause: str

    def __str__(self) -> str:
        return f"{self.text} ({self.clause})"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def duration(length_ms: int) -> str:
    minutes, seconds = divmod(round(length_ms / SECOND_MS), 60)
    return " ".join(filter(None, (f"{minutes} min" * bool(minutes), f"{seconds} s" * bool(seconds or not minutes))))


def of_resource(score: ResourceScore, calendar: Calendar) -> Sentence:
    name, recovery, sustain = score.resource, score.recovery, score.sustain
    share, deadline = f"its {mw_text(score.share_kw)} share", calendar.clock_text(recovery.window.end_ms)
    if sustain.verdict is Verdict.FAIL and recovery.verdict is not Verdict.FAIL:
        return Sentence(f"{name} did not hold its share: it was {_sag(sustain, calendar)}", CLAUSES[Cause.SUSTAIN])
    if recovery.best_error_kw is None:
        return Sentence(f"{name} sent no good sample between the signal and {deadline}", "D.5")
    if recovery.recovered_at_ms is None:
        short = f"{name} was {mw_text(score.target_kw - recovery.best_error_kw)} short of {share}"
        text = {
            None: f"{short} at {deadline}",
            Doubt.GAP: f"{short} at best, but sent no good sample for {duration(recovery.longest_gap_ms)}",
            Doubt.BETWEEN_SAMPLES: f"{short} just before {deadline} and had reached it by the next sample",
            Doubt.OUTAGE: f"{short} at {deadline}, {_OUTAGE}",
        }[recovery.doubt]
        return Sentence(text, CLAUSES[Cause.RECOVERY])
    reached = f"{name} reached {share} in {duration(recovery.recovered_at_ms - recovery.window.start_ms)}"
    if unsure := sustain.having(Verdict.UNDETERMINED):
        if silent := sum(minute.mean_error_kw is None for minute in unsure):
            return Sentence(
                f"{reached}, but {count(silent, 'later minute')} had no good sample", CLAUSES[Cause.SUSTAIN]
            )
        return Sentence(f"{reached} and later fell short, {_OUTAGE}", CLAUSES[Cause.SUSTAIN])
    caveat = ", but " + " and ".join(_FLAGS[flag] for flag in score.flags) if score.flags else ""
    return Sentence(f"{reached} and held it{caveat}", "E.6")


def _sag(sustain: Sustain, calendar: Calendar) -> str:
    lowest, failed = sustain.lowest, sustain.starts_having(Verdict.FAIL)
    assert lowest
    short_kw = sustain.target_kw - round_to_tenth_mw(lowest.mean_error_kw or 0)
    return (
        f"up to {mw_text(short_kw)} short in {count(len(failed), 'minute')}, "
        f"the first at {calendar.clock_text(failed[0])}"
    )


def of_deployment(score: DeploymentScore, calendar: Calendar, rules: Rules) -> Sentence:
    supplier, span = score.supplier, score.deployment.span
    signal = f"its {mw_text(score.deployment.signal_kw)} signal"
    if score.basis is not Basis.RESOURCES:
        zero = f"{supplier} had no resource for {signal}, as every participation factor was zero"
        return {
            Basis.OPEN: Sentence(
                f"{supplier} is judged when the event ends at {calendar.clock_text(span.end_ms)}", "C.28"
            ),
            Basis.NEVER_SENT: Sentence(f"{supplier} is not judged, as our side never sent {signal}", "C.28"),
            Basis.CUT_SHORT: Sentence(f"{supplier} is not judged, as a real event ended the test", "C.29.b"),
            Basis.TOO_SHORT: Sentence(
                f"{supplier} is not judged, as the event ended after {duration(span.duration_ms)}, "
                f"within the {duration(rules.recovery_ms)} allowed",
                "C.28",
            ),
            Basis.ZERO_FACTORS: Sentence(zero if score.verdict is Verdict.FAIL else f"{zero}, {_OUTAGE}", "D.6.e"),
            Basis.NO_FACTORS: Sentence(f"{supplier} had sent no participation factor to share {signal} by", "D.6.e"),
        }[score.basis]
    telling = [item for item in score.resources if item.verdict is score.verdict]
    telling.sort(key=lambda item: (item.recovery.verdict is not score.verdict, not item.flags))
    if not telling:
        assert score.together
        how = f"were together {_sag(score.together, calendar)}" if score.causes else f"together fell short, {_OUTAGE}"
        return Sentence(f"{supplier}'s resources {how}", CLAUSES[Cause.SUSTAIN])
    if score.verdict is Verdict.PASS and len(telling) > 1 and not telling[0].flags:
        slowest_ms = max(item.recovery.recovered_at_ms or 0 for item in telling) - span.start_ms
        return Sentence(f"{supplier} reached {signal} in {duration(slowest_ms)} and held it", "E.6")
    return of_resource(telling[0], calendar)


def of_hour(score: HourScore, calendar: Calendar) -> Sentence:
    supplier, capacity = score.supplier, score.capacity
    requirement = f"its {mw_text(score.requirement_kw)} requirement"
    held = f"held {mw_text(capacity.held_kw or 0)} against {requirement}"
    if score.shortfalls:
        parts = []
        if Cause.CAPACITY in score.shortfalls:
            if (capacity.held_kw or 0) >= score.requirement_kw:
                spinning, needed = (mw_text(kw or 0) for kw in (capacity.spinning_kw, score.spinning_requirement_kw))
                held = f"held {spinning} of spinning reserve against the {needed} required"
            if capacity.span != score.span:
                minutes = capacity.span.duration_ms // MINUTE_MS
                held += f" in the {minutes} minutes from {calendar.clock_text(capacity.span.start_ms)}"
            parts.append(held)
        if Cause.TRANSMISSION in score.shortfalls:
            parts.append(f"had {mw_text(score.firm_kw or 0)} of firm transmission for {requirement}")
        text = f"{supplier} {' and '.join(parts)}" + (f", {_OUTAGE}" if score.shielded else "")
        return Sentence(text, ", ".join(CLAUSES[cause] for cause in score.shortfalls))
    if capacity.verdict is Verdict.NOT_JUDGED:
        return Sentence(f"{supplier} was deployed or returning for all but {count(capacity.minutes, 'minute')}", "C.28")
    if capacity.verdict is Verdict.PASS:
        return Sentence(f"{supplier} {held}", "C.28")
    if not capacity.holdings:
        return Sentence(f"{supplier} has no resource on record to hold {requirement}", "D.6")
    unknown = capacity.unknown or [holding.resource for holding in capacity.holdings]
    names = ", ".join(unknown[:3]) + (f" and {len(unknown) - 3} more" if len(unknown) > 3 else "")
    return Sentence(
        f"{names} sent too few good samples, with limits, to show that {supplier} held {requirement}", "D.6.d"
    )


def of_standing(standing: Standing, calendar: Calendar, rules: Rules) -> Sentence:
    limit, least = rules.standing.strikes_to_suspend, f"{rules.standing.least_average_mw} MW"
    text = f"{standing.supplier} has {standing.strikes} of {count(limit, 'strike')} in FY {standing.fiscal_year}"
    if standing.suspending_strike_ms is not None:
        text += f", which calls for suspension as of the strike at {calendar.text(standing.suspending_strike_ms)}"
    if standing.average_kw is not None:
        needed_mw, least_kw = to_mw(standing.needed_average_kw or 0), to_kw(rules.standing.least_average_mw)
        mean = f"{to_mw(standing.average_kw):g} MW"
        if standing.eligibility is Eligibility.MISSED and nearest(standing.average_kw) >= least_kw:
            mean = f"just under {least}"
        text += (
            f"; its mean requirement of {mean} "
            + {
                Eligibility.MET: f"meets the {least} needed",
                Eligibility.MISSED: f"misses the {least} needed, which calls for ineligible_from to be set",
                Eligibility.OPEN: f"so far needs {needed_mw:g} MW in the other hours to 30 June",
            }[standing.eligibility]
        )
    return Sentence(text, "C.7, C.12")
