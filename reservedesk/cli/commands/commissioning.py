"""The command that tests a supplier's link."""

import logging
import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservedesk.cli.commands.serving import LinksOption, links_path, run_until_stopped
from reservedesk.cli.common import DatabaseOption, JsonOption, StoreOption, location, print_json, say, warn

if TYPE_CHECKING:
    from reservedesk.connections.commissioning.commission import CommissioningReport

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
    from reservedesk.connections.commissioning.commission import commission
    from telemetry.clock import WallClock

    where = location(data, database)
    if not (data or links):
        warn("with neither --data nor --links, no Modbus or ICCP link is known")
    links_file = links_path(data or Path(), links) if data or links else Path(os.devnull)

    async def work() -> None:
        report = await commission(
            supplier, where, links_file, WallClock(), seconds=seconds, move_mw=move, hold_s=hold, say=say
        )
        if as_json:
            print_json(report)
        else:
            _print(report)
        if not report.passed:
            raise typer.Exit(1)

    logs.configure(logging.ERROR)
    if not run_until_stopped(work()):
        raise typer.Exit(_INTERRUPTED)


def _print(report: "CommissioningReport") -> None:
    print(f"{report.supplier}, by {report.link}")
    for check in report.checks:
        clause = f" ({check.clause})" if check.clause else ""
        print(f"  {_MARKS[check.outcome]}  {check.title}{clause}: {check.detail}")
        if check.cause:
            print(f"        Likely cause: {check.cause}.")
    counts = Counter(check.outcome for check in report.checks)
    print(f"{counts['pass']} passed, {counts['fail']} failed, {counts['skipped']} skipped.")
