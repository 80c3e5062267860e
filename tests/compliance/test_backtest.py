"""Trial signals on ordinary telemetry. `mill` owes 30 MW, all of it on `mill-1`."""

import json
from decimal import Decimal

import pytest

from reservedesk.reports.scoring.backtests import backtests
from tests.builders import Case
from tests.cli.commands import reservedesk


def tried(case, share_mw=None):
    (found,) = backtests(case.scoring_inputs(), ["mill-1"], share_mw, lambda text: None)
    return found.to_dict()


def counts(tally):
    return {verdict: count for verdict, count in tally.items() if count}


@pytest.mark.parametrize(("kind", "values"), [("generator", {}), ("load", {}), ("system", {"ace_mw": 0})])
def test_a_steady_plant_passes_every_perfect_trial_and_fails_every_absent_one(kind, values):
    # Signals at 14:20, 14:25, ... 14:40 have twenty minutes before them and fifteen after.
    found = tried(Case({"mill-1": kind}).samples("14:00", "15:00", 100, **values))
    assert (found["trials"], found["share_mw"], found["swing_mw"], found["suggested_tolerance_mw"]) == (5, 30, 0, 0.5)
    assert (counts(found["perfect"]), counts(found["absent"])) == ({"pass": 5}, {"fail": 5})


def test_a_plant_whose_wander_outgrows_its_swing_is_told_what_tolerance_would_cover_it():
    case = Case().wander("14:00", "15:00", 100, 0.5).samples("14:54", "14:55", 96)
    found = tried(case)
    assert (found["swing_mw"], counts(found["perfect"]), found["suggested_tolerance_mw"]) == (1, {"fail": 5}, 4)
    assert counts(tried(case.terms(tolerance_mw=4))["perfect"]) == {"pass": 5}


def test_a_share_that_is_lost_in_the_wander_is_not_shown():
    found = tried(Case().wander("14:00", "15:00", 100, 2), Decimal(1))
    assert (found["absent"]["fail"], found["flagged_passes"]["absent"]) == (0, found["absent"]["pass"])


def test_real_events_and_the_ramp_back_from_them_are_kept_out_of_the_trials():
    found = tried(Case().trip().respond(106).samples("15:00", "15:50", 100))
    assert (found["trials"], counts(found["perfect"])) == (1, {"pass": 1})


def test_a_tolerance_that_lets_an_absent_response_pass_is_warned_of_after_it_is_agreed_too():
    summary = tried(Case().terms(tolerance_mw=12).wander("14:00", "15:00", 100, 4), Decimal(3))["summary"]
    assert "An absent one would be struck in 0 and passed in 5" in summary
    assert summary.endswith("That tolerance is over half of the share, so it could hide a poor response.")


def test_doubt_that_comes_of_missing_samples_is_put_down_to_them():
    summary = tried(Case().samples("14:00", "15:00", 100, every_s=120))["summary"]
    assert "struck in 0 and doubted in 5." in summary
    assert "Samples are missing in 5 of the doubted trials" in summary


def test_the_share_comes_from_obligations_that_begin_after_the_trials():
    assert tried(Case(hours=("16:00", "17:00")).samples("14:00", "15:00", 100))["share_mw"] == 30


def test_the_command_needs_no_obligations_and_says_when_there_is_too_little_to_try(tmp_path):
    folder = Case(hours=None).samples("14:00", "14:30", 100).write(tmp_path)
    (found,) = json.loads(reservedesk("backtest", folder, "--json").stdout)["resources"]
    assert (found["trials"], found["share_mw"], found["suggested_tolerance_mw"]) == (0, 8, None)
    assert "no 35 minutes of good samples" in reservedesk("backtest", folder).stdout
    assert "is not a number" in reservedesk("backtest", folder, "--mw", "lots", status=2).stderr
