"""`replay`: a folder played through the running service."""

import json

import pytest

from tests.cli.commands import reservedesk
from tests.harness import obligations, telemetry, utc, write_folder
from tests.paths import SHARED

HYDRO_START = SHARED / "cases" / "real-hydro-start"


def cut_to(expected, actual):
    """Keep only the keys that `expected` has, at every depth."""
    if isinstance(expected, dict):
        return {key: cut_to(value, actual[key]) for key, value in expected.items()}
    if isinstance(expected, list):
        return [cut_to(*pair) for pair in zip(expected, actual, strict=True)]
    return actual


def test_a_folder_played_through_the_service_ends_as_it_scores(tmp_path):
    event = {"id": "trip-1", "time": utc("14:40"), "kind": "contingency", "plant": "coal-1", "mw": 400}
    folder = write_folder(
        tmp_path,
        obligations=obligations(end=utc("15:00")),
        events=[event | {"mw": 200, "end": utc("14:55")}],
        amendments=[{"event": "trip-1", "time": utc("14:41"), "mw": 400}],
        telemetry=[
            *telemetry("cascade", "14:39", "14:43", every_s=20),
            *telemetry("cascade", "14:43", "14:56", {"falls-1": 112, "falls-2": 58}, every_s=20),
            *telemetry("mill", "14:39", "14:56", every_s=20),
        ],
    )
    done = reservedesk("replay", folder, "--json")
    verdicts = {item["supplier"]: item["verdict"] for item in json.loads(done.stdout)["deployments"]}
    assert verdicts == {"cascade": "pass", "mill": "fail"}
    assert "the same verdicts, strikes and dollars as `score`" in done.stderr


@pytest.mark.system
@pytest.mark.skipif(not HYDRO_START.is_dir(), reason="the real cases in ../shared are not beside this checkout")
def test_a_real_hydro_start_over_mqtt_reaches_the_expected_verdict_and_dollars():
    done = reservedesk("replay", HYDRO_START, "--json")
    expected = json.loads((HYDRO_START / "expected-score.json").read_text())
    assert cut_to(expected, json.loads(done.stdout)) == expected
    assert "the same verdicts, strikes and dollars as `score`" in done.stderr


def test_a_folder_with_no_telemetry_is_bad_input(tmp_path):
    assert "no telemetry to replay" in reservedesk("replay", write_folder(tmp_path), status=2).stderr
