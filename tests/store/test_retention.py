"""Pruning drops only what no finding rests on, and a pruned hour is never judged again.

`cascade` reports each minute from 02:00 to 18:00, and states its limits only at 02:30. Its obligations are zero until
06:00. The hour from 09:00 fails, and there is a trip at 14:00.
"""

import io
import json
import zipfile

import pytest

from compliance.review import Action
from compliance.verdicts import EDITION
from reservedesk.files.folders.folder import read_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.model.findings import FindingKind
from reservedesk.operations.changes import applying
from reservedesk.operations.changes.building.folders import of_folder
from reservedesk.operations.changes.change import Intent
from reservedesk.operations.evidence.verify import verify
from reservedesk.operations.findings import reviewing
from reservedesk.store import Store, audit, retention
from reservedesk.store.records import pruned
from reservedesk.store.results import findings
from tariff.errors import ConflictError, InputError
from tariff.instants import DAY_MS, Span
from tests.cli.commands import reservedesk
from tests.harness import AREA, USERS, Site, at, obligations, serving, telemetry, utc, write_folder
from tests.history import PRICE, TRIP, response, score
from tests.store.copies import copy_store
from tests.web.console.pages import Visitor

pytestmark = pytest.mark.both_databases

LATER = at("00:00") + 10 * DAY_MS
UNSTATED = {name: {"max_mw": None, "spin_mw": None, "participation": None} for name in ("falls-1", "falls-2")}
FULL = {"falls-1": UNSTATED["falls-1"] | {"mw": 139}, "falls-2": UNSTATED["falls-2"] | {"mw": 69}}
SAMPLES = [
    *telemetry("cascade", "02:00", "02:30", UNSTATED, every_s=60),
    *telemetry("cascade", "02:30", "02:31", every_s=60),
    *telemetry("cascade", "02:31", "09:00", UNSTATED, every_s=60),
    *telemetry("cascade", "09:00", "10:00", FULL, every_s=60),
    *telemetry("cascade", "10:00", "14:00:10", UNSTATED, every_s=60),
    *response(58),
    *telemetry("cascade", "14:15", "18:00", UNSTATED, every_s=60),
]


def zeros(start, end):
    return [row | {"load_mw": 0, "generation_mw": 0} for row in obligations(utc(start), utc(end))]


@pytest.fixture(scope="module")
def scored_day(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("day"))
    site.load(
        obligations=[*zeros("01:00", "06:00"), *obligations(utc("06:00")), *zeros("18:00", "19:00")],
        events=[TRIP],
        telemetry=SAMPLES,
        prices=PRICE,
    )
    score(site, LATER)
    return site


@pytest.fixture
def day(scored_day, blank):
    return copy_store(scored_day, blank)


def prune(site, before_ms=LATER, **options):
    with Store(site.location) as store:
        return retention.prune(store, before_ms, AuditStamp(LATER, "test", "store.prune"), **options)


def spans(*pairs):
    return {"cascade": [Span(at(start), at(end)) for start, end in pairs]}


def hour(site, start):
    span = Span(at(start), at(start) + 1)
    return site.read(findings.current, span, kinds=[FindingKind.HOUR], party="cascade")[0]


def records_of(site, item):
    with zipfile.ZipFile(io.BytesIO(site.bundle(item.finding))) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name.startswith("records/")}


def test_by_default_only_hours_with_no_finding_go_and_the_nearest_bundle_does_not_change(day):
    nearest = hour(day, "06:00")
    before, records = day.contents(), records_of(day, nearest)
    done = prune(day)
    assert day.read(pruned.load).spans == spans(("02:00", "05:00"))
    # Each of two resources keeps its last sample of each hour, and the one that states its limits.
    assert (done.hours, done.rows) == (3, 3 * 120 - 3 * 2 - 2)
    assert done.kept == {"passed": 7, "finding": 3, "event": 3}
    assert records_of(day, nearest) == records
    assert {name for name, rows in day.contents().items() if rows != before[name]} == {"audit", "blocks", "pruned"}


@pytest.mark.system
def test_no_bundle_of_a_failed_hour_or_a_deployment_changes(day):
    chosen = [hour(day, "09:00"), *day.read(findings.current, kinds=[FindingKind.DEPLOYMENT])]
    bundles = [records_of(day, item) for item in chosen]
    prune(day)
    assert [records_of(day, item) for item in chosen] == bundles


def test_a_passed_hour_that_was_pruned_has_no_bundle(day):
    prune(day, passed_hours=True)
    with pytest.raises(ConflictError, match="stands, but its samples were pruned"):
        records_of(day, hour(day, "06:00"))


