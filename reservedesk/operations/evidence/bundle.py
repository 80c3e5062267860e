"""One zip that holds a finding, all that it was judged on, a report, and checksums."""

import hashlib
import io
import json
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

from compliance.verdicts import EDITION
from reservedesk.model.results import Json
from reservedesk.operations.evidence import report
from reservedesk.operations.evidence.verify import CHECKSUMS, FINDING, RECORDS, REPORT, differences, rejudge
from reservedesk.operations.exporting import export_folder
from reservedesk.reports.scoring.findings import WITHDRAWN, Finding
from reservedesk.store import Store
from reservedesk.store.records import pruned
from tariff.errors import ConflictError, Problem


def make_bundle(store: Store, finding: Finding, supplier: str | None, stated: Json, reviews: Sequence[Json]) -> bytes:
    """A supplier's bundle says nothing of any other party, so it can be handed to the supplier as it is."""
    if finding.verdict == WITHDRAWN:
        raise ConflictError(Problem("", "this finding was withdrawn, as the records no longer give it"))
    with store.read() as transaction:
        if finding.is_pruned(pruned.load(transaction, finding.span)):
            raise ConflictError(Problem("", "this finding stands, but its samples were pruned, so it has no bundle"))
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        export_folder(store, root / RECORDS, finding.span, supplier, as_evidence=True)
        inputs, again = rejudge(root, finding.id)
        if finding.edition == EDITION and (again is None or differences(stated, again)):
            raise ConflictError(
                Problem("", "the records no longer give this finding; if it is being scored again, try in a moment")
            )
        (root / FINDING).write_text(json.dumps(stated | {"reviews": reviews}, indent=2), "utf-8")
        (root / REPORT).write_text(report.of_finding(inputs, finding, reviews), "utf-8")
        files = {
            file.relative_to(root).as_posix(): file.read_bytes() for file in sorted(root.rglob("*")) if file.is_file()
        }
    files[CHECKSUMS] = "".join(
        f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in files.items()
    ).encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
