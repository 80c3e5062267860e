"""Check a bundle with no service: each file against its checksum, and the finding against its own records."""

import hashlib
import json
import re
import tempfile
import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

from compliance.verdicts import EDITION, EDITIONS
from reservedesk.files.folders.folder import read_folder
from reservedesk.model.findings import FIRST_EDITION, EnergyResult, Finding
from reservedesk.model.results import Json
from reservedesk.reports.scoring.changes import changes
from reservedesk.reports.scoring.findings import all_findings
from tariff.errors import InputError, quoted, refuse
from telemetry.responses.scoring_inputs import ScoringInputs

CHECKSUMS, FINDING, REPORT, RECORDS = "SHA256SUMS", "finding.json", "report.html", "records"
MAX_UNPACKED_BYTES = 2**30
MAX_FILES = 100
_OUR_NAME = re.compile(rf"({RECORDS}/)?[A-Za-z0-9][\w.]{{0,63}}", re.ASCII)
_CHECKSUM = re.compile(r"([0-9a-f]{64}) [ *](.+)")
_WORDING = ("summary", "text", "explanation")
"""What may differ, since a later release may say things otherwise."""
_ALLOCATION = re.compile(r"; ratio × need is [\d.]+ MWh")


@dataclass(frozen=True)
class EarlierBundle:
    """What a bundle states that was scored under earlier rules, which this release cannot apply."""

    release: str
    verdict: str


@dataclass(frozen=True)
class Verification:
    """What checking a bundle found. `finding` is the one that its records give. A sound bundle has no faults."""

    sha256: str
    files: int
    faults: list[str]
    finding: Finding | None
    earlier: EarlierBundle | None = None


def score_again(root: Path, finding_id: str) -> tuple[ScoringInputs, Finding | None]:
    inputs = read_folder(root / RECORDS, own_files_only=True, isolate=True).scoring_inputs()
    found = next((finding for finding in all_findings(inputs) if finding.id == finding_id), None)
    return inputs, found and _as_far_as_known(found, inputs)


def _as_far_as_known(finding: Finding, inputs: ScoringInputs) -> Finding:
    """A credit's bundle from an earlier release does not state the hour's need, so it cannot give ratio × need."""
    line = finding.result
    if not isinstance(line, EnergyResult) or line.allocated_mwh is None or finding.span.start_ms in inputs.needed_mwh:
        return finding
    unknown = "; ratio × need cannot be checked, as this bundle does not state the hour's need"
    texts = {key: _ALLOCATION.sub(unknown, getattr(line, key)) for key in ("summary", "explanation")}
    given: Json = {key: value for key, value in line.given().items() if key != "allocated_mwh"} | texts
    return replace(finding, result=EnergyResult(**given))


def differences(stated: Json, again: Finding) -> list[str]:
    """A later release may add keys, so only those that the bundle states are compared, and the verdict always."""
    worked = again.result.to_dict() | {"verdict": again.verdict}
    shared = [key for key in worked if key in stated or key == "verdict"]
    return [
        f"{FINDING} says that {quoted(path)} is {quoted(said)}, but the records give {quoted(found)}"
        for path, said, found in changes({key: stated.get(key) for key in shared}, {key: worked[key] for key in shared})
        if path.rpartition(".")[2] not in _WORDING
    ]


def verify(path: Path) -> Verification:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        digests, faults = _unpack(path, root)
        if CHECKSUMS not in digests:
            raise refuse(str(path), f"this is not an evidence bundle: it has no {CHECKSUMS}")
        lines = (root / CHECKSUMS).read_text("utf-8", errors="replace").splitlines()
        listed = {found[2]: found[1] for line in lines if (found := _CHECKSUM.fullmatch(line))}
        del digests[CHECKSUMS]
        for name in sorted({*listed, *digests, FINDING, REPORT}):
            if name not in digests or listed.get(name) != digests[name]:
                fate = "removed" if name not in digests else "altered" if name in listed else "added"
                faults.append(f"{quoted(name)} was {fate}")
        finding, earlier = _reproduce(root, faults)
    with path.open("rb") as stream:
        return Verification(hashlib.file_digest(stream, "sha256").hexdigest(), len(listed), faults, finding, earlier)


def _reproduce(root: Path, faults: list[str]) -> tuple[Finding | None, EarlierBundle | None]:
    try:
        stated = json.loads((root / FINDING).read_bytes())
        name, edition = stated["finding"], int(stated.get("rules_edition", FIRST_EDITION))
        if edition not in EDITIONS:
            faults.append("it was scored under the rules of a later release; upgrade reservedesk")
            return None, None
        _, again = score_again(root, name)
        if edition != EDITION:
            # Its records were chosen for the old rules. Without those that today's need, a pass could read as a fail.
            return None, EarlierBundle(EDITIONS[edition], stated["verdict"])
        faults += differences(stated, again) if again else ["the records give no such finding"]
    except InputError as error:
        faults += [f"the records cannot be read: {problem}".replace(f"{root}/", "") for problem in error.problems]
        return None, None
    except (OSError, ValueError, TypeError, KeyError, OverflowError, RecursionError):
        faults.append(f"{FINDING} does not state a finding")
        return None, None
    return again, None


def _unpack(path: Path, root: Path) -> tuple[dict[str, str], list[str]]:
    """Only names of our own shape are written, so a bundle cannot put a file anywhere else."""
    digests, faults = {}, []
    (root / RECORDS).mkdir()
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > MAX_FILES or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise refuse(str(path), f"a bundle may hold {MAX_FILES} files and 1 GiB, and this holds more")
            for member in members:
                name = member.filename
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise refuse(str(path), f"{quoted(name)} is packed in a way that no bundle is")
                try:
                    with archive.open(member) as stream:
                        content = stream.read(member.file_size)  # No more than it declared, whatever it holds.
                except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
                    content = b""  # Damaged in place, which its checksum will show.
                if name in digests:
                    faults.append(f"{quoted(name)} is in the bundle twice")
                digests[name] = hashlib.sha256(content).hexdigest()
                if _OUR_NAME.fullmatch(name) and name != RECORDS:
                    (root / name).write_bytes(content)
                else:
                    faults.append(f"{quoted(name)} is not a name that a bundle uses, and was not unpacked")
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise refuse(str(path), "this is not a zip file, or it is damaged") from None
    except OSError as error:
        raise refuse(str(path), f"cannot be read: {error.strerror}") from None
    return digests, faults
