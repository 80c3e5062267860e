"""Written notices to suppliers."""

from dataclasses import dataclass
from typing import Literal

NoticeKind = Literal["strike", "rescission", "suspension", "ineligibility", "delivery"]


@dataclass(frozen=True)
class Notice:
    """A letter to one supplier. Its id comes from what it says, so that no notice is made twice."""

    id: str
    kind: NoticeKind
    supplier: str
    subject: str
    body: str
    finding: str | None = None
