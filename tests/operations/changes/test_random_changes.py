"""Random changes, by random ways in. A preview is what then happens, a refusal leaves no trace, and undoing restores.

The store holds a scored trip at 14:10, and the clock stands at 15:10. So the rows are before, in and after the present.
"""

import random
from collections import Counter
from decimal import Decimal

import pytest
import tomli_w

from tariff.errors import InputError
from tests.harness import CORRECTED, READINGS, serving, telemetry, utc, write_folder
from tests.operations.changes.ways import run
from tests.web.console.conftest import visit  # noqa: F401
from tests.web.console.pages import AFTER_THE_TRIP_MS, struck_site

STEPS = 12
HOURS = ("13:00", "14:00", "15:00", "16:00", "17:00", "18:00")
PLANTS = ("coal-1", "gas-1", "gorge-wind")
WRITTEN = ("summary", "tables", "settings", "rows", "notices", "warnings")
HAVE_ROUTES = ("obligations", "prices", "meters", "schedules", "outages", "transmission", "conditions")


def random_rows(dice):
    start, end = (utc(hour) for hour in sorted(dice.sample(HOURS, 2)))
    supplier, plant, pick = dice.choice(list(READINGS)), dice.choice(PLANTS), dice.choice
    minute = dice.randrange(0, 50, 5)
    samples = {"falls-2": pick([50, 58]), "mill-1": pick([{"mw": 30}, {"mw": 40, "min_mw": 39}, {"min_mw": None}])}
    owed = {"customer": pick(["mill-town", "cascade-pud", "others", "newcomer"]), "generation_mw": pick([0, 600])}
    event = {"id": pick(["trip-1", "trip-2"]), "time": utc(pick(["14:05", "14:10"])), "kind": "contingency"}
    rows = {
        "obligations": [{"start": start, "end": end, "load_mw": pick([0, 400, 900, 4000])} | owed],
        "prices": [{"start": start, "price": pick([-5, 25, 60, 20_494])}],
        "meters": [{"start": start, "minutes": 60, "plant": plant, "mw": pick([0, 100, 250])}],
        "schedules": [{"start": start, "minutes": pick([30, 60, 120]), "plant": plant, "mw": pick([100, 280])}],
        "outages": [{"start": start, "end": end, "supplier": supplier}],
        "transmission": [{"start": start, "end": end, "supplier": supplier, "firm_mw": pick([1, 99])}],
        "conditions": [{"start": start, "end": end, "kind": pick(["spill", "oversupply"]), "plant": plant}],
        "telemetry": telemetry(supplier, f"{pick([13, 14])}:{minute:02}", f"14:{minute + 9:02}", samples, every_s=20),
        "events": [event | {"mw": pick([100, 400]), "plant": plant}],
    }
    return pick(list(rows.items()))


def random_entry(dice):
    pick = dice.choice
    dated = pick([{}, {"effective_from": "2016-03-01"}, {"effective_from": "2016-03-02"}])
    election = {"id": "e-1", "customer": "mill-town", "fiscal_year": 2016, "made_on": "2015-04-01", "waiver": "Agreed"}
    entries = {
        "suppliers": {"id": "mill", "services": ["supplemental"], "customers": pick([[], ["mill-town", "others"]])},
        "resources": {"id": pick(["mill-1", "mill-2"]), "supplier": "mill", "kind": "load", "tolerance_mw": 3},
        "plants": {"id": pick(["gorge-wind", "new-wind"]), "customer": "others", "kind": "wind", "nameplate_mw": 320},
        "elections": election | pick([{}, {"supplier": "cascade"}]),
        "largest_contingencies": {"mw": pick([100, 1200])},
        "suspensions": {"id": "mill", "effective_from": "2016-03-01"},
    }
    section, entry = pick(list(entries.items()))
    return section, entry | dated


