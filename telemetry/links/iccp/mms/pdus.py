"""MMS messages to and from bytes. What has no plain form is coded by hat-drivers, from the ASN.1 schema."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.resources import files
from typing import Any

from hat import asn1
from hat.asn1.ber import BerEncoder
from hat.drivers import mms
from hat.drivers.mms import encoder

from telemetry.links.iccp.mms import plain
from telemetry.links.iccp.mms.ber import MOST_ITEMS, check_items, restated

_PDU = asn1.TypeRef("ISO-9506-MMS-1", "MMSpdu")
_CONFIRMED: dict[str, tuple[Any, str, Any, Any]] = {
    "confirmed-RequestPDU": (mms.Request, "service", encoder.encode_request, encoder.decode_request),
    "confirmed-ResponsePDU": (mms.Response, "service", encoder.encode_response, encoder.decode_response),
    "confirmed-ErrorPDU": (mms.Error, "serviceError", encoder.encode_error, encoder.decode_error),
}
_UNCONFIRMED = "unconfirmed-PDU"
_MOST_SCHEMA_ITEMS = 1500
"""The schema takes several times as long over each."""


@cache
def schema() -> Any:
    return BerEncoder(asn1.repository_from_json(json.loads((files(mms) / "asn1_repo.json").read_bytes())))


def encode(invoke_id: int | None, message: Any) -> bytes:
    """An unconfirmed message has no invoke ID."""
    try:
        return plain.encode(invoke_id, message)
    except ValueError:
        return encode_by_schema(invoke_id, message)


def decode(pdu: bytes) -> tuple[int | None, Any]:
    """Raises ValueError if it is damaged, or is not a request, a reply or an unconfirmed message."""
    check_items(pdu, MOST_ITEMS)
    with suppress(ValueError):
        if found := plain.decode(pdu):
            return found
    with _as_undecodable():
        if found := plain.decode(whole := restated(pdu)):
            return found
    check_items(whole, _MOST_SCHEMA_ITEMS)
    with _as_undecodable():
        return decode_by_schema(whole)


@contextmanager
def _as_undecodable() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError("it sent a PDU that cannot be decoded") from error


def encode_by_schema(invoke_id: int | None, message: Any) -> bytes:
    for name, (kind, part, encoded, _) in _CONFIRMED.items():
        if isinstance(message, kind):
            return bytes(schema().encode(_PDU, (name, {"invokeID": invoke_id, part: encoded(message)})))
    return bytes(schema().encode(_PDU, (_UNCONFIRMED, {"service": encoder.encode_unconfirmed(message)})))


def decode_by_schema(pdu: bytes) -> tuple[int | None, Any]:
    try:
        (name, parts), _ = schema().decode(_PDU, memoryview(pdu))
        if name == _UNCONFIRMED:
            return None, encoder.decode_unconfirmed(parts["service"])
        _, part, _, decoded = _CONFIRMED[name]
        return parts["invokeID"], decoded(parts[part])
    except Exception as error:  # hat-drivers raises whatever the damage leads to.
        raise ValueError("it does not follow the schema") from error