@pytest.mark.system
def test_passed_hours_go_only_when_asked_and_every_other_finding_still_verifies(day):
    prune(day, passed_hours=True)
    assert day.read(pruned.load).spans == spans(("02:00", "08:00"), ("11:00", "13:00"), ("16:00", "18:00"))
    gone, verified = day.read(pruned.load), set()
    for item in day.read(findings.current):
        if item.finding.is_pruned(gone):
            with pytest.raises(ConflictError, match="stands, but its samples were pruned"):
                day.bundle(item.finding)
            assert item.finding.verdict == "pass"
        elif item.finding.party != "mill":
            (file := day.root / "bundle.zip").write_bytes(day.bundle(item.finding))
            assert verify(file).faults == []
            verified.add((item.finding.kind, item.finding.verdict))
    assert verified >= {("hour", "pass"), ("hour", "fail"), ("deployment", "pass"), ("reserve_energy", "billed")}


def test_a_passed_hour_stays_if_it_was_disputed_or_once_failed(day):
    with Store(day.location) as store:
        reviewing.review(
            store, [hour(day, "17:00").finding.id], Action.DISPUTE, "Why?", AuditStamp(LATER, "ems", "review")
        )
    day.load(correction=True, telemetry=telemetry("cascade", "09:00", "10:00", UNSTATED, every_s=60))
    score(day, LATER)
    assert hour(day, "09:00").finding.verdict == "pass"
    prune(day, passed_hours=True)
    assert day.read(pruned.load).spans == spans(("02:00", "08:00"), ("11:00", "13:00"))


def test_the_evidence_of_an_event_stays_after_the_event_is_moved(day):
    day.load(correction=True, events=[TRIP | {"time": utc("03:00"), "end": utc("03:15")}])
    score(day, LATER)
    prune(day, passed_hours=True)
    assert day.read(pruned.load).spans == spans(("05:00", "08:00"), ("11:00", "13:00"), ("16:00", "18:00"))


def test_no_later_change_gives_a_pruned_hour_another_verdict(day):
    prune(day, passed_hours=True)
    gone = day.read(pruned.load)
    before = [item for item in day.read(findings.current) if item.finding.is_pruned(gone)]
    larger = [row | {"load_mw": row["load_mw"] * 10} for row in obligations(utc("02:00"))]
    folder = write_folder(day.root, f"largest_contingency_mw = 900\n{AREA}", obligations=larger)
    with Store(day.location) as store:
        preview = applying.preview(
            store, of_folder(store, read_folder(folder)), AuditStamp(LATER, "test", "import"), Intent()
        )
    moved = preview.to_dict()["verdicts"]
    day.load_folder(folder, correction=True)
    score(day, LATER)
    assert [item for item in day.read(findings.current) if item.finding.is_pruned(gone)] == before
    assert (len(before), hour(day, "08:00").finding.verdict) == (6, "fail")
    assert not {item["finding"] for item in moved} & {item.finding.id for item in before}


def test_values_stated_in_a_pruned_hour_still_carry_into_later_ones(day):
    before = day.read(findings.current)
    prune(day)
    day.load(correction=True, telemetry=telemetry("cascade", "01:00", "01:01", {"falls-1": {"max_mw": 100}}))
    day.load(f"largest_contingency_mw = 1\n{AREA}", correction=True)
    assert score(day, LATER) == []
    assert day.read(findings.current) == before


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"telemetry": SAMPLES}, "was pruned, and takes no more rows"),
        ({"events": [TRIP | {"id": "old", "time": utc("03:00"), "end": utc("03:15")}]}, "could not be scored"),
    ],
)
def test_a_pruned_hour_takes_no_imported_sample_or_event(day, tables, cause):
    prune(day)
    before = day.contents()
    with pytest.raises(ConflictError, match=cause):
        day.load(correction=True, **tables)
    assert day.contents() == before


def test_an_export_says_what_was_pruned_and_is_never_scored_there(day):
    def judged(site):
        return {(item.finding.id, item.finding.verdict) for item in site.read(findings.current)}

    prune(day, passed_hours=True)
    folder = day.root / "out"
    assert "were pruned" in reservedesk("export", folder, *day.options).stderr
    scored = reservedesk("score", folder, "--json")
    assert "were pruned" in scored.stderr
    runs = json.loads(scored.stdout)["hours"]
    hours = [(run["start"], run["verdict"]) for run in runs if run["supplier"] == "cascade"]
    assert hours == [(utc("08:00"), "pass"), (utc("09:00"), "fail"), (utc("10:00"), "pass"), (utc("13:00"), "pass")]
    assert not read_folder(day.export(supplier="mill")).registry.pruned
    assert not any(tally.added for tally in day.load_folder(folder).values())
    (copy := Site(day.root / "copy")).load_folder(folder)
    score(copy, LATER)
    assert copy.read(pruned.load) == day.read(pruned.load)
    assert (judged(copy) < judged(day), len(judged(day) - judged(copy))) == (True, 6)


def test_what_waits_to_be_scored_stays(day):
    day.load(correction=True, obligations=obligations(utc("02:00"), utc("06:00")))
    # They may move the hour from 06:00 too. That reaches into the hour after it.
    assert (prune(day).kept["unscored"], day.read(pruned.load).spans) == (6, {})


