"""MMS reads, writes, reports and rejects, coded directly.

hat-drivers walks the whole ASN.1 schema for each value, which is too slow for a fleet's trip, and has no rejects.
"""

from functools import lru_cache
from typing import Any, NamedTuple

from hat.drivers import mms

from telemetry.links.iccp import values
from telemetry.links.iccp.ber import INTEGER, SEQUENCE, number_in, split, tagged, whole_number


class Tag:
    REQUEST, RESPONSE, ERROR, UNCONFIRMED, REJECT, CANCEL = 0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0x85
    READ, WRITE, DEFINE, REPORT = 0xA4, 0xA5, 0xAB, 0xA0
    VARIABLES, LIST_NAME, VARIABLE_NAME, IDENTIFIER = 0xA0, 0xA1, 0xA0, 0x1A
    VMD_NAME, DOMAIN_NAME, ASSOCIATION_NAME = 0x80, 0xA1, 0x82
    WANTS_ECHO, READ_WHAT, ECHO, READ_RESULTS, VALUES, SUCCESS = 0x80, 0xA1, 0xA0, 0xA1, 0xA0, 0x81
    REJECTED_ID, BAD_REQUEST, BAD_PDU, BAD_CANCEL = 0x80, 0x81, 0x85, 0x86


_SERVED_BY_SCHEMA = (0x80, 0xA1, 0x82, 0xA6, 0xAC, 0xAD)
"""Status, name list, identify, a variable's attributes, a list's attributes, and deleting a list."""
_MOST_NAME_BYTES, _NAMES_KEPT = 80, 2**14
"""A peer chooses what is decoded, so only short names are remembered."""
_SUCCESS = tagged(Tag.SUCCESS, b"")
_UNRECOGNIZED_SERVICE = _NO_SUCH_REQUEST = 1
_PROBLEMS = {(Tag.BAD_REQUEST, _UNRECOGNIZED_SERVICE): "an unknown service", (Tag.BAD_REQUEST, 4): "invalid"}


class Reject(NamedTuple):
    kind: int
    code: int

    @property
    def name(self) -> str:
        return f"rejected as {_PROBLEMS[self]}" if self in _PROBLEMS else "rejected"


class Unserved(NamedTuple):
    """A sound request for something that we do not offer."""

    answer: Reject


class EchoedRead(mms.ReadRequest):
    """Its response must repeat what was asked for."""


class EchoedResults(NamedTuple):
    listed: Any
    results: Any


def encode(invoke_id: int | None, message: object) -> bytes:
    """Raises ValueError for any other message."""
    kind = Tag.RESPONSE
    match message:
        case mms.WriteRequest(listed, data):
            kind, service = Tag.REQUEST, tagged(Tag.WRITE, _pair(listed, data))
        case mms.WriteResponse(results):
            each = b"".join([_SUCCESS if result is None else values.encode([result]) for result in results])
            service = tagged(Tag.WRITE, each)
        case mms.ReadRequest(listed):
            kind, service = Tag.REQUEST, tagged(Tag.READ, tagged(Tag.READ_WHAT, _listed(listed)))
        case mms.ReadResponse(data):
            service = tagged(Tag.READ, tagged(Tag.READ_RESULTS, values.encode(data)))
        case mms.InformationReportUnconfirmed(listed, data):
            return tagged(Tag.UNCONFIRMED, tagged(Tag.REPORT, _pair(listed, data)))
        case EchoedResults(listed, data):
            echo = tagged(Tag.ECHO, _listed(listed))
            service = tagged(Tag.READ, echo + tagged(Tag.READ_RESULTS, values.encode(data)))
        case Reject(problem, code):
            return tagged(Tag.REJECT, whole_number(Tag.REJECTED_ID, invoke_id or 0) + whole_number(problem, code))
        case _:
            raise ValueError("another service")
    return tagged(kind, whole_number(INTEGER, invoke_id or 0) + service)


def _pair(listed: Any, data: Any) -> bytes:
    return _listed(listed) + tagged(Tag.VALUES, values.encode(data))


def _listed(listed: Any) -> bytes:
    if isinstance(listed, mms.ObjectName):
        return tagged(Tag.LIST_NAME, _name(listed))
    each = [_variable(item.name) for item in listed if type(item) is mms.NameVariableSpecification]
    if len(each) < len(listed):
        raise ValueError("a variable with no name")
    return tagged(Tag.VARIABLES, b"".join(each))


@lru_cache(_NAMES_KEPT, typed=True)
def _variable(name: mms.ObjectName) -> bytes:
    return tagged(SEQUENCE, tagged(Tag.VARIABLE_NAME, _name(name)))


