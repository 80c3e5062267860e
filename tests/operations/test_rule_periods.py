"""Each result follows the rule book in force at its time, in a folder and in the service alike.

The edge is the local midnight that starts 1 March 2016. A trip asks `mill` to shed 10 MW.
"""

import io
import zipfile
from dataclasses import replace
from decimal import Decimal

import pytest

from reservedesk.files.folders.folder import read_folder
from reservedesk.model.findings import FindingKind
from reservedesk.operations.evidence.verify import verify
from reservedesk.operations.findings import queries, standing, windows
from reservedesk.operations.findings.scoring import GRACE_MS, Backlog
from reservedesk.reports.scoring import printable, report
from reservedesk.reports.scoring.backtests import backtests
from reservedesk.reports.scoring.findings import all_findings
from reservedesk.store import Store, scoring_inputs
from reservedesk.store.results import findings
from reservedesk.store.writes.overlay import Overlay
from settlement.month.statement_inputs import StatementInputs
from settlement.statement import Month
from tariff.errors import InputError
from tariff.instants import ALL_TIME, DAY_MS, MINUTE_MS, SECOND_MS, Span, iso
from tests.harness import AREA, READINGS, Site, at, obligations, serving, write_folder

EDGE_MS = at("00:00")
PERIOD = 'rule_periods = [{ effective_from = 2016-03-01, rules = "later-book.toml" }]\n'
LENIENT = 'title = "Lenient"\n[recovery]\ntarget = "pre_error"\nsustain_tolerance_mw = 2\n'
SLOW = 'title = "Slow"\n[recovery]\nrecovery_s = 1500\n'
DOUBLED = 'title = "Doubled"\n[requirement]\nload_percent = 6\ngeneration_percent = 6\nthermal_percent = 6\n'
ALL_NEW = """title = "All new"
dispatch = { next_hour_after_minutes = 5, period_s = 20, sharing_minutes = 30 }
recovery = { recovery_s = 900, pre_error_s = 300, sustain_tolerance_mw = 2, clock_allowance_s = 30 }
swing = { minutes = 150 }
capacity = { reading = "every_five_minutes" }
energy = { sample_holds_s = 5 }
metering = { spike_mw = 900 }
"""
BRIEF = 'title = "Brief"\nswing = { minutes = 20, least_minutes = 10 }\nrecovery = { recovery_s = 300 }\n'


def after(minutes):
    return EDGE_MS + minutes * MINUTE_MS


def trip(minutes, lasting=15):
    times = {"time": iso(after(minutes)), "end": iso(after(minutes + lasting))}
    return {"id": f"trip{minutes:+}", "kind": "contingency", "plant": "coal-1", "mw": 400, **times}


def night(root, book, trips=((-170, 15), (130, 15)), *, period=PERIOD, late_minutes=0, with_events=True, **tables):
    """Write the eight hours around the edge. `mill` sheds its MW `late_minutes` into each trip."""
    shedding = [Span(after(start + late_minutes) + 1, after(start + lasting)) for start, lasting in trips]
    samples = [
        {"time": iso(ms), "resource": "mill-1", **READINGS["mill"]["mill-1"]}
        | {"mw": 40 - 10 * sum(span.holds(ms) for span in shedding)}
        for ms in range(after(-240), after(240), 10 * SECOND_MS)
    ]
    tables = {
        "obligations": obligations(iso(after(-240)), iso(after(240))),
        "prices": [{"start": iso(after(60 * hour)), "price": 30} for hour in range(-4, 4)],
        "telemetry": samples,
        **({"events": [trip(*item) for item in trips]} if with_events else {}),
    } | tables
    folder = write_folder(root, AREA + period * bool(book), **tables)
    if book:
        (folder / "later-book.toml").write_text(book)
    return folder


def scored(folder):
    return {item.id: item for item in all_findings(read_folder(folder).scoring_inputs())}


