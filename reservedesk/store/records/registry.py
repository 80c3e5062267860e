"""The area, its parties and its own books, as they were given. A value that is replaced stays on record."""

from typing import Any

import sqlalchemy as sa

from reservedesk.store import Transaction
from reservedesk.store.database.schema import registry
from reservedesk.store.records import visibility
from tariff.books.rulebook import RuleBook
from tariff.parties import keyed
from tariff.parties.area import Area
from tariff.parties.entries import PAPERWORK, SECTIONS, Settings
from tariff.parties.keyed import RATE_BOOKS, RULE_BOOKS, SETTINGS, Key

_CURRENT = visibility.current(registry)
_LAST_REVISION = sa.select(sa.func.max(sa.func.coalesce(visibility.superseded_by(registry), registry.c.revision)))
_MODELS: dict[str, Any] = {SETTINGS.section: Settings, **SECTIONS}


def values(transaction: Transaction, chosen: sa.ColumnElement[bool] = _CURRENT) -> dict[Key, Any]:
    rows = transaction.execute(sa.select(registry).where(chosen).order_by(registry.c.id))
    return {
        Key(row.section, row.name, row.effective_from): (
            _MODELS[row.section].model_validate_json(row.body) if row.section in _MODELS else row.body
        )
        for row in rows
    }


def section(transaction: Transaction, name: str) -> dict[Key, Any]:
    return values(transaction, _CURRENT & (registry.c.section == name))


def settings(transaction: Transaction) -> Settings:
    found: Settings = section(transaction, SETTINGS.section).get(SETTINGS, Settings())
    return found


def load(transaction: Transaction) -> tuple[Area, RuleBook]:
    stored = values(transaction)
    return (area := keyed.area_of(stored)), keyed.book_of(stored, area)


def load_book(transaction: Transaction) -> RuleBook:
    stored = values(transaction, _CURRENT & registry.c.section.in_([SETTINGS.section, RULE_BOOKS, "rule_periods"]))
    return keyed.book_of(stored, keyed.area_of(stored))


def revision(transaction: Transaction) -> int:
    return transaction.scalar(_LAST_REVISION.where(visibility.landed(registry))) or 0


def requirements_revision(transaction: Transaction) -> int:
    """Return the last revision that can have moved a supplier's requirement."""
    bearing = registry.c.section.not_in([*PAPERWORK, RATE_BOOKS, "rate_periods", "plants", "resources"])
    return transaction.scalar(_LAST_REVISION.where(visibility.landed(registry), bearing)) or 0


def count_resources(transaction: Transaction) -> int:
    current = registry.c.section == "resources", _CURRENT
    return transaction.scalar(sa.select(sa.func.count()).where(*current)) or 0
