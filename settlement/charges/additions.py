"""The charges that the statement adds to its plants' lines."""

from settlement.charges.adjustments import adjustments
from settlement.charges.direct_assignment import assignment_lines
from settlement.charges.reserve_energy import energy_lines
from settlement.month.market import Market

__all__ = ["account_of", "adjustments", "assignment_lines", "energy_lines"]
account_of = Market.account_of