def verdicts(folder, kind=FindingKind.DEPLOYMENT):
    own = (item for item in scored(folder).values() if (item.kind, item.party) == (kind, "mill"))
    return [item.verdict for item in sorted(own, key=lambda item: item.span)]


def stored(root, folder):
    (site := Site(root)).load_folder(folder)
    with Store(site.location) as store:
        list(Backlog().score(store, after(300), lambda: True))
    return site


LATE = {"trips": ((-170, 30), (130, 30)), "late_minutes": 15}
"""`mill` responds after the default book's 10 minutes, and within `SLOW`'s 25."""


def test_a_deployment_is_judged_by_the_book_at_its_signal(tmp_path):
    assert verdicts(night(tmp_path, "", **LATE)) == ["fail", "fail"]
    assert verdicts(night(tmp_path, SLOW, **LATE)) == ["fail", "pass"]


@pytest.mark.parametrize(
    ("trips", "minutes"),
    [
        pytest.param(((-1, 30),), [10], id="just-before"),
        pytest.param(((0, 30),), [25], id="at-the-edge"),
        pytest.param(((-10, 40), (1, 29)), [10, 10], id="overlapping"),
        pytest.param(((-20, 21), (1, 29)), [10, 25], id="adjoining"),
    ],
)
def test_a_run_of_overlapping_events_is_judged_by_the_book_at_its_first(tmp_path, trips, minutes):
    found = report.score(read_folder(night(tmp_path, SLOW, trips)).scoring_inputs()).deployments
    allowed = [item.resources[0].recovery.deadline - item.start for item in found if item.supplier == "mill"]
    assert [time.total_seconds() / 60 for time in allowed] == minutes


def test_an_hour_is_judged_by_the_book_at_its_start(tmp_path):
    """`mill` holds 20 MW, against 15 MW and then 30 MW."""
    assert verdicts(night(tmp_path, DOUBLED, (), with_events=False), FindingKind.HOUR) == ["pass"] * 4 + ["fail"] * 4


def test_a_period_that_ends_gives_way_to_the_first_book(tmp_path):
    period = PERIOD.replace("2016-03-01", "2016-02-01, effective_until = 2016-03-01")
    assert verdicts(night(tmp_path, SLOW, period=period, **LATE)) == ["pass", "fail"]


@pytest.mark.parametrize("book", [ALL_NEW, BRIEF, DOUBLED], ids=["all-new", "brief", "doubled"])
def test_what_ends_by_the_edge_is_just_as_it_is_without_the_period(tmp_path, book):
    trips = ((-170, 15), (-50, 15), (-20, 20), (0, 20), (130, 15))
    plain, dated = (scored(night(tmp_path, text, trips)) for text in ("", book))
    before = [name for name, item in plain.items() if item.span.end_ms <= EDGE_MS]
    assert [dated[name].result.to_dict() for name in before] == [plain[name].result.to_dict() for name in before]
    assert len(before) > 15
    assert dated != plain


def test_a_sample_is_believed_or_not_by_the_book_of_its_time(tmp_path):
    area = AREA.replace('"cascade", kind = "generator" }', '"cascade", kind = "generator", plant = "gas-1" }', 1)
    times = [iso(after(minutes)) for minutes in (-60, 0)]
    samples = [{"time": time, "resource": "falls-1", **READINGS["cascade"]["falls-1"], "mw": 700} for time in times]
    meters = [{"start": time, "minutes": 60, "plant": "gas-1", "mwh": 700} for time in times]
    folder = write_folder(tmp_path, area + PERIOD, telemetry=samples, meters=meters)
    (folder / "later-book.toml").write_text("metering = { nameplate_multiple = 1, margin_mw = 0 }")
    inputs = read_folder(folder).scoring_inputs()
    assert [kw > 0 for kw in inputs.measured("cascade").of("falls-1")["power_kw"]] == [True, False]
    assert inputs.metering("gas-1", Span(after(-60), after(60))).meters["time_ms"].tolist() == [after(-60)]


