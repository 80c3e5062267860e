"""Users and the five roles."""

from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    DISPATCHER = "dispatcher"
    SUPPLIER = "supplier"
    COMPLIANCE = "compliance"
    SETTLEMENT = "settlement"
    ADMIN = "admin"


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    supplier: str | None = None
