"""A resource's response to its share, and its Supplier Recovery Error (OR E.6-7). Positive is more reserve."""

from dataclasses import dataclass, replace
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tariff.entries import ResourceKind
from tariff.instants import SECOND_MS, Span
from tariff.rulebook import Rules
from tariff.steps import Steps
from tariff.units import TENTH_MW_KW, round_to_tenth_mw
from telemetry.blocks import MISSING, Integers, Rows, between
from telemetry.samples import states

_LARGEST_MACHINE_SCALE = 10_000


@dataclass(frozen=True)
class Errors:
    """Errors in units of 1/`scale` kW, which keeps a share such as a third of 20 MW exact."""

    time_ms: Integers
    scaled: NDArray[Any]
    scale: int

    def rounded_kw(self) -> Integers:
        """Return each error to the 0.1 MW (OR E.6.b)."""
        step = self.scale * TENTH_MW_KW
        tenths: Integers = ((2 * np.abs(self.scaled) + step) // (2 * step)).astype(np.int64)
        tenths[self.scaled < 0] *= -1
        return tenths * TENTH_MW_KW

    def means_kw(self, edges_ms: range) -> tuple[list[int], list[int]]:
        """Return the exact mean between each pair of edges as a total and a divisor, which is 0 with no sample."""
        index = self.time_ms.searchsorted(np.arange(edges_ms.start, edges_ms.stop, edges_ms.step))
        running = np.concatenate((np.zeros(1, self.scaled.dtype), self.scaled.cumsum()))[index]
        counts = (index[1:] - index[:-1]).tolist()
        return (running[1:] - running[:-1]).tolist(), [count * self.scale for count in counts]


@dataclass(frozen=True)
class Response:
    """The samples of one resource that are evidence of its response."""

    kind: ResourceKind
    time_ms: Integers
    power_kw: Integers
    basepoint_kw: Integers
    system_error_kw: Integers
    """ACE, or failing that net interchange deviation. Read only for a system resource."""

    @classmethod
    def of(cls, samples: Rows, kind: ResourceKind, span: Span) -> "Response":
        rows = between(samples, *span)
        system_error_kw = np.where(rows["ace_kw"] != MISSING, rows["ace_kw"], rows["interchange_deviation_kw"])
        usable = states(rows, "basepoint_kw")
        if kind is ResourceKind.SYSTEM:
            usable &= system_error_kw != MISSING
        columns = (rows["time_ms"], rows["power_kw"], rows["basepoint_kw"], system_error_kw)
        return cls(kind, *(column[usable].astype(np.int64) for column in columns))

    def with_basepoint_held(self, basepoint_kw: int) -> "Response":
        """Undo any move of the basepoint, from this value, that favours the supplier."""
        hold = np.minimum if self.kind is ResourceKind.LOAD else np.maximum
        return replace(self, basepoint_kw=hold(self.basepoint_kw, basepoint_kw))

    def errors(self, *, sent_kw: Steps, judged_kw: Steps) -> Errors:
        """Return MW less the setpoint, the reverse for a load. A system's ACE must bear its claim out (OR E.7)."""
        scale = lcm(*(value.denominator for value in (*sent_kw.values, *judged_kw.values)))
        dtype = np.int64 if scale <= _LARGEST_MACHINE_SCALE else object

        def scaled(steps: Steps) -> NDArray[Any]:
            levels = np.array([0, *(value.numerator * (scale // value.denominator) for value in steps.values)], dtype)
            return levels[np.array(steps.times_ms, np.int64).searchsorted(self.time_ms, side="right")]

        delivered = (self.kind.direction * (self.power_kw - self.basepoint_kw)).astype(dtype) * scale
        if self.kind is ResourceKind.SYSTEM:
            delivered = np.minimum(delivered, self.system_error_kw.astype(dtype) * scale + scaled(sent_kw))
        return Errors(self.time_ms, delivered - scaled(judged_kw), scale)


@dataclass(frozen=True)
class PreError:
    error_kw: int
    samples: int
    window: Span


def pre_error(samples: Rows, kind: ResourceKind, before_ms: int, rules: Rules) -> PreError:
    """Return the mean error, with no share, just before a signal (OR E.6.b.ii). No samples leave E.6's plain zero."""
    window = Span(before_ms - rules.recovery.pre_error_s * SECOND_MS, before_ms)
    errors = Response.of(samples, kind, window).errors(sent_kw=Steps(), judged_kw=Steps()).scaled
    mean_kw = Fraction(int(errors.sum()), len(errors)) if len(errors) else 0
    return PreError(round_to_tenth_mw(mean_kw), len(errors), window)
