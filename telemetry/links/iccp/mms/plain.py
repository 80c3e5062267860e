"""MMS reads, writes, reports and rejects, coded directly.

hat-drivers walks the whole ASN.1 schema for each value, which is too slow for a fleet's trip, and has no rejects.
"""

from functools import lru_cache
from typing import Any, NamedTuple

from hat.drivers import mms

from telemetry.links.iccp.mms import values
from telemetry.links.iccp.mms.ber import INTEGER, SEQUENCE, number_in, split, tagged, whole_number


class MmsTag:
    """The BER tags of the MMS PDUs and services."""

    REQUEST, RESPONSE, ERROR, UNCONFIRMED, REJECT, CANCEL = 0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0x85
    READ, WRITE, DEFINE, REPORT = 0xA4, 0xA5, 0xAB, 0xA0
    VARIABLES, LIST_NAME, VARIABLE_NAME, IDENTIFIER = 0xA0, 0xA1, 0xA0, 0x1A
    VMD_NAME, DOMAIN_NAME, ASSOCIATION_NAME = 0x80, 0xA1, 0x82
    WANTS_ECHO, READ_WHAT, ECHO, READ_RESULTS, VALUES, SUCCESS = 0x80, 0xA1, 0xA0, 0xA1, 0xA0, 0x81
    REJECTED_ID, BAD_REQUEST, BAD_PDU, BAD_CANCEL = 0x80, 0x81, 0x85, 0x86


_SERVED_BY_SCHEMA = (0x80, 0xA1, 0x82, 0xA6, 0xAC, 0xAD)
"""Status, name list, identify, a variable's attributes, a list's attributes, and deleting a list."""
_MOST_NAME_BYTES, _NAMES_KEPT = 80, 2**14
"""A peer chooses what is decoded and echoed, so only short names are remembered."""
_SUCCESS = tagged(MmsTag.SUCCESS, b"")
_UNRECOGNIZED_SERVICE = _NO_SUCH_REQUEST = 1
_PROBLEMS = {(MmsTag.BAD_REQUEST, _UNRECOGNIZED_SERVICE): "an unknown service", (MmsTag.BAD_REQUEST, 4): "invalid"}


class Reject(NamedTuple):
    """An MMS RejectPDU: the answer to a PDU that could not be understood."""

    kind: int
    code: int

    @property
    def name(self) -> str:
        return f"rejected as {_PROBLEMS[self]}" if self in _PROBLEMS else "rejected"


class UnsupportedRequest(NamedTuple):
    """A sound request for something that we do not offer."""

    answer: Reject


class EchoedRead(mms.ReadRequest):
    """A read whose response must repeat the names that were asked for."""


class EchoedResults(NamedTuple):
    """The response to an `EchoedRead`."""

    listed: Any
    results: Any


def encode(invoke_id: int | None, message: object) -> bytes:
    """Raises ValueError for any other message."""
    kind = MmsTag.RESPONSE
    match message:
        case mms.WriteRequest(listed, data):
            kind, service = MmsTag.REQUEST, tagged(MmsTag.WRITE, _pair(listed, data))
        case mms.WriteResponse(results):
            each = b"".join([_SUCCESS if result is None else values.encode([result]) for result in results])
            service = tagged(MmsTag.WRITE, each)
        case mms.ReadRequest(listed):
            kind, service = MmsTag.REQUEST, tagged(MmsTag.READ, tagged(MmsTag.READ_WHAT, _listed(listed)))
        case mms.ReadResponse(data):
            service = tagged(MmsTag.READ, tagged(MmsTag.READ_RESULTS, values.encode(data)))
        case mms.InformationReportUnconfirmed(listed, data):
            return tagged(MmsTag.UNCONFIRMED, tagged(MmsTag.REPORT, _pair(listed, data)))
        case EchoedResults(listed, data):
            echo = tagged(MmsTag.ECHO, _listed(listed))
            service = tagged(MmsTag.READ, echo + tagged(MmsTag.READ_RESULTS, values.encode(data)))
        case Reject(problem, code):
            return tagged(MmsTag.REJECT, whole_number(MmsTag.REJECTED_ID, invoke_id or 0) + whole_number(problem, code))
        case _:
            raise ValueError("another service")
    return tagged(kind, whole_number(INTEGER, invoke_id or 0) + service)


def _pair(listed: Any, data: Any) -> bytes:
    return _listed(listed) + tagged(MmsTag.VALUES, values.encode(data))


def _listed(listed: Any) -> bytes:
    if isinstance(listed, mms.ObjectName):
        return tagged(MmsTag.LIST_NAME, _name(listed))
    names = [item.name for item in listed if type(item) is mms.NameVariableSpecification]
    each = [
        (_known_variable if len(name[0]) + len(name[-1]) <= _MOST_NAME_BYTES else _variable)(name) for name in names
    ]
    if len(each) < len(listed):
        raise ValueError("a variable with no name")
    return tagged(MmsTag.VARIABLES, b"".join(each))


def _variable(name: mms.ObjectName) -> bytes:
    return tagged(SEQUENCE, tagged(MmsTag.VARIABLE_NAME, _name(name)))


_known_variable = lru_cache(_NAMES_KEPT, typed=True)(_variable)


