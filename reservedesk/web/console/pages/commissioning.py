"""The commissioning page: how the rules would treat a supplier's resources, before anything counts."""

from dataclasses import replace

from fastapi import Response

from reservedesk.model.users import Role
from reservedesk.web.console.forms import Field
from reservedesk.web.console.page_request import PageRequest, page
from reservedesk.web.console.tables import FROM, UNTIL, Column, Table, url

_INTRO = (
    "Trial signals are laid over each resource's quiet hours, by default in the last day. "
    "Each is scored on top of its real wander, with a perfect response and with none. Nothing here counts."
)


def _count(response: str, verdict: str, label: str) -> Column:
    return Column(f"{response}_{verdict}", label, "count", read=lambda row: row[response][verdict])


@page("/commissioning", tuple(Role))
async def commissioning(visit: PageRequest) -> Response:
    asked = visit.request.query_params.get("supplier")
    supplier = visit.own_supplier or asked or next(iter(visit.node.area.suppliers), None)
    if supplier is None:
        return await visit.show("Commissioning", intro="There are no suppliers yet.")
    filters = [*(replace(item, required=True) for item in visit.supplier_filter()), FROM, UNTIL]
    columns = [
        Column("resource", "Resource", link=lambda row: url("trend", resource=row["resource"])),
        Column("share_mw", "Share MW", "mw"),
        Column("swing_mw", "Swing MW", "mw"),
        Column("trials", "Trials", "count"),
        _count("perfect", "pass", "Perfect: passed"),
        Column("perfect_flagged", "Of which flagged", "count", read=lambda row: row["flagged_passes"]["perfect"]),
        _count("perfect", "undetermined", "Doubted"),
        _count("perfect", "fail", "Struck"),
        _count("absent", "pass", "Absent: passed"),
        _count("absent", "undetermined", "Doubted"),
        _count("absent", "fail", "Struck"),
        Column("suggested_tolerance_mw", "Suggested MW", "mw"),
        Column("summary", "In short", "prose", is_beneath=True),
    ]
    table = Table(
        "backtests",
        "Backtest",
        url("backtests", supplier),
        columns,
        filters=[*filters, Field("mw", "Share, MW", "number")],
        empty="It has no resources.",
    )
    return await visit.show(f"Commissioning: {supplier}", table, intro=_INTRO)
