"""The commissioning page: how the rules would treat a supplier's resources, before anything counts."""

from dataclasses import replace

from fastapi import Response

from compliance.verdicts import Verdict
from reservedesk.reports.scoring.backtests import BacktestResult
from reservedesk.reports.tables import Column
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import Field
from reservedesk.web.console.listings import FROM, UNTIL, ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import EVERYBODY, page

_INTRO = (
    "Trial signals are laid over each resource's quiet hours, by default in the last day. "
    "Each is scored on top of its real wander, with a perfect response and with none. Nothing here counts."
)


def _perfect(verdict: Verdict, label: str) -> Column[BacktestResult]:
    return Column(f"perfect_{verdict}", label, "count", read=lambda row: row.perfect[verdict])


def _absent(verdict: Verdict, label: str) -> Column[BacktestResult]:
    return Column(f"absent_{verdict}", label, "count", read=lambda row: row.absent[verdict])


@page("/commissioning", EVERYBODY)
async def commissioning(request: PageRequest) -> Response:
    asked = request.query.get("supplier")
    supplier = request.own_supplier or asked or next(iter(request.node.area.suppliers), None)
    if supplier is None:
        return await request.show("Commissioning", intro="There are no suppliers yet.")
    filters = [*(replace(item, required=True) for item in request.supplier_filter()), FROM, UNTIL]
    columns: list[Column[BacktestResult]] = [
        Column("resource", "Resource", link=lambda row: url("trend", resource=row.resource)),
        Column("share_mw", "Share MW", "mw"),
        Column("swing_mw", "Swing MW", "mw"),
        Column("trials", "Trials", "count"),
        _perfect(Verdict.PASS, "Perfect: passed"),
        Column("perfect_flagged", "Of which flagged", "count", read=lambda row: row.flagged_passes.perfect),
        _perfect(Verdict.UNDETERMINED, "Doubted"),
        _perfect(Verdict.FAIL, "Struck"),
        _absent(Verdict.PASS, "Absent: passed"),
        _absent(Verdict.UNDETERMINED, "Doubted"),
        _absent(Verdict.FAIL, "Struck"),
        Column("suggested_tolerance_mw", "Suggested MW", "mw"),
        Column("summary", "In short", "prose", is_beneath=True),
    ]
    table = Listing(
        "backtests",
        "Backtest",
        ApiList(list[BacktestResult], url("backtests", supplier)),
        columns,
        filters=[*filters, Field("mw", "Share, MW", "number")],
        empty="It has no resources.",
    )
    return await request.show(f"Commissioning: {supplier}", table, intro=_INTRO)
