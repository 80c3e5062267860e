"""Format 0003: elections move customers themselves, so the copies of suppliers' terms that they made can go.

No table changes. Until now an election was only a record, and recording one wrote dated copies of each supplier's
entry. We start with every election moving nothing (`services = []`), which gives the old terms exactly. Each step
from there is kept only if every supplier still carries the same halves for that customer on every date:

1. Let each election move its halves. One that moved nothing, or that a later edit undid, stays only a record.
2. Bring back an election that was overwritten though its move stood, as `ID-earlier`.
3. Where an election also cost its customer a half that the elected supplier does not offer, make that an election of
   the default provider, as `ID-spinning` or `ID-supplemental`.
4. Take each election's move out of the entries, and drop whatever steps 2 and 3 added that is not then needed.
5. Remove each copy that now only repeats the entry before it.

Entries that people wrote to match an election stay as they are. All this is one audited revision, which supersedes
rows and deletes none. `_carriers` is this release's `tariff.parties.terms`, repeated so that it can never change.
"""

import hashlib
import json
import time
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import count, groupby, pairwise
from typing import Any, NamedTuple

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_Body = dict[str, Any]
_Half = tuple[str, str]
"""A supplier and a service."""
_BOTH = ["spinning", "supplemental"]
_BARS = ("suspended_from", "ineligible_from")
_LONGEST_STEM = 45
"""Of an id, which must stay within 64 characters when it is given an ending."""
_audit = sa.table("audit", *map(sa.column, ("id", "at_ms", "actor", "action", "detail", "digest")))
_registry = sa.table(
    "registry",
    *map(sa.column, ("id", "section", "name", "body", "revision", "superseded_by")),
    sa.column("effective_from", sa.Date),
)


class _Recorded(NamedTuple):
    """One revision of an election."""

    body: _Body
    is_current: bool
    made_copies: bool


def _start(entry: _Body) -> str:
    """Dates are ISO text, so the empty text is the beginning."""
    return str(entry.get("effective_from") or "")


def _day(election: _Body) -> str:
    return _start(election) or f"{election['fiscal_year'] - 1}-10-01"


def _move(election: _Body) -> tuple[str, str | None, str]:
    return election["customer"], election.get("supplier"), _day(election)


def _begun_by(entries: list[_Body], day: str) -> _Body | None:
    return next((entry for entry in reversed(entries) if _start(entry) <= day), None)


def _offered(entries: list[_Body], day: str) -> list[str]:
    """Return a supplier's services on a day, which are none while it is out of service."""
    entry = _begun_by(entries, day)
    return entry["services"] if entry and day < (entry.get("effective_until") or "9999") else []