class Desk:
    """Sends one change by any way in. Each way returns the answer as JSON, or None if it was refused."""

    def __init__(self, harness, admin):
        self.harness, self.site, self.admin, self.renames = harness, harness.site, admin, []

    async def request(self, path, query, **body):
        answer = await self.harness.request("admin", "POST", path, params=query, **body)
        assert answer.status_code in (200, 404, 409, 422), answer.text
        self.last_answer = answer.text
        return answer.json().get("change", answer.json()) if answer.is_success else None

    def folder(self, name, content):
        if isinstance(content, dict):
            return write_folder(self.site.root, tomli_w.dumps({name: [content]})), "area"
        return write_folder(self.site.root, "", **{name: content}), name

    async def json(self, name, content, query):
        return await self.request(f"/area/{name}" if isinstance(content, dict) else f"/{name}", query, json=content)

    async def upload(self, name, content, query):
        folder, table = self.folder(name, content)
        (file,) = folder.glob(f"{table}.*")
        return await self.request(f"/uploads/{table}", query | {"name": file.name}, content=file.read_bytes())

    async def command(self, name, content, query):
        flags = (f"--{key}" if value is True else f"--{key}={value}" for key, value in query.items())
        try:
            return await run(self.harness, "import", self.folder(name, content)[0], *flags)
        except InputError:
            return None

    async def form(self, name, content, query):
        """Its page shows the preview that JSON gives."""
        shown = await self.json(name, content, {"preview": True})
        if "preview" in query:
            return shown
        page = await self.admin.save(f"/records/{name}", "row", **content[0])
        if page.all(id="accept"):
            page = await self.admin.send(page, "accept", reason=query.get("reason", ""), confirm="on")
        if page.status != 200:
            return None
        said, (last,) = page.one(role="status").text, await self.harness.get("/changes", limit=1)
        assert shown["summary"] in said.lower() or shown["summary"] in said
        return shown | {"revision": last["revision"] if said.startswith("Stored") else None}

    async def results(self):
        get = self.harness.get
        await self.harness.service.node.refresh()
        await self.harness.scored()
        month, dollars = await get("/statements/2016-03"), {}
        for line in month["lines"]:
            key = line["party"], line["charge"]
            dollars[key] = dollars.get(key, 0) + Decimal(line["amount_usd"])
        findings = await get("/findings")
        return {
            "verdicts": {item["finding"]: item["verdict"] for item in findings},
            "strikes": {item["finding"]: item["status"] for item in await get("/strikes")},
            "standing": {item["supplier"]: item["strikes"] for item in await get("/standing") if item["strikes"]},
            "lines": dollars,
            "totals": {item["customer"]: (item["total_usd"], item["gaps"]) for item in month["statements"]},
            "reasons": {item["finding"]: item["summary"] for item in findings},
            "records": Counter(
                (file.name, line)
                for file in self.site.export().iterdir()
                for line in file.read_text().splitlines()
                if file.stem != "setpoints"  # What was sent meanwhile stays on record.
            ),
        }

    def stored(self):
        contents = self.site.contents()
        return [
            contents[table] for table in ("audit", "registry", "records", "periods", "blocks", "notices", "changes")
        ]


def moved(before, after, name, absent=None):
    pairs = {key: (before[name].get(key, absent), after[name].get(key, absent)) for key in before[name] | after[name]}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def assert_as_previewed(preview, before, after, *, is_rename):
    def pairs(name, key, first, second):
        found = {key(item): (first(item), second(item)) for item in preview[name]}
        return {name: pair for name, pair in found.items() if pair[0] != pair[1]}

    def by(name):
        return lambda item: item[name]

    def total(when):
        return lambda item: (item[f"{when}_usd"], item[f"gaps_{when}"])

    def usd(name):
        return lambda item: Decimal(item[name] or 0)

    def count(name):
        return lambda item: item[name] or 0

    def verdict(item):
        return None if item["after"] == "withdrawn" else item["after"]

    assert pairs("verdicts", by("finding"), by("before"), verdict) == moved(before, after, "verdicts")
    assert pairs("strikes", by("finding"), by("before"), by("after")) == moved(before, after, "strikes", "none")
    counts = pairs("standing", by("supplier"), *(count(f"strikes_{when}") for when in ("before", "after")))
    assert counts == moved(before, after, "standing", 0)
    if is_rename:  # Its dollars are the same, under another id.
        assert (preview["lines"], preview["statements"]) == ([], [])
        assert sorted(before["lines"].values()) == sorted(after["lines"].values())
        assert sorted(before["totals"].values()) == sorted(after["totals"].values())
        return
    lines = pairs("lines", lambda item: (item["party"], item["charge"]), usd("before_usd"), usd("after_usd"))
    assert lines == moved(before, after, "lines", 0)
    totals = pairs("statements", by("customer"), total("before"), total("after"))
    assert totals == moved(before, after, "totals", ("0.00", 0))


