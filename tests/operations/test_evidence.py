"""A bundle proves its finding with no service, and shows what was done to it."""

import hashlib
import io
import re
import shutil
import zipfile

import pytest

from reservedesk.model.findings import FindingKind
from reservedesk.operations.evidence.verify import MAX_FILES, verify
from reservedesk.store.results import findings
from tariff.errors import InputError
from tests.cli.commands import reservedesk
from tests.harness import AREA, Site, at, obligations, utc, write_folder
from tests.history import PRICE, TRIP, correct, decide, deployment, ids, refusal, response

pytestmark = pytest.mark.both_databases

SAMPLES = "records/telemetry.csv"


def unpacked(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(folder, files, *, resum=False, method=zipfile.ZIP_STORED):
    sums = "".join(
        f"{hashlib.sha256(body).hexdigest()}  {name}\n" for name, body in files.items() if name != "SHA256SUMS"
    )
    with zipfile.ZipFile(path := folder / "bundle.zip", "w", method) as archive:
        for name, body in (files | {"SHA256SUMS": sums} if resum else files).items():
            archive.writestr(name, body)
    return path


@pytest.fixture(scope="module")
def files(scored_once, tmp_path_factory):
    """The files in the bundle for cascade's failed deployment."""
    (item,) = scored_once.read(findings.current, kinds=[FindingKind.DEPLOYMENT], party="cascade")
    site = Site(tmp_path_factory.mktemp("bundled"))
    shutil.copytree(scored_once.data, site.data)  # Making a bundle adds to the audit log.
    return unpacked(site.bundle(item.finding))


async def test_every_kind_of_finding_has_a_working_and_a_bundle_that_verifies(evening, tmp_path):
    async def check(name, party):
        user = party if party in ("cascade", "mill") else "compliance"
        working = await evening.request(user, "GET", f"/findings/{name}/working")
        answer = await evening.request(user, "GET", f"/findings/{name}/bundle")
        assert (working.status_code, answer.status_code) == (200, 200), (party, answer.text)
        (path := tmp_path / "bundle.zip").write_bytes(answer.content)
        assert (result := verify(path)).faults == []
        assert await evening.get("/audit", search=result.sha256)
        if others := {"cascade": r"\bmill\b|coal-1|gas-1|gorge", "mill": "cascade|falls-|coal-1|gas-1"}.get(party):
            assert not re.search(others.encode(), b"".join([working.content, *unpacked(answer.content).values()]))

    (gap,) = await evening.get("/findings", kind="reserve_energy")
    await check(gap["finding"], gap["party"])
    correct(evening.site, prices=PRICE)
    await evening.scored()
    for line in await evening.get("/findings", kind="reserve_energy"):
        await check(line["finding"], line["party"])
    await decide(evening, "confirm", await deployment(evening))
    for supplier in ("cascade", "mill"):
        for name in await ids(evening, supplier, start="2016-03-01T13:00", end="2016-03-01T15:00"):
            await check(name, supplier)


def test_the_command_verifies_a_bundle_and_names_each_file_altered_removed_or_added(files, tmp_path):
    assert "fail. " in reservedesk("verify", packed(tmp_path, files)).stdout
    changed = files | {"report.html": b"All well", "note.txt": b""}
    del changed["records/obligations.csv"]
    printed = reservedesk("verify", packed(tmp_path, changed), status=1).stdout
    for fault in ("'report.html' was altered", "'note.txt' was added", "'records/obligations.csv' was removed"):
        assert fault in printed


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        (SAMPLES, b"56.9", b"58", "the records give 'pass'"),
        ("finding.json", b'"fail"', b'"pass"', "the records give 'fail'"),
        ("finding.json", b'"resource": "falls-2"', b'"resource": [1]', "does not state a finding"),
        ("finding.json", b"{", b"[", "does not state a finding"),
        ("records/area.toml", b'"rules.toml"', b'"../rules.toml"', "the records cannot be read: records/area.toml"),
    ],
)
def test_a_change_is_caught_although_the_checksums_were_made_again(files, tmp_path, name, old, new, fault):
    assert old in files[name]
    path = packed(tmp_path, files | {name: files[name].replace(old, new)}, resum=True)
    assert fault in "\n".join(verify(path).faults)


