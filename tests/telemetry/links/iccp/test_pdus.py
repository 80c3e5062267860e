"""The plain forms are coded as hat-drivers codes them from the schema, and a damaged PDU is never half read."""

import random
import struct
from collections import deque

import pytest
from hat.drivers import mms
from hypothesis import given, settings
from hypothesis import strategies as st

from telemetry.links.iccp import objects
from telemetry.links.iccp.mms import pdus, plain, values
from telemetry.links.iccp.mms.ber import restated, split, tagged

NAMES = objects.variables([objects.VERSION, *(objects.in_domain("RESERVES", f"unit_{n}") for n in range(11))])
POINT = mms.StructureData([mms.FloatingPointData(1.5), mms.BitStringData([True, False] * 4), mms.IntegerData(-129)])
DATA = [POINT, mms.VisibleStringData("x" * 130), mms.UnsignedData(2**31), mms.BitStringData([True] * 5)]
REFUSAL = mms.DataAccessError.OBJECT_UNDEFINED
PLAIN = [
    (7, mms.ReadRequest(NAMES)),
    (0, mms.ReadRequest(objects.in_domain("RESERVES", "SET"))),
    (1, mms.ReadRequest(objects.variables([mms.AaSpecificObjectName("own" * 40)]))),
    (1, mms.ReadResponse([mms.StructureData([mms.BooleanData(True), mms.BooleanData(False)])])),
    (128, mms.WriteRequest(NAMES[:4], DATA)),
    (300, mms.ReadResponse([*DATA, REFUSAL])),
    (2**31 - 1, mms.WriteResponse([None, REFUSAL])),
    (None, mms.InformationReportUnconfirmed(NAMES[:2], [POINT, REFUSAL])),
    (None, mms.InformationReportUnconfirmed(objects.in_domain("RESERVES", "SET"), DATA)),
]
OTHERS = [
    (1, mms.IdentifyRequest()),
    (1, mms.AccessError.OBJECT_ACCESS_DENIED),
    (1, mms.DefineNamedVariableListRequest(objects.in_domain("RESERVES", "SET"), NAMES)),
    (None, mms.UnsolicitedStatusUnconfirmed(0, 0)),
]
NOT_TAKEN = ("refused", "UnreadValue", "UnsupportedRequest", "InvalidatedVariable")


def typed(value):
    """Named tuples of different types are equal, and NaN is not equal to itself."""
    if isinstance(value, list | deque):
        return list(map(typed, value))
    if isinstance(value, memoryview):
        return bytes(value)
    return (type(value).__name__, *map(typed, value)) if isinstance(value, tuple) else repr(value)


def outcome(decode, pdu):
    try:
        return typed(decode(pdu))
    except ValueError:
        return "refused"


def name_of(value):
    return type(value).__name__ if isinstance(value, tuple) else None


@pytest.mark.parametrize(("invoke_id", "message"), PLAIN, ids=name_of)
def test_a_plain_form_has_hats_bytes(invoke_id, message):
    pdu = pdus.encode_by_schema(invoke_id, message)
    assert plain.encode(invoke_id, message) == pdu
    assert typed(plain.decode(pdu)) == typed((invoke_id, message))


@pytest.mark.parametrize(("invoke_id", "message"), OTHERS, ids=name_of)
def test_any_other_form_goes_by_the_schema(invoke_id, message):
    assert typed(pdus.decode(pdus.encode(invoke_id, message))) == typed((invoke_id, message))


leaves = st.one_of(
    st.integers(-(2**40), 2**40).map(mms.IntegerData),
    st.sampled_from([-129, -128, -1, 0, 127, 128, 255, 256, -(2**15), -(2**31)]).map(mms.IntegerData),
    st.integers(0, 2**32).map(mms.UnsignedData),
    st.floats(width=32).map(mms.FloatingPointData),
    st.lists(st.booleans(), max_size=20).map(mms.BitStringData),
    st.text("aZ_ é", max_size=200).map(mms.VisibleStringData),
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(leaves | st.lists(leaves, max_size=4).map(mms.StructureData), max_size=4))
def test_any_values_come_back_and_hat_reads_the_same(data):
    pdu = pdus.encode(5, message := mms.ReadResponse(data))
    assert typed(pdus.decode(pdu)) == typed(pdus.decode_by_schema(pdu)) == typed((5, message))


