import pytest

from telemetry.alarms.event_warnings import warnings
from tests.builders import Case


def kinds(earlier, request):
    (event,) = request.scoring_inputs().tables.events
    return [warning.partition(":")[0] for warning in warnings(event, earlier.plan())]


@pytest.mark.parametrize(("occurred", "found"), [(None, []), ("14:06", []), ("14:05:59", ["late_notice"])])
def test_notice_is_late_after_4_minutes(occurred, found):
    assert kinds(Case(), Case().trip(occurred_at=occurred)) == found


@pytest.mark.parametrize(
    ("second", "found"),
    [
        pytest.param({}, ["repeat_request"], id="same-plant"),
        pytest.param({"occurred_at": "14:09"}, ["repeat_request"], id="had-already-occurred"),
        pytest.param({"occurred_at": "14:11"}, [], id="occurred-since"),
        pytest.param({"unit": "2"}, [], id="another-unit"),
        pytest.param({"plant": "coal-2"}, [], id="another-plant"),
        pytest.param({"time": "15:59:59"}, ["repeat_request"], id="within-an-hour-of-its-end"),
        pytest.param({"time": "16:00"}, [], id="long-after"),
    ],
)
def test_a_second_request_for_one_contingency_is_a_repeat(second, found):
    assert kinds(Case().trip(unit="1"), Case().trip(**({"time": "14:12", "id": "trip-2"} | second))) == found


@pytest.mark.parametrize(("time", "found"), [("16:09:59", ["wind_cutout"]), ("16:10", [])])
def test_a_second_wind_cutout_within_two_hours_is_warned_of(time, found):
    cutout = {"plant": "wind-1", "cutout": True}
    assert kinds(Case().trip(**cutout), Case().trip(time, id="trip-2", **cutout)) == found


@pytest.mark.parametrize(
    ("mw", "found"),
    [
        (600, []),
        (601, ["over_requirement"]),
        (700, ["over_requirement"]),
        (701, ["over_nameplate", "over_requirement"]),
    ],
)
def test_a_loss_beyond_the_areas_requirement_or_the_nameplate_is_warned_of(mw, found):
    assert kinds(Case(), Case().trip(mw=mw)) == found


def test_a_request_repeats_no_event_that_was_voided():
    voided = Case().trip(plant="wind-1", cutout=True, end="14:11", voided="The wrong button")
    assert kinds(voided, Case().trip("14:12", id="trip-2", plant="wind-1", cutout=True)) == []
