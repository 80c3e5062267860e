"""What a resource's errors are held to (OR E.6): a target, a tolerance and, if it is restless, its swing."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from tariff.books.rulebook import Rules, TargetReading
from telemetry.responses.baseline import Baseline, Swing, restless_kw, tolerance_kw


def target_kw(pre_error_kw: int, reading: TargetReading) -> int:
    """E.6 asks for zero and E.6.b.ii for the pre-error. By default only missing both is a failure."""
    return {"lesser": min(0, pre_error_kw), "zero": 0, "pre_error": pre_error_kw}[reading]


@dataclass(frozen=True)
class Standard:
    """The limits that the errors of a resource, or of a supplier's sum, are compared with."""

    target_kw: int
    tolerance_kw: int
    swing_kw: int = 0
    """Zero unless the resource is restless, which means that its swing is over the tolerance."""
    ripple_kw: int = 0
    """How much further a few minutes may stray before they are sure to have failed."""

    @classmethod
    def of(cls, baseline: Baseline, agreed_mw: Decimal | None, rules: Rules) -> "Standard":
        return cls(
            target_kw(baseline.pre_error_kw, rules.recovery.target),
            tolerance_kw(agreed_mw, rules),
            restless_kw(baseline.swing.kw, agreed_mw, rules),
            baseline.swing.ripple_kw if agreed_mw is None else 0,
        )

    @classmethod
    def together(cls, standards: Sequence["Standard"], swing: Swing, rules: Rules) -> "Standard":
        """A supplier has one tolerance, not one for each resource. Only what was agreed beyond it is added."""
        usual_kw = tolerance_kw(None, rules)
        whole_kw = usual_kw + sum(max(0, own.tolerance_kw - usual_kw) for own in standards)
        swing_kw = swing.kw if swing.kw and swing.kw > whole_kw else 0
        ripple_kw = swing.with_ripple(sum(own.ripple_kw for own in standards)).ripple_kw
        return cls(sum(own.target_kw for own in standards), whole_kw, swing_kw, ripple_kw)

    @property
    def least_kw(self) -> int:
        """The mean error that a minute should reach."""
        return self.target_kw - self.tolerance_kw