def _name(name: mms.ObjectName) -> bytes:
    if isinstance(name, mms.DomainSpecificObjectName):
        return tagged(MmsTag.DOMAIN_NAME, b"".join([tagged(MmsTag.IDENTIFIER, part.encode()) for part in name]))
    is_vmd = isinstance(name, mms.VmdSpecificObjectName)
    return tagged(MmsTag.VMD_NAME if is_vmd else MmsTag.ASSOCIATION_NAME, name.identifier.encode())


def decode(pdu: bytes) -> tuple[int | None, Any] | None:
    """Return None for a message that is left to the schema. Raises ValueError for damage, or a length not stated."""
    [(kind, body)] = split(pdu)
    if kind in (MmsTag.REQUEST, MmsTag.RESPONSE):
        (id_tag, invoke_id), (service, content), *_ = split(body)
        if id_tag != INTEGER:
            raise ValueError("no invoke ID")
        message = (_request_in if kind == MmsTag.REQUEST else _response_in)(service, content)
        return None if message is None else (number_in(invoke_id), message)
    if kind == MmsTag.UNCONFIRMED:
        (service, content), *_ = split(body)
        return (None, mms.InformationReportUnconfirmed(*_pair_in(content))) if service == MmsTag.REPORT else None
    if kind == MmsTag.REJECT:
        *ids, (problem, code) = split(body)
        is_of_request = ids and problem in (
            MmsTag.BAD_REQUEST,
            MmsTag.BAD_PDU,
        )  # Any other has the peer's own invoke ID.
        return number_in(ids[0][1]) if is_of_request else None, Reject(problem, number_in(code))
    if kind == MmsTag.CANCEL:  # Each request was answered as it came.
        return number_in(body), UnsupportedRequest(Reject(MmsTag.BAD_CANCEL, _NO_SUCH_REQUEST))
    return None


def _request_in(service: int, content: bytes) -> object:
    if service == MmsTag.WRITE:
        return mms.WriteRequest(*_pair_in(content))
    if service == MmsTag.READ:
        *options, (tag, what) = split(content)
        if tag != MmsTag.READ_WHAT or [option for option, _ in options] not in ([], [MmsTag.WANTS_ECHO]):
            raise ValueError("nothing to read")
        [listed] = split(what)
        return (EchoedRead if options and number_in(options[0][1]) else mms.ReadRequest)(_listed_in(*listed))
    if service == MmsTag.DEFINE:
        name, (tag, variables) = split(content)
        if tag != MmsTag.VARIABLES:
            raise ValueError("no list of variables")
        return mms.DefineNamedVariableListRequest(_name_in(*name), _listed_in(tag, variables))
    return (
        None if service in _SERVED_BY_SCHEMA else UnsupportedRequest(Reject(MmsTag.BAD_REQUEST, _UNRECOGNIZED_SERVICE))
    )


def _response_in(service: int, content: bytes) -> object:
    if service == MmsTag.WRITE:
        return mms.WriteResponse([_outcome_in(*item) for item in split(content)])
    if service == MmsTag.READ:
        *echo, (tag, results) = split(content)
        if tag != MmsTag.READ_RESULTS or [option for option, _ in echo] not in ([], [MmsTag.ECHO]):
            raise ValueError("no results")
        return mms.ReadResponse(values.decode(results))
    return None


def _outcome_in(tag: int, content: bytes) -> Any:
    if tag == values.FAILURE:
        return values.refusal_in(content)
    if tag != MmsTag.SUCCESS or content:
        raise ValueError("neither a success nor a failure")
    return None


def _pair_in(content: bytes) -> tuple[Any, list[Any]]:
    what, (tag, data) = split(content)
    if tag != MmsTag.VALUES:
        raise ValueError("no values")
    return _listed_in(*what), values.decode(data)


def _listed_in(tag: int, content: bytes) -> Any:
    if tag == MmsTag.LIST_NAME:
        [name] = split(content)
        return _name_in(*name)
    if tag != MmsTag.VARIABLES:
        raise ValueError("no list of variables")
    return [(_known_variable_in if len(item[1]) <= _MOST_NAME_BYTES else _variable_in)(item) for item in split(content)]


def _variable_in(item: tuple[int, bytes]) -> mms.VariableSpecification:
    """An address, or a part of a variable, must never be taken for a whole variable."""
    (tag, content), *part = split(item[1])
    if item[0] != SEQUENCE:
        raise ValueError("no variable")
    if tag != MmsTag.VARIABLE_NAME or part:
        return mms.InvalidatedVariableSpecification()
    [name] = split(content)
    return mms.NameVariableSpecification(_name_in(*name))


_known_variable_in = lru_cache(_NAMES_KEPT)(_variable_in)


def _name_in(tag: int, content: bytes) -> mms.ObjectName:
    if tag == MmsTag.VMD_NAME:
        return mms.VmdSpecificObjectName(content.decode())
    if tag == MmsTag.ASSOCIATION_NAME:
        return mms.AaSpecificObjectName(content.decode())
    match tag, split(content):
        case MmsTag.DOMAIN_NAME, [(MmsTag.IDENTIFIER, domain), (MmsTag.IDENTIFIER, item)]:
            return mms.DomainSpecificObjectName(domain.decode(), item.decode())
    raise ValueError("no name")