class _Customer:
    """One customer's elections, and the entries of the suppliers that it has had to do with. Steps change both."""

    def __init__(self, name: str, suppliers: dict[str, list[_Body]], elections: list[_Body]) -> None:
        self.name, self.suppliers, self.elections = name, suppliers, list(elections)
        ends = (entry.get("effective_until") or "" for entries in suppliers.values() for entry in entries)
        starts = (_start(entry) for entries in suppliers.values() for entry in entries)
        self._days = sorted({*ends, *starts, *map(_day, elections)})
        self._before = dict(self._carriers())

    def _is_in(self, entry: _Body) -> bool:
        return self.name in entry["customers"]

    def _halves(self, election: _Body) -> list[str]:
        if election["services"] is not None:
            return list(election["services"])
        if not (entries := self.suppliers.get(election.get("supplier") or "")):
            return _BOTH
        return list((_begun_by(entries, _day(election)) or entries[0])["services"])

    def _carriers(self) -> Iterator[tuple[str, set[_Half]]]:
        """Yield who carries each half from each day, under format 0003."""
        listed: set[_Half] = set()
        listing: set[_Half] = set()
        elected: dict[str, str] = {}
        for day in self._days:
            entries = filter(None, (_begun_by(own, day) for own in self.suppliers.values()))
            before = listed
            listed = {(item["id"], s) for item in entries if self._is_in(item) for s in item["services"]}
            widened = {half for half in listed - before if any(name == half[0] for name, _ in before)}
            serving, dropped = {name for name, _ in listing}, before - listed
            listing = (listing | {(name, s) for name, s in widened if name in serving and s not in elected}) - dropped
            elected = {service: name for service, name in elected.items() if (name, service) not in dropped}
            today = {
                s: item.get("supplier") for item in self.elections if _day(item) == day for s in self._halves(item)
            }
            for service, chosen in today.items():
                listing -= {(n, service) for n, _ in listing if n != chosen and _offered(self.suppliers[n], day)}
                elected.pop(service, None)
                if chosen and (chosen, service) not in listing:
                    elected[service] = chosen
            for name, service in listed - before - widened:
                listing.add((name, service))
                if (chosen := elected.pop(service, None)) and service in today:
                    listing.add((chosen, service))
            carried = {half for half in listing if half[1] not in elected} | {(n, s) for s, n in elected.items()}
            yield day, {(name, service) for name, service in carried if service in _offered(self.suppliers[name], day)}

    def _is_exact(self) -> bool:
        moved = [(_day(election), service) for election in self.elections for service in self._halves(election)]
        return len(moved) == len(set(moved)) and dict(self._carriers()) == self._before

    def _changed_hands(self, day: str) -> list[str]:
        index = self._days.index(day)
        eve = self._before[self._days[index - 1]] if index else set()
        return sorted({service for _, service in eve ^ self._before[day]})

    def let_move(self, election: _Body) -> None:
        """Give an election its usual halves, or else the one that really went its way that day, or else none."""
        usual = self._halves(election | {"services": None})
        for services in (None, *([service] for service in self._changed_hands(_day(election)) if service in usual)):
            election["services"] = services
            if self._is_exact():
                return
        election["services"] = []

    def take_out_of_entries(self, day: str) -> None:
        """Where a supplier's entry of that day adds or drops the customer, undo that, and in those that follow it."""
        for entries in self.suppliers.values():
            earlier, later = [e for e in entries if _start(e) < day], [e for e in entries if _start(e) >= day]
            had = bool(earlier) and self._is_in(earlier[-1])
            has, run = next(((has, list(run)) for has, run in groupby(later, self._is_in)), (had, []))
            if has != had and _start(run[0]) == day:
                self._toggle(run)
                if not self._is_exact():
                    self._toggle(run)

    def _toggle(self, entries: list[_Body]) -> None:
        for entry in entries:
            entry["customers"] = sorted({*entry["customers"]} ^ {self.name})

    def add_lost_halves(self, election: _Body, ids: set[str]) -> None:
        """Elect the default provider for any other half that the customer lost that day."""
        for service in sorted({*self._changed_hands(_day(election))} - {*self._halves(election)}):
            name = _claim_id(election["id"], service, ids)
            waiver = f"Added by an upgrade: the election {election['id']} also ended this half."
            self.elections.append(election | {"id": name, "supplier": None, "services": [service], "waiver": waiver})
            if not self._is_exact():
                self.elections.pop()

    def drop_if_idle(self, election: _Body) -> None:
        self.elections.remove(election)
        if not self._is_exact():
            self.elections.append(election)


def _claim_id(stem: str, ending: str, ids: set[str]) -> str:
    names = (f"{stem[:_LONGEST_STEM]}-{ending}{f'-{number}' * (number > 1)}" for number in count(1))
    ids.add(name := next(name for name in names if name not in ids))
    return name


def _restate_elections(suppliers: dict[str, list[_Body]], recorded: list[_Recorded]) -> Iterator[_Body]:
    """Yield the elections as they are to be, changing `suppliers` to suit. The newest comes first, and so prevails."""
    involved: dict[str, set[str]] = defaultdict(set)
    for name, entries in suppliers.items():
        for customer in (customer for entry in entries for customer in entry["customers"]):
            involved[customer].add(name)
    ids, standing = {item.body["id"] for item in recorded}, {_move(item.body) for item in recorded if item.is_current}
    copied: dict[str, set[str]] = defaultdict(set)
    elections: dict[str, list[_Body]] = defaultdict(list)
    given = set(ids)
    for body, is_current, made_copies in recorded:
        name = body["customer"]
        involved[name] |= suppliers.keys() & {body.get("supplier", "")}
        if made_copies:
            copied[name].add(_day(body))
        if is_current:
            elections[name].append(body | {"services": []})
        elif made_copies and _move(body) not in standing:
            elections[name].append(body | {"services": [], "id": _claim_id(body["id"], "earlier", ids)})
    for name, own in elections.items():
        steps = _Customer(name, {key: suppliers[key] for key in sorted(involved[name])}, own)
        for election in own:
            steps.let_move(election)
        for election in own:
            if election["services"] != [] and _day(election) in copied[name]:
                steps.add_lost_halves(election, ids)
        for day in sorted(copied[name]):
            steps.take_out_of_entries(day)
        for election in [election for election in steps.elections if election["id"] not in given]:
            steps.drop_if_idle(election)
        yield from steps.elections


