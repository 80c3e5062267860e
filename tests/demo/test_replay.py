"""`replay`: a folder played through the running service."""

import json

import pytest

from tests.cli.commands import reservedesk
from tests.harness import write_folder
from tests.paths import SHARED

HYDRO_START = SHARED / "cases" / "real-hydro-start"


def cut_to(expected, actual):
    """Keep only the keys that `expected` has, at every depth."""
    if isinstance(expected, dict):
        return {key: cut_to(value, actual[key]) for key, value in expected.items()}
    if isinstance(expected, list):
        return [cut_to(*pair) for pair in zip(expected, actual, strict=True)]
    return actual


@pytest.mark.skipif(not HYDRO_START.is_dir(), reason="the real cases in ../shared are not beside this checkout")
def test_a_real_hydro_start_over_mqtt_reaches_the_expected_verdict_and_dollars():
    done = reservedesk("replay", HYDRO_START, "--json")
    expected = json.loads((HYDRO_START / "expected-score.json").read_text())
    assert cut_to(expected, json.loads(done.stdout)) == expected
    assert "the same verdicts, strikes and dollars as `score`" in done.stderr


def test_a_folder_with_no_telemetry_is_bad_input(tmp_path):
    assert "no telemetry to replay" in reservedesk("replay", write_folder(tmp_path), status=2).stderr
