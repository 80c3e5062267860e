"""How well the strike forecast does, on seeded simulations judged by the real recovery rule.

    python -m benchmarks.forecast [--responses 5000] [--seed 1]

Each response is one simulated resource with its own model, share, start delay, ramp and noise. Two in five have a
fault from the signal on: slow, sagging, dead or frozen. A second set has faults that begin at any time in the ten
minutes.
"""

import argparse
import random
from collections import Counter
from fractions import Fraction

import numpy as np

from compliance.deployments.duty import Duty
from compliance.deployments.standard import Standard
from compliance.forecast import recovery_shortfalls_kw
from compliance.verdicts import GracePeriods, Verdict
from simulators.plants import MODELS, SimulatedPlant
from simulators.scenario import FaultKind, ResourceSpec
from tariff.books import rulebook
from tariff.books.loading import DEFAULT_RULES
from tariff.instants import MINUTE_MS, SECOND_MS, Span
from tariff.parties.entries import ResourceKind
from tariff.steps import Steps
from telemetry.responses.baseline import Baseline, QuietPeriod
from telemetry.responses.response import Errors, Response, unsure_spans
from telemetry.samples.series import TELEMETRY

RULES = rulebook.shipped(DEFAULT_RULES).rules
SIGNAL_MS = 2 * MINUTE_MS
PERIOD_S = 10
FAULTY = 0.4
AMOUNTS = {
    FaultKind.SLOW: (0.01, 0.2),
    FaultKind.SAGGING: (0.02, 0.6),
    FaultKind.DEAD: (0, 0),
    FaultKind.FROZEN: (0, 0),
}
KINDS = {"load": ResourceKind.LOAD, "system": ResourceKind.SYSTEM}


def respond(draw: random.Random, *, late_faults: bool) -> tuple[Errors, Standard, Verdict]:
    """Simulate one response. Return its errors, what they are held to, and its true recovery verdict."""
    model = draw.choice(list(MODELS))
    dynamics = {name: value * draw.uniform(0.5, 2) for name, value in MODELS[model]._asdict().items()}
    plant = SimulatedPlant(
        ResourceSpec(id="r", model=model, basepoint_mw=50, max_mw=100, **dynamics), draw.randrange(2**32)
    )
    share_mw, kind = round(draw.uniform(2, 30), 1), KINDS.get(model, ResourceKind.GENERATOR)
    fault = draw.choice(list(AMOUNTS))
    faults = {fault: draw.uniform(*AMOUNTS[fault])} if draw.random() < FAULTY else {}
    onset_ms = SIGNAL_MS + draw.uniform(0, RULES.recovery_ms) * late_faults
    times_ms = range(
        draw.randrange(PERIOD_S * SECOND_MS), SIGNAL_MS + RULES.recovery_ms + MINUTE_MS, PERIOD_S * SECOND_MS
    )
    readings = [
        plant.step(PERIOD_S, share_mw * (at_ms > SIGNAL_MS), faults if at_ms > onset_ms else {}) for at_ms in times_ms
    ]
    rows = TELEMETRY.blank_rows(len(readings))
    rows["time_ms"], rows["basepoint_kw"] = times_ms, 50_000
    rows["power_kw"], rows["ace_kw"] = np.rint([(item.mw * 1000, (item.ace_mw or 0) * 1000) for item in readings]).T
    share_kw = Steps.of([(SIGNAL_MS, Fraction(round(share_mw * 1000)))])
    response = Response.of(rows, kind, Span(0, times_ms.stop)).without(unsure_spans(share_kw, RULES))
    standard = Standard.of(Baseline.of(response, QuietPeriod.before(SIGNAL_MS, (), None, RULES), RULES), None, RULES)
    duty = Duty(Span(SIGNAL_MS, times_ms.stop), share_kw, response, standard, GracePeriods(), RULES)
    return duty.judged.errors(sent_kw=share_kw, judged_kw=share_kw), standard, duty.recovery.verdict


def warned(errors: Errors, standard: Standard, until_ms: int) -> list[bool]:
    """Return whether the forecast stood after each sample up to a time, given only the samples so far."""
    window = Span(SIGNAL_MS, SIGNAL_MS + RULES.recovery_ms)
    nows_ms = errors.time_ms[errors.time_ms <= until_ms]
    # A column for each moment, which knows the samples up to it.
    times_ms, errors_kw = (np.tile(column[:, None], len(nows_ms)) for column in (errors.time_ms, errors.scaled))
    targets_kw = np.full(len(nows_ms), standard.target_kw)
    shortfalls_kw = recovery_shortfalls_kw(
        times_ms, errors_kw, times_ms <= nows_ms, window=window, targets_kw=targets_kw, now_ms=nows_ms
    )
    return (shortfalls_kw > standard.tolerance_kw).tolist()


def rates(responses: int, seed: int, *, late_faults: bool = False) -> dict[str, tuple[int, int]]:
    """Return each rate as (count, out of)."""
    draw, counts = random.Random(f"{seed}/{late_faults}"), Counter()
    for _ in range(responses):
        errors, standard, verdict = respond(draw, late_faults=late_faults)
        history = warned(errors, standard, SIGNAL_MS + 5 * MINUTE_MS)
        counts.update({verdict: 1, (verdict, "now"): history[-1], (verdict, "ever"): any(history)})
    fails, passes = counts[Verdict.FAIL], counts[Verdict.PASS]
    return {
        "failures with a warning standing at minute 5": (counts[Verdict.FAIL, "now"], fails),
        "passes with a warning standing at minute 5": (counts[Verdict.PASS, "now"], passes),
        "passes with a warning at any time up to minute 5": (counts[Verdict.PASS, "ever"], passes),
        "warnings standing at minute 5 that were false": (
            counts[Verdict.PASS, "now"],
            counts[Verdict.PASS, "now"] + counts[Verdict.FAIL, "now"],
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--responses", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for title, late_faults in (("Faults from the signal on", False), ("Faults that begin at any time", True)):
        print(title)
        for name, (count, total) in rates(options.responses, options.seed, late_faults=late_faults).items():
            print(f"  {count / total:6.1%}  {name} ({count:,} of {total:,})")


if __name__ == "__main__":
    main()
