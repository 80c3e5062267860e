"""How each model follows its share."""

from statistics import pstdev

import pytest

from simulators.plants import MODELS, SimulatedPlant
from simulators.scenario import ResourceSpec


def plant(model, **details):
    spec = {"id": "unit", "model": model, "basepoint_mw": 100, "min_mw": 50, "max_mw": 150, "noise_mw": 0}
    return SimulatedPlant(ResourceSpec(**spec | details), seed=1)


@pytest.mark.parametrize(
    ("model", "delay_s", "after_3_s_mw", "settled_mw"),
    [
        ("hydro", 15, 101.5, 140),
        ("gas_turbine", 90, 100.4, 140),
        ("battery", 1, 130, 140),
        ("load", 60, 99.5, 60),
        ("system", 20, 100.5, 140),
    ],
)
def test_a_model_waits_out_its_delay_and_then_ramps_to_its_share(model, delay_s, after_3_s_mw, settled_mw):
    unit = plant(model)
    assert [unit.step(seconds, 40, {}).mw for seconds in (delay_s, 3, 600)] == [100, after_3_s_mw, settled_mw]


def test_the_size_of_the_steps_does_not_change_the_path():
    fine = plant("hydro")
    assert [fine.step(1, 40, {}).mw for _ in range(45)][-1] == plant("hydro").step(45, 40, {}).mw == 115


def test_a_released_plant_ramps_back_at_once_and_needs_its_delay_again():
    unit = plant("hydro")
    steps = ((600, 10), (10, 0), (60, 0), (15, 10), (2, 10))
    assert [unit.step(seconds, share_mw, {}).mw for seconds, share_mw in steps] == [110, 105, 100, 100, 101]


@pytest.mark.parametrize(("model", "share_mw", "limit_mw"), [("hydro", 80, 150), ("hydro", -80, 50), ("load", 80, 50)])
def test_a_plant_stops_at_its_limits(model, share_mw, limit_mw):
    assert plant(model).step(3600, share_mw, {}).mw == limit_mw


def test_a_scenario_can_give_a_plant_its_own_dynamics():
    assert plant("hydro", start_delay_s=0, ramp_mw_per_min=1).step(60, 40, {}).mw == 101


@pytest.mark.parametrize("model", MODELS)
def test_noise_is_in_the_mw_except_for_a_system_where_it_is_in_the_ace(model):
    unit = plant(model, noise_mw=None)
    readings = [unit.step(10, 0, {}) for _ in range(300)]
    noisy = [reading.ace_mw if model == "system" else reading.mw for reading in readings]
    assert pstdev(noisy) == pytest.approx(MODELS[model].noise_mw, rel=0.2)
    assert model != "system" or {reading.mw for reading in readings} == {100}


def test_a_battery_drains_stops_when_it_is_empty_and_charges_between_events():
    spec = ResourceSpec(id="b", model="battery", max_mw=10, min_mw=-8, energy_mwh=1, noise_mw=0, start_delay_s=0)
    battery = SimulatedPlant(spec, seed=1)
    readings = [battery.step(60, 6, {}) for _ in range(11)]
    assert [(item.mw, item.energy_mwh) for item in readings[4::6]] == [(6, 0.5), (0, 0)]
    resting = [battery.step(60, 0, {}) for _ in range(40)]
    assert [(item.basepoint_mw, item.energy_mwh) for item in (resting[15], resting[-1])] == [
        (-2, pytest.approx(0.5, abs=0.04)),
        (0, 1),
    ]
