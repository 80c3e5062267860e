"""Written notices to suppliers."""

from dataclasses import dataclass
from typing import Literal

NoticeKind = Literal[
    "strike", "strike_change", "rescission", "suspension", "ineligibility", "reinstatement", "delivery"
]
"""A `reinstatement` says that a suspension or a loss of eligibility is lifted or withdrawn."""


@dataclass(frozen=True)
class Notice:
    """A letter to one supplier. Its id comes from what it says, so that no notice is made twice."""

    id: str
    kind: NoticeKind
    supplier: str
    subject: str
    body: str
    finding: str | None = None
