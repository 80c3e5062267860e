"""Changes, previews, rescorings and checks of files, for a person at a terminal."""

from reservedesk.model.file_summaries import FOREIGN_TABLE, FilesChecked
from reservedesk.reports.changes import columns
from reservedesk.reports.changes.file_facts import facts
from reservedesk.reports.changes.results import Applied, ChangeOnRecord, Preview, Rescoring
from reservedesk.reports.tables import Table
from reservedesk.reports.terminal import Printer
from tariff.calendar import Calendar
from tariff.errors import quoted

_MOST_ROWS = 20
_ONLY_A_PREVIEW = "\nThis was a preview, and nothing was stored."


def print_change(done: Applied | Preview) -> None:
    for name, rows in done.tables.items():
        print(f"{name}: {rows.counts_text}", flush=True)
    if not isinstance(done, Preview):
        return
    printer = Printer(done.timezone)
    for table in columns.of_written(done).values():
        printer.table(table, _MOST_ROWS)
    for table in columns.of_preview(done).values():
        printer.table(table)
    for remark in columns.remarks(done):
        printer.say(remark)
    needs = [f"--revision {done.revision}", *["--correction --reason TEXT"] * done.needs_correction]
    needs += ["--confirm"] * done.needs_confirmation
    printer.say(f"{_ONLY_A_PREVIEW} To store just this, run it again with {' '.join(needs)} in place of --preview.")


def print_changes(listed: list[ChangeOnRecord], timezone: str) -> None:
    Printer(timezone).table(Table("", columns.CHANGES, listed))


def print_rescoring(done: Rescoring) -> None:
    printer, tables, were = Printer(done.timezone), columns.of_rescoring(done), "would be" if done.preview else "were"
    printer.say(f"Under the rules of {done.rules}, {done.revised:,} findings {were} revised and {done.added:,} added.")
    for table in tables:
        printer.table(table)
    if not tables:
        printer.say("No verdict, reserve energy or issued statement is affected.")
    if done.preview:
        printer.say(_ONLY_A_PREVIEW)


def print_checked(found: FilesChecked) -> None:
    calendar = Calendar.named(found.timezone)
    for page in found.files:
        print(page.file)
        for label, text in facts(page, calendar):
            print(f"  {label:<8} {''.join(letter if letter.isprintable() else ' ' for letter in text)}")
        print()
    for name in found.skipped:
        print(f"Skipped the file {quoted(name)}")
    for warning in found.warnings:
        print(f"Warning: {warning}")
    is_foreign = any(table.table == FOREIGN_TABLE for page in found.files for table in page.tables)
    verdict = "It fits none of our tables, so importing it needs a mapping." if is_foreign else "All of it can be read."
    print(f"{verdict} Nothing was stored.")
