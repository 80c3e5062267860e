"""Signals whose components and shares can be worked out on paper (2.7)."""

import math

import numpy as np
import pytest

from tests.studies.areas import COMPONENTS, Z, area, minutes, noise, noted, pair, sized


def test_a_ten_minute_sine_wave_is_all_regulation():
    found = sized(area(load=5000 + 40 * np.cos(2 * np.pi * minutes(3) / 10), load_schedule=5000))
    assert [pair(found[name]) for name in ("total", *COMPONENTS)] == [(40, -40), (40, -40), (0, 0), (0, 0)]


def test_an_hourly_sine_wave_is_mostly_following():
    """It peaks in the middle of an averaging block, and ten samples' mean is their middle's value times a gain."""

    def wave(minute):
        return 100 * np.cos(2 * np.pi * (minute - 4.5) / 60)

    gain = math.sin(math.pi / 6) / (10 * math.sin(math.pi / 60))
    found = sized(area(load=5000 + wave(minutes(3)), load_schedule=5000))
    assert pair(found["following"]) == pytest.approx((100 * gain, -100 * gain), abs=0.001)
    assert pair(found["total"]) == pytest.approx((wave(4), -wave(4)), abs=0.001)
    assert found["regulation"]["inc_mw"] == pytest.approx(gain * wave(14.5) - wave(19), abs=0.001)
    assert noted(found, "imbalance has the opposite sign")


@pytest.mark.parametrize(("name", "error_mw"), [("load", 30), ("wind", -30)])
def test_a_steady_schedule_error_is_all_imbalance_and_generation_counts_against_load(name, error_mw):
    found = sized(area(**{name: np.full(3 * 1440, 530), f"{name}_schedule": 500}))
    assert [pair(found[part]) for part in COMPONENTS] == [(0, 0), (0, 0), (error_mw, error_mw)]
    assert pair(found["allocation"][name]["imbalance"]) == (error_mw, error_mw)


def test_a_step_on_the_hour_is_the_following_that_the_ramp_leaves():
    """The perfect schedule is half way at the step, and nine twentieths of the way a minute before."""
    found = sized(area(load=1000 + 200 * (minutes(2) >= 1440)), percentile=100)
    assert [pair(found[name]) for name in ("total", *COMPONENTS)] == [(100, -90), (0, 0), (100, -90), (0, 0)]


def test_a_step_within_ten_minutes_is_regulation_too():
    found = sized(area(load=1000 + 200 * (minutes(2) >= 1440 + 33)), percentile=100)
    assert pair(found["regulation"]) == (200 - 140, 0 - 140)
    assert pair(found["total"]) == (200 - 90, 0 - 90), "the hour's mean is 27/60 of the step"


def test_white_noise_splits_as_the_variances_of_its_means_do():
    found = sized(area(load=5000 + noise(120, 10, seed=1), load_schedule=5000))
    assert pair(found["total"]) == pytest.approx((10 * Z, -10 * Z), rel=0.02)
    assert found["regulation"]["inc_mw"] == pytest.approx(10 * math.sqrt(1 - 1 / 10) * Z, rel=0.02)
    assert found["following"]["inc_mw"] == pytest.approx(10 * math.sqrt(1 / 10 - 1 / 60) * Z, rel=0.05)
    assert np.mean([own["inc_z"] for own in found["bins"]["regulation"]]) == pytest.approx(Z, rel=0.02)


def test_independent_noise_adds_in_quadrature_and_is_shared_by_variance():
    found = sized(area(load=5000 + noise(120, 30, seed=2), wind=1000 + noise(120, 40, seed=3)))
    assert found["regulation"]["inc_mw"] == pytest.approx(50 * math.sqrt(0.9) * Z, rel=0.02)
    for side in ("inc_mw", "dec_mw"):
        assert found["allocation"]["load"]["regulation"][side] / found["regulation"][side] == pytest.approx(
            9 / 25, abs=0.02
        )


def test_generation_that_moves_with_load_earns_a_credit():
    swing = noise(10, 20, seed=4)
    alone = sized(area(load=5000 + swing))["regulation"]["inc_mw"]
    found = sized(area(load=5000 + swing, hydro=1000 + swing / 4))
    assert found["regulation"]["inc_mw"] == pytest.approx(0.75 * alone, abs=0.002)
    shares = [found["allocation"][name]["regulation"]["inc_mw"] for name in ("load", "hydro")]
    assert shares == pytest.approx([alone, -alone / 4], abs=0.003)
    for own in found["bins"]["regulation"]:
        assert own["series"]["hydro"]["inc_mw"] == pytest.approx(-own["inc_mw"] / 3, abs=0.001)


def test_generation_that_moves_against_load_adds_in_full():
    swing = noise(10, 20, seed=5)
    alone = sized(area(load=5000 + swing))["regulation"]["inc_mw"]
    found = sized(area(load=5000 + swing, wind=1000 - swing / 2))
    shares = [found["allocation"][name]["regulation"]["inc_mw"] for name in ("load", "wind")]
    assert shares == pytest.approx([alone, alone / 2], abs=0.002)


def test_errors_that_cancel_need_no_reserve():
    swing = noise(3, 20, seed=6)
    found = sized(area(load=5000 + swing, load_schedule=5000, wind=1000 + swing, wind_schedule=1000))
    needs = [found["total"], *(share[name] for share in found["allocation"].values() for name in COMPONENTS)]
    assert {pair(need) for need in needs} == {(0, 0)}


def test_each_series_answers_for_its_own_worst_hour_of_the_local_day():
    hour, wave = minutes(5) // 60 % 24, np.cos(2 * np.pi * minutes(5) / 10)
    found = sized(area(load=5000 + 30 * wave * (hour == 7), solar=100 + 10 * wave * (hour == 13)))
    assert [found["allocation"][name]["regulation"]["inc_mw"] for name in ("load", "solar")] == [22.5, 7.5]
    assert [own["hour_ending"] for own in found["bins"]["regulation"] if own["inc_mw"]] == [8, 14]


def test_self_supply_takes_off_that_part_of_a_series_imbalance_alone():
    errors = noise(10, 50, seed=7)[::60].repeat(60)
    columns = area(load=5000 + noise(10, 5, seed=8), wind=1000 + noise(10, 5, seed=9), wind_schedule=1000 + errors)
    gross, net = sized(columns), sized(columns, self_supply=["wind=25"])
    cut = np.array(pair(gross["allocation"]["wind"]["imbalance"])) / 4
    assert cut[0] > 20
    assert pair(net["self_supply"]) == pytest.approx(cut, abs=0.002)
    for name in ("total", "imbalance"):
        assert pair(net[name]) == pytest.approx(pair(gross[name]) - cut, abs=0.002)
    assert pair(net["allocation"]["wind"]["imbalance"]) == pytest.approx(3 * cut, abs=0.003)
    assert (net["regulation"], net["following"]) == (gross["regulation"], gross["following"])
    assert net["allocation"]["load"] == gross["allocation"]["load"]
