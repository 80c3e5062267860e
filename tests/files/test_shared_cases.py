"""Whole folders, from their files to the report and the statement.

The first is worked out here. The others' answers come from a separate program, and are kept outside the repository.
"""

import json
import runpy

import pytest

from tests.cli.commands import reservedesk
from tests.files.scratch import MINUTE, lines, steps
from tests.paths import SHARED

CASES = SHARED / "cases"
ABSENT = pytest.param(None, id="absent", marks=pytest.mark.skip(reason="../shared/cases is not beside the repository"))


def printed(*arguments):
    return json.loads(reservedesk(*arguments, "--json").stdout)


def test_a_folder_with_one_trip_gives_the_verdict_and_the_energy_charge_worked_out_by_hand(scratch):
    """The plant loses 120 MW for the last 50 minutes of the hour, which is 100 MWh at $20."""
    moments = steps("2016-03-01 22:00", 360, MINUTE / 6)
    samples = [(at.isoformat(), "dam-1", 100 if at.minute <= 10 else 220, 100, 1) for at in moments]
    obligations = [("2016-03-01 14:00", "pud", 400, 600), ("2016-03-01 14:00", "town", 4000, 6000)]
    scratch.read(
        obligations=lines("start,customer,load_mw,generation_mw", obligations),
        events="id,time,kind,mw,plant\ntrip,2016-03-01 14:10,contingency,120,thermal\n",
        schedules="start,minutes,plant,mw\n2016-03-01 14:00,60,thermal,600\n",
        meters="start,minutes,plant,mwh\n2016-03-01 14:00,60,thermal,500\n",
        prices="start,price\n2016-03-01 14:00,20\n",
        telemetry=lines("time,resource,mw,basepoint_mw,participation", samples),
    )
    report, statement = printed("score", scratch.path), printed("settle", scratch.path, "--month", "2016-03")
    assert [(item["event"], item["verdict"]) for item in report["deployments"]] == [("trip", "pass")]
    assert [line["amount_usd"] for line in statement["lines"] if line["party"] == "thermal"] == ["2000.00"]


def cases_with(answer):
    return [file.parent.name for file in sorted(CASES.glob(f"*/{answer}"))] or [ABSENT]


@pytest.mark.system
@pytest.mark.parametrize("name", cases_with("expected-score.json"))
def test_the_report_agrees_with_the_expected_score(name):
    differences = runpy.run_path(str(CASES / "check.py"))["differences"]
    expected = json.loads((CASES / name / "expected-score.json").read_text())
    assert list(differences(expected, printed("score", CASES / name))) == []


@pytest.mark.system
@pytest.mark.parametrize("name", cases_with("expected-settle.json"))
def test_the_statement_agrees_with_the_expected_one_to_two_cents_for_each_party_and_charge(name):
    check = runpy.run_path(str(CASES / "check.py"))
    check["TOLERANCE"]["amount_usd"] = 0.021
    expected = json.loads((CASES / name / "expected-settle.json").read_text())
    assert list(check["differences"](expected, printed("settle", CASES / name, "--month", expected["month"]))) == []