def _name(name: mms.ObjectName) -> bytes:
    if isinstance(name, mms.DomainSpecificObjectName):
        return tagged(Tag.DOMAIN_NAME, b"".join([tagged(Tag.IDENTIFIER, part.encode()) for part in name]))
    is_vmd = isinstance(name, mms.VmdSpecificObjectName)
    return tagged(Tag.VMD_NAME if is_vmd else Tag.ASSOCIATION_NAME, name.identifier.encode())


def decode(pdu: bytes) -> tuple[int | None, Any] | None:
    """Return None for a message that is left to the schema. Raises ValueError for damage, or a length not stated."""
    [(kind, body)] = split(pdu)
    if kind in (Tag.REQUEST, Tag.RESPONSE):
        (id_tag, invoke_id), (service, content), *_ = split(body)
        if id_tag != INTEGER:
            raise ValueError("no invoke ID")
        message = (_request_in if kind == Tag.REQUEST else _response_in)(service, content)
        return None if message is None else (number_in(invoke_id), message)
    if kind == Tag.UNCONFIRMED:
        (service, content), *_ = split(body)
        return (None, mms.InformationReportUnconfirmed(*_pair_in(content))) if service == Tag.REPORT else None
    if kind == Tag.REJECT:
        *ids, (problem, code) = split(body)
        is_of_request = ids and problem in (Tag.BAD_REQUEST, Tag.BAD_PDU)  # Any other has the peer's own invoke ID.
        return number_in(ids[0][1]) if is_of_request else None, Reject(problem, number_in(code))
    if kind == Tag.CANCEL:  # Each request was answered as it came.
        return number_in(body), Unserved(Reject(Tag.BAD_CANCEL, _NO_SUCH_REQUEST))
    return None


def _request_in(service: int, content: bytes) -> object:
    if service == Tag.WRITE:
        return mms.WriteRequest(*_pair_in(content))
    if service == Tag.READ:
        *options, (tag, what) = split(content)
        if tag != Tag.READ_WHAT or [option for option, _ in options] not in ([], [Tag.WANTS_ECHO]):
            raise ValueError("nothing to read")
        [listed] = split(what)
        return (EchoedRead if options and number_in(options[0][1]) else mms.ReadRequest)(_listed_in(*listed))
    if service == Tag.DEFINE:
        name, (tag, variables) = split(content)
        if tag != Tag.VARIABLES:
            raise ValueError("no list of variables")
        return mms.DefineNamedVariableListRequest(_name_in(*name), _listed_in(tag, variables))
    return None if service in _SERVED_BY_SCHEMA else Unserved(Reject(Tag.BAD_REQUEST, _UNRECOGNIZED_SERVICE))


def _response_in(service: int, content: bytes) -> object:
    if service == Tag.WRITE:
        return mms.WriteResponse([_outcome_in(*item) for item in split(content)])
    if service == Tag.READ:
        *echo, (tag, results) = split(content)
        if tag != Tag.READ_RESULTS or [option for option, _ in echo] not in ([], [Tag.ECHO]):
            raise ValueError("no results")
        return mms.ReadResponse(values.decode(results))
    return None


def _outcome_in(tag: int, content: bytes) -> Any:
    if tag == values.FAILURE:
        return values.refusal_in(content)
    if tag != Tag.SUCCESS or content:
        raise ValueError("neither a success nor a failure")
    return None


def _pair_in(content: bytes) -> tuple[Any, list[Any]]:
    what, (tag, data) = split(content)
    if tag != Tag.VALUES:
        raise ValueError("no values")
    return _listed_in(*what), values.decode(data)


def _listed_in(tag: int, content: bytes) -> Any:
    if tag == Tag.LIST_NAME:
        [name] = split(content)
        return _name_in(*name)
    if tag != Tag.VARIABLES:
        raise ValueError("no list of variables")
    return [(_known_variable_in if len(item[1]) <= _MOST_NAME_BYTES else _variable_in)(item) for item in split(content)]


def _variable_in(item: tuple[int, bytes]) -> mms.VariableSpecification:
    """An address, or a part of a variable, must never be taken for a whole variable."""
    (tag, content), *part = split(item[1])
    if item[0] != SEQUENCE:
        raise ValueError("no variable")
    if tag != Tag.VARIABLE_NAME or part:
        return mms.InvalidatedVariableSpecification()
    [name] = split(content)
    return mms.NameVariableSpecification(_name_in(*name))


_known_variable_in = lru_cache(_NAMES_KEPT)(_variable_in)


def _name_in(tag: int, content: bytes) -> mms.ObjectName:
    if tag == Tag.VMD_NAME:
        return mms.VmdSpecificObjectName(content.decode())
    if tag == Tag.ASSOCIATION_NAME:
        return mms.AaSpecificObjectName(content.decode())
    match tag, split(content):
        case Tag.DOMAIN_NAME, [(Tag.IDENTIFIER, domain), (Tag.IDENTIFIER, item)]:
            return mms.DomainSpecificObjectName(domain.decode(), item.decode())
    raise ValueError("no name")
