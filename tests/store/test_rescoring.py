"""A store that release 0.1 scored, under rules that have since changed.

In it, a trip at 14:40 has two confirmed strikes. `falls-2` was 0.2 MW short, which today's rules doubt, and `mill-1`
never moved. It was last served at 15:02, while the trip's ten minutes of returning were still running.
"""

import json
import zipfile

import pytest

from reservedesk.model.findings import FindingKind
from reservedesk.operations.evidence.verify import verify
from reservedesk.store import audit, backups
from reservedesk.store.results import findings
from tests.cli.commands import reservedesk
from tests.harness import AREA, at, utc, write_folder
from tests.history import score
from tests.operations.statements import february
from tests.store.freeze import FROZEN
from tests.store.test_frozen import thaw
from tests.web.console.pages import parse

pytestmark = pytest.mark.both_databases


@pytest.fixture
def upgraded(blank):
    backups.restore(thaw("0001-doubted", blank.root / "backup"), blank.location, lock_logins=None)
    return blank


def deployments(site):
    return {item.finding.party: item for item in site.read(findings.current, kinds=[FindingKind.DEPLOYMENT])}


def rescore(site, *options):
    return json.loads(reservedesk("rescore", *site.options, "--json", *options).stdout)


def test_serving_it_changes_no_decided_finding_even_if_all_time_is_scored_again(upgraded):
    before = deployments(upgraded)
    score(upgraded, at("18:00"))
    upgraded.load("largest_contingency_mw = 1" + AREA, correction=True)
    assert {item.finding.kind for item in score(upgraded, at("18:01"))} == {
        FindingKind.HOUR,
        FindingKind.RESERVE_ENERGY,
    }
    assert deployments(upgraded) == before


def test_a_preview_says_what_would_move_and_stores_nothing(upgraded):
    before = upgraded.contents()
    previewed = rescore(upgraded, "--preview")
    assert upgraded.contents() == before
    moved = [(item["supplier"], item["before"], item["after"], item["lapses"]) for item in previewed["verdicts"]]
    assert moved == [("cascade", "fail", "undetermined", "confirmed")]
    assert rescore(upgraded) == previewed | {"preview": False}


def test_a_preview_of_a_correction_says_which_decided_findings_cannot_follow_it_yet(upgraded):
    outage = write_folder(upgraded.root, outages=[{"start": utc("14:35"), "end": utc("15:00")}]) / "outages.csv"
    said = reservedesk("import", outage, *upgraded.options, "--preview").stdout
    assert "2 findings in this time were decided under earlier rules" in said
    rescore(upgraded)
    assert "earlier rules" not in reservedesk("import", outage, *upgraded.options, "--preview").stdout


def test_it_lists_each_issued_statement_that_has_a_new_revision_to_issue(tmp_path):
    site = february.site_of(tmp_path)
    february.issue(site)
    assert rescore(site)["statements"] == []
    february.correct(site, meters=[february.read(february.ODD_HOUR, 110)])
    (moved,) = rescore(site, "--preview")["statements"]
    assert (moved["month"], moved["customer"], moved["adjustment_usd"]) == ("2016-02", "town", "-376.20")


def test_a_confirmed_strike_that_the_new_rules_doubt_returns_to_the_queue_with_the_reason(upgraded):
    assert "verdict_moved" in reservedesk("rescore", *upgraded.options).stdout
    cases = {name: item.case for name, item in deployments(upgraded).items()}
    assert (cases["mill"].decision, cases["mill"].queue) == ("confirmed", None)
    assert (cases["cascade"].lapsed, cases["cascade"].queue) == ("confirmed", "verdict_moved")
    assert "scored again under the rules of reservedesk 0.2: falls-2 was 0.2 MW short" in cases["cascade"].moved
    (entry,) = upgraded.read(audit.search, text="finding.move")
    assert (entry.detail["reason"], upgraded.read(audit.first_break)) == (cases["cascade"].moved, None)
    assert rescore(upgraded)["revised"] == 0


def test_an_old_bundle_says_what_it_was_scored_under_and_gives_no_verdict_from_records_that_may_be_too_few():
    said = reservedesk("verify", FROZEN / "0001-doubted.bundle.zip").stdout
    assert "scored under the earlier rules of reservedesk 0.1, and states 'fail'" in said
    assert "files match their checksums" in said
    assert not any(word in said for word in ("Verified", "Worked out"))


def test_so_does_a_new_bundle_of_an_old_finding(upgraded):
    item = deployments(upgraded)["cascade"]
    (file := upgraded.root / "bundle.zip").write_bytes(upgraded.bundle(item.finding))
    assert (verify(file).faults, verify(file).earlier.release) == ([], "reservedesk 0.1")
    text = parse(zipfile.ZipFile(file).read("report.html").decode()).text
    assert "was scored under the rules of reservedesk 0.1" in text
    assert "today's rules, which give undetermined" in text
