"""The rules against responses whose truth is known. `python -m benchmarks.truth` is the long run."""

from benchmarks.truth.responses import Conduct, response
from benchmarks.truth.scoring import FLAGGED, outcome_of, results_of


def test_no_honest_response_is_struck_and_no_short_one_passes_unflagged():
    responses = [response(f"quick/{number}") for number in range(200)]
    results = results_of(responses)
    assert {item.conduct for item in responses} == set(Conduct)
    assert (results.struck, results.unflagged) == ([], [])
    assert results.plain_and_right >= 0.95 * results.plain > 40


def test_fleets_whose_wander_strays_beyond_their_swing_are_not_struck():
    results = results_of(map(response, ["1/656", "1/680", "2/1320", "3/601", "10/982"]))
    assert {(truth, outcome) for truth, _, outcome in results.outcomes} == {("honest", "undetermined")}


def test_a_mistyped_signal_does_not_hide_a_fleet_that_lowers_its_basepoints():
    assert outcome_of(response("quick/16")) == FLAGGED
