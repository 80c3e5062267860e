"""Freeze a small store of today's format, for later releases to open: `python -m tests.store.freeze`.

It writes a backup, and what the store says, under frozen/. A released format's files are never written again.
"""

import asyncio
import gzip
import json
import logging
import tempfile
from pathlib import Path

from reservedesk import logs
from reservedesk.store import FORMAT, Store, backups
from tests.store.filled import filled_site, told

FROZEN = Path(__file__).with_name("frozen")


def freeze():
    with tempfile.TemporaryDirectory() as scratch:
        site = asyncio.run(filled_site(Path(scratch)))
        with Store(site.location) as store:
            backups.back_up(store, file := site.root / "backup")
        passing = ("nodes", "leases", "staged_writes")
        counts = {name: len(rows) for name, rows in site.contents().items() if name not in passing}
        assert all(counts.values()), f"fill every table: {counts}"
        (FROZEN / f"{FORMAT}.backup.gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))
        expected = {"rows": counts, "told": told(site.location)}
        (FROZEN / f"{FORMAT}.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    logs.configure(logging.ERROR)
    freeze()
