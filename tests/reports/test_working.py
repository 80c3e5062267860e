"""How a finding was reached: its arithmetic, its chart, and the zone of each time in its sentence."""

import re

import numpy as np
import pytest

from reservedesk.model.findings import FindingKind
from reservedesk.model.results import Instant, Result
from reservedesk.reports.scoring import printable
from reservedesk.reports.scoring.findings import all_findings
from reservedesk.reports.scoring.traces import MOST_POINTS, line
from reservedesk.reports.scoring.working import working
from reservedesk.reports.zones import zoned
from tariff.instants import DAY_MS, Span
from tests.builders import CALENDAR, Case, at, utc
from tests.web.console.pages import parse


def working_of(case):
    inputs = case.scoring_inputs()
    (finding,) = [item for item in all_findings(inputs) if item.kind is FindingKind.DEPLOYMENT]
    return working(inputs, finding).to_dict()


@pytest.mark.parametrize(
    ("kind", "mw", "values", "formula"),
    [
        ("generator", 104.5, {}, "actual 104.500 − (basepoint 100.000 + share 6.000)"),
        ("load", 95.5, {"min_mw": 50}, "(basepoint 100.000 − share 6.000) − actual 95.500"),
        ("system", 106, {"ace_mw": -1.5}, "min(actual 106.000 − (basepoint 100.000 + share 6.000), ACE (−1.500))"),
    ],
)
def test_the_steps_show_each_kind_of_resource_its_own_error(kind, mw, values, formula):
    case = Case({"mill-1": kind}).trip().respond(mw, **values)
    case.samples("14:00", "14:10:10", 100, **dict.fromkeys(values, 0))
    steps = {step["label"]: step["text"] for group in working_of(case)["steps"] for step in group["steps"]}
    assert steps["Signal"] == "120.0 MW lost × allocation ratio 0.05 = 6.000 MW, sent at 14:10:00 PST"
    assert steps["Share"] == "6.000 MW × participation factor 1 = 6.000 MW"
    assert steps["Best error"].startswith(f"{formula} = −1.5 MW")
    assert steps["Compliance factor"] == "(6.000 − max(0, 0.0 − (−1.5))) / 6.000 = 75.0%"
    assert not re.search(r"-\d", " ".join(steps.values()))


def test_the_setpoint_steps_when_it_was_sent_and_goes_on_across_a_gap():
    case = Case().trip("14:10:05").amend("14:32", 60).respond(106).silence("14:30", "14:35")
    (chart,) = working_of(case)["charts"]
    lines = {item["name"]: item["strokes"] for item in chart["lines"]}
    assert lines["Setpoint"] == [[[5, 100], [120, 100], [120, 106], [1435, 106], [1435, 103], [3114.999, 103]]]
    assert len(lines["Actual"]) == 2
    assert [band["kind"] for band in chart["bands"]] == ["gap"]


def test_a_month_is_thinned_without_losing_any_days_extremes():
    span = Span(0, 30 * DAY_MS)
    times_ms = np.arange(*span, 10_000)
    values_kw = np.random.default_rng(1).integers(99_000, 101_000, len(times_ms))
    spikes = np.arange(30) * 8640 + 4321
    values_kw[spikes], values_kw[spikes + 1] = 250_000, -7000
    (points,) = line("Actual", "actual", times_ms, values_kw, span).strokes
    assert len(points) <= MOST_POINTS
    assert points == sorted(points)
    assert [mw for _, mw in points if not 99 <= mw <= 101] == [250, -7] * 30


class Times(Result):
    start: Instant | None = None
    at: Instant | None = None
    end: Instant | None = None
    lowest_at: Instant | None = None


BACK = {"start": "2016-11-06T08:55:00Z", "end": "2016-11-06T10:00:00Z"}
"""From 01:55 PDT to 02:00 PST."""


@pytest.mark.parametrize(
    ("finding", "clock_time", "zone"),
    [
        pytest.param({"start": utc("14:10")}, "14:20:00", "PST", id="winter"),
        pytest.param({"at": "2016-07-01T06:55:00.250Z"}, "00:05:00", "PDT", id="past-midnight"),
        pytest.param({"start": "2016-03-13T09:55:00Z"}, "03:05:00", "PDT", id="clocks-go-forward"),
        pytest.param(BACK, "01:05:00", "PST", id="clocks-go-back"),
        pytest.param(BACK | {"lowest_at": "2016-11-06T09:57:00Z"}, "01:57:00", "PST", id="read-twice-and-recorded"),
        pytest.param(BACK, "01:57:00", "PDT or PST", id="read-twice"),
    ],
)
def test_a_sentences_time_gets_the_zone_of_that_instant(finding, clock_time, zone):
    assert zoned(f"short at {clock_time} (E.6)", Times(**finding), CALENDAR) == f"short at {clock_time} {zone} (E.6)"


def test_the_report_fetches_nothing_keeps_names_as_text_and_gives_every_time_its_zone():
    page = parse(printable.of_folder(Case(name="<script>").trip().respond(104.5).scoring_inputs(), now_ms=at("18:00")))
    assert page.all("h1")[0].text.startswith("<script>")
    assert not [item for item in page.all() if "src" in item.attrs or item.attrs.get("href", "#")[0] != "#"]
    assert "short of its 6.0 MW share at 14:20:00 PST" in page.text
    assert not re.search(r"\d\d:\d\d:\d\d(?! PST)", page.text)
