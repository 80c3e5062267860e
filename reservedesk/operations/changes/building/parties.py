"""Changes that withdraw or rename a party, together with the entries and the rows that name it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from msgspec import structs

from reservedesk.operations.changes.building.entries import Dated, day_of, of_withdrawn_entry, stored_values
from reservedesk.operations.changes.change import Change
from reservedesk.reports.changes.differences import named, noun_of
from reservedesk.store import Store, Transaction
from reservedesk.store.records import periods, registry, table_rows, visibility
from reservedesk.store.writes.periods import PlacedBlock
from tariff.errors import ConflictError, NotFoundError, Problem, quoted, refuse, unknown
from tariff.instants import ALL_TIME
from tariff.parties import keyed
from tariff.parties.area import Area
from tariff.parties.entries import PROVIDER, SHARING_GROUP, Customer, Resource
from tariff.parties.keyed import Key, Keyed
from tariff.records.rows import Placed
from tariff.records.tables import EVENTS, OBLIGATIONS, TABLES, party_columns
from telemetry.samples.metering import PERIOD_SERIES

RENAMABLE = ("customers", "plants", "elections", "agreements", "exemptions")
"""A supplier's id and a resource's are in its equipment's topics and frames, and in all that it has sent."""
_NAMING = {
    "customers": ("customer", "own_customer", "customers", "spinning_only", "supplemental_only"),
    "plants": ("plant", "station_service_of"),
    "suppliers": ("supplier",),
}
"""The fields by which other entries name a party."""


def of_withdrawal(store: Store, section: str, name: str, dated: Dated | None = None) -> Change:
    """Withdraw one entry, or with no date all that have an id. A party that is then unknown takes its rows with it."""
    with store.read() as transaction:
        stored, own = registry.values(transaction), stored_values(transaction, section)
        keys = [key for key in own if key[:2] == (section, name) and (not dated or key.effective_from == day_of(dated))]
        entries = {gone: value for key in keys for gone, value in of_withdrawn_entry(own, key).items()}
        left = keyed.laid_over(stored, entries)
        is_gone = section in _NAMING and name not in keyed.area_of(left).ids_of(section)
        rows = dict(_rows_naming(transaction, section, name)) if is_gone else {}
        naming = [named(key) for key, entry in left.items() if _names(key, entry, section, name)]
        if naming and (is_gone or not (keys or dated)):
            raise ConflictError(Problem("", f"{quoted(name)} is named by {naming[0]}. Change or withdraw that first."))
        if not keys and not rows:
            missing = named(Key(section, name, day_of(dated))) if dated else f"such a {noun_of(section)}"
            raise NotFoundError(Problem("", f"There is no longer {missing}."))
        if events := rows.get(EVENTS.name):
            cause = f"the event {quoted(events[0][1].id)} names {quoted(name)}; correct that, or give it an end date"
            raise ConflictError(Problem("", cause))
        return Change(
            entries=entries,
            withdrawn_rows=rows,
            withdrawn_periods=dict(_periods_of(transaction, name)) if is_gone and section == "plants" else {},
            built_at=visibility.seen(transaction),
            is_exact=True,
        )


def of_rename(store: Store, section: str, name: str, new: str) -> Change:
    """Move all that a party has to a new id. Its entries keep the old one, so that its statements stay its own."""
    if section not in RENAMABLE:
        raise refuse("id", f"a {noun_of(section)} keeps its id; add a new one, and give this one an end date")
    with store.read() as transaction:
        stored, seen = registry.values(transaction), visibility.seen(transaction)
        area, rows = keyed.area_of(stored), dict(_rows_naming(transaction, section, name))
        blocks = dict(_periods_of(transaction, name)) if section == "plants" else {}
        if name not in (known := area.ids_of(section)) and not rows:
            raise NotFoundError(Problem("id", unknown(noun_of(section), name, known)))
        if section == "customers" and name in area.suppliers:
            raise refuse("id", f"{quoted(name)} is a supplier's id too, and the two share a statement, so it must stay")
        former = (
            old for entry in area.sections()[section] if entry.id != name for old in getattr(entry, "formerly", ())
        )
        if new in (*known, *former, *((*area.suppliers, PROVIDER, SHARING_GROUP) if section in _NAMING else ())) or any(
            _rows_naming(transaction, section, new)
        ):
            raise ConflictError(Problem("to", f"There is already, or has been, a party with the id {quoted(new)}."))
    field = noun_of(section)
    return Change(
        entries=dict(_renamed_entries(stored, area, section, name, new)),
        withdrawn_rows=rows,
        rows={table: [("", structs.replace(row, **{field: new})) for _, row in own] for table, own in rows.items()},
        withdrawn_periods=blocks,
        periods={table: _under(own, new) for table, own in blocks.items()},
        built_at=seen,
        is_exact=True,
        title=f"renamed the {field} {name} to {new}",
    )


def _rows_naming(transaction: Transaction, section: str, name: str) -> Iterator[tuple[str, Placed]]:
    for table in TABLES.values():
        if field := party_columns(table).get(noun_of(section)):
            rows = table_rows.load(transaction, table, subjects=[name] if table is OBLIGATIONS else None)
            if own := [("", row) for row in rows if getattr(row, field) == name]:
                yield table.name, own


def _periods_of(transaction: Transaction, plant: str) -> Iterator[tuple[str, PlacedBlock]]:
    for name, series in PERIOD_SERIES.items():
        if block := periods.load(transaction, series, plant, ALL_TIME):
            yield name, PlacedBlock(block)


def _under(own: PlacedBlock, new: str) -> PlacedBlock:
    """A tag may be spelt like the plant, and stays as it is."""
    names, rows = tuple(dict.fromkeys((*own.block.names, new))), own.block.rows.copy()
    rows["name"] = names.index(new)
    return PlacedBlock(replace(own.block, names=names, rows=rows))


def _names(key: Key, entry: Any, section: str, name: str) -> bool:
    is_its_bar = section == "suppliers" and key[:2] == ("suspensions", name)
    return is_its_bar or bool(_references(entry, section, name, name))


def _references(entry: Any, section: str, name: str, new: str) -> dict[str, Any]:
    """Return the fields of an entry that name a party, as they would be with its new id."""
    values = ((field, getattr(entry, field, None)) for field in _NAMING.get(section, ()))
    return {
        field: new if value == name else tuple(sorted(new if item == name else item for item in value))
        for field, value in values
        if value == name or (isinstance(value, tuple) and name in value)
    }


def _renamed_entries(stored: Keyed, area: Area, section: str, name: str, new: str) -> Iterator[tuple[Key, Any]]:
    if section == "customers" and name not in area.customers:
        yield Key(section, new), Customer(id=new, formerly=(name,))
    for key, entry in stored.items():
        if key[:2] == (section, name):
            former = (
                {"formerly": (*(item for item in entry.formerly if item != new), name)} if section in _NAMING else {}
            )
            yield key, None
            yield key._replace(name=new), entry.model_copy(update={"id": new} | former)
        elif section == "plants" and isinstance(entry, Resource) and area.plant_of(entry) == name:
            yield key, entry.model_copy(update={"plant": new})
        elif changes := _references(entry, section, name, new):
            yield key, entry.model_copy(update=changes)
