"""Commands for an auditor: verify a bundle, and check the audit log."""

from pathlib import Path
from typing import Annotated

import typer

from reservedesk.cli.common import DatabaseOption, StoreOption, location
from reservedesk.model.errors import ServiceError
from tariff.errors import quoted

audit_app = typer.Typer(help="Check or export the audit log.", no_args_is_help=True)


def verify(bundle: Annotated[Path, typer.Argument(metavar="BUNDLE", help="An evidence bundle's zip file.")]) -> None:
    """Check an evidence bundle's files, and work its finding out again from them. Exits with 1 if either fails."""
    from reservedesk.operations.evidence.verify import verify

    result = verify(bundle)
    print(f"SHA-256 of the bundle: {result.sha256}")
    if earlier := result.earlier:
        print(f"It was scored under the earlier rules of {earlier.release}, and states {quoted(earlier.verdict)}.")
    if result.finding:
        print(f"Worked out again from its records: {result.finding.verdict}. {result.finding.result.summary}")
    for fault in result.faults:
        print(f"FAULT: {fault}")
    if result.faults:
        raise ServiceError("the bundle is NOT verified")
    if earlier:
        print(f"All {result.files} files match their checksums. Only {earlier.release} can reproduce the finding.")
        print("For its verdict under today's rules, see the finding in the console, or `reservedesk rescore`.")
    else:
        print(f"Verified: all {result.files} files match their checksums, and the finding is reproduced.")


@audit_app.command()
def check(data: StoreOption = None, database: DatabaseOption = None) -> None:
    """Check that each entry follows from those before it. Exits with 1 if one does not."""
    from reservedesk.operations import audit
    from reservedesk.store import Store

    with Store(location(data, database), create=False) as store:
        found, last = audit.check_chain(store)
    if found.first_break is not None:
        raise ServiceError(
            f"the audit chain breaks at entry {found.first_break}: it, or the entry before it, was altered or removed"
        )
    print(f"The chain holds through entry {last.entry}, whose digest is {last.digest}" if last else "The log is empty.")


@audit_app.command()
def export(data: StoreOption = None, database: DatabaseOption = None) -> None:
    """Print the whole log as CSV, oldest first."""
    from reservedesk.files.sheets import csv_text
    from reservedesk.operations import audit
    from reservedesk.store import Store

    with Store(location(data, database), create=False) as store:
        print(csv_text([entry.to_dict() for entry in reversed(audit.search(store))]), end="")
