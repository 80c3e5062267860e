"""Users and the five roles."""

from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    """What a user may do. Each route names the roles that may call it."""

    DISPATCHER = "dispatcher"
    SUPPLIER = "supplier"
    COMPLIANCE = "compliance"
    SETTLEMENT = "settlement"
    ADMIN = "admin"


@dataclass(frozen=True)
class User:
    """A person or a program that logs in. Only the role `supplier` has a `supplier`."""

    name: str
    role: Role
    supplier: str | None = None
