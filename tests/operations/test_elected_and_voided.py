"""Elections and voided events, from the store to what a supplier is shown."""

import io
import zipfile

from reservedesk.operations.evidence.verify import verify
from reservedesk.store.results import findings
from tests.harness import AREA, Site, serving, telemetry, utc
from tests.history import EVENING, score

ELECTED = f"""{AREA}
elections = [{{ id = "e-1", customer = "cascade-pud", supplier = "mill", fiscal_year = 2016, made_on = 2015-05-01 }}]
"""
TRIP = {"id": "trip-1", "time": utc("14:10"), "kind": "contingency", "plant": "coal-1", "mw": 400}


async def test_dispatch_and_a_suppliers_view_follow_an_election_in_a_file(tmp_path):
    async with serving(Site.prepared(tmp_path, ELECTED)) as harness:
        assert [item["requirement_mw"] for item in (await harness.get("/state"))["suppliers"]] == [15, 30]
        assert {row["customer"] for row in await harness.get("/obligations", "mill")} == {"cascade-pud", "mill-town"}


def test_voiding_an_event_moves_its_findings_and_each_bundle_gives_them_again(tmp_path):
    samples = telemetry("cascade", "14:00", "14:10") + telemetry("cascade", "14:10", "15:00", {"falls-1": 106})
    site = Site.prepared(
        tmp_path, ELECTED, events=[TRIP], prices=[{"start": utc("14:00"), "price": 30}], telemetry=samples
    )
    score(site, EVENING)
    site.load(ELECTED, correction=True, events=[TRIP | {"voided": "Pat misread the alarm"}])
    score(site, EVENING)
    found = [item.finding for item in site.read(findings.current) if item.finding.verdict != "withdrawn"]
    assert {item.party for item in found if item.kind == "reserve_energy"} == {"cascade", "mill", "provider"}
    assert {item.verdict for item in found if item.kind == "deployment"} == {"not_judged"}
    for finding in (item for item in found if item.party == "cascade" and item.kind != "hour"):
        (file := tmp_path / "bundle.zip").write_bytes(content := site.bundle(finding))
        assert verify(file).faults == []
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            text = b"".join(map(archive.read, archive.namelist()))
        assert (b"misread" in text, b"mill" in text) == (False, False)