def _repeats(entry: _Body, earlier: _Body) -> bool:
    """A bar holds whichever entry states it, so an entry need not repeat that."""
    keys = {*entry, *earlier} - {"effective_from", *(key for key in _BARS if not entry.get(key))}
    return all(entry.get(key) == earlier.get(key) for key in keys)


def _key(section: str, body: _Body) -> tuple[str, str, str]:
    return section, body["id"], _start(body)


def upgrade() -> None:
    connection = op.get_bind()
    # A large import that never landed is hidden, and the rows that it meant to supersede still stand.
    hidden = set(connection.scalars(sa.text("SELECT revision FROM staged_writes WHERE stage != 'landed'")))
    query = sa.select(_registry, _audit.c.action).join(_audit, _audit.c.id == _registry.c.revision)
    query = query.where(_registry.c.section.in_(["suppliers", "elections"])).order_by(_registry.c.id.desc())
    rows = [row for row in connection.execute(query) if row.revision not in hidden]
    keys = {row.id: _key(row.section, json.loads(row.body)) for row in rows}
    stored = {keys[row.id]: row for row in rows if row.superseded_by in (None, *hidden)}
    firsts = {keys[row.id]: row for row in rows}
    copied_in = {row.revision for row in rows if (row.section, row.action) == ("suppliers", "elections.set")}

    suppliers: dict[str, list[_Body]] = defaultdict(list)
    for key in sorted(key for key in stored if key[0] == "suppliers"):
        suppliers[key[1]].append(json.loads(stored[key].body))
    recorded = [
        _Recorded(json.loads(row.body), stored.get(keys[row.id]) is row, row.revision in copied_in)
        for row in rows
        if row.section == "elections"
    ]
    elections = list(_restate_elections(suppliers, recorded))

    wanted = {_key("suppliers", entry): entry for entries in suppliers.values() for entry in entries}
    for earlier, entry in (pair for entries in suppliers.values() for pair in pairwise(entries)):
        if firsts[key := _key("suppliers", entry)].revision in copied_in and _repeats(entry, earlier):
            del wanted[key]
    for election in elections:
        if election["services"] is None:
            del election["services"]
        wanted[_key("elections", election)] = election
    written = {key: body for key, body in wanted.items() if key not in stored or body != json.loads(stored[key].body)}
    superseded = {key: row.id for key, row in stored.items() if key in written or key not in wanted}
    if written or superseded:
        _write(connection, written, superseded)


def _write(
    connection: sa.Connection, written: dict[tuple[str, str, str], _Body], superseded: dict[tuple[str, str, str], int]
) -> None:
    def named(keys: set[tuple[str, str, str]]) -> list[str]:
        return [f"{section[:-1]} {name}" + f" from {day}" * bool(day) for section, name, day in sorted(keys)]

    detail = {
        "format": revision,
        "reason": "Elections now move customers themselves. Every supplier's terms are the same on every date.",
        "added": named(written.keys() - superseded.keys()),
        "changed": named(written.keys() & superseded.keys()),
        "removed": named(superseded.keys() - written.keys()),
    }
    last = connection.execute(sa.select(_audit.c.id, _audit.c.digest).order_by(_audit.c.id.desc()).limit(1)).one()
    number = last.id + 1
    entry = {
        "id": number,
        "at_ms": time.time_ns() // 1_000_000,
        "actor": "(upgrade)",
        "action": "store.upgrade",
        "detail": json.dumps(detail, sort_keys=True),
    }
    digest = hashlib.sha256(json.dumps([last.digest, *entry.values()]).encode()).hexdigest()
    connection.execute(_audit.insert(), entry | {"digest": digest})
    for row_id in superseded.values():
        connection.execute(_registry.update().where(_registry.c.id == row_id).values(superseded_by=number))
    for (section, name, day), body in sorted(written.items()):
        since = date.fromisoformat(day) if day else None
        row = {"section": section, "name": name, "effective_from": since, "body": json.dumps(body), "revision": number}
        connection.execute(_registry.insert(), row)
