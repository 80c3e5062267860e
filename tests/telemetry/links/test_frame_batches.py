"""Frames that are converted together come out as each would alone."""

from hypothesis import given, settings
from hypothesis import strategies as st

from tariff.instants import to_datetime
from telemetry.links.frames import IncomingMessage, frames_of
from telemetry.links.mqtt import TelemetryMessage
from telemetry.samples.messages import Refusal
from telemetry.samples.reading import Reading
from tests.builders import CALENDAR, at

FLEET = ("a", "b", "c")
NUMBERS = st.sampled_from([None, 0, 0.0005, 1.5, 1.5, 20.25, 20.25, 7, 7, -9999, 1e12])
EMS = st.sampled_from([None, "up", "down"])
READINGS = st.builds(
    Reading,
    st.sampled_from([*FLEET, *FLEET, "stranger"]),
    NUMBERS,
    st.just(1),
    spin_mw=NUMBERS,
    quality=st.sampled_from([None, "good", "held"]),
    ems=EMS,
)
MESSAGES = st.builds(
    TelemetryMessage,
    st.integers(0, 99),
    st.sampled_from(["14:09", "14:10", "14:10", "14:12"]).map(at).map(to_datetime),
    st.lists(READINGS, max_size=3),
    ems=EMS,
    hydro_mw=NUMBERS,
)


def converted(messages):
    return [
        item
        if isinstance(item, Refusal)
        else (item.seq, item.ems_down, item.samples.rows.tolist(), item.totals and item.totals.rows.tolist())
        for item in frames_of([IncomingMessage("mill", FLEET, message) for message in messages], CALENDAR, at("14:10"))
    ]


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(MESSAGES, max_size=6))
def test_no_frame_changes_another_in_its_batch(messages):
    assert converted(messages) == [converted([message])[0] for message in messages]
