"""What looks wrong in a reserve study's series, or could be misread in its result."""

from collections.abc import Iterator

import numpy as np

from reservedesk.studies.preparing import Prepared
from settlement.ratemaking.sizing.allocation import DIRECTIONS
from settlement.ratemaking.sizing.grid import LOAD
from settlement.ratemaking.sizing.reserves import Reserves

_LOAD_WORDS = ("load", "demand")
_OVER_CAPACITY = 1.2


def remarks(prepared: Prepared, found: Reserves) -> Iterator[str]:
    yield from _of_series(prepared)
    biases = dict(_biases(found))
    for name, mw in biases.items():
        bias = f"{name} is {abs(mw):,.1f} MW {'over' if mw > 0 else 'under'} its schedule on average"
        shared = "; shares go by variation (2.7.3), so the others may bear part of that" * (len(prepared.studied) > 1)
        yield f"{bias}, which shifts both inc and dec{shared}"
    if not biases and (found.requirements["imbalance"].round(3) * DIRECTIONS < 0).any():
        yield (
            "imbalance has the opposite sign to its direction: it is the remainder (2.7.2), "
            "and regulation and following seldom peak together"
        )
    kinds = {own.kind for own in prepared.everything.values()}
    if LOAD not in kinds or (kinds == {LOAD} and prepared.plan.obligation.generation_to_load is None):
        lacking = "generation" if LOAD in kinds else "load"
        yield f"the files have no {lacking}, so the operating reserve obligation is understated"
    if unknown := [name for name, own in prepared.everything.items() if own.kind == "other"]:
        fix = "a --plan can give each series its kind"
        yield f"the older standard takes {', '.join(unknown)} as generation that is not thermal; {fix}"


def _of_series(prepared: Prepared) -> Iterator[str]:
    for name, own in prepared.everything.items():
        if own.kind == "other" and any(word in name for word in _LOAD_WORDS):
            fix = f'if it is load, name it load, or give it kind = "load" under [series.{name}] in a --plan'
            yield f"{name} is taken as generation, so its errors count against load's; {fix}"
        if own.kind == LOAD and np.fmax.reduce(own.actual, axis=None) < 0:
            yield f"{name} is always negative; if the file shows demand that way, its inc and dec are swapped"
        capacity_mw = prepared.capacities_mw.get(name)
        if capacity_mw and (most_mw := np.fmax.reduce(own.actual, axis=None)) > _OVER_CAPACITY * float(capacity_mw):
            yield f"{name} reaches {most_mw:,.1f} MW, but the plan gives its capacity as {capacity_mw:,} MW"


def _biases(found: Reserves) -> Iterator[tuple[str, float]]:
    """Yield each series whose schedule is off by more than it varies, with its mean MW over the schedule."""
    signals = found.signals
    count = np.count_nonzero(signals.used)
    for (name, own), error in zip(signals.series.items(), signals.errors["imbalance"], strict=True):
        mean_mw = float(error.sum()) / count
        if abs(mean_mw) >= 1 and 2 * mean_mw**2 > np.vdot(error, error) / count:
            yield name, own.sign * mean_mw
