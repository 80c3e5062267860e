"""The command that tests a supplier's link."""

import logging
import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservedesk.cli.commands.serving import LinksOption, links_path, run_until_stopped
from reservedesk.cli.common import DatabaseOption, JsonOption, StoreOption, location, print_json, say, warn

if TYPE_CHECKING:
    from reservedesk.connections.commissioning.checks import Check

_INTERRUPTED = 130
_MARKS = {"pass": "pass", "fail": "FAIL", "skipped": "skip"}


def commission(
    supplier: Annotated[str, typer.Argument(metavar="SUPPLIER", help="The supplier's id.")],
    data: StoreOption = None,
    database: DatabaseOption = None,
    links: LinksOption = None,
    seconds: Annotated[float, typer.Option(min=1, max=600, help="Watch for at most this long.")] = 35,
    move: Annotated[
        float | None, typer.Option(metavar="MW", min=0.1, max=10_000, help="Really move the plant by this much.")
    ] = None,
    hold: Annotated[float, typer.Option(metavar="SECONDS", min=1, max=3600, help="How long --move may last.")] = 600,
    as_json: JsonOption = False,
) -> None:
    """Test a supplier's link before it goes live (OR B.3.b.iv). No plant moves unless you add --move."""
    from reservedesk import logs
    from reservedesk.connections.commissioning import commission as linking
    from telemetry.clock import WallClock

    where = location(data, database)
    if not (data or links):
        warn("with neither --data nor --links, no Modbus or ICCP link is known")
    links_file = links_path(data or Path(), links) if data or links else Path(os.devnull)
    checks: list[Check] = []

    async def work() -> None:
        kind, found = await linking.commission(
            supplier, where, links_file, WallClock(), seconds=seconds, move_mw=move, hold_s=hold, say=say
        )
        checks.extend(found)
        if as_json:
            passed = all(check.outcome != "fail" for check in checks)
            print_json({"supplier": supplier, "link": kind, "passed": passed, "checks": list(map(asdict, checks))})
        else:
            _print(f"{supplier}, by {kind}", checks)

    logs.configure(logging.ERROR)
    if not run_until_stopped(work()):
        raise typer.Exit(_INTERRUPTED)
    if any(check.outcome == "fail" for check in checks):
        raise typer.Exit(1)


def _print(heading: str, checks: "list[Check]") -> None:
    print(heading)
    for check in checks:
        clause = f" ({check.clause})" if check.clause else ""
        print(f"  {_MARKS[check.outcome]}  {check.title}{clause}: {check.detail}")
        if check.cause:
            print(f"        Likely cause: {check.cause}.")
    failed, skipped = (sum(check.outcome == outcome for check in checks) for outcome in ("fail", "skipped"))
    print(f"{len(checks) - failed - skipped} passed, {failed} failed, {skipped} skipped.")
