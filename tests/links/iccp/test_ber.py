"""The quicker path through hat's codec gives what hat gives, for good PDUs and for damaged ones."""

import random

import pytest
from hat import asn1
from hat.asn1.ber import BerEncoder, ConstructedContent, Entity
from hat.drivers import copp, mms
from hat.drivers.mms import connection, encoder

from telemetry.links.iccp import ber, objects

PDU = asn1.TypeRef("ISO-9506-MMS-1", "MMSpdu")
NAMES = objects.variables([objects.in_domain("RESERVES", f"unit_{number}") for number in range(12)])
POINT = mms.StructureData([mms.FloatingPointData(1.5), mms.BitStringData([True, False] * 4), mms.IntegerData(-129)])
DATA = [POINT, mms.VisibleStringData("x" * 300), mms.UnsignedData(2**31), mms.ArrayData([]), mms.BooleanData(True)]
REQUESTS = (mms.ReadRequest(NAMES), mms.WriteRequest(NAMES[:5], DATA), mms.IdentifyRequest())
RESPONSES = (mms.ReadResponse([*DATA, mms.DataAccessError.OBJECT_UNDEFINED]), mms.WriteResponse([None, None]))
PDUS = [
    *(("confirmed-RequestPDU", {"invokeID": 7, "service": encoder.encode_request(own)}) for own in REQUESTS),
    *(("confirmed-ResponsePDU", {"invokeID": 300, "service": encoder.encode_response(own)}) for own in RESPONSES),
    ("unconfirmed-PDU", {"service": encoder.encode_unconfirmed(mms.InformationReportUnconfirmed(NAMES[:5], DATA))}),
    ("conclude-RequestPDU", None),
]


def plainly(value):
    if isinstance(value, dict):
        return {name: plainly(own) for name, own in value.items()}
    if isinstance(value, ConstructedContent):
        return plainly(list(value.elements))
    return list(map(plainly, value)) if isinstance(value, Entity | list | tuple) else value


def outcome(codec, data):
    try:
        return plainly(codec.decode(PDU, data))
    except Exception:
        return "refused"


@pytest.fixture
def codecs():
    return ber.Planned(connection._encoder._repo), BerEncoder(connection._encoder._repo)


def test_this_release_of_hat_takes_it():
    ber.install()
    assert (type(connection._encoder), type(copp._encoder)) == (ber.Planned, ber.Planned)


@pytest.mark.parametrize("pdu", PDUS, ids=lambda pdu: pdu[0])
def test_the_bytes_and_values_are_hats(codecs, pdu):
    ours, hats = codecs
    data = hats.encode(PDU, pdu)
    assert ours.encode(PDU, pdu) == data
    for _ in range(20):  # Each time, one more level has been learned.
        assert outcome(ours, data + b"more") == plainly((pdu, b"more"))
    generator = random.Random(1)
    for _ in range(400):
        damaged = bytearray(data[: generator.choice((len(data), generator.randrange(len(data)) + 1))])
        for _ in range(generator.randrange(3)):
            at = generator.randrange(len(damaged))
            damaged[at] = generator.choice((0, 0x1F, 0x80, 0x81, 0xFF, damaged[at] ^ 1, generator.randrange(256)))
        assert outcome(ours, bytes(damaged)) == outcome(hats, bytes(damaged)), damaged.hex()
