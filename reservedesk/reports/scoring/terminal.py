"""The `score` report as tables for a person, in local time."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from reservedesk.model.results import Json
from tariff.calendar import Calendar
from tariff.instants import HOUR_MS
from tariff.units import round_to

_STYLES = {"fail": "bold red", "undetermined": "yellow", "missed": "bold red"}
_PIPED_WIDTH = 160
_MOST_HOUR_ROWS = 40
_UNKNOWN = "-"


def plain_console() -> Console:
    # Ids and names are users' text, so Rich must not read them as markup or emoji.
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    return console


def print_report(report: Json) -> None:
    _Printer(plain_console(), Calendar.named(report["timezone"])).report(report)


def _number(value: float | None, places: int = 1) -> str:
    return _UNKNOWN if value is None else f"{round_to(Decimal(str(value)), places):,}"


def _dollars(amount: str | Decimal) -> str:
    return f"{'-' if Decimal(amount) < 0 else ''}${abs(Decimal(amount)):,.2f}"


class _Printer:
    def __init__(self, console: Console, calendar: Calendar) -> None:
        self._console = console
        self._calendar = calendar

    def report(self, report: Json) -> None:
        self._say(f"{report['area']}: scored under {report['rules']}", "bold")
        if report["as_of"]:
            self._say(f"As of {self._time(report['as_of'])}. Later hours and running events have no verdict yet.")
        self._deployments(report["deployments"])
        self._hours(report["hours"])
        self._heading("Proposed strikes", report["strikes"])
        self._table(
            ("Supplier", "At", "Event", "Causes", "Why"),
            (
                (
                    item["supplier"],
                    self._time(item["at"]),
                    item["event"] or "hour",
                    ", ".join(item["causes"]),
                    item["summary"],
                )
                for item in report["strikes"]
            ),
        )
        self._standing(report["standing"])
        self._energy(report["reserve_energy"], report["gaps"])

    def _deployments(self, deployments: list[Json]) -> None:
        self._heading("Deployments", deployments)
        for event in dict.fromkeys(item["event"] for item in deployments):
            items = [item for item in deployments if item["event"] == event]
            first = items[0]
            span = f"{self._time(first['start'])} to {self._time(first['end'], '%H:%M:%S %Z')}"
            self._say(f"\n{event}: {first['event_mw']:,g} MW {first['event_kind']}, {span}")
            self._table(
                (
                    "Supplier",
                    "Resource",
                    ">Share\nMW",
                    ">Pre-error\nMW",
                    ">Best\nerror MW",
                    ">Reached\nafter s",
                    ">Factor\n%",
                    "Verdict",
                ),
                (row for item in items for row in self._deployment_rows(item)),
            )
            for item in items:
                notable = [part["summary"] for part in item["resources"] if part["verdict"] != "pass" or part["flags"]]
                for summary in dict.fromkeys((item["summary"], *notable)):
                    self._say(f"  {summary}")
                for excuse in item["excuses"]:
                    self._say(f"    For the reviewer: {excuse['text']}.")

    def _deployment_rows(self, item: Json) -> Iterable[Sequence[str]]:
        verdict = "open" if item["open"] else item["verdict"]
        alone = len(item["resources"]) == 1 and item["resources"][0]["verdict"] == verdict
        if not alone:
            yield item["supplier"], "(all)", _number(item["deployed_mw"]), "", "", "", "", verdict
        for part in item["resources"]:
            yield (
                item["supplier"] if alone else "",
                part["resource"],
                *(_number(part[key]) for key in ("share_mw", "pre_error_mw", "best_error_mw")),
                _number(part["recovered_after_s"], 0),
                _number(part["compliance_factor"]),
                part["verdict"] + (", flagged" if part["flags"] else ""),
            )

    def _hours(self, runs: list[Json]) -> None:
        self._heading("Hours", runs)
        details = [(run, detail) for run in runs for detail in run["details"]]
        if len(details) > _MOST_HOUR_ROWS:
            passed: Counter[str] = Counter()
            for run in (run for run in runs if run["verdict"] == "pass"):
                passed[run["supplier"]] += self._hour_count(run)
            for supplier, hours in passed.items():
                self._say(f"  {supplier} passed {hours:,} hours; --json lists them")
            details = [(run, detail) for run, detail in details if run["verdict"] != "pass"]
        self._table(
            ("Supplier", "From", ">Hours", "Verdict", "Why"),
            (
                (
                    run["supplier"],
                    self._hour(detail["start"]),
                    f"{self._hour_count(detail):,}",
                    run["verdict"],
                    detail["summary"],
                )
                for run, detail in details
            ),
        )

    def _standing(self, standing: list[Json]) -> None:
        self._heading("Standing", standing)
        self._table(
            ("Supplier", "FY", ">Strikes", ">Mean MW\nOct-Jun", ">Mean MW\nstill needed", "Eligibility"),
            (
                (
                    item["supplier"],
                    str(item["fiscal_year"]),
                    str(item["strikes"]),
                    *(_number(item[key], 3) for key in ("average_requirement_mw", "needed_average_mw")),
                    item["eligibility"],
                )
                for item in standing
            ),
        )
        for item in standing:
            if item["sixth_strike_at"] or item["eligibility"] == "missed":
                self._say(f"  {item['summary']}", "bold")

    def _energy(self, lines: list[Json], gaps: list[Json]) -> None:
        self._heading("Reserve energy (a credit is negative)", [*lines, *gaps])
        for hour in dict.fromkeys(line["hour"] for line in lines):
            items = [line for line in lines if line["hour"] == hour]
            self._say(f"\nHour from {self._hour(hour)}")
            rows = [
                (
                    line["party"],
                    line["mwh"],
                    line["price_usd_per_mwh"],
                    _dollars(line["amount_usd"]),
                    f"{line['explanation']} ({line['clause']})",
                )
                for line in items
            ]
            mwh, usd = (sum((Decimal(line[key]) for line in items), Decimal(0)) for key in ("mwh", "amount_usd"))
            self._table(
                ("Party", ">MWh", ">$/MWh", ">Amount", "Why"), [*rows, ("Total", f"{mwh:f}", "", _dollars(usd), "")]
            )
        for gap in gaps:
            self._say(f"  Gap in the hour from {self._hour(gap['start'])}: {gap['summary']}", "yellow")

    def _table(self, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """A header that starts with `>` is a column of numbers."""
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
        for header in headers:
            table.add_column(
                header.lstrip(">"),
                justify="right" if header[0] == ">" else "left",
                overflow="fold",
                no_wrap=header in ("At", "From"),
            )
        for row in rows:
            table.add_row(*(Text(cell, _STYLES.get(cell, "")) for cell in row))
        if table.row_count:
            self._console.print(table)

    def _heading(self, title: str, items: Sequence[object]) -> None:
        self._say(f"\n{title}" + ("" if items else ": none"), "bold")

    def _say(self, text: str, style: str = "") -> None:
        self._console.print(Text(text, style), soft_wrap=True)

    def _time(self, text: str, layout: str = "%Y-%m-%d %H:%M:%S %Z") -> str:
        return self._calendar.local(self._calendar.parse(text)).strftime(layout)

    def _hour(self, text: str) -> str:
        return self._time(text, "%Y-%m-%d %H:%M %Z")

    def _hour_count(self, item: Json) -> int:
        return (self._calendar.parse(item["end"]) - self._calendar.parse(item["start"])) // HOUR_MS
