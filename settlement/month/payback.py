"""How much of each payback schedule counts: only what brings its band 1 account toward zero (GI A.6.a.ii-iv).

A payback shifts the deviation, which moves the account, which limits the next payback. So the hours are taken in turn.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple


class PaybackPeriod(NamedTuple):
    """What the payback rule needs of one schedule period. Powers are in any one unit; positive is energy taken."""

    hour: int
    account: object
    """The month, the customer and the class of hours."""
    quarters: int
    is_gap: bool
    is_billed: bool
    deviation: int
    """Before any payback."""
    band_1_limit: int
    offered: int
    is_penalised: bool
    is_spill_day: bool
    is_curtailed: bool

    def movement(self, payback: int) -> int:
        """Return what the period adds to its account with this payback, in power × quarter hours."""
        if not self.is_billed:
            return 0
        portion = 0 if self.is_penalised else max(-self.band_1_limit, min(self.deviation - payback, self.band_1_limit))
        portion = max(portion, 0) if self.is_spill_day or self.is_curtailed else portion
        return (portion + (max(payback, 0) if self.is_spill_day else payback)) * self.quarters


def counted(periods: Iterable[PaybackPeriod]) -> list[int]:
    """Return each period's payback. Once a gap leaves an account's balance unknown, all that is offered counts."""
    balances: dict[object, int] = {}
    unknown: set[object] = set()
    paybacks: list[int] = []
    for _, group in groupby(periods, lambda period: period.hour):
        hour = list(group)
        account, offered = hour[0].account, [period.offered for period in hour]
        own = offered if account in unknown else _toward_zero(hour, balances.get(account, 0))
        balances[account] = balances.get(account, 0) + sum(map(PaybackPeriod.movement, hour, own))
        if any(period.is_gap for period in hour):
            unknown.add(account)
        paybacks += own
    return paybacks


def _toward_zero(hour: Sequence[PaybackPeriod], balance: int) -> list[int]:
    """The hour's periods use up, in turn, the balance as it stood at the start of the hour."""
    paybacks = []
    for period in hour:
        room = -balance // period.quarters
        payback = max(min(room, 0), min(period.offered, max(room, 0))) if period.is_billed else period.offered
        balance += payback * period.quarters * period.is_billed
        paybacks.append(payback)
    return paybacks
