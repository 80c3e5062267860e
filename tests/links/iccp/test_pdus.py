"""The plain forms are coded as hat-drivers codes them from the schema, whether a PDU is sound or damaged."""

import random
from collections import deque

import pytest
from hat.drivers import mms
from hypothesis import given, settings
from hypothesis import strategies as st

from telemetry.links.iccp import objects, pdus, plain

NAMES = objects.variables([objects.VERSION, *(objects.in_domain("RESERVES", f"unit_{n}") for n in range(11))])
POINT = mms.StructureData([mms.FloatingPointData(1.5), mms.BitStringData([True, False] * 4), mms.IntegerData(-129)])
DATA = [POINT, mms.VisibleStringData("x" * 130), mms.UnsignedData(2**31), mms.BitStringData([True] * 5)]
REFUSAL = mms.DataAccessError.OBJECT_UNDEFINED
PLAIN = [
    (7, mms.ReadRequest(NAMES)),
    (0, mms.ReadRequest(objects.in_domain("RESERVES", "SET"))),
    (128, mms.WriteRequest(NAMES[:4], DATA)),
    (300, mms.ReadResponse([*DATA, REFUSAL])),
    (2**31 - 1, mms.WriteResponse([None, REFUSAL])),
    (None, mms.InformationReportUnconfirmed(NAMES[:2], [POINT, REFUSAL])),
    (None, mms.InformationReportUnconfirmed(objects.in_domain("RESERVES", "SET"), DATA)),
]
OTHERS = [
    (1, mms.IdentifyRequest()),
    (1, mms.AccessError.OBJECT_ACCESS_DENIED),
    (1, mms.ReadRequest([mms.AddressVariableSpecification(1)])),
    (1, mms.ReadRequest(objects.variables([mms.AaSpecificObjectName("own")]))),
    (1, mms.ReadResponse([mms.StructureData([mms.BooleanData(True)]), mms.ArrayData([])])),
    (None, mms.UnsolicitedStatusUnconfirmed(0, 0)),
]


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
def test_any_values_come_back_and_hat_reads_the_same(values):
    pdu = pdus.encode(5, message := mms.ReadResponse(values))
    assert typed(pdus.decode(pdu)) == typed(pdus.decode_by_schema(pdu)) == typed((5, message))


@pytest.mark.parametrize(("invoke_id", "message"), PLAIN, ids=name_of)
def test_a_damaged_pdu_is_read_or_refused_as_hat_would(invoke_id, message):
    pdu, chance, outcomes = pdus.encode(invoke_id, message), random.Random(1), set()
    for _ in range(500):
        damaged = bytearray(pdu[: chance.choice((len(pdu), len(pdu), chance.randrange(len(pdu)) + 1))])
        for _ in range(chance.randrange(1, 3)):
            at = chance.randrange(len(damaged))
            damaged[at] = chance.choice((0, 0x1F, 0x80, 0x81, 0xFF, damaged[at] ^ 1, chance.randrange(256)))
        ours = outcome(pdus.decode, bytes(damaged))
        assert ours == outcome(pdus.decode_by_schema, bytes(damaged)), damaged.hex()
        outcomes.add(ours == "refused")
    assert outcomes == {True, False}


def test_a_length_that_is_not_stated_is_read():
    assert typed(pdus.decode(bytes.fromhex("a180 020107 a580 8100 0000 0000"))) == typed((7, mms.WriteResponse([None])))


def test_structures_nested_without_end_are_refused():
    data = b""
    for _ in range(3000):
        data = plain.tagged(plain.Tag.STRUCTURE, data)
    with pytest.raises(ValueError, match="cannot be decoded"):
        pdus.decode(plain.tagged(0xA1, b"\x02\x01\x01" + plain.tagged(0xA4, plain.tagged(0xA1, data))))
