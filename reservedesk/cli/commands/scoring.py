"""Commands that apply the rules to records: score, backtest and rescore."""

import sys
from typing import Annotated

import typer

from reservedesk.cli.common import (
    DatabaseOption,
    FolderArgument,
    JsonOption,
    StoreOption,
    location,
    print_json,
    show_report,
    stamp,
    warn,
)
from reservedesk.cli.progress import Ticker
from tariff.errors import refuse


def score(
    folder: FolderArgument,
    as_json: JsonOption = False,
    html: Annotated[bool, typer.Option("--html", help="Print a self-contained HTML report, with charts.")] = False,
) -> None:
    """Score deployments, hours, strikes, standing and reserve energy, from files alone."""
    from reservedesk.operations.findings import folders

    if html and as_json:
        raise refuse("--html", "choose this or --json, not both")
    with Ticker() as ticker:
        if html:
            sys.stdout.buffer.write(folders.printable_report(folder, warn=warn, progress=ticker).encode())
            return
        report = folders.score_folder(folder, warn=warn, progress=ticker, isolate=True)
    show_report(report, as_json=as_json)


def backtest(
    folder: FolderArgument,
    mw: Annotated[
        str | None,
        typer.Option("--mw", metavar="MW", help="Each resource's share. By default, its part of the requirement."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Score trial signals on ordinary telemetry: how often a plant would be struck, and what tolerance to agree."""
    from reservedesk.operations.findings.folders import backtest_folder
    from reservedesk.reports.scoring.terminal import print_backtests

    with Ticker() as ticker:
        found = backtest_folder(folder, mw, warn=warn, progress=ticker)
    (print_json if as_json else print_backtests)(found)


def rescore(
    data: StoreOption = None,
    database: DatabaseOption = None,
    preview: Annotated[bool, typer.Option("--preview", help="Store nothing, and show what would move.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Score all stored time again under this release's rules. The service may be running."""
    from reservedesk.operations.findings import rescoring
    from reservedesk.reports.changes.terminal import print_rescoring
    from reservedesk.store import Store

    with Store(location(data, database), create=False) as store, Ticker() as ticker:
        done = rescoring.rescore(store, stamp("rescore"), preview=preview, progress=ticker)
    (print_json if as_json else print_rescoring)(done)