def test_a_report_cannot_be_dropped_along_with_its_checksum(files, tmp_path):
    kept = {name: body for name, body in files.items() if name != "report.html"}
    assert verify(packed(tmp_path, kept, resum=True)).faults == ["'report.html' was removed"]


def test_a_member_with_an_odd_name_is_a_fault_and_is_written_nowhere(files, tmp_path):
    odd = [str(tmp_path / "escaped"), f"../..{tmp_path}/escaped", "records/a/b", "records", "a\\b"]
    path = packed(tmp_path, files | dict.fromkeys(odd, b"x"), resum=True)
    assert sum("not a name that a bundle uses" in fault for fault in verify(path).faults) == len(odd)
    assert list(tmp_path.iterdir()) == [path]


def test_what_is_not_a_bundle_gets_a_clear_error(files, tmp_path):
    def refused(path, cause):
        with pytest.raises(InputError, match=cause):
            verify(path)

    refused(tmp_path / "absent.zip", "cannot be read")
    refused(packed(tmp_path, {"a.txt": b""}), "not an evidence bundle")
    refused(packed(tmp_path, {f"f{number}": b"" for number in range(MAX_FILES + 1)}), "this holds more")
    refused(packed(tmp_path, files, method=zipfile.ZIP_BZIP2), "packed in a way")
    content = (path := packed(tmp_path, files)).read_bytes()
    size_at = content.index(b"PK\1\2") + 24
    path.write_bytes(content[:size_at] + (2**31).to_bytes(4, "little") + content[size_at + 4 :])
    refused(path, "this holds more")
    path.write_bytes(content[: len(content) // 2])
    refused(path, "not a zip file")


async def test_the_working_gives_the_verdict_under_each_other_reading(evening):
    correct(evening.site, telemetry=response(58, end="14:10") + response(57.7, start="14:10"))
    await evening.scored()
    readings = (await evening.get(f"/findings/{await deployment(evening)}/working", "cascade"))["readings"]
    assert [item["verdict"] for item in readings if item["in_force"]] == ["pass"]
    assert [item["setting"] for item in readings if item["verdict"] == "fail"] == ["recovery.sustain_tolerance_mw = 0"]


def test_score_writes_a_report_that_fetches_nothing_and_keeps_names_as_text(tmp_path):
    area = AREA.replace("Columbia", "<script>x</script>")
    folder = write_folder(
        tmp_path, area, obligations=obligations(), events=[TRIP], telemetry=response(56.9, "13:59:50")
    )

    page = reservedesk("score", folder, "--html").stdout
    assert "&lt;script&gt;" in page
    assert "<svg" in page
    assert not re.search(r"<script|<link|src=", page)


async def test_a_live_bundle_holds_the_setpoints_sent_and_verifies_while_open_and_once_closed(harness, tmp_path):
    await (await harness.link("cascade")).report()
    await (mill := await harness.link("mill")).report()
    await harness.post("/events", {"id": "test-of-cascade", "kind": "test", "supplier": "cascade", "mw": 5})
    await harness.run_until(at("14:00:10"))
    await harness.trip(minutes=11, unit="Unit 2", reason="Boiler leak")
    for until, since in (("14:05", "14:00:20"), ("14:12", "14:05")):
        await harness.run_until(at(until))
        await mill.backfill(since, until)
        await harness.scored(at(until))
        answer = await harness.request("mill", "GET", f"/findings/{await deployment(harness, 'mill')}/bundle")
        assert answer.is_success, answer.text
        (path := tmp_path / "bundle.zip").write_bytes(answer.content)
        assert verify(path).faults == []
        held = unpacked(answer.content)
        assert b"mill-1" in held["records/setpoints.csv"]
        assert not re.search(b"cascade|falls-|coal-1|Unit 2|Boiler", b"".join(held.values()))


async def test_a_withdrawn_finding_says_why_it_has_no_bundle(evening):
    (name,) = await ids(evening, "cascade", start=utc("08:00"), end=utc("09:00"))
    suspension = {"supplier": "cascade", "kind": "suspension", "from": "2016-03-01", "reason": "Six"}
    await evening.post("/suspensions", suspension, "compliance", correction=True)
    await evening.scored()
    assert await evening.get(f"/findings/{name}/working")
    assert "withdrawn" in (await refusal(evening, "cascade", "GET", f"/findings/{name}/bundle"))[1]
