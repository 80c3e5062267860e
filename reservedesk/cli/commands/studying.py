"""The commands that size reserves and derive rates."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from reservedesk.cli.commands.checking import MappingOption
from reservedesk.cli.common import JsonOption, ReplaceOption, print_json, say, warn
from reservedesk.cli.progress import Ticker
from tariff.errors import refuse

app = typer.Typer(no_args_is_help=True, help="Size reserves and derive rates, as BPA's BP-14 study does.")
HtmlOption = Annotated[bool, typer.Option("--html", help="Print the report as a self-contained page.")]


def reserves(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="BPA's workbook, or tables of time, NAME_actual_mw, NAME_schedule_mw."),
    ],
    percentile: Annotated[float, typer.Option(help="For inc; dec is at 100 less this.")] = 99.75,
    series: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this one; may be repeated.")] = None,
    ramp: Annotated[bool, typer.Option("--ramp", help="Ramp the given schedules between their periods.")] = False,
    persistence: Annotated[
        list[str] | None, typer.Option(metavar="NAME=OPTION", help="Simulate a schedule, such as wind=30/60.")
    ] = None,
    compare: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Compare the scheduling options for this; may be repeated.")
    ] = None,
    self_supply: Annotated[
        list[str] | None, typer.Option(metavar="NAME[=PERCENT]", help="All or part of this supplies its own imbalance.")
    ] = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="TOML: capacities, planned projects and years to forecast.")
    ] = None,
    interval: Annotated[int | None, typer.Option(metavar="MINUTES", help="Average finer readings to this.")] = None,
    zone: Annotated[str | None, typer.Option(metavar="NAME", help="The area's zone; Pacific by default.")] = None,
    mapping: MappingOption = None,
    sample: Annotated[
        str | None, typer.Option(metavar="TIME", help="Where the report's sample of hours starts.")
    ] = None,
    as_json: JsonOption = False,
    html: HtmlOption = False,
) -> None:
    """Size balancing reserves from measured MW, allocate them, and forecast the operating reserve obligation."""
    from reservedesk.studies.reserves import report
    from reservedesk.studies.reserves.columns import read_columns
    from reservedesk.studies.reserves.request import read_request
    from reservedesk.studies.reserves.study import study_reserves

    _check_formats(as_json=as_json, html=html)
    if sample and not html:
        raise refuse("--sample", "this is for the report; add --html")
    request = read_request(
        files,
        mapping=mapping,
        zone=zone,
        percentile=percentile,
        interval=interval,
        series=series or (),
        ramp=ramp,
        persistence=persistence or (),
        self_supply=self_supply or (),
        compare=compare or (),
        plan=plan,
        sample=sample,
    )
    with Ticker() as ticker:
        columns = read_columns(request, warn, ticker)
        ticker("working out the components")
        study, signals = study_reserves(columns, request)
    for note in study.notes:
        warn(note)
    if as_json:
        print_json(study)
    elif html:
        sys.stdout.buffer.write(report.as_html(study, signals, request.sample_ms).encode())
    else:
        report.print_study(study)


def rates(
    inputs: Annotated[
        Path | None, typer.Argument(metavar="[INPUTS.toml]", help="Costs and quantities; the study's own by default.")
    ] = None,
    measured: Annotated[
        Path | None, typer.Option("--reserves", metavar="FILE", help="Take quantities from `study reserves --json`.")
    ] = None,
    book: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a rate book that `settle` accepts.")] = None,
    replace: ReplaceOption = False,
    template: Annotated[bool, typer.Option("--template", help="Print the study's own inputs, to start from.")] = False,
    as_json: JsonOption = False,
    html: HtmlOption = False,
) -> None:
    """Derive unit costs and rates from costs and quantities, showing every step."""
    from reservedesk.files.saving import Destination
    from reservedesk.studies.rates import report
    from reservedesk.studies.rates.study import study_rates
    from settlement.ratemaking.inputs import BP_14, shipped_document

    _check_formats(as_json=as_json, html=html)
    if replace and not book:
        raise refuse("--replace", "this needs --book")
    if template:
        if inputs or measured or book or as_json or html:
            raise refuse("--template", "give this alone")
        sys.stdout.buffer.write(shipped_document(BP_14).text.encode())
        return
    book_file = Destination("--book", book, replace) if book else None
    study = study_rates(inputs, reserves_file=measured, book_file=book_file)
    if book:
        say(f"wrote {book}")
    for note in study.notes:
        warn(note)
    if as_json:
        print_json(study)
    elif html:
        sys.stdout.buffer.write(report.as_html(study).encode())
    else:
        report.print_study(study)


def _check_formats(*, as_json: bool, html: bool) -> None:
    if as_json and html:
        raise refuse("--json", "choose one of --json and --html")


app.command()(reserves)
app.command()(rates)
