"""The rules against responses whose truth is known. `python -m benchmarks.truth` is the long run."""

import pytest

from benchmarks.truth.responses import Conduct, response
from benchmarks.truth.scoring import FLAGGED, outcome_of, results_of


@pytest.mark.parametrize("count", [40, pytest.param(200, marks=pytest.mark.system)])
def test_no_honest_response_is_struck_and_no_short_one_passes_unflagged(count):
    responses = [response(f"quick/{number}") for number in range(count)]
    results = results_of(responses)
    assert {item.conduct for item in responses} == set(Conduct)
    assert (results.struck, results.unflagged) == ([], [])
    assert results.plain_and_right >= 0.95 * results.plain > count / 5


def test_fleets_whose_wander_strays_beyond_their_swing_are_not_struck():
    results = results_of(map(response, ["1/656", "1/680", "2/1320", "3/601", "10/982"]))
    assert {(truth, outcome) for truth, _, outcome in results.outcomes} == {("honest", "undetermined")}


def test_a_mistyped_signal_does_not_hide_a_fleet_that_lowers_its_basepoints():
    assert outcome_of(response("quick/16")) == FLAGGED
