"""The README's examples: score a folder, then import it, serve it years later, and declare a trip."""

import re

from reservedesk.model.users import Role, User
from tariff.instants import DAY_MS
from tests.docs.transcripts import check_transcript
from tests.harness import Site, at, score_folder, serving
from tests.paths import EXAMPLES, ROOT

EXAMPLE = EXAMPLES / "one-afternoon"


def test_scoring_the_example_prints_what_the_readme_shows(monkeypatch):
    monkeypatch.chdir(ROOT)
    (transcript,) = re.findall(r"```console\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    check_transcript(transcript)


async def test_the_imported_example_is_served_scored_and_deployed(tmp_path):
    site = Site(tmp_path)
    site.load_folder(EXAMPLE)
    site.add_users(User("dispatcher", Role.DISPATCHER), User("admin", Role.ADMIN))
    async with serving(site, at("14:00") + 3650 * DAY_MS) as harness:
        assert await harness.scored() | {"as_of": None} == score_folder(EXAMPLE)
        trip = await harness.trip("trip-2", 350, "steam-1")
        state = await harness.get("/state")
    assert trip["signals"] == [{"supplier": "pulp", "deployment_mw": 7}, {"supplier": "upriver", "deployment_mw": 21}]
    assert [part["share_mw"] for item in state["suppliers"] for part in item["resources"]] == [7, 15.75, 5.25]
    assert state["suppliers_reserve_mw"] == 0, "nobody has been heard from"
