"""The studies' JSON as tables of text, which the terminal and the HTML reports both show."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from reservedesk.model.results import Json
from settlement.ratemaking.rates import RATES, UNIT_COSTS
from settlement.ratemaking.sizing.obligation import NEWER, OLDER
from settlement.ratemaking.sizing.signals import COMPONENTS, TOTAL
from tariff.calendar import Calendar
from tariff.instants import to_ms
from tariff.units import round_to

_SIDES = ("inc", "dec")
_STANDARDS = {NEWER: "BAL-002-WECC", OLDER: "BAL-STD-002-0"}


class Sheet(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    figures: range
    """The columns that hold numbers."""
    remark: str = ""


def _mw(value: float | None, places: int = 1) -> str:
    return "" if value is None else f"{round_to(Decimal(str(value)), places) + 0:,}"


def _pair(need: Json) -> list[str]:
    return [_mw(need[f"{side}_mw"]) for side in _SIDES]


def whole_share(share: Json) -> Json:
    return {f"{side}_mw": sum(share[name][f"{side}_mw"] for name in COMPONENTS) for side in _SIDES}


def covered(study: Json) -> str:
    data, calendar = study["data"], Calendar.named(study["timezone"])
    start, end = (calendar.local(to_ms(datetime.fromisoformat(data[key]))) for key in ("start", "end"))
    span = f"from {start:%Y-%m-%d %H:%M %Z} to {end:%Y-%m-%d %H:%M %Z}"
    left_out = data["missing"] + data["in_broken_hours"] + data["in_broken_ramps"]
    return f"{data['samples']:,} {data['interval_minutes']}-minute samples {span}; {left_out:,} more are left out"


def requirement(study: Json) -> Sheet:
    percentile = Decimal(str(study["percentile"]))
    ends = f"Percentiles {percentile.normalize():f} and {(100 - percentile).normalize():f} of"
    is_reduced = any(study["self_supply"].values())
    reduced = (
        f", less {' inc and '.join(_pair(study['self_supply'])).replace('-', '')} dec of self-supply (2.7.4)"
        * is_reduced
    )
    meanings = {
        "regulation": f"{ends} actual − ten-minute average",
        "following": f"{ends} ten-minute average − perfect schedule",
        "imbalance": "Total − regulation − following",
        TOTAL: f"{ends} actual − schedule{reduced}",
    }
    rows = [[name.capitalize(), *_pair(study[name]), meaning] for name, meaning in meanings.items()]
    title = "Balancing reserve for load net of generation, in MW (2.7.2)"
    return Sheet(title, ("Component", "Inc", "Dec", "Is"), rows, range(1, 3))


def allocation(study: Json) -> Sheet:
    def row(name: str, share: Json, schedule: str) -> list[str]:
        needs = (*(share[component] for component in COMPONENTS), whole_share(share))
        return [name, *(text for need in needs for text in _pair(need)), schedule]

    rows = [
        row(name, share, study["series"][name]["schedule"] or "assumed perfect")
        for name, share in study["allocation"].items()
    ]
    headings = [text for name in (*COMPONENTS, TOTAL) for text in (f"{name.capitalize()} inc", "dec")]
    title = "Allocation by incremental standard deviation, in MW (2.7.3)"
    return Sheet(title, ("Series", *headings, "Schedule"), [*rows, row("All", study, "")], range(1, 9))


def _scheduling(study: Json) -> Sheet:
    def percent(value: float | None) -> str:
        return "" if value is None else f"{value:+.1f}%"

    rows = [
        [
            own["option"],
            *_pair(own["total"]),
            *(percent(own[f"{side}_change_percent"]) for side in _SIDES),
            *_pair(own["fleet"]),
        ]
        for own in study["scheduling"]
    ]
    headings = ("Option", "Total inc", "dec", "Against 30/60, inc", "dec", "The fleet's inc", "dec")
    title = f"Scheduling {', '.join(study['compared'])} by persistence, in MW (2.8-2.10)"
    return Sheet(title, headings, rows, range(1, 7), "With no self-supply. The fleet is credited with all of a change.")


def _projects(study: Json) -> Sheet:
    rows = [
        [
            name,
            source["series"],
            _mw(own["capacity_mw"]),
            _mw(study["series"][source["series"]]["capacity_mw"]),
            _mw(source["correlation"], 3),
            str(source["lead_minutes"]),
            "measured" if source["measured"] else "given",
        ]
        for name, own in study["series"].items()
        for source in own["sources"]
    ]
    headings = ("Project", "Source", "Project's MW", "Source's MW", "Correlation", "Lead, minutes", "These two are")
    return Sheet("Projects scaled in (2.3)", headings, rows, range(2, 6))


def _obligation(study: Json) -> Sheet:
    keys = ("obligation_mw", "self_supply_mw", "net_mw", "spinning_mw")
    rows = [
        [_STANDARDS[own["standard"]], own["year"], *(_mw(own[key]) for key in keys), own["arithmetic"]]
        for own in study["obligation"]
    ]
    headings = ("Standard", "Year", "Obligation", "Self-supply", "Net", "Spinning", "Arithmetic")
    return Sheet("Mean operating reserve obligation, in MW (4.2, 4.3)", headings, rows, range(2, 6))


def further(study: Json) -> list[Sheet]:
    return [sheet for sheet in (_scheduling(study), _projects(study), _obligation(study)) if sheet.rows]


def bins(study: Json) -> Iterator[Sheet]:
    columns = [f"{name} {what}" for name in study["allocation"] for what in ("ISD", *_SIDES)]
    headings = ("Hour ending", "Samples", "σ", "Inc", "Dec", "Inc z", "Dec z", *columns)  # noqa: RUF001
    remark = (
        "A series' inc or dec is its ISD × z. Its share is its greatest in any hour, over the sum of all the series' "
        "greatest, × the requirement."
    )
    for component, found in study["bins"].items():
        rows = [
            [
                str(own["hour_ending"]),
                f"{own['samples']:,}",
                *(_mw(own[key], 2) for key in ("sigma_mw", "inc_mw", "dec_mw", "inc_z", "dec_z")),
                *(_mw(value, 2) for part in own["series"].values() for value in part.values()),
            ]
            for own in found
        ]
        title = f"{component.capitalize()} in each hour of the day, in MW"
        yield Sheet(title, headings, rows, range(len(headings)), remark)


def _grouped(value: str | list[str] | None) -> str:
    if isinstance(value, list):
        return "; ".join(map(_grouped, value))
    return "" if value is None else f"{Decimal(value):,f}"


def _steps(title: str, steps: Sequence[Json], *, is_worked: bool = True) -> Sheet:
    """The study's own figure is shown only where it is not ours."""
    differs = any(step["printed"] not in (None, step["value"]) for step in steps)
    rows = [
        [
            step["label"],
            _grouped(step["value"]),
            *[_grouped(None if step["printed"] == step["value"] else step["printed"])] * differs,
            step["unit"],
            *[step["arithmetic"]] * is_worked,
            step["section"],
        ]
        for step in steps
    ]
    headings = ("", "Derived", *["The study prints"] * differs, "Unit", *["Arithmetic"] * is_worked, "Section")
    remark = "The study rounds the figures that it prints, so its last digits can differ from what they give." * differs
    return Sheet(title, headings, rows, range(1, 2 + differs), remark)


def of_rates(study: Json) -> list[Sheet]:
    by_key = {step["key"]: step for step in study["steps"]}
    inputs = [[own["key"], _grouped(own["value"]), own["source"]] for own in study["inputs"]]
    return [
        _steps("Unit costs and rates", [by_key[key] for key in (*UNIT_COSTS, *RATES)], is_worked=False),
        _steps("Each step", study["steps"]),
        _steps("The other generation inputs, for a year", study["other_steps"]),
        Sheet("Inputs", ("Key", "Value", "Source"), inputs, range(1, 2)),
    ]