@pytest.mark.parametrize(
    ("given", "left"),
    [
        pytest.param((), (), id="no-customer's"),
        pytest.param(("mill-town", "others"), (), id="only-its-own-customer's-are-missing"),
        pytest.param(("others",), ("mill-town",), id="another-customer-has-left"),
    ],
)
def test_an_hour_that_waits_for_its_obligations_stays_and_is_struck_when_they_come(blank, given, left):
    rows = obligations(utc("08:00"), utc("11:00"))
    known = [row for row in rows if row["customer"] in given]
    known += [row for row in zeros("08:00", "11:00") if row["customer"] in left]
    samples = telemetry("cascade", "09:00", "10:00", {"falls-1": 139, "falls-2": 69})
    blank.load(obligations=[*obligations(utc("01:00"), utc("02:00")), *known], telemetry=samples)
    score(blank, LATER)
    done = prune(blank, passed_hours=True)
    assert (done.rows, done.kept, len(blank.rows("cascade"))) == (0, {"obligations": 1}, 720)
    blank.load(obligations=[row for row in rows if row["customer"] == "cascade-pud"])
    score(blank, LATER)
    assert hour(blank, "09:00").finding.verdict == "fail"


def test_the_hours_beside_one_that_waits_stay_but_not_for_another_suppliers_customer(blank):
    known = [row for row in (*zeros("01:00", "04:00"), *zeros("05:00", "09:00")) if row["customer"] != "mill-town"]
    blank.load(obligations=known, telemetry=telemetry("cascade", "02:00", "08:00", every_s=600))
    score(blank, LATER)
    assert prune(blank).kept == {"obligations": 3}
    assert blank.read(pruned.load).spans == spans(("02:00", "03:00"), ("06:00", "08:00"))


def test_an_hour_that_passed_under_earlier_rules_stays_until_it_is_rescored(day):
    day.sql(f"""UPDATE findings SET document = replace(document, '"rules_edition":{EDITION}', '"rules_edition":1')""")
    assert prune(day, passed_hours=True).kept["unscored"] == 7
    assert day.read(pruned.load).spans == spans(("02:00", "05:00"))
    reservedesk("rescore", *day.options)
    assert prune(day, passed_hours=True).hours == 7


def test_an_hour_that_is_given_a_requirement_just_before_it_would_go_stays(day):
    class Interrupted(Store):
        def write(self):
            day.load(correction=True, obligations=obligations(utc("02:00"), utc("03:00")))
            return super().write()

    with Interrupted(day.location) as store:
        done = retention.prune(store, at("03:00"), AuditStamp(LATER, "test", "store.prune"))
    assert (done.hours, done.kept, day.read(pruned.load).spans) == (0, {"unscored": 1}, {})


def test_the_last_scored_day_stays(blank):
    blank.load(obligations=zeros("01:00", "06:00"), telemetry=SAMPLES)
    with pytest.raises(InputError, match="nothing has been scored"):
        prune(blank)
    score(blank, at("04:30") + DAY_MS)
    assert (prune(blank).before_ms, blank.read(pruned.load).spans) == (at("04:00"), spans(("02:00", "04:00")))


async def test_the_page_of_a_pruned_finding_shows_no_verdict_worked_from_what_is_left(day):
    day.add_users(*USERS)
    prune(day, passed_hours=True)
    name = hour(day, "06:00").finding.id
    async with serving(day, LATER) as harness:
        working = await harness.get(f"/findings/{name}/working")
        await Visitor(harness.http).save("/signin", "signin", name="admin", password=day.tokens["admin"])
        page = (await harness.http.get(f"/findings/{name}")).text
    assert (working["pruned"], working["charts"], working["readings"]) == (True, [], [])
    assert ("its samples were pruned" in page, "Download evidence bundle" in page) == (True, False)


def test_a_preview_drops_nothing_and_a_prune_is_audited(day):
    arguments, before = ("prune", *day.options, "--before", "2016-03-01T04:30"), day.contents()
    previewed = json.loads(reservedesk(*arguments, "--preview", "--json").stdout)
    assert day.contents() == before
    assert (previewed["before"], previewed["pruned_hours"], previewed["dropped_rows"]) == (utc("04:00"), 2, 234)
    assert "2 pruned, dropping 234 samples" in reservedesk(*arguments).stdout
    terms = {"before": utc("04:00"), "passed_hours": False}
    assert [entry.detail for entry in day.read(audit.search, text="store.prune")] == [
        terms | {"stage": "done", "hours": 2, "rows": 234},
        terms | {"stage": "begun"},
    ]
    assert "1 pruned" in reservedesk("prune", *day.options, "--keep-days", 30).stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "give either this or --keep-days"),
        ("--before 2016-01-01 --keep-days 3", "give either this or --keep-days"),
        ("--before soon", "--before: "),
        ("--before 2199-01-01", "this is in the future"),
    ],
)
def test_a_bad_date_is_refused(tmp_path, options, cause):
    Store(tmp_path).close()
    assert cause in reservedesk("prune", "--data", tmp_path, *options.split(), status=2).stderr