@pytest.mark.parametrize("book", [ALL_NEW, BRIEF], ids=["all-new", "brief"])
def test_the_service_a_preview_and_an_export_agree_with_the_folder_on_a_chain_across_the_edge(tmp_path, book):
    trips = [(start, 18) for start in (-130, -100, -70, -35, -8, 4, 30, 55, 85, 115, 145, 200)]
    site, backlog = Site(tmp_path), Backlog()
    site.load_folder(night(tmp_path, book, trips, with_events=False))
    whole = scored(night(tmp_path, book, trips))
    with Store(site.location) as store:
        for start, lasting in trips:
            site.load(events=[trip(start, lasting)])
            list(backlog.score(store, after(start + lasting) + GRACE_MS, lambda: True))
        list(backlog.score(store, after(300), lambda: True))
        with store.read() as transaction:
            assert {item.finding.id: item.finding for item in findings.current(transaction)} == whole
            dated = scoring_inputs.load(transaction, ALL_TIME).book
            parts = windows.of_whole_episodes([Overlay(transaction)], [ALL_TIME], after(300))
            loaded = (replace(scoring_inputs.load(transaction, window), book=dated) for window in parts)
            assert {item.id: item for inputs in loaded for item in all_findings(inputs)} == whole
    assert scored(site.export()) == whole


def test_a_working_and_a_bundle_give_the_book_that_judged_the_finding(tmp_path):
    site = stored(tmp_path, night(tmp_path, LENIENT))
    first, second = (item.finding for item in site.read(findings.current, kinds=[FindingKind.DEPLOYMENT], party="mill"))
    for finding, target, is_later in ((first, "lesser", False), (second, "pre_error", True)):
        with Store(site.location) as store:
            readings = queries.working_of(store, finding.id, None).readings
        assert [item.setting for item in readings if item.in_force] == [f"recovery.target = {target}"]
        assert len(readings) == 4
        (path := tmp_path / "bundle.zip").write_bytes(content := site.bundle(finding))
        assert verify(path).faults == []
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            assert (b"under Lenient." in archive.read("report.html")) == is_later
            assert ("records/rules_from_2016_03.toml" in archive.namelist()) == is_later
            assert not is_later or b"sample_holds_s" in archive.read("records/rules_from_2016_03.toml")


def test_a_report_names_and_spells_out_each_book_that_it_used(tmp_path):
    inputs = read_folder(night(tmp_path, LENIENT)).scoring_inputs()
    assert report.score(inputs).rules == f"{inputs.book.rules.title}, then from 2016-03-01 Lenient"
    assert report.score(replace(inputs, window=Span(EDGE_MS, after(240)))).rules == "Lenient"
    assert "The rule book from 2016-03-01" in printable.of_folder(inputs, after(300))


@pytest.mark.parametrize(("start", "limit"), [("2016-03-01", 6), ("2015-11-01", 6), ("2015-10-01", 2)])
def test_standing_follows_the_book_at_the_start_of_the_fiscal_year(tmp_path, start, limit):
    period = PERIOD.replace("2016-03-01", start)
    folder = night(tmp_path, "standing = { strikes_to_suspend = 2 }", period=period, **LATE)
    (own,) = (item for item in report.score(read_folder(folder).scoring_inputs()).standing if item.supplier == "mill")
    assert (own.strikes, own.sixth_strike_at is not None) == (2, limit == 2)
    with Store(stored(tmp_path, folder).location) as store:
        (listed,) = standing.list_standing(store, "mill", 2016, now_ms=after(300), newest_first=False)
    assert (listed.strikes_to_suspend, listed.sixth_strike_at) == (limit, own.sixth_strike_at)


