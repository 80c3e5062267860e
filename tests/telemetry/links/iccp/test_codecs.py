import math
import struct
from contextlib import suppress
from dataclasses import replace

import pytest
from hat.drivers import mms
from hypothesis import given, settings
from hypothesis import strategies as st

from simulators.iccp import IccpStation
from telemetry.clock import SteppedClock
from telemetry.links.iccp import objects, points
from telemetry.links.iccp.client import Association
from telemetry.links.iccp.latest_points import LatestPoints
from telemetry.links.iccp.mms.framing import MAX_PDU_BYTES, Framing
from telemetry.links.iccp.objects import ReportCondition, TransferSetTerms
from telemetry.links.iccp.points import Value
from telemetry.links.iccp.requests import RequestHandler
from telemetry.links.iccp.settings import POINT_TYPES, IccpSettings, Point
from telemetry.links.iccp.table import Indication
from tests.telemetry.links.iccp.rig import FLEET, START_MS, SUPPLIER, own, packet, point_list

quick = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def bits(text):
    return mms.BitStringData([bit == "1" for bit in text])


def structure(*items):
    return mms.StructureData(list(items))


def wire(*items):
    body = bytes.fromhex(" ".join(items))
    return (bytes([0xA2, len(body)]) + body).hex()


REAL, DISCRETE, STATE, FLAGS = "87 05 08 41 48 00 00", "85 01 f9", "84 02 00 90", "84 02 00 10"
TIME, CHANGES = "85 04 56 d6 10 e0", "86 01 03"
FINE_TIME = wire(TIME, "85 02 00 fa")
ON_THE_WIRE = {
    "Real": REAL,
    "RealQ": wire(REAL, FLAGS),
    "RealQTimeTag": wire(REAL, TIME, FLAGS),
    "RealExtended": wire(REAL, TIME, FLAGS, CHANGES),
    "RealQTimeTagExtended": wire(REAL, FINE_TIME, FLAGS),
    "Discrete": DISCRETE,
    "DiscreteQ": wire(DISCRETE, FLAGS),
    "DiscreteQTimeTag": wire(DISCRETE, TIME, FLAGS),
    "DiscreteExtended": wire(DISCRETE, TIME, FLAGS, CHANGES),
    "DiscreteQTimeTagExtended": wire(DISCRETE, FINE_TIME, FLAGS),
    "State": STATE,
    "StateQ": wire(STATE, FLAGS),
    "StateQTimeTag": wire(TIME, STATE),
    "StateExtended": wire(TIME, STATE, CHANGES),
    "StateQTimeTagExtended": wire(FINE_TIME, STATE),
}


@pytest.mark.parametrize("data_type", POINT_TYPES)
async def test_each_point_type_has_its_bytes_on_the_wire_and_is_read_back(rig, data_type):
    number = {"R": 12.5, "D": -7, "S": 1}[data_type[0]]
    station = await rig.station()
    station.table.points[own("P")] = Indication(data_type, Value(number, "held", START_MS + 250), changes=3)
    relay = await rig.relay(station)
    [data] = await (await rig.associate(station, relay)).read([own("P")])
    assert relay.packets[-1][1].endswith(bytes.fromhex(ON_THE_WIRE[data_type]))
    time_ms = START_MS + 250 * ("TagExtended" in data_type) if "Tag" in data_type or "Ext" in data_type else None
    quality = "good" if data_type in ("Real", "Discrete") else "held"
    assert points.decode(data_type, data) == Value(number, quality, time_ms)


async def test_the_published_vectors_are_seen_on_the_wire(rig):
    station = await rig.station()
    station.table.points[own("P")] = Indication("RealQ", Value(12.5, "bad"))
    relay = await rig.relay(station)
    association = await rig.associate(station, relay)
    await association.read([own("P"), objects.FEATURES])
    assert bytes.fromhex("a2 0b 87 05 08 41 48 00 00 84 02 00 30  84 03 04 c8 00") in relay.packets[-1][1]
    await association.subscribe([own("P")], TransferSetTerms(own("SET"), ReportCondition.INTERVAL, interval_s=5))
    assert bytes.fromhex("84 02 03 80") in relay.stream(to_server=True)[-1]


