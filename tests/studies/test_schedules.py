"""Given schedules, ramps and simulated persistence (2.6, 2.8-2.10)."""

import numpy as np
import pytest

from tests.studies.areas import area, minutes, noise, noted, pair, refusal, sized, study

LAGS = {"30/60": 30 + 30, "30/30": 30 + 15, "45/60": 45 + 30, "40/15": 40 + 7.5, "30/15": 30 + 7.5}
"""Minutes from the persisted sample to the middle of its period."""


def test_a_given_schedule_is_ramped_only_if_asked():
    levels = np.tile([100, 300], 24)
    corners = np.arange(1, 48).repeat(2) * 60 + np.tile([-10, 10], 47)
    columns = area(wind=np.interp(minutes(2), corners, levels.repeat(2)[1:-1]), wind_schedule=levels.repeat(60))
    assert pair(sized(columns)["total"]) == (100, -100)
    found = sized(columns, ramp=True)
    assert pair(found["total"]) == (0, 0)
    assert found["series"]["wind"]["schedule"] == "given, and ramped"


def test_a_schedule_that_has_ramps_is_not_ramped_again():
    columns = area(wind=500 + noise(2, 9, seed=1), wind_schedule=500 + noise(2, 3, seed=2))
    found = sized(columns, ramp=True)
    assert found["total"] == sized(columns)["total"]
    assert noted(found, "not ramped again")


def test_an_hourly_schedule_holds_for_its_hour(table):
    levels, actual = noise(2, 30, seed=3)[:48], table("a.csv", wind=500 + noise(2, 9, seed=4))
    hourly, held = table("b.csv", step=60, wind_schedule=levels), table("c.csv", wind_schedule=levels.repeat(60))
    found = study(actual, hourly)
    assert found["allocation"] == study(actual, held)["allocation"]
    assert noted(found, "every 60 minutes, and each is taken to hold")


@pytest.mark.parametrize("option", LAGS)
def test_persistence_trails_a_steady_climb_by_its_lag(option):
    """At 1 MW a minute, the error swings about the lag by the part of a period that is flat."""
    found = sized(area(wind=minutes(2)), persistence=[f"wind={option}"], percentile=100)
    period = int(option[3:])
    swing = period / 2 - (10 if period == 60 else 5)
    assert pair(found["total"]) == pytest.approx((-LAGS[option] + swing, -LAGS[option] - swing))
    assert found["series"]["wind"]["schedule"] == f"{option} persistence"


def test_a_comparison_gives_what_each_option_gives_alone():
    columns = area(load=5000 + noise(20, 5, seed=5), wind=2000 + noise(20, 5, seed=6).cumsum(), wind_schedule=2000)
    options = {own["option"]: own for own in sized(columns, compare=["wind"])["scheduling"]}
    assert list(options) == [*LAGS, "as scheduled"]
    for option in LAGS:
        alone = sized(columns, persistence=[f"wind={option}"])
        assert pair(options[option]["total"]) == pytest.approx(pair(alone["total"]), rel=0.005)
    inc = {name: own["total"]["inc_mw"] for name, own in options.items()}
    assert inc["30/15"] < inc["30/30"] < inc["30/60"] < inc["45/60"]
    assert options["30/15"]["inc_change_percent"] == pytest.approx(100 * (inc["30/15"] / inc["30/60"] - 1), abs=0.06)
    change = options["30/15"]["fleet"]["inc_mw"] - options["30/60"]["fleet"]["inc_mw"]
    assert change == pytest.approx(inc["30/15"] - inc["30/60"], abs=0.003)


def test_options_that_the_interval_cannot_show_are_left_out_or_refused(table):
    file = table(step=30, wind=500 + noise(1, 9, seed=7))
    assert [own["option"] for own in study(file, "--compare", "wind")["scheduling"]] == ["30/60", "30/30"]
    assert "40/15 cannot be simulated from 30-minute data" in refusal("reserves", file, "--persistence", "wind=40/15")