async def made(desk, dice, send, before):
    """Preview a change and make it, first without what its preview asks for. Return its revision, and the results."""
    untouched = desk.stored()
    preview = await send({"preview": True})
    assert desk.stored() == untouched
    if preview is None:
        return None, before
    needed = {"revision": preview["revision"]} | (CORRECTED if preview["needs_correction"] else {})
    if preview["needs_correction"]:
        assert await send({"revision": preview["revision"]} | dice.choice([{}, {"correction": True}])) is None
        assert desk.stored() == untouched
    written = await send(needed | ({"confirm": True} if preview["needs_confirmation"] else {}))
    assert {key: written[key] for key in WRITTEN} == {key: preview[key] for key in WRITTEN}
    after = await desk.results()
    is_rename = preview["summary"].startswith(("renamed the", *(f"withdrew change {item} " for item in desk.renames)))
    desk.renames += [written["revision"]] * is_rename
    assert_as_previewed(preview, before, after, is_rename=is_rename)
    return written["revision"], after


def random_change(desk, dice, obligations):
    """Return what sends it with a query. Some withdraw a row that is stored, or rename a party."""
    if (kind := dice.random()) < 0.1:
        section, name = dice.choice([("plants", "gas-1"), ("customers", "mill-town")])
        path, body = dice.choice([("renames", {"id": name, "to": "renamed"}), ("withdrawals", {"id": name})])
        return lambda query: desk.request(f"/area/{section}/{path}", query, json=body)
    if kind < 0.2 and obligations:
        row = dice.choice(obligations)
        return lambda query: desk.request("/obligations/withdrawals", query, json=[row])
    name, content = random_entry(dice) if kind < 0.45 else random_rows(dice)
    ways = [desk.upload, desk.command]
    ways += [desk.json] if isinstance(content, dict) else [desk.json, desk.form] if name in HAVE_ROUTES else []
    way = dice.choice(ways)
    return lambda query: way(name, content, query)


@pytest.mark.both_databases
@pytest.mark.parametrize("seed", [0, 8, 9, 21, 121])
async def test_previews_refusals_and_withdrawals_hold_for_any_change(tmp_path, visit, seed):  # noqa: F811
    dice = random.Random(seed)
    async with serving(struck_site(tmp_path), AFTER_THE_TRIP_MS) as harness:
        desk, undoable = Desk(harness, await visit(harness, "admin")), []
        results = await desk.results()
        for step in range(2 * STEPS):
            if step < STEPS and not (undoable and dice.random() < 0.2):
                send = random_change(desk, dice, await harness.get("/obligations"))
                revision, after = await made(desk, dice, send, results)
                undoable += [(revision, results)] if revision else []
                results = after
            elif undoable:
                revision, earlier = undoable.pop()
                path = f"/changes/{revision}/withdrawal"
                undone, results = await made(desk, dice, lambda query, to=path: desk.request(to, query), results)
                assert undone, desk.last_answer
                assert not [found for name in results if (found := moved(earlier, results, name))]
        assert len(await harness.get("/changes")) > STEPS // 2