@pytest.mark.parametrize(
    ("flags", "quality", "mw"),
    [
        pytest.param("00000000", "good", 12.5, id="valid"),
        pytest.param("00010000", "held", 12.5, id="held"),
        pytest.param("00100000", "suspect", 12.5, id="suspect"),
        pytest.param("00110000", "bad", None, id="not-valid"),
        pytest.param("00000100", "good", 12.5, id="calculated"),
        pytest.param("00001000", "suspect", 12.5, id="entered"),
        pytest.param("00001100", "suspect", 12.5, id="estimated"),
        pytest.param("11000011", "good", 12.5, id="other-bits"),
        pytest.param("0011", "bad", None, id="trailing-zeros-left-off"),
    ],
)
def test_a_sample_has_the_quality_of_its_mw(flags, quality, mw):
    image = LatestPoints([Point(name="MW", field="mw", resource="sim-1", type="RealQ")], "RESERVES")
    image.take([(own("MW"), structure(mms.FloatingPointData(12.5), bits(flags)))])
    assert (image.reading("sim-1").quality, image.reading("sim-1").mw) == (quality, mw)


def test_a_time_tag_that_is_marked_invalid_is_dropped():
    data = structure(mms.FloatingPointData(1), mms.IntegerData(1000), bits("00000001"))
    assert points.decode("RealQTimeTag", data) == Value(1, "good", None)


@pytest.mark.parametrize(
    ("state", "value"),
    [("00", Value(None, "bad")), ("01", Value(0)), ("10", Value(1)), ("11", Value(None, "bad"))],
)
def test_state_q_is_taken_in_its_old_shape_and_its_new(state, value):
    assert points.decode("StateQ", bits(state + "000000")) == value
    assert points.decode("StateQ", structure(bits(state + "000000"), bits("00000000"))) == value


@pytest.mark.parametrize(
    ("data_type", "number"), [("DiscreteQ", 2**31), ("DiscreteQ", math.inf), ("DiscreteQ", math.nan), ("RealQ", 1e39)]
)
def test_a_number_that_does_not_fit_is_not_operated_and_is_served_as_not_valid(data_type, number):
    with pytest.raises(ValueError, match="does not fit"):
        points.bare(data_type, number)
    assert points.decode(data_type, points.encode(data_type, Value(number))).quality == "bad"


TERMS = TransferSetTerms(
    own("SET"), ReportCondition.CHANGE | ReportCondition.INTEGRITY, 1, 2, 3, 4, True, True, False, True, 9
)


@pytest.mark.parametrize(("version", "all_changes"), [("2000.8", [False]), ("1996.8", [])])
def test_a_transfer_set_has_13_fields_or_in_1996_12(version, all_changes):
    data = structure(
        structure(mms.UnsignedData(1), mms.VisibleStringData("RESERVES"), mms.VisibleStringData("SET")),
        *map(mms.IntegerData, (1, 2, 0, 3, 4)),
        bits("01100"),
        *map(mms.BooleanData, (False, True, True, *all_changes, True)),
        mms.IntegerData(9),
    )
    assert repr(TERMS.encode(version)) == repr(data)  # As tuples, data of different kinds would be equal.
    assert TransferSetTerms.decode(data) == TERMS


@pytest.mark.parametrize(
    ("features", "blocks"),
    [("110010000000", {1, 2, 5}), ("1100100000000001", {1, 2, 5}), ("11001", {1, 2, 5}), ("1", {1}), ("", set())],
)
def test_features_may_have_any_length(features, blocks):
    assert objects.blocks_in(bits(features)) == blocks


