"""The columns in which a backtest and a rescoring are printed."""

from reservedesk.reports.statements.layout import Cell

BACKTEST_RESOURCES = (
    Cell("supplier", "Supplier"),
    Cell("resource", "Resource"),
    Cell("share_mw", "Share MW", "quantity"),
    Cell("swing_mw", "Swing MW", "quantity"),
    Cell("trials", "Trials", "exact"),
    Cell("tolerance_mw", "Tolerance MW", "quantity"),
    Cell("suggested_tolerance_mw", "Suggested MW", "quantity"),
)
BACKTEST_VERDICTS = (
    Cell("resource", "Resource"),
    Cell("response", "Response"),
    Cell("pass", "Pass", "exact"),
    Cell("flagged", "Of which flagged", "exact"),
    Cell("undetermined", "Undetermined", "exact"),
    Cell("fail", "Fail", "exact"),
    Cell("not_judged", "Not judged", "exact"),
)
RESCORED_VERDICTS = (
    Cell("supplier", "Supplier"),
    Cell("at", "At", "minute"),
    Cell("event", "Event"),
    Cell("before", "Before"),
    Cell("after", "After"),
    Cell("lapses", "Decision that lapses"),
    Cell("queue", "In the queue as"),
    Cell("summary", "Why", "prose"),
)
RESCORED_ENERGY = (
    Cell("hour", "Hour from", "minute"),
    Cell("party", "Party"),
    Cell("before_usd", "Before", "usd"),
    Cell("after_usd", "After", "usd"),
    Cell("difference_usd", "Difference", "usd"),
)
RESCORED_STATEMENTS = (
    Cell("month", "Month"),
    Cell("customer", "Customer"),
    Cell("revision", "Draft revision", "exact"),
    Cell("total_usd", "Total", "usd"),
    Cell("adjustment_usd", "Adjustment", "usd"),
    Cell("gaps", "Gaps", "exact"),
)