def test_a_month_is_settled_under_its_own_book(tmp_path):
    """`others` owes 540 MW for the last four hours of February, and twice that for the first four of March."""
    inputs = StatementInputs.of(read_folder(night(tmp_path, DOUBLED, (), with_events=False)).scoring_inputs())
    months = inputs.area.calendar.months(Span(after(-1), after(1)))
    lines = (Month(inputs, month).statement(["others"]).lines for month in months)
    mw_hours = [sum(line.quantity for line in own if line.unit == "MW-hour") for own in lines]
    assert mw_hours == [4 * 540, 4 * 1080]


def test_a_backtest_judges_each_trial_by_its_own_book_and_suggests_under_the_last(tmp_path):
    def tried(book, window=ALL_TIME):
        inputs = replace(read_folder(night(tmp_path, book, (), with_events=False)).scoring_inputs(), window=window)
        return next(backtests(inputs, ["mill-1"], Decimal(5), lambda text: None))

    book, before = "recovery = { sustain_tolerance_mw = 9 }", Span(after(-240), EDGE_MS)
    assert tried(book, before) == tried("", before)
    assert tried(book).tolerance_mw == 9
    assert 0 < tried(book).absent["fail"] < tried("").absent["fail"]


async def test_live_dispatch_takes_up_the_book_at_the_edge_without_a_restart(tmp_path):
    site = Site.prepared(tmp_path)
    book = DOUBLED + "[dispatch]\nsetpoint_life_s = 90\nsharing_minutes = 20\n[recovery]\nrecovery_s = 1500\n"
    site.load_folder(night(tmp_path, book, (), with_events=False), correction=True)
    async with serving(site, EDGE_MS - 25 * SECOND_MS) as harness:

        def sent():
            last = harness.parts.dispatcher.latest["mill"].sent
            return last.requirement_kw, (last.expires_ms - last.time_ms) // SECOND_MS, last.time_ms >= EDGE_MS

        await harness.post("/events", {"id": "early", "kind": "sharing", "mw": 40})
        await harness.run_until(EDGE_MS - 1)
        assert sent() == (15_000, harness.service.node.book.rules.dispatch.setpoint_life_s, False)
        await harness.run_until(EDGE_MS)
        assert sent() == (30_000, 90, True)
        await harness.post("/events", {"id": "late", "kind": "sharing", "mw": 40})
        calls = harness.parts.events.plan.timeline.calls
        assert [call.span.duration_ms for call in calls] == [65 * MINUTE_MS, 20 * MINUTE_MS]
        assert [call.rules.recovery_ms for call in calls] == [10 * MINUTE_MS] * 2


OLDER = AREA + 'rule_periods = [{ effective_from = 2016-03-01, rules = "bal-std-002-0" }]\n'


def test_an_obligation_needs_thermal_mw_only_if_a_book_in_force_during_it_sets_thermal_apart(tmp_path):
    def read(area, start_ms, end_ms):
        read_folder(write_folder(tmp_path, area, obligations=obligations(iso(start_ms), iso(end_ms))))

    older_first = 'rules = "bal-std-002-0"' + OLDER.replace('"bal-std-002-0"', '"bal-002-wecc-2"')
    read(OLDER, after(-60), EDGE_MS)
    read(older_first, EDGE_MS, after(60))
    for area in (OLDER, older_first):
        with pytest.raises(InputError, match=r"obligations.csv, line 2: .* thermal_mw is needed"):
            read(area, after(-60), after(60))


async def test_rows_sent_to_the_api_get_the_same_check(tmp_path):
    site = Site.prepared(tmp_path, OLDER.replace("2016-03-01", "2016-04-01"))
    async with serving(site) as harness:
        for days, status in ((1, 200), (40, 422)):
            rows = obligations(iso(EDGE_MS + days * DAY_MS), iso(EDGE_MS + (days + 1) * DAY_MS))
            answer = await harness.request("admin", "POST", "/obligations", json=rows)
            assert (answer.status_code, "thermal_mw is needed" in answer.text) == (status, status == 422)
