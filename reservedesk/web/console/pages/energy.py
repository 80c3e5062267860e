"""Each hour's reserve energy."""

from dataclasses import replace

from fastapi import Response

from reservedesk.reports.scoring.columns import energy_reason
from reservedesk.reports.scoring.revisions import StoredEnergy, StoredEnergyGap
from reservedesk.reports.tables import Column, Kind
from reservedesk.web.console.listings import FROM, NEWEST_FIRST, SUMMARY, UNTIL, ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.routing import EVERYBODY, page


@page("/energy", EVERYBODY)
async def energy(request: PageRequest) -> Response:
    def billed(key: str, label: str, kind: Kind) -> Column[StoredEnergy | StoredEnergyGap]:
        return Column(key, label, kind, read=lambda row: getattr(row, key) if isinstance(row, StoredEnergy) else None)

    columns: list[Column[StoredEnergy | StoredEnergyGap]] = [
        Column(
            "hour", "Hour from", "minute", read=lambda row: row.hour if isinstance(row, StoredEnergy) else row.start
        ),
        Column("party", "Party"),
        billed("mwh", "MWh", "exact"),
        billed("price_usd_per_mwh", "$/MWh", "exact"),
        billed("amount_usd", "Amount", "usd"),
        Column("gap", "", "state", read=lambda row: "gap" if row.verdict == "gap" else None),
        replace(
            SUMMARY, label="Why", read=lambda row: energy_reason(row) if isinstance(row, StoredEnergy) else row.summary
        ),
    ]
    source = ApiList(list[StoredEnergy | StoredEnergyGap], "/findings", {"kind": "reserve_energy"} | NEWEST_FIRST)
    return await request.show(
        "Credits" if request.own_supplier else "Reserve energy",
        Listing("energy", "", source, columns, [*request.supplier_filter(), FROM, UNTIL]),
        intro="A negative amount is a credit. An hour is settled once it has ended and has a price.",
    )
