"""Commands that try the rules on records: backtest and rescore."""

from typing import Annotated

import typer

from reservedesk.cli.common import (
    DatabaseOption,
    FolderArgument,
    JsonOption,
    StoreOption,
    location,
    print_json,
    stamp,
    warn,
)
from reservedesk.cli.progress import Ticker
from tariff.errors import refuse


def backtest(
    folder: FolderArgument,
    mw: Annotated[
        str | None,
        typer.Option("--mw", metavar="MW", help="Each resource's share. By default, its part of the requirement."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Score trial signals on ordinary telemetry: how often a plant would be struck, and what tolerance to agree."""
    from reservedesk.files.folders.folder import read_folder
    from reservedesk.reports.scoring.backtests import backtests, share_given
    from reservedesk.reports.scoring.layouts import BACKTEST_RESOURCES, BACKTEST_VERDICTS
    from reservedesk.reports.statements.terminal import Printer

    with Ticker() as ticker:
        records = read_folder(folder, warn, progress=ticker)
        inputs = records.scoring_inputs()
        if not len(records.series["telemetry"]):
            raise refuse(str(folder), "there is no telemetry to lay trial signals over")
        area = inputs.area
        names = [name for fleet in area.fleets.values() for name in fleet]
        found = list(backtests(inputs, names, share_given(mw, area, "--mw"), ticker))
    if as_json:
        print_json({"area": area.settings.name, "rules": inputs.rules.title, "resources": found})
        return
    printer = Printer(area.settings.timezone)
    printer.say(f"{area.settings.name}: trial signals, scored under {inputs.rules.title}", "bold")
    printer.table(BACKTEST_RESOURCES, found)
    tallies = [
        {"resource": item["resource"], "response": response, "flagged": item["flagged_passes"][response]}
        | item[response]
        for item in found
        for response in ("perfect", "absent")
        if item["trials"]
    ]
    printer.section("Verdicts", BACKTEST_VERDICTS, tallies)
    for item in found:
        printer.say(f"\n{item['summary']}")


def rescore(
    data: StoreOption = None,
    database: DatabaseOption = None,
    preview: Annotated[bool, typer.Option("--preview", help="Store nothing, and show what would move.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Score all stored time again under this release's rules. The service may be running."""
    from reservedesk.operations.findings import rescoring
    from reservedesk.reports.scoring.layouts import RESCORED_ENERGY, RESCORED_STATEMENTS, RESCORED_VERDICTS
    from reservedesk.reports.statements.terminal import Printer
    from reservedesk.store import Store

    with Store(location(data, database), create=False) as store, Ticker() as ticker:
        done = rescoring.rescore(store, stamp("rescore"), preview=preview, progress=ticker)
    if as_json:
        print_json(done)
        return
    printer, were = Printer(done["timezone"]), "would be" if preview else "were"
    printer.say(
        f"Under the rules of {done['rules']}, {done['revised']:,} findings {were} revised and {done['added']:,} added."
    )
    printer.section("Verdicts that move, and findings that need a person", RESCORED_VERDICTS, done["verdicts"])
    printer.section("Reserve energy that moves", RESCORED_ENERGY, done["reserve_energy"])
    printer.section(
        "Issued statements that stay as they are, and now have a draft", RESCORED_STATEMENTS, done["statements"]
    )
    if not any(done[key] for key in ("verdicts", "reserve_energy", "statements")):
        printer.say("No verdict, reserve energy or issued statement is affected.")
    if preview:
        printer.say("\nThis was a preview, and nothing was stored.")
