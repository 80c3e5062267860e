"""Explaining mistakes costs no more when there are many. Work is counted in calls, which no clock disturbs."""

import cProfile

import pytest

from reservedesk.files.folders.area import read_area
from tariff.calendar import PACIFIC, Calendar
from tariff.errors import InputError, nearest
from tariff.instants import to_datetime
from telemetry.links.frames import MOST_SUGGESTIONS, IncomingMessage, frames_of
from telemetry.links.mqtt import Reading, TelemetryMessage

NOW_MS = 1_456_819_200_000
FLEET = tuple(f"battery-{number}" for number in range(1000))


def calls(work):
    with cProfile.Profile() as profile:
        work()
    return sum(entry.callcount for entry in profile.getstats())


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ('supplier = "s0x"\nkind = "load"', "unknown supplier 's0x'; did you mean 's0'?"),
        ('supplier = "s0"\nkind = "lode"', "kind: should be"),
        ('supplier = "s0"\nkind = "load"\nplnat = "a"', "unknown key 'plnat'; did you mean 'plant'?"),
    ],
)
def test_a_mistake_in_each_of_ten_times_the_resources_costs_at_most_ten_times_as_much(tmp_path, mistake, cause):
    def read():
        with pytest.raises(InputError, match="these are the first 20") as refusal:
            read_area(tmp_path)
        assert refusal.value.cause.startswith(cause)

    def cost(count):
        resources = (f'[[resources]]\nid = "r{number}"\n{mistake}\n' for number in range(count))
        suppliers = (f'[[suppliers]]\nid = "s{number}"\nservices = ["spinning"]\n' for number in range(count // 10))
        (tmp_path / "area.toml").write_text("".join((*resources, *suppliers)))
        read()
        return calls(read)

    assert cost(300) < 10 * cost(30)


def test_the_nearest_of_many_names_is_still_found():
    assert [nearest(name, FLEET) for name in ("Battery-731", "batery-999", "dam")] == [
        "battery-731",
        "battery-999",
        None,
    ]


def test_a_batch_of_frames_with_unknown_resources_searches_the_fleet_only_a_few_times():
    def reasons(names):
        messages = (TelemetryMessage(1, to_datetime(NOW_MS), [Reading(name, 1, 1)]) for name in names)
        batch = [IncomingMessage("big", FLEET, message) for message in messages]
        return [refusal.reason for refusal in frames_of(batch, Calendar.named(PACIFIC), NOW_MS)]

    assert set(reasons(["batery-999"] * 100)) == {"unknown resource 'batery-999'; did you mean 'battery-999'?"}
    assert calls(lambda: reasons(["batery-999"] * 100)) < 2 * calls(lambda: reasons(["batery-999"]))
    different = reasons(f"batery-{number}" for number in range(100))
    assert sum("did you mean" in reason for reason in different) == MOST_SUGGESTIONS
    assert different[-1] == "unknown resource 'batery-99'"