@pytest.mark.parametrize(("invoke_id", "message"), PLAIN, ids=name_of)
def test_a_damaged_pdu_is_refused_or_read_as_hat_reads_it(invoke_id, message):
    pdu, chance, outcomes = pdus.encode(invoke_id, message), random.Random(1), set()
    for _ in range(500):
        damaged = bytearray(pdu[: chance.choice((len(pdu), len(pdu), chance.randrange(len(pdu)) + 1))])
        for _ in range(chance.randrange(1, 3)):
            at = chance.randrange(len(damaged))
            damaged[at] = chance.choice((0, 0x1F, 0x80, 0x81, 0xFF, damaged[at] ^ 1, chance.randrange(256)))
        ours = outcome(pdus.decode, bytes(damaged))
        if not any(marker in str(ours) for marker in NOT_TAKEN):
            assert outcome(pdus.decode_by_schema, bytes(damaged)) in (ours, "refused"), damaged.hex()
        outcomes.add(ours == "refused")
    assert outcomes == {True, False}


def unstated(data):
    """The same items, with no length on any that is constructed."""
    return b"".join(
        b"%c\x80%b\0\0" % (tag, unstated(content)) if tag & 0x20 else tagged(tag, content)
        for tag, content in split(data)
    )


def read_reply(data):
    return tagged(0xA1, b"\x02\x01\x01" + tagged(0xA4, tagged(0xA1, data)))


@pytest.mark.parametrize(("invoke_id", "message"), PLAIN + OTHERS, ids=name_of)
def test_a_length_that_is_not_stated_is_read(invoke_id, message):
    pdu = pdus.encode(invoke_id, message)
    assert restated(unstated(pdu)) == pdu
    assert typed(pdus.decode(unstated(pdu))) == typed((invoke_id, message))


@pytest.mark.parametrize(("invoke_id", "message"), PLAIN + OTHERS, ids=name_of)
def test_a_pdu_with_bytes_missing_or_to_spare_is_refused(invoke_id, message):
    pdu = pdus.encode(invoke_id, message)
    [(kind, body)] = split(pdu)
    damaged = [whole[:size] for whole in (pdu, unstated(pdu)) for size in range(1, len(whole))]
    damaged += [pdu + b"\0", pdu + b"\x05\x00", tagged(kind, body[:-1])]
    assert {outcome(pdus.decode, item) for item in damaged} == {"refused"}


@pytest.mark.parametrize("data", ["84020830", "840101", "8400", "8500", "8300", "850201", "8580 0000"])
def test_a_damaged_value_is_refused(data):
    assert outcome(pdus.decode, read_reply(bytes.fromhex(data))) == "refused"


@pytest.mark.parametrize(
    ("data", "value"),
    [
        (tagged(0x87, struct.pack(">Bd", 11, 12.5)), mms.FloatingPointData(12.5)),
        (tagged(0x87, struct.pack(">Bd", 11, 100)[:5]), values.UnreadValue("an unknown precision")),
        (tagged(0x87, b""), values.UnreadValue("an unknown precision")),
        (tagged(0x8C, bytes(4)), values.UnreadValue("the MMS type [12]")),
        (tagged(0xA1, b""), values.UnreadValue("the MMS type [1]")),
        (tagged(0x84, bytes(200)), values.UnreadValue("a long bit string")),
        (tagged(0x80, b"\x63"), values.UnreadValue("an unknown error")),
    ],
    ids=lambda item: item[:3].hex() if isinstance(item, bytes) else "",
)
def test_an_unusual_value_leaves_its_neighbour_readable(data, value):
    _, reply = pdus.decode(read_reply(data + b"\x85\x01\x07"))
    assert typed(reply.results) == typed([value, mms.IntegerData(7)])


@pytest.mark.parametrize(
    ("pdu", "invoke_id"),
    [("a406 800107 810101", 7), ("a406 800107 850101", 7), ("a406 800107 820101", None), ("a403 840101", None)],
    ids=["request", "pdu", "response", "report"],
)
def test_only_a_reject_of_a_request_has_one_of_our_invoke_ids(pdu, invoke_id):
    assert pdus.decode(bytes.fromhex(pdu))[0] == invoke_id


def test_structures_nested_without_end_are_refused():
    data = b""
    for _ in range(3000):
        data = tagged(0xA2, data)
    with pytest.raises(ValueError, match="cannot be decoded"):
        pdus.decode(read_reply(data))
