import pytest

from telemetry.samples.blocks import MISSING, Block
from telemetry.samples.series import ACKNOWLEDGEMENTS, SETPOINTS, acknowledged, carried_samples
from tests.builders import PAIR, Case, at

SILENT = dict.fromkeys(("basepoint_mw", "participation", "max_mw", "spin_mw"))


def carried_times(case):
    kept = carried_samples(case.scoring_inputs().evidence("mill").samples)
    return {name: rows["time_ms"].tolist() for name, rows in kept.by_name.items()}


@pytest.mark.parametrize("field", [*SILENT, "min_mw", "energy_mwh"])
def test_the_last_sample_is_carried_and_so_is_the_last_to_state_each_field(field):
    case = Case().samples("14:00", "14:02", 100, **SILENT).samples("14:00", "14:01", 100, **SILENT | {field: 1})
    assert carried_times(case) == {"mill-1": [at("14:00:50"), at("14:01:50")]}


@pytest.mark.parametrize(("mw", "quality"), [(100, "suspect"), (None, "good")])
def test_only_a_good_sample_states_a_field(mw, quality):
    case = Case().sample("14:00", 100).samples("14:01", "14:02", mw, quality=quality)
    assert carried_times(case) == {"mill-1": [at("14:00"), at("14:01:50")]}


def test_each_resource_has_its_own_carried_samples():
    case = Case(PAIR).samples("14:00", "14:01", 100).samples("14:00", "14:02", 100, "mill-2", **SILENT)
    assert carried_times(case) == {"mill-1": [at("14:00:50")], "mill-2": [at("14:01:50")]}


def test_no_samples_carry_nothing():
    assert carried_times(Case()) == {}


def block(series, **columns):
    rows = series.blank_rows(len(columns["name"]))
    for field, values in columns.items():
        rows[field] = values
    return Block(series, tuple(PAIR), rows)


def test_a_setpoint_takes_the_acknowledgement_with_both_its_time_and_its_number():
    sent = block(SETPOINTS, name=[0, 0, 0, 0, 1], time_ms=[10, 10, 20, 20, 10], seq=[1, 2, 1, 2, 1])
    answers = block(ACKNOWLEDGEMENTS, name=[0, 0, 0], time_ms=[10, 20, 30], seq=[1, 2, 1], acknowledged_ms=[11, 22, 33])
    assert acknowledged(sent, answers).rows["acknowledged_ms"].tolist() == [11, MISSING, MISSING, 22, 11]


def test_an_imported_setpoint_keeps_the_acknowledgement_that_it_came_with():
    sent = block(SETPOINTS, name=[0], time_ms=[10], seq=[1], acknowledged_ms=[12])
    answers = block(ACKNOWLEDGEMENTS, name=[0], time_ms=[20], seq=[2], acknowledged_ms=[22])
    assert acknowledged(sent, answers).rows["acknowledged_ms"].tolist() == [12]