def test_a_reference_may_have_a_signed_scope_and_in_vcc_scope_any_domain():
    data = structure(mms.IntegerData(0), mms.VisibleStringData(""), mms.VisibleStringData("X"))
    assert objects.referred_to(data) == mms.VmdSpecificObjectName("X")


def test_a_point_whose_limits_are_the_wrong_way_round_is_refused():
    listed = point_list(mw={"low": 10, "high": 5})
    spec = IccpSettings(supplier="sim", peers=[{"host": "127.0.0.1"}], domain="D", table="T", points=listed)
    assert list(spec.faults(FLEET)) == [(("points", 0), "MW has its low above its high")]


def data_packet(payload, *, is_last=True):
    return packet(b"\x02\xf0" + bytes([0x80 * is_last]) + payload)


WHOLE, MORE, LAST = (bytes.fromhex(head) for head in ("01000100", "01000103190100", "01000103190102"))


@pytest.mark.parametrize(
    "part",
    [
        pytest.param(data_packet(bytes(1000), is_last=False), id="split-by-transport"),
        pytest.param(data_packet(MORE + bytes(1000)), id="split-by-session"),
        pytest.param(data_packet(MORE[2:] + bytes(1000)), id="with-no-tokens"),
        pytest.param(data_packet(MORE[:3], is_last=False) + data_packet(MORE[3:] + bytes(1000)), id="split-by-both"),
    ],
)
def test_the_parts_of_a_pdu_count_toward_one_limit(part):
    framing = Framing()
    framing.feed(part * (MAX_PDU_BYTES // len(part)))
    with pytest.raises(ValueError, match="over the limit"):
        framing.feed(part * 3)


@pytest.mark.parametrize("head", [WHOLE, LAST])
def test_the_count_starts_again_with_each_pdu(head):
    framing = Framing()
    framing.feed((data_packet(MORE + bytes(30_000)) + data_packet(head + bytes(30_000))) * 3)
    assert framing.is_between_pdus


def outcome(chunks):
    framing = Framing()
    try:
        for chunk in chunks:
            framing.feed(chunk)
    except ValueError as error:
        return str(error)
    return framing.is_between_pdus


tpdus = st.builds(bytes.__add__, st.sampled_from([b"", b"\x02\xf0", b"\x09\xe0", b"\x06\xd0"]), st.binary(max_size=12))


@quick
@given(st.lists(tpdus.map(packet) | st.binary(max_size=8), max_size=4).map(b"".join), st.integers(1, 9))
def test_framing_judges_any_stream_the_same_however_it_is_cut_up(stream, size):
    assert outcome([stream]) == outcome(stream[at : at + size] for at in range(0, len(stream), size))


integers = st.integers(-2, 3) | st.sampled_from([2**31, 2**32, -(2**31) - 1, 10**400, START_MS // 1000])
leaves = st.one_of(
    integers.map(mms.IntegerData),
    integers.map(mms.UnsignedData),
    st.floats(width=32).map(mms.FloatingPointData),
    st.lists(st.booleans(), max_size=13).map(mms.BitStringData),
    st.booleans().map(mms.BooleanData),
    st.sampled_from(["", "RESERVES", "SET", "é\n"]).map(mms.VisibleStringData),
    st.just(mms.OctetStringData(b"\0")),
)
anything = leaves | st.builds(
    lambda kind, items: kind(items), st.sampled_from([mms.StructureData, mms.ArrayData]), st.lists(leaves, max_size=4)
)


@st.composite
def damaged(draw, data):
    """Sound data with one part replaced reaches further into a decoder than noise does."""
    if not isinstance(data, mms.StructureData) or not draw(st.integers(0, 5)):
        return draw(anything)
    items = list(data.elements)
    index = draw(st.integers(0, len(items) - 1))
    items[index] = draw(damaged(items[index]))
    return structure(*items)


@quick
@given(st.sampled_from(POINT_TYPES), st.data())
def test_a_damaged_point_is_a_value_or_a_value_error(data_type, draws):
    data = draws.draw(damaged(points.encode(data_type, Value(1, "good", START_MS))))
    with suppress(ValueError):
        value = points.decode(data_type, data)
        assert value.number is not None or value.quality == "bad"


@quick
@given(damaged(TERMS.encode("2000.8")) | damaged(TERMS.encode("1996.8")))
def test_damaged_terms_are_terms_or_a_value_error(data):
    with suppress(ValueError):
        terms = TransferSetTerms.decode(data)
        assert TransferSetTerms.decode(terms.encode("2000.8")) == terms


ITEMS = ("MW", "SET", "SET_SBO", "SET_TAG", "FLAG", "LIST", "DSTrans1", "NONE", objects.NEXT_SET, *objects.HEADER)
names = st.sampled_from([*map(own, ITEMS), objects.VERSION, objects.in_domain("X", "MW"), mms.AaSpecificObjectName("")])
variables = st.lists(
    names.map(mms.NameVariableSpecification) | st.just(mms.AddressVariableSpecification(1)), max_size=3
)
running = replace(TERMS, data_set=own("LIST")).encode("2000.8")
scopes = st.sampled_from([mms.VmdSpecificObjectScope(), *map(mms.DomainSpecificObjectScope, ("RESERVES", "X", ""))])
requests = st.one_of(
    st.builds(mms.ReadRequest, names | variables),
    st.builds(mms.WriteRequest, names | variables, st.lists(anything, max_size=2)),
    st.builds(lambda name, data: mms.WriteRequest(objects.variables([name]), [data]), names, anything),
    damaged(running).map(lambda data: mms.WriteRequest(objects.variables([own("DSTrans1")]), [data])),
    st.builds(mms.DefineNamedVariableListRequest, names, variables),
    st.builds(mms.DeleteNamedVariableListRequest, st.lists(names, max_size=2)),
    st.builds(mms.GetNamedVariableListAttributesRequest, names),
    st.builds(mms.GetVariableAccessAttributesRequest, names | st.just(1)),
    st.builds(mms.GetNameListRequest, st.sampled_from(mms.ObjectClass), scopes, st.sampled_from([None, "", "N"])),
)


@quick
@given(st.lists(requests, min_size=1, max_size=6), st.sampled_from(["direct", "select"]))
def test_any_request_gets_a_reply_that_can_be_sent(listed, setpoints):
    clock = SteppedClock(START_MS)
    station = IccpStation(SUPPLIER, clock, points=point_list(), setpoints=setpoints)
    services = RequestHandler(station.table, clock)
    services.answer(mms.DefineNamedVariableListRequest(own("LIST"), objects.variables([own("MW")])))
    services.answer(mms.ReadRequest(objects.variables([own(objects.NEXT_SET)])))
    for request in listed:
        reply = services.answer(request)
        assert (mms.encoder.encode_error if isinstance(reply, mms.Error) else mms.encoder.encode_response)(reply)
        for transfer in filter(None, services.transfers.values()):
            transfer.report(START_MS + 10**6)
    assert all(struct.pack(">f", number) and math.isfinite(number) for number in station.orders["sim-1"].values())


class Ends(list):
    cut = list.append
    is_open = False


@quick
@given(names | variables, st.lists(anything | st.sampled_from(mms.DataAccessError), max_size=3))
async def test_any_report_is_taken_or_ends_the_association(specification, data):
    listed = point_list(mw={"type": "Real"}, basepoint_mw={"type": "Discrete", "name": "NONE"})
    spec = IccpSettings(
        supplier="sim", peers=[{"host": "127.0.0.1"}], domain="RESERVES", table="T", points=listed, critical=True
    )
    image, ends = LatestPoints(spec.points, spec.domain), Ends()
    association = Association(spec, ends, ends, lambda report: ends.append(image.take(report.values)))
    association.take_unconfirmed(mms.InformationReportUnconfirmed(specification, data))
    assert len(ends) == 1
    assert math.isfinite(image.reading("sim-1").mw or 0)
