"""The commands that size reserves and derive rates."""

import sys
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reservedesk.cli.commands.checking import MappingOption
from reservedesk.cli.common import JsonOption, print_json, say, warn
from reservedesk.cli.progress import Ticker
from tariff.errors import quoted, refuse

if TYPE_CHECKING:
    from settlement.ratemaking.sizing.schedules import Option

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
    from reservedesk.files.layouts.pairs import series_name
    from reservedesk.files.text import read_document
    from reservedesk.studies import columns
    from reservedesk.studies.preparing import Prepared, StudyRequest
    from reservedesk.studies.reserves import Study
    from tariff.calendar import PACIFIC, Calendar

    _check_formats(as_json=as_json, html=html)
    if not 50 < percentile <= 100:
        raise refuse("--percentile", "this must be over 50 and at most 100, such as 99.75")
    if interval is not None and (interval < 1 or 60 % interval):
        raise refuse("--interval", "this must be a number of minutes that divides an hour, such as 5")
    if sample and not html:
        raise refuse("--sample", "this is for the report; add --html")
    try:
        calendar = Calendar.named(zone or PACIFIC)
    except ValueError as error:
        raise refuse("--zone", str(error)) from None
    sample_ms = calendar.span(sample, None, places=("--sample", "--sample")).start_ms if sample else None
    request = StudyRequest(
        ", ".join(map(str, files[:3])) + (" and others" if files[3:] else ""),
        calendar,
        percentile,
        interval,
        series=list(map(series_name, series or ())),
        ramp=ramp,
        persistence={series_name(name): option for name, option in map(_persistence, persistence or ())},
        self_supply={series_name(name): percent for name, percent in map(_self_supply, self_supply or ())},
        compare=list(map(series_name, compare or ())),
        plan=read_document(plan) if plan else StudyRequest.plan,
    )
    given = None
    if mapping:
        from reservedesk.files.folders.folder import mapping_named

        given = mapping_named(mapping, Path(), "--mapping")
    with Ticker() as ticker:
        prepared = Prepared(columns.read(files, calendar, given, warn, ticker), request)
        ticker("working out the components")
        study = Study(prepared)
        document = study.document()
    for note in document["notes"]:
        warn(note)
    if as_json:
        print_json(document)
    elif html:
        from reservedesk.studies import report

        sys.stdout.buffer.write(report.of_reserves(document, study.reserves.signals, sample_ms).encode())
    else:
        from reservedesk.studies import tables, terminal

        sheets = tables.requirement(document), tables.allocation(document), *tables.further(document)
        terminal.print_study(tables.covered(document), sheets)


def _check_formats(*, as_json: bool, html: bool) -> None:
    if as_json and html:
        raise refuse("--json", "choose one of --json and --html")


def _persistence(text: str) -> "tuple[str, Option]":
    from settlement.ratemaking.sizing.schedules import OPTIONS

    name, _, said = text.rpartition("=")
    if not name or (option := next((option for option in OPTIONS if option == said.strip()), None)) is None:
        raise refuse("--persistence", f"{quoted(text)} should be like wind=30/60, with one of {', '.join(OPTIONS)}")
    return name, option


def _self_supply(text: str) -> tuple[str, Decimal]:
    name, is_part, said = text.partition("=")
    try:
        if 0 <= (percent := Decimal(said.strip().removesuffix("%") if is_part else 100)) <= 100:
            return name, percent
    except InvalidOperation:
        pass
    raise refuse("--self-supply", f"{quoted(text)} should be a series, or one with a percentage such as wind=31")


def rates(
    inputs: Annotated[
        Path | None, typer.Argument(metavar="[INPUTS.toml]", help="Costs and quantities; the study's own by default.")
    ] = None,
    measured: Annotated[
        Path | None, typer.Option("--reserves", metavar="FILE", help="Take quantities from `study reserves --json`.")
    ] = None,
    book: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a rate book that `settle` accepts.")] = None,
    template: Annotated[bool, typer.Option("--template", help="Print the study's own inputs, to start from.")] = False,
    as_json: JsonOption = False,
    html: HtmlOption = False,
) -> None:
    """Derive unit costs and rates from costs and quantities, showing every step."""
    from reservedesk.files.text import read_document
    from reservedesk.studies import rate_book, tables
    from reservedesk.studies import rates as documents
    from settlement.ratemaking import inputs as study_books
    from settlement.ratemaking.rates import derive

    _check_formats(as_json=as_json, html=html)
    if template:
        if inputs or measured or book or as_json or html:
            raise refuse("--template", "give this alone")
        sys.stdout.buffer.write(study_books.shipped_document(study_books.BP_14).text.encode())
        return
    if book and (book.suffix != ".toml" or not book.parent.is_dir() or book.is_dir()):
        raise refuse("--book", "name a file that ends in .toml, in a folder that exists")
    if book and book.exists() and not rate_book.is_derived(book):
        raise refuse("--book", f"{book} exists, and is not a book that this command wrote; name another file")
    if inputs and inputs.suffix == ".json":
        raise refuse(str(inputs), "the inputs are a TOML file; give a reserve study's JSON with --reserves")
    notes: list[str] = []
    source = study_books.read(read_document(inputs)) if inputs else study_books.shipped(study_books.BP_14)
    source = documents.with_reserves(source, measured, notes) if measured else source
    working = derive(source.inputs)
    if book:
        book.write_text(rate_book.as_toml(source, working, str(book), notes), "utf-8")
        say(f"wrote {book}")
    document = documents.document(source, working, notes)
    for note in notes:
        warn(note)
    if as_json:
        print_json(document)
    elif html:
        from reservedesk.studies import report

        sys.stdout.buffer.write(report.of_rates(document).encode())
    else:
        from reservedesk.studies import terminal

        terminal.print_study(f"Rates derived from {document['title']}", tables.of_rates(document))


app.command()(reserves)
app.command()(rates)
