"""One zip that holds a finding, all that it was judged on, a report, and checksums."""

import hashlib
import io
import json
import tempfile
import zipfile
from pathlib import Path

from compliance.verdicts import EDITION
from reservedesk.model.audit import AuditStamp
from reservedesk.model.findings import WITHDRAWN, Finding, FindingKind
from reservedesk.operations.evidence.verify import CHECKSUMS, FINDING, RECORDS, REPORT, differences, score_again
from reservedesk.operations.findings import queries
from reservedesk.operations.records.exporting import export_folder
from reservedesk.reports.scoring import printable
from reservedesk.reports.scoring.revisions import StoredFinding
from reservedesk.store import Store, audit
from reservedesk.store.records import pruned, registry
from reservedesk.store.results import reviews
from tariff.errors import ConflictError, Problem


def make_bundle(store: Store, finding_id: str, own_supplier: str | None, stamp: AuditStamp) -> tuple[str, bytes]:
    """Return the zip's name and content, and put its SHA-256 in the audit log.

    A supplier's bundle says nothing of any other party, so it can be handed to the supplier as it is.
    """
    with store.read() as transaction:
        latest = queries.latest(transaction, finding_id, own_supplier)
        finding = latest.finding
        if finding.verdict == WITHDRAWN:
            raise ConflictError(Problem("", "this finding was withdrawn, as the records no longer give it"))
        if finding.is_pruned(pruned.load(transaction, finding.span)):
            raise ConflictError(Problem("", "this finding stands, but its samples were pruned, so it has no bundle"))
        reviewed = [queries.review_result(*pair) for pair in reviews.find(transaction, finding=finding_id)]
        supplier = finding.party if finding.party in registry.load(transaction)[0].suppliers else None
        if supplier is None and finding.kind is not FindingKind.RESERVE_ENERGY:
            raise ConflictError(Problem("", "this finding's supplier was withdrawn, so it has no bundle"))
    content = _zipped(store, finding, supplier, queries.published(latest).replace(reviews=reviewed))
    with store.write() as transaction:
        detail = {"finding": finding.id, "revision": latest.number, "sha256": hashlib.sha256(content).hexdigest()}
        audit.append(transaction, stamp, detail)
    return f"finding-{finding.id}-r{latest.number}.zip", content


def _zipped(store: Store, finding: Finding, supplier: str | None, stated: StoredFinding) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        export_folder(store, root / RECORDS, finding.span, supplier, as_evidence=True)
        inputs, again = score_again(root, finding.id)
        if finding.edition == EDITION and (again is None or differences(stated.to_dict(), again)):
            raise ConflictError(
                Problem("", "the records no longer give this finding; if it is being scored again, try in a moment")
            )
        (root / FINDING).write_text(json.dumps(stated.to_dict(), indent=2), "utf-8")
        (root / REPORT).write_text(printable.of_finding(inputs, finding, stated.reviews), "utf-8")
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
