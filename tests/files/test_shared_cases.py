"""Folders whose answers were worked out by a separate program. They are kept outside the repository."""

import json
import runpy

import pytest

from reservedesk.files.folders.folder import read_folder
from reservedesk.reports.scoring.report import score
from reservedesk.reports.statements.publishing import published
from settlement.month.statement_inputs import StatementInputs
from settlement.statement import Month
from tests.paths import SHARED

CASES = SHARED / "cases"
ABSENT = pytest.param(None, id="absent", marks=pytest.mark.skip(reason="../shared/cases is not beside the repository"))


def cases_with(answer):
    return [file.parent.name for file in sorted(CASES.glob(f"*/{answer}"))] or [ABSENT]


@pytest.mark.parametrize("name", cases_with("expected-score.json"))
def test_the_report_agrees_with_the_expected_score(name):
    differences = runpy.run_path(str(CASES / "check.py"))["differences"]
    expected = json.loads((CASES / name / "expected-score.json").read_text())
    report = score(read_folder(CASES / name).scoring_inputs()).to_dict()
    assert list(differences(expected, report)) == []


@pytest.mark.parametrize("name", cases_with("expected-settle.json"))
def test_the_statement_agrees_with_the_expected_one_to_two_cents_for_each_party_and_charge(name):
    check = runpy.run_path(str(CASES / "check.py"))
    check["TOLERANCE"]["amount_usd"] = 0.021
    expected = json.loads((CASES / name / "expected-settle.json").read_text())
    inputs = read_folder(CASES / name).scoring_inputs()
    month = Month(StatementInputs.of(inputs), inputs.area.calendar.month(expected["month"], "month"))
    assert list(check["differences"](expected, published(month.statement()).to_dict())) == []
