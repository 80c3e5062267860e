"""The CRAC, the DDC and the NFB surcharge: percentages that are added to other lines (GRSP II.H)."""

from collections.abc import Iterator
from fractions import Fraction

from settlement.lines import Charge, Line, Step, dollars, figure, price
from settlement.month.market import Market

_ADJUSTMENTS = ((Charge.CRAC, 1), (Charge.DDC, -1), (Charge.NFB_SURCHARGE, 1))


def adjustments(market: Market, line: Line) -> Iterator[Line]:
    """Each percentage is of the rate × the billing factor, so of the line before it is rounded (GRSP II.H)."""
    for charge, sign in _ADJUSTMENTS if line.is_adjustable and line.exact_usd else ():
        if percent := getattr(market.rates.adjustments, f"{charge}_percent"):
            rate, clause = sign * Fraction(percent) / 100, market.book.clause(f"adjustments.{charge}_percent")
            usd = Fraction(line.exact_usd) * rate
            arithmetic = f"{figure(sign * percent)}% of {price(line.exact_usd)} = {dollars(usd)}"
            part = f"on {line.charge.replace('_', ' ')}" + (f", {line.part}" if line.part else "")
            step = Step(market.month, line.exact_usd, rate, clause, arithmetic)
            yield Line(line.account, charge, part, line.exact_usd, "USD", rate, usd, clause, arithmetic, [step].copy)
