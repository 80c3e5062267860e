"""How words stand for numbers, and how fields are grouped into requests."""

import math
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tariff.calendar import Calendar
from tariff.instants import to_datetime
from tariff.records.columns import GAP_MARKERS
from telemetry.links import fields
from telemetry.links.frames import IncomingMessage, frames_of
from telemetry.links.modbus import maps
from telemetry.links.modbus.maps import Register
from telemetry.links.mqtt import TelemetryMessage
from telemetry.samples.reading import Reading
from tests.harness import at

TYPES = ("int16", "uint16", "int32", "uint32", "float32", "float64")
quickly = settings(deadline=None, max_examples=150, derandomize=True, database=None)
registers = st.builds(
    Register,
    table=st.sampled_from(["holding", "input"]),
    address=st.integers(0, 30),
    type=st.sampled_from(TYPES),
    scale=st.sampled_from([1, -1, 0.1, 0.001, 1000, 1e-9, 1e9]),
    word_order=st.sampled_from(["high_first", "low_first"]),
    low=st.none(),
    high=st.none(),
)


def register(**keys):
    return Register(table="input", address=0, **keys)


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        ({"type": "int16", "scale": 0.1}, -12.5, [0xFF83]),
        ({"type": "uint16", "scale": 0.01}, 400, [40_000]),
        ({"type": "int16", "scale": -1}, 40, [0xFFD8]),
        ({"type": "int32", "scale": 0.001}, -100, [0xFFFE, 0x7960]),
        ({"type": "uint32", "scale": 0.001, "word_order": "low_first"}, 100, [0x86A0, 0x0001]),
        ({"type": "float32"}, 0.6, [0x3F19, 0x999A]),
        ({"type": "float32", "word_order": "low_first"}, 100, [0, 0x42C8]),
        ({"type": "float64"}, 100, [0x4059, 0, 0, 0]),
        ({"type": "float64", "word_order": "low_first"}, 100, [0, 0, 0, 0x4059]),
    ],
)
def test_each_type_has_its_known_words(keys, value, words):
    assert register(**keys).words(value) == words
    assert register(**keys).value(words) == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize(
    ("type", "value"),
    [("int16", 32768), ("int16", -32769), ("uint16", -1), ("uint32", 2**32), ("float32", 1e39), ("int32", math.nan)],
)
def test_a_value_that_does_not_fit_is_never_wrapped(type, value):
    with pytest.raises(ValueError, match=f"does not fit {type}"):
        register(type=type).words(value)


@pytest.mark.parametrize("marker", GAP_MARKERS)
def test_a_marker_that_the_store_refuses_is_a_fault_of_the_link(marker):
    assert "marker" in register().fault("mw", register().words(float(marker)))


@pytest.mark.parametrize(("mw", "is_fault"), [(-0.1, True), (0, False), (140, False), (140.1, True)])
def test_low_and_high_are_themselves_believable(mw, is_fault):
    item = register(low=0, high=140)
    assert bool(item.fault("mw", item.words(mw))) is is_fault


@quickly
@given(registers, st.sampled_from(fields.MEASURES), st.lists(st.integers(0, 0xFFFF), min_size=4, max_size=4))
def test_any_words_are_a_fault_or_a_value_that_can_be_stored(item, field, words):
    words = words[: item.size]
    if fault := item.fault(field, words):
        assert fault.startswith(f"{field} is ")
    else:
        reading = Reading("a", **({"mw": 1, "basepoint_mw": 1} | {field: item.value(words)}))
        message = TelemetryMessage(1, to_datetime(at("14:00")), [reading])
        [frame] = frames_of([IncomingMessage("mesa", ("a",), message)], Calendar("America/Los_Angeles"), at("14:00"))
        assert len(frame.samples) == 1


@quickly
@given(registers, st.floats(-1e5, 1e5))
def test_a_value_comes_back_to_within_half_a_step_or_does_not_fit(item, value):
    try:
        words = item.words(value)
    except ValueError:
        assert abs(value / item.scale) > 32767 or (item.type.startswith("u") and value / item.scale < 0)
    else:
        step = abs(item.scale) / 2 if "int" in item.type else 1e-30
        assert item.value(words) == pytest.approx(value, rel=1e-6, abs=step * 1.001)


@quickly
@given(st.dictionaries(st.sampled_from(maps.INPUTS), registers), st.sets(st.sampled_from(maps.INPUTS)))
def test_requests_cover_what_is_wanted_and_no_hole(layout, wanted):
    def cells(item):
        return [(item.table, item.address + n) for n in range(item.size)]

    found = maps.runs(layout, sorted(wanted))
    places = [(field, cells(run)[place]) for run in found for field, place in run.places.items()]
    assert sorted(places) == sorted((field, cells(layout[field])) for field in wanted & layout.keys())
    assert sorted(cell for run in found for cell in cells(run)) == sorted({cell for _, own in places for cell in own})
    assert all(one.table != other.table or one.address + one.size < other.address for one, other in pairwise(found))


def test_the_default_map_is_sound_and_takes_one_request_each_way():
    layout = maps.default()
    assert list(layout.faults()) == []
    assert [len(maps.runs(layout.registers, wanted)) for wanted in (maps.INPUTS, fields.ORDERS)] == [1, 1]
