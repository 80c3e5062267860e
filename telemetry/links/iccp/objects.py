"""TASE.2's own objects as MMS data: names, references, the version, and a transfer set's terms."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntFlag

from hat.drivers import mms

from telemetry.links.iccp.points import bits, integer, members, number_of_bits, of_kind
from telemetry.links.iccp.settings import Point

Name = mms.ObjectName
VERSION, DOTTED_VERSION = mms.VmdSpecificObjectName("TASE2_Version"), mms.VmdSpecificObjectName("TASE.2_Version")
FEATURES = mms.VmdSpecificObjectName("Supported_Features")
TABLE_ID, NEXT_SET = "Bilateral_Table_ID", "Next_DSTransfer_Set"
SET_NAME, TIME_STAMP, CONDITIONS = "Transfer_Set_Name", "Transfer_Set_Time_Stamp", "DSConditions_Detected"
EVENT_CODE, ACK = "Event_Code_Detected", "Transfer_Report_ACK"
HEADER = (SET_NAME, TIME_STAMP, CONDITIONS, EVENT_CODE)
SELECT, TAG = "_SBO", "_TAG"
BLOCKS = 12
OLD_VERSION = "1996.8"


class ReportCondition(IntFlag):
    """What makes a transfer set report: the bits of DSConditions."""

    INTERVAL = 16
    INTEGRITY = 8
    CHANGE = 4
    OPERATOR = 2
    EXTERNAL = 1


def in_domain(domain: str, item: str) -> Name:
    return mms.DomainSpecificObjectName(domain, item)


def name_of(point: Point, domain: str) -> Name:
    return mms.VmdSpecificObjectName(point.name) if point.scope == "vcc" else in_domain(domain, point.name)


def suffixed(name: Name, suffix: str) -> Name:
    if isinstance(name, mms.DomainSpecificObjectName):
        return in_domain(name.domain_id, name.item_id + suffix)
    return mms.VmdSpecificObjectName(name.identifier + suffix)


def variables(names: Iterable[Name]) -> list[mms.VariableSpecification]:
    return [mms.NameVariableSpecification(name) for name in names]


def names_in(specifications: Iterable[mms.VariableSpecification]) -> list[Name]:
    return [of_kind(item, mms.NameVariableSpecification, "a variable's name") for item in specifications]


def text(data: object) -> str:
    found: str = of_kind(data, mms.VisibleStringData, "a string")
    return found


def reference(name: Name) -> mms.Data:
    scope, domain = (1, name.domain_id) if isinstance(name, mms.DomainSpecificObjectName) else (0, "VMD")
    return mms.StructureData([mms.UnsignedData(scope), mms.VisibleStringData(domain), mms.VisibleStringData(name[-1])])


def referred_to(data: object) -> Name:
    scope, domain, item = members(data, 3)
    return in_domain(text(domain), text(item)) if integer(scope) else mms.VmdSpecificObjectName(text(item))


def sign_of_life(request: mms.Request, version: str) -> mms.Response | None:
    if isinstance(request, mms.IdentifyRequest):
        return mms.IdentifyResponse("reservedesk", "TASE.2", version, None)
    return mms.StatusResponse(0, 0) if isinstance(request, mms.StatusRequest) else None


def version_data(version: str) -> mms.Data:
    return mms.StructureData([mms.IntegerData(int(part)) for part in version.split(".")])


def version_in(data: object) -> str:
    return ".".join(str(integer(part)) for part in members(data, 2))


def features_data(blocks: Iterable[int]) -> mms.Data:
    return bits(sum(1 << (BLOCKS - block) for block in blocks), BLOCKS)


def blocks_in(data: object) -> set[int]:
    number = number_of_bits(data, BLOCKS)
    return {block for block in range(1, BLOCKS + 1) if number >> (BLOCKS - block) & 1}


@dataclass(frozen=True)
class TransferSetTerms:
    """A DSTransferSet: which data set is reported, and when."""

    data_set: Name
    conditions: ReportCondition
    start_s: int = 0
    interval_s: int = 0
    buffer_s: int = 0
    integrity_s: int = 0
    critical: bool = False
    by_exception: bool = False
    all_changes: bool = False
    is_running: bool = True
    event_code: int = 0

    def encode(self, version: str) -> mms.Data:
        seconds = (self.start_s, self.interval_s, 0, self.buffer_s, self.integrity_s)
        flags = [
            False,
            self.critical,
            self.by_exception,
            *[self.all_changes] * (version != OLD_VERSION),
            self.is_running,
        ]
        return mms.StructureData(
            [
                reference(self.data_set),
                *map(mms.IntegerData, seconds),
                bits(self.conditions, 5),
                *map(mms.BooleanData, flags),
                mms.IntegerData(self.event_code),
            ]
        )

    @classmethod
    def decode(cls, data: object) -> "TransferSetTerms":
        """Take either edition's shape. Raises ValueError for any other, and for block 3, which we do not offer."""
        items = members(data, 13, 12)
        start_s, interval_s, _, buffer_s, integrity_s = seconds = [integer(item) for item in items[1:6]]
        blocked, critical, by_exception, *all_changes, is_running = (
            bool(of_kind(item, mms.BooleanData, "a boolean")) for item in items[7:-1]
        )
        if blocked or min(seconds) < 0:
            raise ValueError("block data, or a negative time")
        return cls(
            referred_to(items[0]),
            ReportCondition(number_of_bits(items[6], 5)),
            start_s,
            interval_s,
            buffer_s,
            integrity_s,
            critical,
            by_exception,
            any(all_changes),
            is_running,
            integer(items[-1]),
        )
