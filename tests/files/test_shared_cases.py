"""Folders whose answers were worked out by a separate program. They are kept outside the repository."""

import json
import runpy
from pathlib import Path

import pytest

from reservedesk.files.folder import read_folder
from reservedesk.results.report import score

CASES = Path(__file__).resolve().parents[2].parent / "shared" / "cases"
ABSENT = pytest.param(None, id="absent", marks=pytest.mark.skip(reason="../shared/cases is not beside the repository"))


@pytest.mark.parametrize("name", [file.parent.name for file in sorted(CASES.glob("*/expected-score.json"))] or [ABSENT])
def test_the_report_agrees_with_the_expected_score(name):
    differences = runpy.run_path(str(CASES / "check.py"))["differences"]
    expected = json.loads((CASES / name / "expected-score.json").read_text())
    report = json.loads(json.dumps(score(read_folder(CASES / name).dossier())))
    assert list(differences(expected, report)) == []
